"""Transfer capability: the most MW that an interface carries with every fault left in step."""

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.dynamics.initial_state import OperatingPoint, base_point, without_vector_groups
from engine.network.model import Network
from engine.studies.framework.result import study
from engine.studies.transfer.dynamics import Dynamics, dynamics_of
from engine.studies.transfer.groups import automatic_groups, given_groups
from engine.studies.transfer.opf.solver import Opf, Optimum
from engine.studies.transfer.problem import Problem, problem_of
from engine.studies.transfer.region import Slice, security_region
from engine.studies.transfer.report import Report, base_warnings, with_region
from engine.studies.transfer.result import Result
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.stability_redispatch.cuts import CUT_SLOTS
from engine.studies.transfer.stability_redispatch.search import most_reliable, search
from engine.studies.transfer.stability_redispatch.trials import Loop

__all__ = ["Result", "Settings", "run"]

_RAYS = 24
_MANY_PLANTS = 60
_USUAL_TURNS = 15


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    network = without_vector_groups(network)
    problem = problem_of(network, settings)
    groups = given_groups(problem, settings)
    found = dynamics_of(network, settings)
    dynamics = found if isinstance(found, Dynamics) else None
    opf = Opf(problem, CUT_SLOTS if dynamics and settings.redispatch == "best" else 0)
    static = opf.maximum(progress.part(0.0, 0.05))
    report = Report(problem, settings, static, base_warnings(problem))
    answer: Optimum | None
    if dynamics is None:
        result, answer = report.unchecked(str(found)), static
    else:
        result, answer = _secured(report, opf, dynamics, progress.part(0.05, 0.85))
    rays = _RAYS * (len(problem.plants) <= _MANY_PLANTS)
    rays = rays if settings.region_rays is None else settings.region_rays
    if answer is None or not rays:
        return result
    progress(0.85, "Tracing the security region", result)
    return _with_region(result, problem, answer, dynamics, groups, rays, progress.part(0.85, 1.0))


def _secured(
    report: Report, opf: Opf, dynamics: Dynamics, progress: Progress
) -> tuple[Result, Optimum | None]:
    settings, static = report.settings, report.static
    if settings.faults == "auto":
        stressed = OperatingPoint.of(static.network, static.flow)
        dynamics.screen(
            base_point(opf.problem.network), stressed, settings, progress.part(0.0, 0.2)
        )

    def on_turn(loop: Loop) -> None:
        turns = len(loop.trials)
        text = f"Iteration {turns}: {loop.trials[-1].transfer_mw:,.1f} MW"
        progress(0.2 + 0.6 * turns / (turns + _USUAL_TURNS), text, report.so_far(loop))

    loop = Loop(opf, dynamics, settings.max_iterations, on_turn)
    settled = search(loop, static, settings.redispatch)
    secure = most_reliable(loop)
    result = report.final(loop, secure, settled, progress.part(0.8, 1.0))
    return result, secure.optimum if secure else None


def _with_region(
    result: Result,
    problem: Problem,
    answer: Optimum,
    dynamics: Dynamics | None,
    groups: Ints | None,
    rays: int,
    progress: Progress,
) -> Result:
    ranked = sorted(result.faults, key=lambda row: row.margin_mw)
    if groups is None:
        groups = automatic_groups(problem, ranked[0].critical_machines if ranked else ())
    if groups is None:
        return result
    order = [row.fault for row in ranked]
    faults = sorted(dynamics.faults, key=lambda one: order.index(one.name)) if dynamics else []
    base, machines = problem.dispatch_of(problem.base), dynamics.machines if dynamics else None
    cut = Slice(problem, answer.network, base, answer.dispatch, groups, machines, faults)
    return with_region(result, groups, security_region(cut, rays, progress))
