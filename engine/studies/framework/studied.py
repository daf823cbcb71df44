"""The network as a study sees it: with the criteria written in, and its controls settled."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from engine.core.arrays import Floats
from engine.errors import InputError, NoSolutionError
from engine.network.controls import ActiveControls
from engine.network.model import Network, Note
from engine.network.names import bus_label
from engine.network.topology import topology
from engine.powerflow.settled import settled
from engine.security.contingency import (
    Contingency,
    Islanding,
    LeftOutEvent,
    applicable,
)
from engine.security.limits import voltage_band
from engine.studies.framework.criteria import (
    CRITERIA_KEYS,
    WIDE_BAND_PU,
    ContingencySettings,
    Criteria,
    FlowSettings,
)
from engine.studies.framework.events import contingency_files, gathered_events
from engine.studies.framework.events import left_out_sentence as left_out_sentence
from engine.studies.framework.listed import with_lists
from engine.studies.framework.scope import Monitored, monitored_elements

KEPT = 4  # studied networks of each network, each with its own factorisations
SAME_KV = 0.05
_NOT_IN_NETWORK = ("contingencies", "every_unit", "contingencies_in", "islanding", "load_levels")


def studied(network: Network, settings: FlowSettings) -> Network:
    """The network with the settings' bands, ratings, monitored elements, frequency and controls.

    Rows keep their places. It is built once, and a studied network may be given again.
    """
    keys = [key for key in CRITERIA_KEYS if key not in _NOT_IN_NETWORK]
    given = {key: getattr(settings, key) for key in keys if hasattr(settings, key)}
    if files := contingency_files(settings):
        given["contingencies"] = files
    build = as_given(network).derived(_builder)
    return build(
        Criteria.model_construct(**given), settings.starts_settled, frozenset(settings.honours)
    )


def as_given(network: Network) -> Network:
    """The network from which a studied one was made; any other is itself."""
    return network.derived(_origin).get("network", network)


def _origin(_network: Network) -> dict[str, Network]:
    return {}


def _builder(network: Network) -> Callable[[Criteria, bool, frozenset[str]], Network]:
    return functools.lru_cache(KEPT)(functools.partial(_built, network))


def _built(network: Network, criteria: Criteria, settles: bool, honours: frozenset[str]) -> Network:
    built = network
    for step in (_with_bands, _with_ratings, _with_monitored, _with_controls, _with_frequency):
        built = step(built, criteria)
    built = with_lists(built, network, criteria, honours)
    if settles and replace(built.active_controls, pickup="reference") != ActiveControls():
        with suppress(NoSolutionError):  # A study that needs the base case says so itself.
            built = settled(built, criteria.q_limits)
    if built is not network:
        built.derived(_origin)["network"] = network
    return built


def _with_bands(network: Network, criteria: Criteria) -> Network:
    buses = network.buses
    columns: dict[str, Floats | float] = {}
    for key, widest, wider in zip(
        ("vm_min_pu", "vm_max_pu"), WIDE_BAND_PU, (np.minimum, np.maximum), strict=True
    ):
        after_key = f"emergency_{key}"
        if getattr(criteria, key) is not None:
            columns[key] = getattr(criteria, key)
            columns[after_key] = np.nan  # It holds after an event too, unless a key below says not.
        if criteria.wide_emergency_band:
            stated = getattr(buses, after_key)
            normal = columns.get(key, getattr(buses, key))
            after = np.where(np.isnan(stated), wider(normal, widest), stated)
            columns[after_key] = wider(after, normal) if key in columns else after
        if getattr(criteria, after_key) is not None:
            columns[after_key] = getattr(criteria, after_key)
    if not columns:
        return network
    banded = replace(network, buses=buses.changed(np.arange(len(buses)), **columns))
    _refuse_crossed(network, banded, criteria)
    return banded


def _refuse_crossed(network: Network, banded: Network, criteria: Criteria) -> None:
    joined = topology(network)
    for prefix in ("", "emergency_"):
        keys = [prefix + key for key in ("vm_min_pu", "vm_max_pu")]
        given = [key for key in keys if getattr(criteria, key) is not None]
        low, high = voltage_band(banded, after_event=bool(prefix))
        crossed = np.flatnonzero((low > high) & joined.energised & ~joined.is_reference)
        if given and len(crossed):
            row = int(crossed[0])
            raise InputError(
                f"At {bus_label(network, row)} the lowest voltage allowed, {low[row]:g} pu, is "
                f"above the highest, {high[row]:g} pu.",
                given[0],
            )


def _with_ratings(network: Network, criteria: Criteria) -> Network:
    branches = network.branches
    low_kv, high_kv = np.sort(network.buses.base_kv[[branches.from_bus, branches.to_bus]], axis=0)
    distance = np.full(len(branches), np.inf)  # Where two rows fit, the nearer voltage wins.
    unrated = np.isinf(branches.rating_mva) & ~branches.is_jumper
    for row in criteria.assumed_ratings:
        off = np.maximum(abs(high_kv / row.kv - 1), abs(low_kv / (row.low_kv or row.kv) - 1))
        fits = unrated & (off <= SAME_KV) & (off < distance)
        fits &= ~branches.is_transformer | (row.low_kv is not None)
        distance[fits] = off[fits]
        stated_mva = network.branches.emergency_rating_mva[fits]
        assumed_mva = row.emergency_rating_mva or row.rating_mva
        emergency_mva = np.where(np.isinf(stated_mva), assumed_mva, stated_mva)
        branches = branches.changed(
            fits, rating_mva=row.rating_mva, emergency_rating_mva=emergency_mva
        )
    return replace(network, branches=branches) if criteria.assumed_ratings else network


def _with_monitored(network: Network, criteria: Criteria) -> Network:
    if criteria.monitored.model_dump() == Monitored().model_dump():
        return network
    branches, buses = monitored_elements(network, criteria.monitored, criteria.subsystems)
    return replace(
        network,
        branches=replace(network.branches, is_monitored=branches),
        buses=replace(network.buses, is_monitored=buses),
    )


def _with_controls(network: Network, criteria: Criteria) -> Network:
    controls = ActiveControls(
        taps=criteria.taps,
        switched_shunts=criteria.switched_shunts,
        phase_shifters=criteria.phase_shifters,
        area_interchange=criteria.area_interchange,
        slack=criteria.slack,
        pickup=criteria.pickup,
        move_after_event=criteria.controls_after_event,
        flat_start=criteria.flat_start,
    )
    if controls != ActiveControls():
        network = replace(network, active_controls=controls)
    return network


def _with_frequency(network: Network, criteria: Criteria) -> Network:
    if (frequency_hz := criteria.frequency_hz) is None:
        return network
    notes = network.notes
    if network.frequency_is_stated and network.frequency_hz != frequency_hz:
        text = (
            f"The file states {network.frequency_hz:g} Hz, but {frequency_hz:g} Hz is set and used."
        )
        notes += (Note("doubtful", text),)
    return replace(network, frequency_hz=frequency_hz, frequency_is_stated=True, notes=notes)


def named_contingencies(network: Network, settings: ContingencySettings) -> list[Contingency]:
    """Every contingency of the settings that the study can take, whether or not it splits."""
    return gathered_events(as_given(network), settings)[0]


def contingencies_of(
    network: Network, settings: ContingencySettings, islanding: Islanding
) -> tuple[list[Contingency], list[LeftOutEvent]]:
    """Those to apply and those left out.

    `islanding` is the study's rule where none is set. A file's events are then applied.
    """
    named, left_out = gathered_events(as_given(network), settings)
    applied = []
    for is_listed, own in groupby(named, lambda one: one.file is not None):
        rule = settings.islanding or ("apply" if is_listed else islanding)
        kept, dropped = applicable(network, own, rule)
        applied += kept
        left_out += dropped
    return applied, left_out
