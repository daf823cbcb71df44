"""Machine data, from a DYR file or a table, matched to the network's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.dynamics.machines import FIELD
from engine.errors import InputError
from engine.formats.psse.dyr import MACHINE_MODELS, read_dyr
from engine.formats.tabular.tables import Column, read_table
from engine.formats.tabular.vocabulary import BUS, words
from engine.network.model import Network
from engine.network.names import find_bus, unit_name
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.studies.framework.transient.settings import MachineRow, TransientSettings

TYPICAL_INERTIA_S = 4.0
TYPICAL_X_PU = 0.3
_TYPICAL_POWER_FACTOR = 0.9
_OVERLOAD = 1.1  # of a stated base, up to which it is believed
_NO_LIMIT = 9000.0
_PLACEHOLDERS = (999.0, 999.9)
_LEAST_MVA = 0.01
_RAW_DEFAULT_X_PU = 1.0
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_OTHER_REACTANCES = ("synchronous_x_pu", "subtransient_x_pu")  # known, lest they pass for X'd
_COLUMNS = (
    BUS,
    Column("id", words("unit, machine, unit id, machine id, unidade, máquina")),
    Column(
        "inertia_s",
        words("inertia, h, inertia constant, inércia, constante de inércia"),
        required=True,
        units=("s",),
    ),
    Column("damping_pu", words("damping, d, amortecimento"), units=("pu",)),
    Column(
        "transient_x_pu",
        words("transient reactance, x'd, xdp, xpd, xd1, xld, reatância transitória"),
        units=("pu", "percent"),
    ),
    Column(
        "synchronous_x_pu",
        words("xd, synchronous reactance, reatância síncrona, x, reactance"),
        units=("pu", "percent"),
        is_remark=True,
    ),
    Column(
        "subtransient_x_pu",
        words("x''d, xdpp, xppd, xd2, subtransient reactance, reatância subtransitória"),
        units=("pu", "percent"),
        is_remark=True,
    ),
    Column(
        "base_mva", words("base, mbase, mva, machine base, rating, potência base"), units=("mva",)
    ),
    Column("assumed", words("typical, típico")),
    Column("simplified"),
)


@dataclass(frozen=True)
class MachineData:
    """The data of the running units that have any, by unit row."""

    by_unit: dict[int, MachineRow]
    warnings: list[str]
    assumed: int  # units with typical values
    left_out: int  # running units that are simulated as negative load
    is_detailed: bool  # whether the file has models that a classical run leaves out


class MachineRows(NamedTuple):
    """What a source lists, with warnings of what was left out of it."""

    rows: list[MachineRow]
    warnings: list[str]


def machine_data(network: Network, settings: TransientSettings) -> MachineData:
    """Read the settings' machine data and match them to the running units."""
    rows, warnings = read_rows(settings.dynamics)
    running = np.flatnonzero(topology(network).running).tolist()
    matched, strays = _matched(network, rows)
    if strays:
        warnings.append(_mismatch(network, settings, strays, len(rows)))
    if settings.assume_typical:
        matched |= {unit: typical_row(network, unit) for unit in running if unit not in matched}
    by_unit = {unit: matched[unit] for unit in running if unit in matched}
    if missing := [unit for unit in running if unit not in matched]:
        warnings.append(
            f"No machine data for {_units(network, missing)}: simulated as negative load, "
            "which cannot lose synchronism."
        )
    if assumed := [unit for unit, row in by_unit.items() if row.assumed]:
        warnings.append(
            f"Machine data are assumed for {_units(network, assumed)}, so the stability figures "
            "are only a guide."
        )
    warnings += _source_warnings(network, settings, by_unit)
    is_detailed = any(row.simplified for row in by_unit.values())
    return MachineData(by_unit, warnings, len(assumed), len(missing), is_detailed)


def _source_warnings(
    network: Network, settings: TransientSettings, by_unit: dict[int, MachineRow]
) -> list[str]:
    """Of reactances that the machine data leave to the network."""
    source_x_pu = network.units.source_x_pu
    left = [
        unit
        for unit, row in by_unit.items()
        if row.transient_x_pu is None and source_x_pu[unit] > 0
    ]
    warnings = []
    if left and not _is_dyr(settings.dynamics):
        warnings.append(
            f"The machine table gives no X'd for {_units(network, left)}, so the network's source "
            "reactance stands for it. That is often X''d, with which machines look too stable."
        )
    if blank := [unit for unit in left if source_x_pu[unit] == _RAW_DEFAULT_X_PU]:
        warnings.append(
            f"X'd is 1 pu for {_units(network, blank)}. That is what a RAW file's ZX means "
            "when left blank, and is about three times a real machine's."
        )
    return warnings


def _is_dyr(source: object) -> bool:
    return isinstance(source, InputFile) and source.suffix not in _TABLE_ENDINGS


def has_machine_data(settings: TransientSettings) -> bool:
    """Whether the settings give or assume any."""
    return bool(settings.dynamics) or settings.assume_typical


def typical_row(network: Network, unit: int) -> MachineRow:
    """Typical values for this unit row, on its real MVA."""
    units = network.units
    return MachineRow(
        bus=int(network.buses.number[units.bus[unit]]),
        id=units.id[unit],
        inertia_s=TYPICAL_INERTIA_S,
        transient_x_pu=TYPICAL_X_PU,
        base_mva=_real_mva(network, unit),
        assumed=True,
    )


