"""A contingency analysis in sentences."""

from collections.abc import Iterator

import numpy as np

from engine.core.wording import counted, listed, power
from engine.network.model import Network
from engine.network.topology import topology
from engine.security.contingency import Contingency
from engine.studies.contingencies.result import MAX_LISTED, Consequence, State


def summary(states: list[State], worst: list[Consequence]) -> str:
    """`states` are ranked, and `worst` holds the violations of the first."""
    counts = {
        "no solution": sum(state.status == "diverged" for state in states),
        "part of the network cut off": sum(state.status == "islanded" for state in states),
        "a limit newly or further broken": sum(one.new + one.worsened > 0 for one in states),
    }
    said = [f"{n:,} {'leaves' if n == 1 else 'leave'} {text}" for text, n in counts.items() if n]
    total = counted(len(states), "contingency")
    if not said:
        return f"The network withstands {total} with no new violation."
    harm = _harm(states[0], worst)
    return f"Of {total}, {listed(said)}. The worst is losing {states[0].contingency}, which {harm}."


def _harm(state: State, consequences: list[Consequence]) -> str:
    if state.status == "diverged":
        return "leaves no solution"
    harms = [f"cuts off {power(state.load_cut_off_mw)} of load"] if state.load_cut_off_mw else []
    if state.generation_cut_off_mw:
        harms.append(f"cuts off {power(state.generation_cut_off_mw)} of generation")
    for violation in [one.violation for one in consequences[:1]]:
        reached = f"{violation.loading:.0%}" if violation.loading else f"{violation.vm_pu:.3f} pu"
        harms.append(f"takes {violation.element} to {reached}")
    return listed(harms) or "isolates a bus"


def warnings(network: Network, outages: list[Contingency], states: list[State]) -> Iterator[str]:
    live = topology(network)
    idle = [
        one.name
        for one in outages
        if not (
            any(live.closed[row] for row in one.branches)
            or any(live.running[row] for row in one.units)
        )
    ]
    if idle:
        yield f"Already out of service, so their loss changes nothing: {listed(idle)}."
    if not np.isfinite(network.branches.emergency_rating_mva).any():
        yield "No branch has a rating, so overloads cannot be seen."
    if crowded := sum(state.new + state.worsened > MAX_LISTED for state in states):
        some = counted(crowded, "contingency")
        yield f"Only the {MAX_LISTED} worst violations are listed for {some}; all are counted."
