"""Where a plan turns the flow of MW round, which protection and regulators may not expect."""

import numpy as np

from engine.core.schema import optional
from engine.core.wording import counted, power
from engine.network.names import branch_names, bus_label
from engine.studies.siting.evaluation import PlanEvaluation
from engine.studies.siting.problem import SitingProblem
from engine.studies.siting.result import ReverseFlow

NEGLIGIBLE_FLOW = 1e-4  # of the typical size


def reverse_flows(
    problem: SitingProblem, before: PlanEvaluation, after: PlanEvaluation
) -> list[ReverseFlow]:
    """The branches that the plan reverses, at the solved point or within the band, most first."""
    least_mw = NEGLIGIBLE_FLOW * problem.typical_mw
    before_mw, after_mw = (one.found.point.base.from_mva[0].real for one in (before, after))
    # On a branch that was idle, any flow comes from a new unit, and so runs backwards.
    forward = np.sign(np.where(np.abs(before_mw) > least_mw, before_mw, -after_mw))
    before_back_mw, back_mw = ((-forward * one.band.p_mw).max(axis=0) for one in (before, after))
    is_reversed = forward * after_mw < -least_mw
    rows = np.flatnonzero(is_reversed | ((back_mw > least_mw) & (before_back_mw <= least_mw)))
    rows = rows[np.argsort(-back_mw[rows], kind="stable")]
    names = branch_names(problem.network)
    is_rated = np.isfinite(problem.network.branches.rating_mva)
    return ReverseFlow.rows(
        [names[row] for row in rows],
        *(values[rows].tolist() for values in (forward * before_mw, forward * after_mw, back_mw)),
        optional(np.where(is_rated, after.band.loading[1], np.nan)[rows]),
    )


def export_mw(before: PlanEvaluation, after: PlanEvaluation) -> tuple[int, float]:
    """The bus row of the reference that the plan most turns into a sink, and the most it takes."""
    point = after.found.point
    taken_mw = np.where(before.found.point.reference_mw >= 0, -after.band.reference_mw[0], 0)
    worst = int(taken_mw.argmax())
    bus = int(point.controls.bus[point.controls.is_reference][worst])
    return bus, max(float(taken_mw[worst]), 0.0)


def reversal_in_words(
    problem: SitingProblem, flows: list[ReverseFlow], export: tuple[int, float]
) -> str:
    """A sentence, or nothing where no flow reverses."""
    if not flows:
        return ""
    text = (
        f"Flow can reverse in {counted(len(flows), 'branch')}, by up to "
        f"{power(flows[0].reverse_high_mw)} in {flows[0].branch}"
    )
    bus, mw = export
    if mw > NEGLIGIBLE_FLOW * problem.typical_mw:
        text += f", and up to {power(mw)} can go back into {bus_label(problem.network, bus)}"
    return f"{text}."