def _real_mva(network: Network, unit: int) -> float:
    """The file's base, unless it is a placeholder or too small for the unit's output."""
    units = network.units
    limits = np.abs([units.p_max_mw[unit], units.q_min_mvar[unit], units.q_max_mvar[unit]])
    is_real = (limits < _NO_LIMIT) & ~np.isin(limits, _PLACEHOLDERS)
    most_mw, *most_mvar = np.where(is_real, limits, 0.0)
    output_mva = solver_for(network).base.unit_mva[0, unit]
    active_mw = max(most_mw, abs(output_mva.real))
    own_mva = float(units.base_mva[unit])
    is_stated = own_mva not in (0.0, 100.0, network.base_mva)
    if is_stated and _OVERLOAD * own_mva >= max(active_mw, abs(output_mva)):
        return own_mva
    needed_mva = max(active_mw / _TYPICAL_POWER_FACTOR, abs(output_mva), *most_mvar)
    if needed_mva < _LEAST_MVA:
        return own_mva or network.base_mva
    return float(f"{needed_mva:.4g}")


def read_rows(
    source: InputFile | tuple[MachineRow, ...] | None,
) -> MachineRows:
    """The machines of a DYR file, a table or a list."""
    if not isinstance(source, InputFile):
        return MachineRows(list(source or ()), [])
    return _dyr_rows(source) if _is_dyr(source) else _table_rows(source)


def _dyr_rows(file: InputFile) -> MachineRows:
    dynamics = read_dyr(file, FIELD)
    skipped = listed((f"{count} {model}" for model, count in dynamics.skipped.items()), most=40)
    if not dynamics.machines:
        models = listed(MACHINE_MODELS, last="or")
        raise InputError(f"{file.name} has no {models} record, only {skipped}.", FIELD)
    is_detailed = dynamics.is_detailed
    rows = [
        MachineRow.model_construct(
            bus=record.bus,
            id=record.id,
            inertia_s=record.inertia_s,
            damping_pu=record.damping_pu,
            transient_x_pu=record.transient_x_pu,
            simplified=is_detailed,
        )
        for record in dynamics.machines
    ]
    warnings = [f"Records of {file.name} that are not simulated: {skipped}."] if skipped else []
    return MachineRows(rows, warnings)


def _table_rows(file: InputFile) -> MachineRows:
    table = read_table(file, _COLUMNS, FIELD)
    others = [table.heading(key) for key in _OTHER_REACTANCES if table.has(key)]
    if others and not table.has("transient_x_pu"):
        raise table.heading_error(
            f"there is no column X'd, the transient reactance, and {listed(others, last='or')} "
            "cannot stand for it",
            "transient_x_pu",
        )
    per_unit = 0.01 if table.unit("transient_x_pu") == "percent" else 1.0
    columns = {
        "bus": table.labels("bus"),
        "id": table.labels("id"),
        "inertia_s": table.numbers("inertia_s").tolist(),
        "damping_pu": table.numbers("damping_pu", 0.0).tolist(),
        "transient_x_pu": (per_unit * table.numbers("transient_x_pu", np.nan)).tolist(),
        "base_mva": table.numbers("base_mva", np.nan).tolist(),
        "assumed": table.booleans("assumed"),
        "simplified": table.booleans("simplified"),
    }
    rows = []
    for index, cells in enumerate(zip(*columns.values(), strict=True)):
        given = {key: cell for key, cell in zip(columns, cells, strict=True) if cell == cell}
        try:
            rows.append(MachineRow.parse(given))
        except InputError as error:
            raise table.error(index, str(error).rstrip(".")) from None
    if not rows:
        raise InputError(f"{file.name} lists no machines.", FIELD)
    return MachineRows(rows, [])


def _matched(network: Network, rows: list[MachineRow]) -> tuple[dict[int, MachineRow], list[str]]:
    """Each unit's row, and the names of the rows that fit no unit."""
    matched: dict[int, MachineRow] = {}
    strays = []
    for row in rows:
        units = _units_of(network, row)
        if not units:
            strays.append(f"gen {row.bus}:{row.id}" if row.id else f"gen {row.bus}")
        for unit in units:
            if matched.setdefault(unit, row) is not row:
                raise InputError(f"The machine data list {unit_name(network, unit)} twice.", FIELD)
    return matched, strays


def _units_of(network: Network, row: MachineRow) -> list[int]:
    try:
        bus = find_bus(network, row.bus)
    except InputError:
        return []
    wanted = row.id.strip().casefold()
    on_bus = np.flatnonzero(network.units.bus == bus).tolist()
    return [unit for unit in on_bus if wanted in ("", network.units.id[unit].strip().casefold())]


def _mismatch(network: Network, settings: TransientSettings, strays: list[str], total: int) -> str:
    """A few records too many are usual. Half or more mean another network's file."""
    source = settings.dynamics
    name = source.name if isinstance(source, InputFile) else "The machine table"
    problem = (
        f"{name} does not match {network.name}, which lacks {len(strays):,} of its "
        f"{counted(total, 'machine')}: {listed(strays)}."
    )
    if 2 * len(strays) >= total:
        own = listed(unit_name(network, unit) for unit in range(len(network.units)))
        raise InputError(f"{problem} The network has {own}.", FIELD)
    return f"{problem} They are left out."


def _units(network: Network, rows: list[int]) -> str:
    return f"{counted(len(rows), 'unit')} ({listed(unit_name(network, row) for row in rows)})"
