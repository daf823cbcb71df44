"""Machine data, from a DYR file or a table, matched to the network's units."""

import re
from dataclasses import dataclass

import numpy as np

from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.dynamics.machines import FIELD
from engine.errors import InputError
from engine.formats.psse.dyr import read_dyr
from engine.formats.tabular.tables import Column, read_table
from engine.network.model import Network
from engine.network.names import find_bus, unit_name
from engine.network.topology import topology
from engine.studies.framework.transient.settings import MachineRow, TransientSettings

TYPICAL_INERTIA_S = 4.0
TYPICAL_X_PU = 0.3
_TYPICAL_POWER_FACTOR = 0.9
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_WHOLE = re.compile(r"^(\d+)[.,]0$")  # a number as some exports write it
_COLUMNS = (
    Column("bus", ("bus number", "barra"), required=True),
    Column("id", ("unit", "machine", "unit id")),
    Column("inertia_s", ("inertia", "h"), required=True, units=("s",)),
    Column("damping_pu", ("damping", "d"), units=("pu",)),
    Column("transient_x_pu", ("transient reactance", "x'd", "xdp", "xd1"), units=("pu",)),
    Column("base_mva", ("base", "mbase", "mva"), units=("mva",)),
    Column("assumed"),
)


@dataclass(frozen=True)
class MachineData:
    """The machine data of a network."""

    by_unit: dict[int, MachineRow]  # the running units that have data, by row
    warnings: list[str]

    @property
    def is_assumed(self) -> bool:
        """Whether any unit has typical values, and not its own."""
        return any(row.assumed for row in self.by_unit.values())


def machine_data(network: Network, settings: TransientSettings) -> MachineData:
    """Read the settings' machine data and match them to the running units."""
    rows, warnings = read_rows(settings.dynamics)
    running = np.flatnonzero(topology(network).running).tolist()
    matched, strays = _matched(network, rows)
    if strays:
        warnings.append(_mismatch(network, settings, strays, len(rows)))
    missing = [unit for unit in running if unit not in matched]
    if settings.assume_typical:
        matched |= {unit: typical_row(network, unit) for unit in missing}
    elif missing:
        warnings.append(
            f"No machine data for {_units(network, missing)}: simulated as negative load, "
            "which cannot lose synchronism."
        )
    by_unit = {unit: matched[unit] for unit in running if unit in matched}
    if assumed := [unit for unit, row in by_unit.items() if row.assumed]:
        warnings.append(
            f"Machine data are assumed for {_units(network, assumed)}, so the stability figures "
            "are only a guide."
        )
    return MachineData(by_unit, warnings)


def has_machine_data(settings: TransientSettings) -> bool:
    """Whether the settings give or assume any."""
    return bool(settings.dynamics) or settings.assume_typical


def typical_row(network: Network, unit: int) -> MachineRow:
    """Many files leave a unit's base at 100 MVA, so one too small for its output is replaced."""
    units = network.units
    limit_mw = units.p_max_mw[unit] if units.p_max_mw[unit] < 9999 else 0.0
    most_mw = max(abs(units.p_mw[unit]), limit_mw)
    own_mva = units.base_mva[unit]
    base_mva = own_mva if own_mva >= most_mw else np.ceil(most_mw / _TYPICAL_POWER_FACTOR)
    return MachineRow(
        bus=int(network.buses.number[units.bus[unit]]),
        id=units.id[unit],
        inertia_s=TYPICAL_INERTIA_S,
        transient_x_pu=TYPICAL_X_PU,
        base_mva=float(base_mva) or network.base_mva,
        assumed=True,
    )


def read_rows(
    source: InputFile | tuple[MachineRow, ...] | None,
) -> tuple[list[MachineRow], list[str]]:
    """The rows, and warnings of what was left out."""
    if not isinstance(source, InputFile):
        return list(source or ()), []
    return _table_rows(source) if source.suffix in _TABLE_ENDINGS else _dyr_rows(source)


def _dyr_rows(file: InputFile) -> tuple[list[MachineRow], list[str]]:
    dynamics = read_dyr(file, FIELD)
    skipped = listed((f"{count} {model}" for model, count in dynamics.skipped.items()), most=40)
    if not dynamics.machines:
        raise InputError(
            f"{file.name} has no GENCLS, GENROU or GENSAL record, only {skipped}.", FIELD
        )
    rows = [
        MachineRow.model_construct(
            bus=record.bus,
            id=record.id,
            inertia_s=record.inertia_s,
            damping_pu=record.damping_pu,
            transient_x_pu=record.transient_x_pu,
        )
        for record in dynamics.machines
    ]
    return rows, [f"Records of {file.name} that are not simulated: {skipped}."] if skipped else []


def _table_rows(file: InputFile) -> tuple[list[MachineRow], list[str]]:
    table = read_table(file, _COLUMNS, FIELD)
    columns = {
        "bus": [_WHOLE.sub(r"\1", text) for text in table.texts("bus")],
        "id": [_WHOLE.sub(r"\1", text) for text in table.texts("id")],
        "inertia_s": table.numbers("inertia_s").tolist(),
        "damping_pu": table.numbers("damping_pu", 0.0).tolist(),
        "transient_x_pu": table.numbers("transient_x_pu", np.nan).tolist(),
        "base_mva": table.numbers("base_mva", np.nan).tolist(),
        "assumed": table.booleans("assumed"),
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
    unused = f"Columns of {file.name} that are not used: {listed(table.unused)}."
    return rows, [unused] if table.unused else []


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
