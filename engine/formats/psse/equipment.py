"""What stands on one bus: loads, shunts and generating units."""

from dataclasses import replace

import numpy as np

from engine.core.wording import counted
from engine.formats.psse.deck import Deck
from engine.formats.psse.records import Records
from engine.network.model import BusKind, Loads, ShuntControl, Shunts, Units

_NO_LIMIT = 9999.0
_DEFAULT_SOURCE_X_PU = 1.0
_RANGE_FROM_FACTOR, _FIXED_FACTOR, _INFEED = 2, 3, 4  # values of WMOD
_MAX_STEPS = 999
_CONTROL_BY_MODSW = np.array(
    [ShuntControl.LOCKED, ShuntControl.STEPPED, ShuntControl.CONTINUOUS]
    + [ShuntControl.FOLLOWS_MVAR] * 4
)
# Before version 33, where the quoted RMIDNT stands tells the layouts of a switched shunt apart.
_SHUNT_VERSION_BY_NAME_POSITION = {5: 29, 6: 30, 8: 32}


def read_loads(deck: Deck) -> Loads:
    """The load records or, in version 23, the loads of the bus records."""
    if deck.version == 23:
        buses = deck.records("bus")
        return Loads.by_bus(p_mw=buses.numbers("PL"), q_mvar=buses.numbers("QL"))
    loads = deck.records("load")
    generates = loads.numbers("DGENF") != 0
    if count := int((loads.is_on("STATUS") & generates & (loads.numbers("DGENP") != 0)).sum()):
        text = f"The distributed generation of {counted(count, 'load')} is a fixed injection."
        deck.note("read", text)
    return Loads.of(
        bus=loads.buses("I", deck.index),
        id=loads.texts("ID", "1"),
        p_mw=loads.numbers("PL"),
        q_mvar=loads.numbers("QL"),
        current_mw=loads.numbers("IP"),
        current_mvar=loads.numbers("IQ"),
        admittance_mw=loads.numbers("YP"),
        admittance_mvar=0.0 - loads.numbers("YQ"),  # YQ is negative for an inductive load.
        generation_mw=loads.numbers("DGENP") * generates,
        generation_mvar=loads.numbers("DGENQ") * generates,
        owner=loads.labels("OWNER"),
        in_service=loads.is_on("STATUS"),
    )


def read_shunts(deck: Deck) -> Shunts:
    """The fixed shunts, which before version 31 are in the bus records, then the switched ones."""
    buses = deck.records("bus")
    records = deck.records("fixed shunt")
    fixed = Shunts.of(
        bus=records.buses("I", deck.index),
        id=records.texts("ID", "1"),
        p_mw=records.numbers("GL"),
        q_mvar=records.numbers("BL"),
        in_service=records.is_on("STATUS"),
    )
    of_buses = Shunts.by_bus(p_mw=buses.numbers("GL"), q_mvar=buses.numbers("BL"))
    return of_buses.extended(fixed).extended(_switched_shunts(deck))


def _switched_shunts(deck: Deck) -> Shunts:
    records = deck.records("switched shunt", version=_switched_shunt_version(deck))
    rows = records.buses("I", deck.index)
    return Shunts.of(
        bus=rows,
        id=records.texts("ID"),
        q_mvar=records.numbers("BINIT"),
        control=_CONTROL_BY_MODSW[records.code("MODSW", range(7))],
        controlled_bus=deck.remote_buses(records, "SWREM", rows),
        vm_low_pu=records.numbers("VSWLO", 1.0),
        vm_high_pu=records.numbers("VSWHI", 1.0),
        blocks=_blocks(records),
        allows_any_combination=records.code("ADJM", (0, 1), default=0) == 1,
        in_service=records.is_on("STAT"),
    )


def _switched_shunt_version(deck: Deck) -> int:
    records = deck.sections["switched shunt"]
    if not records or not 29 <= deck.version < 33:
        return deck.version
    line = records[0][0]
    quoted = [at for at, word in enumerate(line.fields) if word.startswith(("'", '"'))]
    if quoted:
        return _SHUNT_VERSION_BY_NAME_POSITION.get(quoted[0], deck.version)
    if deck.version == 29 and line.field(5):
        raise deck.error(line, "switched shunt", "RMIDNT, a name in quotes, is missing")
    return deck.version


