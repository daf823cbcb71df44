"""What varies, and by how much; and the limits that the bands are held against."""

import re
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.tabular.tables import Column, read_table
from engine.intervals.arithmetic import EPS
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.network.topology import topology
from engine.studies.bands.settings import Override, UncertainSettings

_PERCENT = ("percent",)
_COLUMNS = (
    Column("bus", ("bus number", "bus name", "node", "barra"), required=True),
    Column("load_percent", ("load", "load uncertainty", "percent", "carga"), units=_PERCENT),
    Column("generation_percent", ("generation", "generation uncertainty", "gen"), units=_PERCENT),
)


class Kind(IntEnum):
    LOAD_MW = 0
    LOAD_MVAR = 1
    UNIT = 2


@dataclass(frozen=True)
class Inputs:
    """Independent inputs. Each has a level between -1 and 1, where 1 is a high load or output."""

    bus: Ints
    kind: Ints
    share: Floats  # of the load or the output, at level 1
    mva: Complexes  # (3, inputs): what level 1 injects, as constant power, current and admittance
    percent: float  # the figure by which this uncertainty is known
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def heavy(self) -> Floats:
        """The levels at which every load is high and every unit low."""
        return np.where(self.kind == Kind.UNIT, -1.0, 1.0)

    @property
    def moves_both(self) -> Bools:
        """Only a unit can, and it has constant power alone."""
        return np.asarray((self.mva[0].real != 0) & (self.mva[0].imag != 0))


@dataclass(frozen=True)
class Percents:
    """By bus."""

    load: Floats
    generation: Floats
    warnings: tuple[str, ...]


def percents_of(network: Network, settings: UncertainSettings) -> Percents:
    load = np.full(len(network.buses), settings.load_percent)
    generation = np.full(len(network.buses), settings.generation_percent)
    rows, warnings = override_rows(network, settings)
    for bus, row in rows.items():
        if row.load_percent is not None:
            load[bus] = row.load_percent
        if row.generation_percent is not None:
            generation[bus] = row.generation_percent
    idle = [b for b, r in rows.items() if r.load_percent and not network.totals.nominal_load_mva[b]]
    if idle:
        numbers = listed(network.buses.number[idle])
        warnings.append(f"There is no load at bus {numbers}, so its load override does nothing.")
    return Percents(load, generation, tuple(warnings))


def uncertain_inputs(
    network: Network, settings: UncertainSettings, q_follows: Bools | None = None
) -> Inputs:
    """`q_follows` marks the units whose Mvar moves with their MW."""
    buses, units, live = network.buses, network.units, topology(network)
    percents = percents_of(network, settings)
    load_mw = np.array(
        [network.totals.load_mw, network.totals.load_current_mw, network.totals.load_admittance_mw]
    )
    load_mvar = np.array(
        [
            network.totals.load_mvar,
            network.totals.load_current_mvar,
            network.totals.load_admittance_mvar,
        ]
    )
    unit_mva = np.zeros((3, len(units)), dtype=np.complex128)
    unit_mva[0] = units.p_mw + 1j * units.q_mvar * (False if q_follows is None else q_follows)
    unit_mva[0, ~live.running | live.is_reference[units.bus]] = 0

    every = np.arange(len(buses))
    bus = np.concatenate([every, every, units.bus])
    kind = np.repeat(list(Kind), [len(buses), len(buses), len(units)])
    percent = np.concatenate([percents.load, percents.load, percents.generation[units.bus]])
    share = percent / 100 * (1 + 4 * EPS)  # never less than the percentage asks
    mva = np.hstack([-load_mw, -1j * load_mvar, unit_mva]) * share
    kept = mva.any(axis=0) & live.energised[bus]
    named = settings.load_percent or settings.generation_percent or percent[kept].max(initial=0)
    return Inputs(bus[kept], kind[kept], share[kept], mva[:, kept], float(named), percents.warnings)


def override_rows(
    network: Network, settings: UncertainSettings
) -> tuple[dict[int, Override], list[str]]:
    """The overrides by bus row, and any warnings about their file."""
    if isinstance(settings.overrides, InputFile):
        return _read_overrides(network, settings.overrides)
    rows: dict[int, Override] = {}
    for row in settings.overrides:
        _add(network, rows, row)
    return rows, []


def _add(network: Network, rows: dict[int, Override], row: Override) -> None:
    bus = find_bus(network, row.bus, "overrides")
    if bus in rows:
        raise InputError(f"The overrides name {bus_label(network, bus)} twice.", "overrides")
    rows[bus] = row


def _read_overrides(network: Network, file: InputFile) -> tuple[dict[int, Override], list[str]]:
    table = read_table(file, _COLUMNS, "overrides")
    keys = [column.key for column in _COLUMNS[1:] if table.has(column.key)]
    if not keys:
        problem = 'has no column "load_percent" or "generation_percent"'
        raise InputError(f"{file.name} {problem}.", "overrides")
    columns = {key: table.numbers(key, np.nan) for key in keys}
    rows: dict[int, Override] = {}
    for index, bus in enumerate(table.texts("bus")):
        given = {key: float(cells[index]) for key, cells in columns.items()}
        given = {key: value for key, value in given.items() if not np.isnan(value)}
        try:
            _add(
                network,
                rows,
                Override.parse({"bus": re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", bus)} | given),
            )
        except InputError as error:
            raise table.error(index, str(error).rstrip(".")) from None
    unused = listed(f'"{heading}"' for heading in table.unused)
    return rows, [f"{file.name}: column {unused} is not used."] if unused else []


def voltage_limits(network: Network, settings: UncertainSettings) -> tuple[Floats, Floats]:
    """By bus. A bus that a reader made, such as a star point, has none."""
    buses = network.buses
    low = np.where(buses.is_internal, -np.inf, settings.vm_min_pu or buses.vm_min_pu)
    high = np.where(buses.is_internal, np.inf, settings.vm_max_pu or buses.vm_max_pu)
    crossed = np.flatnonzero(low > high)
    if len(crossed) and (settings.vm_min_pu or settings.vm_max_pu):
        bus = int(crossed[0])
        raise InputError(
            f"At {bus_label(network, bus)} the lowest voltage allowed, {low[bus]:g} pu, is above "
            f"the highest, {high[bus]:g} pu.",
            "vm_min_pu" if settings.vm_min_pu else "vm_max_pu",
        )
    return low, high
