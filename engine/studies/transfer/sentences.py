"""The words of a transfer answer. What decides the figure stands in the summary."""

from dataclasses import dataclass

import numpy as np

from engine.core.wording import counted, listed, power
from engine.powerflow.solver import solver_for
from engine.security.limits import LimitKind, unrated_branches
from engine.security.violations import SEVERITY_PU, described, find_breaches, violations_in
from engine.studies.framework.events import left_out_sentence
from engine.studies.framework.transient.assessment import machines_at
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.after_faults import Finding
from engine.studies.transfer.opf.solver import Optimum
from engine.studies.transfer.problem import TransferProblem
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
        static_mw = power(self.static.transfer_mw)
        if static_mw == power(optimum.transfer_mw):
            return f"That is the static limit{_set_by(self.static)}."
        if self.settled:
            return (
                f"Beyond that, {machines} lose step after {fault.label}; the static limit "
                f"is {static_mw}."
            )
        return f"The static limit is {static_mw}."


def static_limit(problem: TransferProblem, static: Optimum, findings: list[Finding]) -> str:
    """The static limit, and what sets it."""
    premise = " if what is broken today may stay so" if problem.steady.tolerates else ""
    return (
        f"The static limit {problem.interface.label} is {power(static.transfer_mw)}"
        f"{_dc_share(problem)} "
        f"{_events(problem) or 'with nothing out'}{premise}{_set_by(static)}{_but(findings)}."
    )


def _set_by(static: Optimum) -> str:
    if static.is_cut_back:
        return ", as far as the optimiser got, and more may be possible"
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
    left_out = f" ({len(problem.left_out):,} left out)" if problem.left_out else ""
    if count == 1:
        return f"with or without {steady.contingencies[steady.is_judged.argmax()].name}{left_out}"
    return f"after any of {counted(count, 'contingency')}{left_out}" if count else ""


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
    return f" and set points by up to {most_pu:.2f} pu" if most_pu > _SMALL_PU else ""


def redispatch(problem: TransferProblem, optimum: Optimum) -> str:
    """How far the answer's dispatch is from today's."""
    moved_mw = problem.moved_mw(optimum.dispatch)
    set_points = _set_points(problem, optimum)
    today = power(problem.base_mw)
    if moved_mw < _SMALL_MW and not set_points:
        return "Today's dispatch gives that already."
    return (
        f"The dispatch for {power(optimum.transfer_mw)} moves {power(moved_mw)} of "
        f"generation{set_points}, from a flow of "
        f"{today} today."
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
        which = "" if problem.network.branches.is_monitored.all() else "monitored "
        said.append(f"No {which}branch has a rating, so none limits this.")
    elif count := int(unrated[problem.interface.branches].sum()):
        said.append(
            f"No rating is known for {count} of the "
            f"{counted(len(problem.interface.branches), 'tie')}."
        )
    if count := int((~steady.is_judged).sum()):
        said.append(
            f"Today's dispatch has no power flow after {counted(count, 'contingency')}, left out."
        )
    if unread := left_out_sentence(problem.left_out):
        said.append(unread.strip())
    if steady.tolerates and (broken := _broken_today(problem)):
        said.append(f"What is broken today is not cured, only kept from worsening: {broken}.")
    if count := int(steady.today.loses_load.sum()):
        most = power(steady.today.lost_mw.max())
        said.append(
            f"At any dispatch, load is cut off in {counted(count, 'contingency')}, up to {most}."
        )
    elif cut_off := [one for one in findings if one.row.kind == "load lost" and one.row.tolerated]:
        said.append(f"At any dispatch, {cut_off[0].clause}.")
    return said


def _broken_today(problem: TransferProblem) -> str:
    """The worst of it, such as `losing 1-2:1 takes 2-3:1 to 140%`, or nothing."""
    steady = problem.steady
    if intact := violations_in(problem.base):
        return f"the base case {intact[0].clause}"
    after = steady.today.excess.tocoo()
    if not after.nnz:
        return ""
    weight = np.where(steady.limits.is_voltage[after.col], 1 / SEVERITY_PU, 1.0)
    case = int(after.row[(after.data * weight).argmax()])
    flow = solver_for(problem.network).solve(steady.cases[case : case + 1])
    breaches = find_breaches(steady.limits, flow, True, before_pu=problem.base.vm_pu)
    event = steady.contingencies[case]
    cause = f"event {event.name}" if event.is_named else f"losing {event.name}"
    return f"{cause} {described(steady.limits, breaches[:1])[0].clause}"
