"""The corners of the uncertainty that come nearest to each band's ends, as real power flows.

Each input is put at the end of its range that first-order sensitivity favours. Where no
sensitivity changes sign within the band, that corner is the true extreme.
"""

import functools
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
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


def visit_corners(outputs: Outputs, scenarios: Scenarios, progress: Progress = SILENT) -> Corners:
    """Solve the corners for both ends of each voltage's band and of the loss's."""
    equations, inputs = outputs.equations, scenarios.inputs
    point, heavy = equations.point, inputs.heavy
    voltage_gains = outputs.prover.inverse.matrix[: equations.nodes] * equations.has_a[:, None]
    falls = effects(point, inputs, np.vstack([-voltage_gains, outputs.loss_gains])) * heavy
    # An input without effect stays with the heavy corner, so that many buses share one corner.
    against = falls < -1e-9 * np.abs(falls).max(axis=1, keepdims=True, initial=0.0)
    index = {pattern.tobytes(): row for row, pattern in enumerate(against)}
    levels = np.where(against[list(index.values())], -heavy, heavy)
    words = dict(zip(index, (_in_words(row, inputs.kind) for row in levels), strict=True))
    by_node = [
        words[row.tobytes()] * int(a) for row, a in zip(against, equations.has_a, strict=False)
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
    counts = (
        np.bincount(2 * kinds + (levels > 0), minlength=2 * len(InputKind)).reshape(-1, 2).tolist()
    )
    parts = dict(zip(("load MW", "load Mvar", "units"), counts, strict=True))
    if not counts[InputKind.LOAD_MW][0] and not counts[InputKind.LOAD_MVAR][0]:
        parts = {"loads": [0, counts[0][1] + counts[1][1]], "units": counts[InputKind.UNIT]}
    return "; ".join(
        f"{name}: {high} high, {low} low"
        if low and high
        else f"all {name} {'low' if low else 'high'}"
        for name, (low, high) in parts.items()
        if low or high
    )
