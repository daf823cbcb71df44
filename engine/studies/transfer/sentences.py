"""The words of a transfer answer. What decides the figure stands in the summary."""

from dataclasses import dataclass

import numpy as np

from engine.core.wording import counted, listed, power
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.security.limits import LimitKind, unrated_branches
from engine.security.violations import SEVERITY_PU, violations_in
from engine.studies.framework.basis import Premise
from engine.studies.framework.transient.assessment import machines_at
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.after_faults import Finding, Openings
from engine.studies.transfer.opf.solver import Optimum
from engine.studies.transfer.problem import NO_REAL_LIMIT_MW, TransferProblem
from engine.studies.transfer.result import TransferFault
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.stability_redispatch.iterations import RedispatchSearch

_SMALL_MW = 0.05
_SMALL_PU = 0.005


@dataclass(frozen=True, eq=False)
class Answer:
    """The sentences of a search. `rows` go with the set's faults."""

    problem: TransferProblem
    static: Optimum
    fault_set: FaultSet
    rows: list[TransferFault]
    findings: list[Finding]
    settled: bool

    def none_found(self) -> list[str]:
        """Where no dispatch is stable."""
        return [
            "No dispatch was found that is stable for every fault.",
            static_limit(self.problem, self.static, self.findings),
        ]

    def secure(self, optimum: Optimum) -> list[str]:
        """The secure limit, what it takes, and what stops more."""
        problem = self.problem
        across = problem.interface.label + _dc_share(problem)
        flow = f"{power(optimum.transfer_mw)} {across}"
        faults = counted(len(self.rows) + len(self.fault_set.reserve), "fault")
        but = _but(self.findings)
        cause = self._cause(optimum)
        in_step = f"the machines in step through {faults}"
        kept = but or f" and {_limits_kept(problem)}"
        if not all(row.stable_at_base for row in self.rows):
            moved = f"Moving {power(problem.moved_mw(optimum.dispatch))} of generation"
            return [
                f"{moved}{_set_points(problem, optimum)} would allow {flow}, with {in_step}{kept}.",
                cause,
            ]
        lead = f"{power(optimum.transfer_mw)} can flow {across}, with {in_step}{kept}."
        if but:
            lead = f"The machines stay in step through {faults} up to {flow}{but}."
        return [lead, cause, redispatch(problem, optimum)]

    def _cause(self, optimum: Optimum) -> str:
        pairs = zip(self.fault_set.faults, self.rows, strict=True)
        fault, worst = min(pairs, key=lambda pair: pair[1].severity)
        machines = machines_at(worst.critical_machines)
        least = f"least margin is {power(worst.margin_mw)}, on {machines}, for {fault.label}."
        if optimum is self.static:
            return f"That is the static limit{_set_by(self.static)}. The {least}"
        static = f"The static limit is {power(self.static.transfer_mw)}"
        if power(self.static.transfer_mw) == power(optimum.transfer_mw):
            return f"That is about the static limit{_set_by(self.static)}. The {least}"
        if self.settled:
            return (
                f"{static}, but beyond {power(optimum.transfer_mw)} {machines} lose step "
                f"after {fault.label}."
            )
        return f"{static}, and the {least}"


def static_limit(problem: TransferProblem, static: Optimum, findings: list[Finding]) -> str:
    """The static limit, and what sets it."""
    premise = " if what is broken today may stay so" if problem.steady.tolerates else ""
    return (
        f"The static limit {problem.interface.label} is {power(static.transfer_mw)}"
        f"{_dc_share(problem)} "
        f"{_events(problem) or 'with nothing out'}{premise}{_set_by(static)}{_but(findings)}."
    )


def _set_by(static: Optimum) -> str:
    return (
        f", set most by {static.limits[0].limit}"
        if static.limits
        else ", to which no redispatch adds"
    )


def _dc_share(problem: TransferProblem) -> str:
    ties = problem.interface.dc_ties
    return f" ({power(sum(tie.mw for tie in ties))} of it on DC, held)" if ties else ""


def _events(problem: TransferProblem) -> str:
    """`after any of 4 contingencies`, or nothing where there is none."""
    steady = problem.steady
    count = int(steady.is_judged.sum())
    if count == 1:
        return f"with or without {steady.contingencies[steady.is_judged.argmax()].name}"
    return f"after any of {counted(count, 'contingency')}" if count else ""


