"""A local model of the problem: quadratic in the loss, and linear in the voltages and loadings.

Sizes are fractions of a typical size and the loss a fraction of the loss without units, so that
one set of tolerances suits a feeder and a transmission grid alike.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.optimisation.batched_qp import solve_all, times
from engine.studies.siting.constraints import MARGINS, PENALTIES, Tier, worst_by_tier
from engine.studies.siting.problem import PROBE, Scores, SitingProblem

SIZE_COST = 1e-6  # so that a unit which changes nothing gets no size
NEGLIGIBLE_EXCESS = 1e-7


@dataclass(frozen=True)
class SizingModel:
    """cost = x'Hx / 2 + g'x + each tier's penalty on its worst row, with sum(x) <= total.

    A row is broken by `excess + x @ slopes`.
    """

    hessian: Floats
    gradient: Floats
    total: float
    excess: Floats  # by row, with no unit
    slopes: Floats  # (sites, rows)
    tier: Ints  # by row, ascending: its place in `penalties`
    penalties: Floats

    def best_sizes(self, sets: Ints, rounds: int, per_round: int) -> tuple[Floats, Floats]:
        """For each row of sites, the sizes and their cost.

        Few rows bind, so each round adds only the `per_round` that a set breaks most.
        """
        sizes = np.zeros(sets.shape)
        worst = np.zeros((len(sets), len(self.penalties)))
        open_ = np.arange(len(sets))
        watched = np.zeros((len(sets), 0), dtype=np.int64)
        for _ in range(rounds):
            sizes[open_], allowed = self._solve(sets[open_], watched)
            excess = self._excess(sets[open_], sizes[open_])
            worst[open_] = worst_by_tier(excess, self.tier, len(self.penalties)).clip(0)
            going = (worst[open_] > allowed + NEGLIGIBLE_EXCESS).any(axis=1)
            if not going.any():
                break
            beyond = (excess[going] - allowed[going][:, self.tier]) * self.penalties[self.tier]
            count = min(per_round, excess.shape[1])
            broken = np.argpartition(-beyond, count - 1, axis=1)[:, :count]
            open_ = open_[going]
            watched = np.hstack([watched[going], broken])
        slope = times(self._hessians(sets), sizes) / 2 + self.gradient[sets]
        return sizes, (slope * sizes).sum(axis=1) + worst @ self.penalties

    def _hessians(self, sets: Ints) -> Floats:
        return self.hessian[sets[:, :, None], sets[:, None, :]]

    def _excess(self, sets: Ints, sizes: Floats) -> Floats:
        spread = np.zeros((len(sets), len(self.gradient)))
        np.put_along_axis(spread, sets, sizes, axis=1)
        return self.excess + spread @ self.slopes

    def _solve(self, sets: Ints, watched: Ints) -> tuple[Floats, Floats]:
        """The sizes, and a variable for each tier: by how much its watched rows may be broken."""
        count, size = sets.shape
        tiers = len(self.penalties)
        hessian = np.pad(self._hessians(sets), ((0, 0), (0, tiers), (0, tiers)))
        gradient = np.hstack([self.gradient[sets] + SIZE_COST, np.tile(self.penalties, (count, 1))])
        rows = np.zeros((count, 1 + watched.shape[1], size + tiers))
        rows[:, 0, :size] = 1.0
        rows[:, 1:, :size] = self.slopes[sets[:, None, :], watched[:, :, None]]
        rows[:, 1:, size:] = -np.eye(tiers)[self.tier[watched]]
        bounds = np.column_stack([np.full(count, self.total), -self.excess[watched]])
        solved = solve_all(hessian, gradient, rows, bounds)
        return solved[:, :size], solved[:, size:]


def model_at(
    problem: SitingProblem, sites: Ints, mw: Floats, progress: Progress = SILENT
) -> tuple[SizingModel | None, float]:
    """The local model and the cost, from one more power flow for each site.

    The loss is the sum of R |I|^2, which gives its curvature from the currents' slopes alone.
    """
    built = np.flatnonzero(mw)
    plans = len(sites) + 1  # The last has no probe.
    buses = np.column_stack([np.tile(sites[built], (plans, 1)), np.append(sites, sites[0])])
    probes = np.append(np.full(len(sites), PROBE * problem.typical_mw), 0.0)
    sizes = np.column_stack([np.tile(mw[built], (plans, 1)), probes])
    scores = problem.score(buses, sizes, progress, flows=True)
    cost = float(problem.cost(scores)[-1])
    if not scores.solved.all():
        return None, cost

    network = problem.network
    weights = np.sqrt(2 * np.abs(network.branches.r_pu) * network.base_mva / problem.base_loss_mw)
    currents = (scores.current_pu[:-1] - scores.current_pu[-1]) * (weights / PROBE)
    hessian = currents.real @ currents.real.T + currents.imag @ currents.imag.T
    rise = (scores.loss_mw[:-1] - scores.loss_mw[-1]) / problem.base_loss_mw
    gradient = rise / PROBE - PROBE / 2 * hessian.diagonal()

    x = mw / problem.typical_mw
    total = problem.cap_mw / problem.typical_mw
    excess, slopes, tier = _rows(problem, scores)
    excess = excess - x @ slopes
    can_bind = np.flatnonzero(excess + total * slopes.max(axis=0).clip(0) > 0)
    kept = can_bind[np.argsort(tier[can_bind], kind="stable")]
    tiers = np.union1d(tier[kept], Tier.VOLTAGE)
    rows = excess[kept], slopes[:, kept], np.searchsorted(tiers, tier[kept]), PENALTIES[tiers]
    return SizingModel(hessian, gradient - hessian @ x, total, *rows), cost


def _rows(problem: SitingProblem, scores: Scores) -> tuple[Floats, Floats, Ints]:
    """Each row's excess at the present sizes, its slopes and its tier.

    A constraint's own tangent sees a loading fall for ever, though the flow reverses and rises
    again. So a rating has two more rows: the tangents to its circle where the flow would leave it,
    going either way along the line on which the strongest site moves it.
    """
    constraints = problem.constraints
    excess = constraints.excess(scores.excess + problem.allowance) + MARGINS[constraints.tier]
    slopes = (excess[:-1] - excess[-1]) / PROBE
    rated = np.flatnonzero(constraints.tier != Tier.VOLTAGE)
    loading = scores.loading[:, problem.limits.row[constraints.limit[rated]]]
    now = loading[-1]
    moves = (loading[:-1] - now) / PROBE
    radius = np.abs(now) - excess[-1, rated]  # less what the uncertainty takes
    strongest = moves[np.abs(moves).argmax(axis=0), np.arange(len(rated))]
    along = np.exp(1j * np.angle(strongest))
    aside = (now / along).imag
    ahead = np.sqrt(np.maximum(radius**2 - aside**2, 0))
    rows = [(excess[-1], slopes, constraints.tier)]
    for way in (1, -1):
        turn = np.exp(-1j * np.angle(way * ahead + 1j * aside)) / along
        rows.append(((now * turn).real - radius, (moves * turn).real, constraints.tier[rated]))
    at_present, all_slopes, tier = (
        np.concatenate(part, axis=-1) for part in zip(*rows, strict=True)
    )
    return at_present, all_slopes, tier
