"""The headings that are known, in English and Portuguese, and the units that they may state."""

from dataclasses import replace

from engine.formats.spreadsheet import equipment_columns as extras
from engine.formats.tabular.tables import Column
from engine.formats.tabular.vocabulary import BUS, CIRCUIT, FROM, LATITUDE, LONGITUDE, TO, words

ACTIVE = ("kw", "mw", "w", "pu")
REACTIVE = ("kvar", "mvar", "var", "pu")
_APPARENT = ("kva", "mva", "pu")
_RATING = ("mva", "kva", "mw", "kw", "a", "ka", "pu")
_IMPEDANCE = ("ohm", "pu", "percent", "ohmkm")
_SUSCEPTANCE = ("pu", "percent", "mvar", "kvar", "us", "uskm", "usperkm")
_PER_UNIT = ("pu",)
_DEGREES = ("deg",)


def _column(key: str, aliases: str = "", units: tuple[str, ...] = ()) -> Column:
    return Column(
        key, words(aliases), units=units, is_amount=units in (ACTIVE, REACTIVE, _APPARENT)
    )


_NAME = _column("name", "nome, bus name, nome da barra, label, description, descrição")
_IN_SERVICE = _column(
    "in service",
    "status, state, closed, switch, switch status, em serviço, em operação, estado, situação, "
    "ligado, fechado, chave, br status, gen status",
)
_KV = _column(
    "base kv",
    "kv, nominal kv, nominal voltage, base voltage, voltage kv, v kv, vbase, vnom, vn, un, "
    "tensão nominal, tensão base, tensão de base, tensão kv, kv base",
    ("kv", "v"),
)
_LOADS = (
    _column(
        "load p",
        "p load, pd, pl, load, demand, p carga, carga p, carga ativa, carga, demanda, p, "
        "active power, real power, active load, load active power, potência ativa, demanda ativa, "
        "kw, mw",
        ACTIVE,
    ),
    _column(
        "load q",
        "q load, qd, ql, reactive load, load kvar, load mvar, q carga, carga q, carga reativa, "
        "carga kvar, carga mvar, q, reactive power, load reactive power, potência reativa, "
        "demanda reativa, kvar, mvar",
        REACTIVE,
    ),
    _column("load s", "s load, s, apparent power, potência aparente, kva", _APPARENT),
    _column("power factor", "pf, cos phi, fator de potência, fp", _PER_UNIT),
    _column("shunt q", "bs, shunt, q shunt, capacitor, capacitors, qc, qsh, banco", REACTIVE),
)
_Q_LIMITS = (
    _column("q min", "min q, q mínimo, q mín", REACTIVE),
    _column("q max", "max q, q máximo", REACTIVE),
)
_BUS = replace(BUS, aliases=(*BUS.aliases, "number", "número", "id"))

BUS_COLUMNS = (
    _BUS,
    _NAME,
    _column("type", "bus type, kind, tipo, tipo de barra"),
    _KV,
    *_LOADS,
    _column("shunt p", "gs", ACTIVE),
    _column("current load p", "", ACTIVE),
    _column("current load q", "", REACTIVE),
    _column("admittance load p", "", ACTIVE),
    _column("admittance load q", "", REACTIVE),
    _column("fixed injection p", "", ACTIVE),
    _column("fixed injection q", "", REACTIVE),
    _column("generation p", "pg, p gen, gen p, generation, geração, p gerada, gen", ACTIVE),
    _column("generation q", "qg, q gen, gen q, generation mvar, gen mvar, q gerada", REACTIVE),
    *_Q_LIMITS,
    _column("voltage", "vm, v, tensão, set point, v set", _PER_UNIT),
    _column("angle", "va, ângulo", _DEGREES),
    _column("v min", "vm min, min voltage, tensão mínima", _PER_UNIT),
    _column("v max", "vm max, max voltage, tensão máxima", _PER_UNIT),
    _column("area", "bus area"),
    _column("area name", "nome da área"),
    _column("zone", "zona"),
    LONGITUDE,
    LATITUDE,
    _column("east", "x, easting, leste, coord x, x coord"),
    _column("north", "y, northing, norte, coord y, y coord"),
    _column("star point"),
    _IN_SERVICE,
    *extras.columns_of(*extras.BUS_FIELDS, *extras.LOAD_FIELDS),
    *extras.columns_of(*extras.SHUNT_FIELDS, *extras.INJECTION_FIELDS),
)
BRANCH_COLUMNS = (
    FROM,
    TO,
    CIRCUIT,
    _NAME,
    _column("r", "resistance, resistência, br r, r1", _IMPEDANCE),
    _column("x", "reactance, reatância, br x, x1", _IMPEDANCE),
    _column("b", "charging, line charging, susceptance, susceptância, br b, bsh", _SUSCEPTANCE),
    _column("length", "comprimento, distância, extensão, km", ("km", "m")),
    _column(
        "rating",
        "normal rating, rate a, rating a mva, rate, limit, capacity, ampacity, i max, s max, "
        "thermal rating, thermal limit, max current, rated current, capacidade, capacidade normal, "
        "limite, limite térmico, ampacidade, corrente máxima, corrente nominal, mva",
        _RATING,
    ),
    _column(
        "emergency rating",
        "rate b, rating b, emergency, capacidade de emergência, emergência",
        _RATING,
    ),
    _column("tap", "ratio, tap ratio, tape, relação", _PER_UNIT),
    _column("shift", "phase shift, angle, defasagem", _DEGREES),
    _IN_SERVICE,
    _column("transformer", "is transformer, transformador"),
    *(_column(f"{end} shunt {part}", "", _PER_UNIT) for end in ("from", "to") for part in "gb"),
    Column(
        "row",
        words("branch, line, section, no, n, id, branch no, line no, ramo, trecho, linha"),
        is_remark=True,
    ),
    _KV,
    *_LOADS,
    *extras.columns_of(*extras.BRANCH_FIELDS),
)
UNIT_COLUMNS = (
    replace(BUS, aliases=("gen bus", *BUS.aliases)),
    _column("id", "unit, unidade, name, nome, generator, gerador"),
    _column(
        "p", "pg, p gen, output, generation, active power, geração, potência ativa, kw, mw", ACTIVE
    ),
    _column("q", "qg, q gen, reactive power, potência reativa, kvar, mvar", REACTIVE),
    _column("p min", "min p, p mínimo, potência mínima", ACTIVE),
    _column("p max", "max p, capacity, p máximo, capacidade, potência máxima", ACTIVE),
    *_Q_LIMITS,
    _column(
        "set point",
        "voltage set point, vm set point, v set point, v set, vg, vs, vm, v, voltage, tensão",
        _PER_UNIT,
    ),
    _column("regulated bus", "remote bus, barra controlada"),
    _column("machine base", "mbase, base", ("mva",)),
    _column("source x", "zx", _PER_UNIT),
    _column("cost", "cost per mwh, marginal cost, custo"),
    _IN_SERVICE,
    *extras.columns_of(*extras.UNIT_FIELDS),
)
# Facts about the whole network, each a label with its value beside it.
FACT_COLUMNS = (
    _column(
        "base mva",
        "mva base, sbase, sb, base power, potência base, potência de base",
        ("mva", "kva"),
    ),
    _KV,
    _column("frequency", "frequência", ("hz",)),
)