def _limits_kept(problem: TransferProblem) -> str:
    further = "further " if problem.steady.tolerates else ""
    return f"no {further}limit broken {_events(problem) or 'in the intact network'}"


def _but(findings: list[Finding]) -> str:
    """The gravest overload or voltage that a fault leaves, and the first with no power flow."""
    counting = [finding for finding in findings if not finding.row.tolerated]
    solved = [one.clause for one in counting if one.row.kind != "no solution"]
    unsolved = [one.clause for one in counting if one.row.kind == "no solution"]
    return f", but {', and '.join(solved[:1] + unsolved[:1])}" if counting else ""


def _set_points(problem: TransferProblem, optimum: Optimum) -> str:
    change_pu = np.abs(optimum.dispatch.vm_pu - problem.setpoint_pu)[problem.plants.regulates]
    most_pu = change_pu.max(initial=0)
    return f", and voltage set points by up to {most_pu:.2f} pu," if most_pu > _SMALL_PU else ""


def redispatch(problem: TransferProblem, optimum: Optimum) -> str:
    """How far the answer's dispatch is from today's."""
    moved_mw = problem.moved_mw(optimum.dispatch)
    set_points = _set_points(problem, optimum)
    today = power(problem.base_mw)
    if moved_mw < _SMALL_MW and not set_points:
        return "Today's dispatch gives that already."
    return (
        f"From today's {today}, it takes moving {power(moved_mw)} of "
        f"generation{set_points.rstrip(',')}."
    )


def unstable_today(fault_set: FaultSet, rows: list[TransferFault]) -> list[str]:
    """The alarm, where today's dispatch loses step."""
    pairs = zip(fault_set.faults, rows, strict=True)
    labels = [fault.label for fault, row in pairs if not row.stable_at_base]
    return [f"Today's dispatch is unstable, for {listed(labels, most=1)}."] if labels else []


def unsettled(search: RedispatchSearch, settings: Settings) -> str:
    """Why a higher secure point may exist."""
    spent = f"in {counted(settings.max_iterations, 'iteration')}"
    return (
        f"The search did not settle {spent if search.turns_left <= 0 else 'under this rule'}: this "
        "is the best stable point that it met, and a higher one may exist."
    )


def premises(problem: TransferProblem, findings: list[Finding]) -> list[str]:
    """What the figure does not promise."""
    steady = problem.steady
    unrated = unrated_branches(problem.network)
    said = []
    if not (steady.limits.kind == LimitKind.RATING).any():
        said.append("No branch has a rating, so none limits this.")
    elif count := int(unrated[problem.interface.branches].sum()):
        said.append(
            f"No rating is known for {count} of the "
            f"{counted(len(problem.interface.branches), 'tie')}."
        )
    if steady.tolerates and (broken := _broken_today(problem)):
        said.append(
            f"{broken}; none was found that cures all, so these are only kept from worsening."
        )
    elif tolerated := [finding for finding in findings if finding.row.tolerated]:
        said.append(f"As with today's dispatch, {tolerated[0].clause}.")
    if count := int((~steady.is_judged).sum()):
        said.append(f"Left out, with no power flow today: {counted(count, 'contingency')}.")
    if count := int(steady.today.loses_load.sum()):
        most = power(steady.today.lost_mw.max())
        said.append(
            "Whatever the dispatch, load is cut off in "
            f"{counted(count, 'contingency')}, up to {most}."
        )
    return said


def _broken_today(problem: TransferProblem) -> str:
    """`Today's dispatch breaks 3 limits (losing 1-2:1 takes 2-3:1 to 140%)`, or nothing."""
    steady = problem.steady
    intact = violations_in(problem.base)
    after = steady.today.excess.tocoo()
    if intact:
        others = (
            f", and limits after {counted(len(set(after.row)), 'contingency')}" if after.nnz else ""
        )
        return (
            f"Today's dispatch breaks {counted(len(intact), 'limit')} (it "
            f"{intact[0].clause}){others}"
        )
    if not after.nnz:
        return ""
    weight = np.where(steady.limits.is_voltage[after.col], 1 / SEVERITY_PU, 1.0)
    case = int(after.row[(after.data * weight).argmax()])
    worst = violations_in(solver_for(problem.network).solve(steady.cases[case : case + 1]), True)[0]
    return (
        f"Today's dispatch breaks limits after {counted(len(set(after.row)), 'contingency')} "
        f"(losing {steady.contingencies[case].name} {worst.clause})"
    )


