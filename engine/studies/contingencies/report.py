"""A contingency analysis in sentences."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from engine.core.wording import counted, listed, power
from engine.network.model import Network
from engine.network.names import branch_names
from engine.network.topology import topology
from engine.security.contingency import (
    SPLITS,
    Contingency,
    LeftOutEvent,
    contingency_label,
    contingency_phrase,
)
from engine.security.limits import ratings_mva
from engine.studies.contingencies.result import MAX_LISTED, Consequence, ContingencyRow
from engine.studies.framework.basis import Basis
from engine.studies.framework.events import left_out_sentence


def summary(
    network: Network,
    applied: list[Contingency],
    states: list[ContingencyRow],
    consequences: list[Consequence],
    basis: Basis,
    left_out: list[LeftOutEvent],
) -> str:
    """The counts, the worst contingency, and what was not judged. `states` are ranked."""
    if not states:
        splitting = counted(sum(one.reason == SPLITS for one in left_out), "contingency")
        unread = left_out_sentence([one for one in left_out if one.reason != SPLITS])
        return f"Nothing was solved: {splitting} would split the network.{unread}"
    worst = states[0]
    event = next(one for one in applied if one.name == worst.contingency)
    label = contingency_label(network, event)
    happening = contingency_phrase(network, event)
    counts = listed(_outcomes(states, consequences))
    total = counted(len(states), "contingency")
    if not counts:
        alone = happening if event.is_named else f"the loss of {label}"
        what = alone if len(states) == 1 else total
        text = f"The network withstands {what} with no new violation."
    elif len(states) == 1:
        text = f"{happening[0].upper()}{happening[1:]} {worst.harm}."
    else:
        text = f"Of {total}, {counts}. The worst is {happening}, which {worst.harm}."
    text = " ".join([text, *_unjudged(network, basis, is_clean=not counts)])
    if typed := sum(one.file is None for one in left_out):
        text += f" Left out for splitting the network: {typed:,} more."
    return text + left_out_sentence(left_out)


def _outcomes(states: list[ContingencyRow], consequences: list[Consequence]) -> Iterator[str]:
    unsolved = sum(one.status == "diverged" for one in states)
    shedding = sum(one.load_lost_mw > 0 for one in states)
    parted = sum(one.status == "islanded" and one.load_lost_mw <= 0 for one in states)
    breaking = {one.contingency for one in consequences if not one.violation.missing_mw}
    short = {one.contingency for one in consequences} - breaking
    for count, words in (
        (unsolved, "leave{s} no solution"),
        (shedding, "lose{s} load"),
        (len(breaking), "break{s} or worsen{s} a rating or voltage limit"),
        (len(short), "ask{s} more MW of a unit than it has"),
        (parted, "split{s} the network with no load lost"),
    ):
        if count:
            yield f"{count:,} {words.format(s='s' if count == 1 else '')}"


def harm(state: ContingencyRow, consequences: list[Consequence]) -> str:
    """What a contingency cuts off, and the worst of its violations. Empty where it does no harm."""
    if state.status == "diverged":
        return "leaves no solution"
    harms = []
    if state.load_lost_mw > 0:
        harms.append(f"blacks out {power(state.load_lost_mw)} of load")
    elif state.load_lost_mw < 0:
        harms.append(f"loses an infeed of {power(-state.load_lost_mw)}, given as negative load")
    if abs(islanded_mw := state.load_cut_off_mw - state.load_lost_mw) > 1e-9:
        harms.append(f"leaves {power(islanded_mw)} of load on an island")
    if state.generation_cut_off_mw > 0:
        harms.append(f"cuts off {power(state.generation_cut_off_mw)} of generation")
    elif state.generation_cut_off_mw < 0:
        harms.append(f"cuts off units that draw {power(-state.generation_cut_off_mw)}")
    harms += [one.violation.clause for one in consequences[:1]]
    return listed(harms) or ("isolates a bus" if state.status == "islanded" else "")


def _blind(network: Network) -> str:
    if np.isfinite(ratings_mva(network, after_event=True)).any():
        return ""
    if np.isfinite(network.branches.emergency_rating_mva).any():
        return "No rated branch is monitored, so their overloads cannot be seen."
    return "No branch has a rating, so overloads cannot be seen."


def _unjudged(network: Network, basis: Basis, *, is_clean: bool) -> Iterator[str]:
    """A clean answer carries every caveat; any other leaves the lesser ones to its basis."""
    if blind := _blind(network):
        yield blind
    elif is_clean and basis.unrated_branches:
        yield f"No overload can be seen on {counted(basis.unrated_branches, 'unrated branch')}."
    if is_clean and basis.broken_limits:
        yield f"With nothing out it already breaks {counted(basis.broken_limits, 'limit')}."
    if is_clean and (basis.unmonitored_branches or basis.unmonitored_buses):
        yield "Only what is monitored was judged."


def warnings(
    network: Network,
    applied: list[Contingency],
    states: list[ContingencyRow],
    consequences: list[Consequence],
    unsettled: list[str],
) -> Iterator[str]:
    """What a planner should know beside the answer. `unsettled` names those with a stuck unit."""
    joined = topology(network)
    idle = [
        one.name
        for one in applied
        if one.only_trips
        and not any(joined.closed[row] for row in one.branches)
        and not any(joined.running[row] for row in one.units)
    ]
    if idle:
        yield f"Already out of service, so their loss changes nothing: {listed(idle)}."
    if blind := _blind(network):
        yield blind
    if alarms := _at_the_reference(network, applied, states, consequences):
        yield (
            f"In {counted(alarms, 'contingency')} only the reference, or a branch at its bus, is "
            "past a limit, as it alone makes up the lost MW. Distributed pickup shares them out."
        )
    if unsettled:
        yield (
            f"After losing {listed(unsettled, last='or')}, a unit hunts at its reactive limit and "
            "is held there against its set point. The voltages near it are in doubt."
        )
    if crowded := sum(state.new + state.worsened > MAX_LISTED for state in states):
        some = counted(crowded, "contingency")
        yield f"Only the {MAX_LISTED} worst violations are listed for {some}; all are counted."


def _at_the_reference(
    network: Network,
    applied: list[Contingency],
    states: list[ContingencyRow],
    consequences: list[Consequence],
) -> int:
    """How many contingencies, by the MW that they lose, break limits at the reference alone."""
    if network.active_controls.pickup != "reference":
        return 0
    is_reference = topology(network).is_reference
    touches = is_reference[network.branches.from_bus] | is_reference[network.branches.to_bus]
    plants = {f"gen {number}" for number in network.buses.number[is_reference]}
    near = plants | {branch_names(network)[row] for row in np.flatnonzero(touches)}
    lose_mw = {one.name for one in applied if one.units or one.changes_power}
    lose_mw |= {one.contingency for one in states if one.generation_cut_off_mw}
    broken = defaultdict(set)
    for one in consequences:
        broken[one.contingency].add(one.violation.element)
    return sum(
        elements <= (near if name in lose_mw else plants) for name, elements in broken.items()
    )
