"""The least headroom over several cases. Buses are matched by number, and facilities by name."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from engine.core.progress import Progress
from engine.core.wording import counted, listed, power
from engine.errors import GridroomError, InputError
from engine.formats import read_network
from engine.network.edits import apply_edits
from engine.network.model import Network
from engine.network.names import find_buses
from engine.studies.framework.basis import Premise
from engine.studies.framework.result import network_warnings
from engine.studies.framework.studied import as_given, studied
from engine.studies.injection import records
from engine.studies.injection.answers import NO_ROOM_MW
from engine.studies.injection.connection.ladder import staircase
from engine.studies.injection.connection.offer import leading_mw
from engine.studies.injection.phrases import conditions_of
from engine.studies.injection.report import unseen_sentences
from engine.studies.injection.result import (
    BusHeadroom,
    Impact,
    LimitedBy,
    QueuedProject,
    Result,
    SeasonHeadroom,
    Upgrade,
)
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Season, Settings

OneCase = Callable[[Network, Settings, Progress], tuple[Scope, Result]]
Row = TypeVar("Row", BusHeadroom, QueuedProject)
_TRUST = ("estimate", "best found", "exact", "verified", "proved")


class _Studied(NamedTuple):
    name: str
    scope: Scope
    result: Result

    def named(self, rows: Iterable[Any]) -> list[Any]:
        return [row.model_copy(update={"season": self.name}) for row in rows]


def over_seasons(
    network: Network, settings: Settings, one_case: OneCase, progress: Progress
) -> Result:
    """Study each season, and keep for each bus the one that allows least."""
    for name, count in Counter(one.name for one in settings.seasons).items():
        if count > 1:
            raise InputError(f'{count} seasons are named "{name}".', "seasons")
    rows = find_buses(network, settings.buses, "buses") or np.flatnonzero(
        ~network.buses.is_internal
    )
    numbers = network.buses.number[rows].tolist()
    seasons = []
    for done, season in enumerate(settings.seasons):
        part = progress.part(done / len(settings.seasons), (done + 1) / len(settings.seasons))
        try:
            own = _network_of(as_given(network), season)
            there = set(own.buses.number[~own.buses.is_internal].tolist())
            if not (buses := tuple(number for number in numbers if number in there)):
                raise InputError(f"{own.name} has none of the buses that are studied.")
            asked = settings.model_copy(update={"seasons": (), "buses": buses})
            seasons.append(_Studied(season.name, *one_case(studied(own, asked), asked, part)))
        except GridroomError as error:
            error.args = (f'Season "{season.name}": {error}',)
            raise
    merged = _merged(seasons, numbers, settings)
    if network.name.endswith(", edited") and any(one.network for one in settings.seasons):
        merged.warnings.append("The study's edits do not reach a season with a network of its own.")
    return merged


def _network_of(given: Network, season: Season) -> Network:
    own = read_network(season.network) if season.network else given
    return apply_edits(own, season.edits)


def _grouped(rows: Iterable[Any], key: str) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for row in rows:
        groups.setdefault(getattr(row, key), []).append(row)
    return groups


def _own_mw(row: BusHeadroom | QueuedProject) -> tuple[bool, float]:
    """A key for the least headroom, with no answer last."""
    return (
        row.limited_by.kind == "no_answer",
        math.inf if row.headroom_mw is None else row.headroom_mw,
    )


def _least(rows: list[Row]) -> Row:
    """The row of the season that binds, with the worst that any season says besides."""
    least = min(rows, key=_own_mw)
    worst: dict[str, Any] = {
        "worsens": least.worsens or next((row.worsens for row in rows if row.worsens), None)
    }
    if checked := [row for row in rows if row.ac_headroom_mw is not None]:
        in_ac = min(checked, key=lambda row: row.ac_headroom_mw or 0.0)
        worst |= {key: value for key, value in in_ac if key.startswith("ac_")}
    for key in {"fits", "fault_level_mva"} & type(least).model_fields.keys():
        known = [getattr(row, key) for row in rows if getattr(row, key) is not None]
        worst[key] = min(known, default=None)
    return least.model_copy(update=worst)


def _merged(seasons: list[_Studied], numbers: list[int], settings: Settings) -> Result:
    def every(field: str) -> list[Any]:
        return [row for one in seasons for row in one.named(getattr(one.result, field))]

    by_bus: dict[int, list[BusHeadroom]] = _grouped(every("buses"), "bus")
    nowhere: dict[str, Any] = {"name": "", "headroom_mw": None, "max_injection_mw": None}
    buses = [
        _least(by_bus[number])
        if number in by_bus
        else BusHeadroom(bus=number, limited_by=LimitedBy(kind="no_answer"), **nowhere)
        for number in numbers
    ]
    binds = {row.bus: row.season for row in buses}
    commonest = Counter(filter(None, binds.values())).most_common(1)[0][0]
    first = next(one for one in seasons if one.name == commonest)

    def binding(field: str) -> list[Any]:
        return [
            row
            for one in seasons
            for row in getattr(one.result, field)
            if binds[row.bus] == one.name
        ]

    assert first.result.basis
    premise = Premise(text=f"least of {counted(len(seasons), 'season')}", setting="seasons")
    basis = first.result.basis.model_copy(
        update={"assumptions": [*first.result.basis.assumptions, premise]}
    )
    upgrades = _grouped(every("upgrades"), "bus")
    return first.result.model_copy(
        update={
            "summary": _summary(seasons, first, buses, by_bus),
            "trust": min((one.result.trust for one in seasons), key=_TRUST.index),
            "basis": basis,
            "warnings": _warnings(seasons, numbers),
            "buses": buses,
            "seasons": [SeasonHeadroom(**dict(row)) for rows in by_bus.values() for row in rows],
            "queue": [_least(rows) for rows in _grouped(every("queue"), "id").values()],
            "impacts": [
                row for rows in _grouped(every("impacts"), "bus").values() for row in _worst(rows)
            ],
            "upgrades": [
                step
                for bus, steps in upgrades.items()
                for step in _ladder(steps, by_bus[bus], settings)
            ],
            "limiters": binding("limiters"),
            "dispatch": binding("dispatch"),
            "ac_check": [row for one in seasons for row in one.result.ac_check],
            "bottlenecks": records.bottleneck_records(buses),
            "existing_overloads": every("existing_overloads"),
            "left_out_events": list(
                dict.fromkeys(e for one in seasons for e in one.result.left_out_events)
            ),
        }
    )


def _worst(impacts: list[Impact]) -> list[Impact]:
    """Each facility in the season that leaves it most loaded."""
    ranked = sorted(impacts, key=lambda row: -row.loading_after)
    return [rows[0] for rows in _grouped(ranked, "element").values()]


def _ladder(steps: list[Upgrade], rows: list[BusHeadroom], settings: Settings) -> list[Upgrade]:
    """Each facility at its least allowance, with the greatest ratings that a season needs."""
    tops_mw = {row.season: row.headroom_mw for row in rows} | {
        one.season: one.then_mw for one in steps
    }
    top_mw = min((mw for mw in tops_mw.values() if mw is not None), default=math.inf)
    merged = []
    for own in _grouped(steps, "element").values():
        needed = {
            key: max(
                (getattr(one, key) for one in own if getattr(one, key) is not None), default=None
            )
            for key in ("rating_mva", "emergency_rating_mva")
        }
        merged.append(min(own, key=lambda one: one.allows_mw).model_copy(update=needed))
    if not settings.project_mw:
        merged = [one for one in merged if one.allows_mw < top_mw - NO_ROOM_MW]
    return staircase(merged, top_mw)


def _summary(
    seasons: list[_Studied],
    first: _Studied,
    buses: list[BusHeadroom],
    by_bus: dict[int, list[BusHeadroom]],
) -> str:
    over = f"Over {counted(len(seasons), 'season')}"
    answered = [row for row in buses if math.isfinite(leading_mw(row))]
    if not answered:
        return f"In {first.name}: {first.result.summary} No other season sets a limit."
    if len(buses) == 1:
        rows = [row for row in by_bus[buses[0].bus] if not math.isnan(leading_mw(row))]
        least, *others = sorted(rows, key=leading_mw)
        said = next(one.result.summary for one in seasons if one.name == least.season)
        beside = listed(f"{_amount(row)} in {row.season}" for row in others)
        sentences = [f"{over}, {least.season} allows least.", said]
        sentences += [f"It takes {beside}."] * bool(others)
        sentences += [
            f"In {row.season} it has no room until {row.worsens.element} is relieved."
            for row in others
            if row.worsens and row.worsens != least.worsens
        ]
        return " ".join(sentences)
    low = min(answered, key=leading_mw)
    high = max(answered, key=leading_mw)
    is_checked = any(row.ac_limited_by for row in answered)
    counts = Counter(row.season for row in answered).most_common()
    binding = listed(f"{name} at {counted(count, 'bus')}" for name, count in counts)
    sentences = [
        f"{over}, {'headroom' if first.scope.sign > 0 else 'room for new load'} runs from "
        f"{_amount(low)} at bus {low.bus} to {_amount(high)} at bus {high.bus}, "
        f"{conditions_of(first.scope, first.scope.searches_ac or is_checked)}.",
        *["Each is the lower of DC and AC."] * is_checked,
        f"The least{' in DC' * is_checked} is in {binding}.",
    ]
    if count := sum(bool(row.worsens) for row in buses):
        sentences.append(
            f"In some season, {counted(count, 'bus')} would load a limit that is already broken."
        )
    return " ".join(sentences + unseen_sentences(first.scope))


def _amount(row: BusHeadroom) -> str:
    return power(mw) if math.isfinite(mw := leading_mw(row)) else "any amount"


def _warnings(seasons: list[_Studied], numbers: list[int]) -> list[str]:
    """One that holds in every season is said once."""
    names: dict[str, list[str]] = {}
    for one in seasons:
        texts = one.result.warnings + network_warnings(one.scope.network)
        if absent := sorted(set(numbers) - {row.bus for row in one.result.buses}):
            texts.append(f"There is no bus {listed(absent)}, so only other seasons limit it.")
        if one.result.model != seasons[0].result.model:
            texts.append(
                f"The model is {one.result.model.upper()}. Set model for one in all seasons."
            )
        for text in dict.fromkeys(texts):
            names.setdefault(text, []).append(one.name)
    return [
        text if len(own) == len(seasons) else f"In {listed(own)}: {text}"
        for text, own in names.items()
    ]
