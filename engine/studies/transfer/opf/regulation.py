"""The plants' Mvar in one state: within their range or curve, and holding their set points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.optimisation.ipopt import Expression, NonlinearProgramme, casadi, picked
from engine.studies.transfer.opf.equations import gathered
from engine.studies.transfer.opf.q_limits import QLimitSwitch
from engine.studies.transfer.problem import NO_REAL_LIMIT_MW, TransferProblem

ReactiveRange = Callable[[Floats], tuple[Floats, Floats]]  # Mvar limits at MW outputs, by plant

_CORNER_PU = 1e-3  # over which a corner of a capability curve is rounded
_SAMPLES = 9  # of the curve of a plant of several units


class ReactiveOutput:
    """`q_pu` is what each plant gives. `drift_pu` is its voltage less its set point.

    Only the plants of `holds` keep a set point, and a reference keeps it at any cost.
    """

    def __init__(
        self,
        programme: NonlinearProgramme,
        problem: TransferProblem,
        reactive_range: ReactiveRange,
        p_pu: Expression,
        drift_pu: Expression,
        holds: Bools,
        is_reference: Bools,
        contingency: str = "",
    ) -> None:
        plants = problem.plants
        base_mva = problem.network.base_mva
        outputs_mw = _sampled_outputs(problem)
        low, high = (
            np.array([reactive_range(p_mw) for p_mw in outputs_mw]).swapaxes(0, 1) / base_mva
        )
        self._low = low.min(axis=0)
        self._high = high.max(axis=0)
        start = plants.summed(problem.base.unit_mvar[0]) / base_mva
        label: dict[str, Any] = {"kind": "reactive", "rows": plants.bus, "contingency": contingency}
        self.q = programme.variable(start, self._low, self._high, **label)
        self.switch = QLimitSwitch(programme, self.q, drift_pu, holds, ~is_reference)
        self.q_pu = self.q.value
        if len(outputs_mw) > 1:
            self.q_pu = self._within_curves(p_pu, outputs_mw / base_mva, low, high)

    def _within_curves(
        self, p_pu: Expression, knots: Floats, low: Floats, high: Floats
    ) -> Expression:
        """`q` spans a plant's widest range, which is here shrunk to the curve's at its output."""
        rows = np.flatnonzero(np.isfinite([low, high]).all(axis=(0, 1)) & (self._low < self._high))
        if not len(rows):
            return self.q.value
        own = picked(self.q.value, rows)
        least, most = (
            _through(picked(p_pu, rows), knots[:, rows], one[:, rows]) for one in (low, high)
        )
        share = (own - self._low[rows]) / (self._high[rows] - self._low[rows])
        return self.q.value + gathered(rows, len(self._low), least + share * (most - least) - own)


def _sampled_outputs(problem: TransferProblem) -> Floats:
    """(samples, plants): ascending MW that take in each curve's corners. One row with no curve."""
    plants = problem.plants
    knots: dict[int, list[float]] = {}
    for plant, curve in zip(
        plants.of_unit, problem.network.units.capability_curve[plants.units], strict=True
    ):
        if curve:
            knots[plant] = [point[0] for point in curve]
    for plant in [plant for plant in knots if (plants.of_unit == plant).sum() > 1]:
        most_mw = min(plants.p_max_mw[plant], NO_REAL_LIMIT_MW)
        knots[plant] = np.linspace(plants.p_min_mw[plant], most_mw, _SAMPLES).tolist()
    count = max(map(len, knots.values()), default=1)
    outputs_mw = np.tile(problem.dispatch_of(problem.base).p_mw, (count, 1))
    for plant, own in knots.items():
        outputs_mw[:, plant] = own + own[-1:] * (count - len(own))
    return outputs_mw


def _through(x: Expression, knots: Floats, values: Floats) -> Expression:
    """For each column, the broken line through its points, level beyond them and smooth."""
    widths = np.diff(knots, axis=0)
    slopes = np.divide(
        np.diff(values, axis=0), widths, out=np.zeros(widths.shape), where=widths > 0
    )
    bends = np.diff(np.pad(slopes, ((1, 1), (0, 0))), axis=0)
    total = casadi().DM(values[0])
    for knot, bend in zip(knots, bends, strict=True):
        past = x - knot
        total += (past + casadi().sqrt(past**2 + _CORNER_PU**2)) * (bend / 2)
    return total
