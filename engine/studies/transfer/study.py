"""The transfer study's method."""

import contextlib

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.dynamics.initial_state import OperatingPoint, for_simulation
from engine.dynamics.machines import LoneMachineError
from engine.errors import NoSolutionError, TooLargeError
from engine.network.model import Network
from engine.studies.framework.result import study
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.framework.transient.machine_data import has_machine_data
from engine.studies.transfer.after_faults import openings_of
from engine.studies.transfer.building import build_problem
from engine.studies.transfer.cautions import remedies
from engine.studies.transfer.groups import automatic_groups, given_groups
from engine.studies.transfer.opf.model import ExtraConstraints
from engine.studies.transfer.opf.solver import Opf, Optimum
from engine.studies.transfer.problem import TransferProblem
from engine.studies.transfer.region import Slice, security_region
from engine.studies.transfer.report import Report, with_region
from engine.studies.transfer.result import Result
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.stability_redispatch.cuts import CUT_SLOTS
from engine.studies.transfer.stability_redispatch.iterations import RedispatchSearch
from engine.studies.transfer.stability_redispatch.search import (
    most_reliable,
    redispatch_until_stable,
)

_RAYS = 24
_MANY_PLANTS = 60
_USUAL_TURNS = 15


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Find the static limit, redispatch until every fault is stable, and trace the region."""
    held = for_simulation(network)
    found = _fault_set(held, settings)
    fault_set = found if isinstance(found, FaultSet) else None
    opf, static = _static_maximum(held, settings, fault_set, progress.part(0.0, 0.05))
    if fault_set:
        stressed = OperatingPoint.of(static.network, static.flow)
        fault_set.prepare(stressed, progress.part(0.05, 0.2), settings.max_iterations)
    openings = openings_of(held, settings, fault_set)
    if settings.after_faults == "enforce" and not opf.problem.withstands(openings):
        # Automatic faults are known only now.
        opf, static = _static_maximum(held, settings, fault_set, progress.part(0.2, 0.2))
    problem = opf.problem
    report = Report(network, settings, problem, static, openings)
    answer: Optimum | None
    if fault_set is None:
        result = report.unchecked(str(found))
        answer = static
    else:
        result, answer = _secured(report, opf, fault_set, progress.part(0.2, 0.85))
    rays = _RAYS * (len(problem.plants) <= _MANY_PLANTS)
    rays = rays if settings.region_rays is None else settings.region_rays
    if answer is None or not rays:
        return result
    groups = given_groups(problem, settings)
    progress(0.85, "Tracing the security region", result)
    return _with_region(result, problem, answer, fault_set, groups, rays, progress.part(0.85, 1.0))


def _fault_set(network: Network, settings: Settings) -> FaultSet | str:
    """Or else why stability cannot be checked."""
    if not has_machine_data(settings):
        return "there are no machine data"
    try:
        return FaultSet(network, settings)
    except LoneMachineError:
        return "no island has two machines with data"


def _static_maximum(
    network: Network, settings: Settings, fault_set: FaultSet | None, progress: Progress
) -> tuple[Opf, Optimum]:
    """What is broken today is cured if it can be, and only otherwise tolerated."""
    enforced = (
        openings_of(network, settings, fault_set) if settings.after_faults == "enforce" else {}
    )
    cut_count = CUT_SLOTS if fault_set and settings.redispatch == "best" else 0
    opf = Opf(build_problem(network, settings, enforced, tolerates=False), cut_count)
    given_groups(opf.problem, settings)  # to refuse bad ones before the long work
    if settings.existing_violations == "tolerate" and opf.problem.is_broken_today:
        with contextlib.suppress(TooLargeError):
            if cured := opf.solve(ExtraConstraints(), progress=progress):
                return opf, cured
        opf = Opf(build_problem(network, settings, enforced, tolerates=True), cut_count)
    try:
        return opf, opf.maximum(progress)
    except NoSolutionError as error:
        raise NoSolutionError(" ".join([str(error), *remedies(opf.problem, settings)])) from None


def _secured(
    report: Report, opf: Opf, fault_set: FaultSet, progress: Progress
) -> tuple[Result, Optimum | None]:
    settings = report.settings
    static = report.static

    def on_turn(search: RedispatchSearch) -> None:
        turns = len(search.iterations)
        text = f"Iteration {turns}: {search.iterations[-1].transfer_mw:,.1f} MW"
        progress(0.8 * turns / (turns + _USUAL_TURNS), text, report.so_far(search))

    search = RedispatchSearch(opf, fault_set, settings.max_iterations, on_turn)
    settled = redispatch_until_stable(search, static, settings.redispatch)
    secure = most_reliable(search)
    result = report.final(search, secure, settled, progress.part(0.8, 1.0))
    return result, secure.optimum if secure else None


def _with_region(
    result: Result,
    problem: TransferProblem,
    answer: Optimum,
    fault_set: FaultSet | None,
    groups: Ints | None,
    rays: int,
    progress: Progress,
) -> Result:
    ranked = sorted(result.faults, key=lambda row: row.severity)
    if groups is None:
        groups = automatic_groups(problem, ranked[0].critical_machines if ranked else ())
    if groups is None:
        return result
    order = [row.fault for row in ranked]
    faults = sorted(fault_set.faults, key=lambda one: order.index(one.name)) if fault_set else []
    base = problem.dispatch_of(problem.base)
    machines = fault_set.machines if fault_set else None
    cut = Slice(problem, answer.network, base, answer.dispatch, groups, machines, faults)
    return with_region(result, groups, security_region(cut, rays, progress))