def warnings(problem: TransferProblem, settings: Settings, findings: list[Finding]) -> list[str]:
    """All else that a planner should know."""
    said = []
    if _but(findings) and settings.after_faults == "report":
        count = len({finding.row.open for finding in findings if not finding.row.tolerated})
        said.append(
            f"The faults leave {counted(count, 'network')} past the emergency limits, so "
            "this transfer is "
            'not secure. Set after_faults = "enforce" for one that is.'
        )
    return (
        said + _of_today(problem) + list(problem.interface.warnings) + _of_model(problem, settings)
    )


def _of_today(problem: TransferProblem) -> list[str]:
    """The optimum keeps within limits that the base case may not, so it can be the lower."""
    steady = problem.steady
    said = []
    if breach := problem.breach(problem.base):
        said.append(f"The base case is itself past a limit: {breach[1]}.")
    is_broken = (np.diff(steady.today.excess.indptr) > 0) | ~steady.today.solved
    if is_broken.any():
        names = (steady.contingencies[case].name for case in np.flatnonzero(is_broken))
        said.append(f"The base case breaks a limit after losing {listed(names, last='or')}.")
    for reason in dict.fromkeys(event.reason for event in problem.left_out):
        own = [event.name for event in problem.left_out if event.reason == reason]
        said.append(f"Not checked: {counted(len(own), 'contingency')} ({listed(own)}). {reason}.")
    return said


def _of_model(problem: TransferProblem, settings: Settings) -> list[str]:
    network = problem.network
    whole = topology(network)
    plants = problem.plants
    number = network.buses.number
    said = []
    if len(unlimited := plants.bus[problem.p_max_mw >= NO_REAL_LIMIT_MW]):
        said.append(
            f"The file gives no real MW limit for the plants at bus {listed(number[unlimited])}."
        )
    if whole.is_reference.sum() > (whole.reference >= 0).sum():
        said.append(
            f"Reference buses {listed(number[whole.is_reference])} keep their "
            "angles, as in the power flow. Where two share an island, that restricts the transfer."
        )
    units = network.units
    if (remote := whole.running & (units.remote_bus >= 0) & (units.remote_bus != units.bus)).any():
        said.append(
            f"The plants at bus {listed(np.unique(number[units.bus[remote]]))} regulate "
            "another bus in "
            "the file. In the answer's dispatch each holds its own."
        )
    if (
        settings.taps
        or settings.switched_shunts
        or settings.phase_shifters
        or settings.area_interchange
    ):
        said.append(
            "Taps, banks and shifters are held where the base case leaves them, at every dispatch "
            "and after every event, and no area holds its interchange."
        )
    return said


def remedies(problem: TransferProblem, settings: Settings) -> list[str]:
    """The settings that would give an answer where no dispatch keeps the limits."""
    steady = problem.steady
    said = []
    if not steady.tolerates and problem.is_broken_today:
        said.append(
            "Today's dispatch breaks limits too: "
            'existing_violations = "tolerate" only keeps those from worsening.'
        )
    if settings.after_faults == "enforce" and steady.contingencies:
        said.append('With after_faults = "report", what the faults open is listed, not enforced.')
    if settings.movable or settings.hold_voltages:
        said.append("More plants, or set points, may have to move.")
    return said


def chips(
    problem: TransferProblem, settings: Settings, openings: Openings, fault_set: FaultSet | None
) -> list[Premise]:
    """The study's own part of the basis."""
    moving = int((problem.p_max_mw > problem.p_min_mw).sum())
    is_enforced = settings.after_faults == "enforce"
    after = "limits kept after faults" if is_enforced else "limits after faults only reported"
    premises = (
        (fault_set is None, "stability not checked", "dynamics", True),
        (bool(openings), after, "after_faults", not is_enforced),
        (problem.steady.tolerates, "today's violations tolerated", "existing_violations", False),
        (True, f"{moving:,} of {counted(len(problem.plants), 'plant')} may move", "movable", False),
        (settings.hold_voltages, "set points held", "hold_voltages", False),
    )
    return [
        Premise(text=text, setting=key, is_caution=caution)
        for on, text, key, caution in premises
        if on
    ]
