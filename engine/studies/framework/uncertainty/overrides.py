"""From a study's percentages and per-bus overrides to the inputs that vary."""

import re
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.tabular.tables import Column, read_table
from engine.intervals.inputs import uncertain_inputs
from engine.intervals.scenarios import Scenarios
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.studies.framework.uncertainty.settings import Override, UncertainSettings

_PERCENT = ("percent",)
_COLUMNS = (
    Column("bus", ("bus number", "bus name", "node", "barra"), required=True),
    Column("load_percent", ("load", "load uncertainty", "percent", "carga"), units=_PERCENT),
    Column("generation_percent", ("generation", "generation uncertainty", "gen"), units=_PERCENT),
)


@dataclass(frozen=True)
class Percents:
    """By bus."""

    load: Floats
    generation: Floats
    warnings: tuple[str, ...]


def percents_of(network: Network, settings: UncertainSettings) -> Percents:
    """The study's percentages, with each override in its place."""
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


def scenarios_of(
    network: Network, settings: UncertainSettings, q_follows: Bools | None = None
) -> Scenarios:
    """The network with its uncertain inputs. `q_follows` marks units whose Mvar follow their MW."""
    percents = percents_of(network, settings)
    named = settings.load_percent or settings.generation_percent
    inputs = uncertain_inputs(network, percents.load, percents.generation, named, q_follows)
    return Scenarios(network, settings.q_limits, inputs)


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
