"""The corners of the uncertainty that come nearest to each band's ends, as real power flows.

Each input is put at the end of its range that first-order sensitivity favours. Where no
sensitivity changes sign within the band, that corner is the true extreme.
"""

import functools
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.execution.threads import run_batch
from engine.intervals.band import Band
from engine.intervals.enclosure import Outputs
from engine.intervals.inputs import InputKind, UncertainInputs
from engine.intervals.point import OperatingPoint
from engine.intervals.scenarios import Scenarios


@dataclass(frozen=True)
class Corners:
    """What the corners reach, and how many of them have no solution."""

    reached: Band
    unsolved: int
    low_corner: list[str]  # by bus, in words. The high corner is its opposite.


def effects(point: OperatingPoint, inputs: UncertainInputs, gains: Floats) -> Floats:
    """The first-order effect of each input at level 1 on each row of `gains`."""
    nodes = point.node[inputs.bus]
    powers = point.vm_pu[nodes] ** np.arange(3)[:, None]
    change = (inputs.mva * powers).sum(axis=0) / point.network.base_mva
    reactive = len(point.vm_pu) + nodes
    return np.asarray(gains[..., nodes] * change.real + gains[..., reactive] * change.imag)


def visit_corners(
    outputs: Outputs,
    scenarios: Scenarios,
    switching: Bools | None = None,
    progress: Progress = SILENT,
) -> Corners:
    """Solve the corners for both ends of each voltage's band and of the loss's.

    Each control that is marked as `switching` is also pushed as far as it will go, either way.
    """
    equations = outputs.equations
    point = equations.point
    inputs = scenarios.inputs
    inverse = outputs.prover.inverse.matrix
    moves = np.ones(equations.nodes, dtype=bool)
    moves[point.regulated] = False
    pushed = inverse[equations.watched[switching]] if switching is not None else inverse[:0]
    gains = np.vstack([-inverse[: equations.nodes] * moves[:, None], outputs.loss_gains, pushed])
    falls = effects(point, inputs, gains) * inputs.heavy
    # An input without effect stays with the heavy corner, so that many buses share one corner.
    against = falls < -1e-9 * np.abs(falls).max(axis=1, keepdims=True, initial=0.0)
    index = {pattern.tobytes(): row for row, pattern in enumerate(against)}
    levels = np.where(against[list(index.values())], -inputs.heavy, inputs.heavy)
    words = dict(zip(index, (_in_words(row, inputs.kind) for row in levels), strict=True))
    by_node = [
        words[row.tobytes()] if one else "" for row, one in zip(against, moves, strict=False)
    ]
    reached, unsolved = reach(scenarios, np.vstack([levels, -levels]), progress)
    return Corners(reached, unsolved, [by_node[n] if n >= 0 else "" for n in point.node.tolist()])


def reach(scenarios: Scenarios, levels: Floats, progress: Progress = SILENT) -> tuple[Band, int]:
    """The range of the power flows at these levels, and how many have no solution."""
    blocks = np.array_split(levels, -(-len(levels) // scenarios.block))
    found = list(run_batch(_reach, scenarios, blocks, progress, "Solving the corners"))
    return functools.reduce(Band.hull, (band for band, _ in found)), sum(n for _, n in found)


def _reach(scenarios: Scenarios, levels: Floats) -> tuple[Band, int]:
    solutions = scenarios.solve(levels)
    return Band.reached_by(solutions, scenarios.point), int((~solutions.solved).sum())


def _in_words(levels: Floats, kinds: Ints) -> str:
    places = 2 * np.minimum(kinds, InputKind.UNIT) + (levels > 0)
    load_mw, load_mvar, generation = np.bincount(places, minlength=6).reshape(3, 2).tolist()
    parts = {"load MW": load_mw, "load Mvar": load_mvar}
    if not load_mw[0] and not load_mvar[0]:
        parts = {"loads": [0, load_mw[1] + load_mvar[1]]}
    parts["generation" if (kinds == InputKind.EMBEDDED).any() else "units"] = generation
    return "; ".join(
        f"{name}: {high} high, {low} low"
        if low and high
        else f"all {name} {'low' if low else 'high'}"
        for name, (low, high) in parts.items()
        if low or high
    )
