"""Each load level's network, and the equipment that jobs and contingencies take from it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Ints
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats import read_network
from engine.network.model import Network
from engine.network.names import branch_names
from engine.network.topology import topology
from engine.security.contingency import Contingency, LeftOutEvent, find_contingency
from engine.security.load_levels import at_level
from engine.studies.framework.result import network_warnings
from engine.studies.framework.studied import as_given, contingencies_of, studied
from engine.studies.outages.inputs.request_lists import RequestList
from engine.studies.outages.inputs.timeline import Load
from engine.studies.outages.settings import Settings

_NUMBERED_BRANCHES = re.compile(r"\d+-\d+(:\w+)?(\s+\d+-\d+(:\w+)?)+")
_BRANCH_DATA = ("in_service", "rating_mva", "emergency_rating_mva", "x_pu")


@dataclass(frozen=True, eq=False)
class LevelCase:
    """A load level's network, with the jobs and contingencies as rows of it."""

    name: str
    factor: float  # on `network`
    network: Network
    jobs: list[Contingency]
    states: list[Contingency]  # no contingency, then each contingency
    left_out: list[LeftOutEvent]
    rows: Ints  # by branch of the study's own network: its row here, or -1


def _requested_equipment(network: Network, text: str) -> Contingency:
    """Branches and units, between commas, semicolons or plus signs."""
    try:
        return find_contingency(network, text, "requests")
    except InputError:
        separator = r"\s" if _NUMBERED_BRANCHES.fullmatch(text.strip()) else r"[,;+|&\n]"
        parts = [
            re.sub(
                r"(?i)^(line|branch|transformer|linha|lt|transformador|trafo)\s+", "", part.strip()
            )
            for part in re.split(separator, text)
        ]
        return find_contingency(network, [part for part in parts if part], "requests")


def equipment_of(network: Network, given: RequestList) -> list[Contingency]:
    """The error names every row whose equipment is unknown."""
    found = []
    faults = {}
    for index, request in enumerate(given.requests):
        try:
            found.append(_requested_equipment(network, request.equipment))
        except InputError as error:
            faults[index] = str(error)
    if faults:
        first, *others = faults
        more = listed(f'"{given.requests[index].equipment}"' for index in others)
        raise given.error(faults, faults[first] + (f" Check {more} too" if others else ""))
    return found


def levels_of(
    network: Network, loads: list[Load], given: RequestList, settings: Settings
) -> list[LevelCase]:
    """A case for each load level. A level's own file is read once, and gets the same criteria."""

    def case_of(own: Network) -> LevelCase:
        applied, left_out = contingencies_of(own, settings, "apply")
        row_of = {name: row for row, name in enumerate(branch_names(own))}
        rows = np.array([row_of.get(name, -1) for name in branch_names(network)], dtype=np.int64)
        states = [Contingency(""), *applied]
        return LevelCase("", 1.0, own, equipment_of(own, given), states, left_out, rows)

    files = dict.fromkeys(load.file for load in loads)
    by_file = {file: case_of(_read(file, settings) if file else network) for file in files}
    return [_at_load(by_file[load.file], load, settings) for load in loads]


def _at_load(case: LevelCase, load: Load, settings: Settings) -> LevelCase:
    """Controls settle anew at each level, from the file's positions, before any work begins."""
    moving = (settings.taps, settings.switched_shunts, settings.phase_shifters)
    if not (any(moving) or settings.area_interchange or settings.slack == "distributed"):
        return replace(case, name=load.name, factor=load.factor)
    scaled = at_level(as_given(case.network), load.factor)
    return replace(case, name=load.name, network=studied(scaled, settings))


def _read(file: InputFile, settings: Settings) -> Network:
    try:
        return studied(read_network(file), settings)
    except InputError as error:
        raise InputError(f"levels: {error}", "levels") from None


def level_warnings(
    network: Network, levels: list[LevelCase], loads: list[Load], ids: list[str]
) -> Iterator[str]:
    """Work on equipment that is out already, and how the levels' own files differ."""
    for file, level in {
        load.file: level for load, level in zip(loads, levels, strict=True)
    }.items():
        own = level.network
        joined = topology(level.network)
        idle = [
            name
            for name, job in zip(ids, level.jobs, strict=True)
            if not (joined.live[list(job.branches)].any() or joined.running[list(job.units)].any())
        ]
        if idle:
            yield f"The equipment of {listed(idle)} is already out of service in {own.name}."
        if file:
            yield from (f"{own.name}: {text}" for text in network_warnings(own))
            yield from _differences(network, level)


def _differences(network: Network, level: LevelCase) -> Iterator[str]:
    """A what-if change to the study's network does not reach a level that has its own file."""
    differs = level.rows < 0
    for column in _BRANCH_DATA:
        ours = getattr(network.branches, column)
        theirs = getattr(level.network.branches, column)
        differs |= ours != theirs[level.rows]
    if differs.any():
        names = listed(np.array(branch_names(network))[differs], most=4)
        yield (
            f"Level {level.name} uses {level.network.name} as it stands, which differs from "
            f"{network.name} in {counted(int(differs.sum()), 'branch')}: {names}."
        )
