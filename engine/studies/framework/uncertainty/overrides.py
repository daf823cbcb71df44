"""From a study's percentages and per-bus overrides to the inputs that vary."""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.tabular.tables import Column, read_table
from engine.formats.tabular.vocabulary import BUS, words
from engine.intervals.inputs import uncertain_inputs
from engine.intervals.scenarios import Scenarios
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.network.topology import topology
from engine.studies.framework.uncertainty.settings import Override, UncertainSettings

_BUS = replace(BUS, aliases=(*BUS.aliases, "bus name", "nome da barra"))
_LOAD = words(
    "load, load uncertainty, uncertainty, percent, demand, carga, incerteza da carga, incerteza"
)
_GENERATION = words("generation, generation uncertainty, gen, geração, incerteza da geração")
_PERCENTS = (
    Column("load_percent", _LOAD, units=("percent",)),
    Column("generation_percent", _GENERATION, units=("percent",)),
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
    rows = override_rows(network, settings)
    warnings = []
    for bus, row in rows.items():
        if row.load_percent is not None:
            load[bus] = row.load_percent
        if row.generation_percent is not None:
            generation[bus] = row.generation_percent
    if not rows:
        return Percents(load, generation, ())
    loads = network.loads.taken(network.loads.in_service)
    generating = [network.units.bus[topology(network).running], loads.bus[loads.generation_mw != 0]]
    for noun, present in (("load", loads.bus), ("generation", np.concatenate(generating))):
        named = [bus for bus, row in rows.items() if getattr(row, f"{noun}_percent")]
        if numbers := listed(network.buses.number[np.setdiff1d(named, present).astype(int)]):
            warnings.append(f"There is no {noun} at bus {numbers}, so that override does nothing.")
    return Percents(load, generation, tuple(warnings))


def scenarios_of(
    network: Network,
    settings: UncertainSettings,
    percents: Percents | None = None,
    q_follows: Bools | None = None,
) -> Scenarios:
    """The network with its inputs. `q_follows` marks units whose Mvar follow their MW."""
    percents = percents or percents_of(network, settings)
    named = settings.load_percent or settings.generation_percent
    inputs = uncertain_inputs(network, percents.load, percents.generation, named, q_follows)
    return Scenarios(network, settings.q_limits, inputs)


def override_rows(network: Network, settings: UncertainSettings) -> dict[int, Override]:
    """The overrides by bus row, whether they are typed or in a file."""
    if isinstance(settings.overrides, InputFile):
        return _read_overrides(network, settings.overrides)
    rows: dict[int, Override] = {}
    for row in settings.overrides:
        _add(network, rows, row)
    return rows


def _add(network: Network, rows: dict[int, Override], row: Override) -> None:
    bus = find_bus(network, row.bus, "overrides")
    if bus in rows:
        raise InputError(f"The overrides name {bus_label(network, bus)} twice.", "overrides")
    rows[bus] = row


def _read_overrides(network: Network, file: InputFile) -> dict[int, Override]:
    table = read_table(file, (_BUS, *_PERCENTS), "overrides")
    keys = [column.key for column in _PERCENTS if table.has(column.key)]
    if not keys:
        problem = 'there is no column "load_percent" or "generation_percent"'
        raise table.heading_error(problem, "load_percent")
    columns = {key: table.numbers(key, np.nan).tolist() for key in keys}
    rows: dict[int, Override] = {}
    for index, bus in enumerate(table.labels("bus")):
        given = {key: cells[index] for key, cells in columns.items() if not np.isnan(cells[index])}
        try:
            _add(network, rows, Override.parse({"bus": bus} | given))
        except InputError as error:
            raise table.error(index, str(error).rstrip(".")) from None
    return rows