def _blocks(records: Records) -> list[tuple[tuple[int, float], ...]]:
    """The first block with no steps or no Mvar ends the list."""
    blocks: list[tuple[tuple[int, float], ...]] = [()] * len(records)
    goes_on = np.ones(len(records), dtype=bool)
    for place in range(1, 9):
        steps = records.whole(f"N{place}")
        mvar = records.numbers(f"B{place}")
        is_sane = (steps >= 0) & (steps <= _MAX_STEPS)
        records.origin.require(is_sane, f"N{place}", steps, f"must be from 0 to {_MAX_STEPS}")
        goes_on &= (steps > 0) & (mvar != 0)
        for row in np.flatnonzero(goes_on & (records.numbers(f"S{place}", 1) != 0)).tolist():
            blocks[row] += ((int(steps[row]), float(mvar[row])),)
    return blocks


def read_units(deck: Deck) -> Units:
    """The generator records. As in PSS/E, a unit on a bus of type 1 does not run."""
    records = deck.records("generator")
    rows = records.buses("I", deck.index)
    kind = deck.buses.kind[rows]
    is_on = records.is_on("STAT")
    machine_mva = records.numbers("MBASE")
    source_x_pu = records.numbers("ZX", _DEFAULT_SOURCE_X_PU)
    step_up_tap = records.numbers("GTAP")
    units = Units.of(
        bus=rows,
        id=records.texts("ID", "1"),
        p_mw=records.numbers("PG"),
        q_mvar=records.numbers("QG"),
        q_max_mvar=records.numbers("QT", _NO_LIMIT),
        q_min_mvar=records.numbers("QB", -_NO_LIMIT),
        vm_setpoint_pu=records.numbers("VS", 1.0),
        remote_bus=np.where(
            kind == BusKind.REFERENCE, -1, deck.remote_buses(records, "IREG", rows)
        ),
        base_mva=np.where(machine_mva > 0, machine_mva, deck.base_mva),
        source_r_pu=records.numbers("ZR"),
        source_x_pu=np.where(source_x_pu > 0, source_x_pu, np.nan),
        step_up_pu=records.numbers("RT") + 1j * records.numbers("XT"),
        step_up_tap=np.where(step_up_tap > 0, step_up_tap, 1.0),
        in_service=is_on & (kind != BusKind.PQ),
        q_share=records.shares("RMPCT"),
        p_max_mw=records.numbers("PT", _NO_LIMIT),
        p_min_mw=records.numbers("PB", -_NO_LIMIT),
        owner=records.labels("O1"),
    )
    _note_units(deck, records, units)
    return _with_wind_limits(units, records)


def _note_units(deck: Deck, records: Records, units: Units) -> None:
    if (idle := records.is_on("STAT") & ~units.in_service).any():
        deck.note(
            "doubtful",
            "Units that are in service on a bus of type 1 do not run, as in PSS/E: bus "
            f"{deck.bus_list(units.bus[idle])}, with {units.p_mw[idle].sum():,.6g} MW.",
        )
    if (stepped_up := units.in_service & (units.step_up_pu != 0)).any():
        deck.note(
            "read",
            "Step-up transformers inside generator records (RT, XT) play no part in a power flow, "
            f"as in PSS/E: bus {deck.bus_list(units.bus[stepped_up])}.",
        )
    if (blank := units.in_service & np.isnan(records.numbers("ZX", np.nan))).any():
        deck.note(
            "read",
            f"ZX is blank, so takes its default of {_DEFAULT_SOURCE_X_PU} pu, for the units at bus "
            f"{deck.bus_list(units.bus[blank])}.",
        )
    if (drooping := units.in_service & np.array(records.texts("DROOPNAME"), dtype=bool)).any():
        deck.note(
            "approximated",
            "Voltage droop control is not modelled, so the units at bus "
            f"{deck.bus_list(units.bus[drooping])} hold their VS.",
        )


def _with_wind_limits(units: Units, records: Records) -> Units:
    mode = records.code("WMOD", range(5), default=0)
    factor = records.numbers("WPF", 1.0)
    by_factor = np.isin(mode, (_RANGE_FROM_FACTOR, _FIXED_FACTOR))
    is_factor = (np.abs(factor) <= 1) & (factor != 0)
    records.origin.require(~by_factor | is_factor, "WPF", factor, "must be a power factor")
    factor_mvar = units.p_mw * np.tan(np.arccos(factor))
    q_mvar = np.where(mode == _FIXED_FACTOR, factor_mvar, units.q_mvar)
    is_fixed = np.isin(mode, (_FIXED_FACTOR, _INFEED))
    choices = [is_fixed, mode == _RANGE_FROM_FACTOR]
    return replace(
        units,
        q_mvar=q_mvar,
        q_min_mvar=np.select(choices, [q_mvar, -np.abs(factor_mvar)], units.q_min_mvar),
        q_max_mvar=np.select(choices, [q_mvar, np.abs(factor_mvar)], units.q_max_mvar),
        can_regulate=~is_fixed,
        is_inverter=mode > 0,
    )
