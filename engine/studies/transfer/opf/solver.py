"""Solving the optimal power flow, until the plain power flow and the judge accept its answer.

A contingency joins the model once it is seen to matter. What the model's equations leave out
(line-commutated converters, units that stop picking up) it takes from the last power flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.core.progress import SILENT, Progress
from engine.core.wording import counted, listed
from engine.errors import NoSolutionError, TooLargeError
from engine.network.model import Network
from engine.optimisation.ipopt import Solution
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency
from engine.security.limits import TOLERANCE, LimitKind
from engine.studies.transfer.opf.binding_constraints import Limit, binding_limits, infeasibility
from engine.studies.transfer.opf.equations import OpfState
from engine.studies.transfer.opf.model import ExtraConstraints, OpfModel
from engine.studies.transfer.opf.plants import Dispatch
from engine.studies.transfer.problem import TransferProblem

MAX_MODELLED_BUSES = 30_000  # buses times states
_ADDED_AT_ONCE = 3  # or half as many as are modelled
_STATUS_ROUNDS = 5
_LEAST_GAIN = 1e-5  # of the objective, for which another round of statuses is tried
_CORRECTIONS = 4  # after which a limit that is still broken is tightened
_MAX_ROUNDS = 12
_BISECTIONS = 10
# Without these weights, they take a rating's blame.
_BREACH_WEIGHTS = {"voltage": 30.0, "deviation": 30.0, "output": 3.0, "angle": 10.0}
_AGREED_PU = 2e-5  # in voltage, or in radians
_OFF_THE_NOSE_PU = 0.02


@dataclass(frozen=True, eq=False)
class Optimum:
    """`network` has the dispatch in it, and `flow` is its plain power flow."""

    dispatch: Dispatch
    network: Network
    flow: Solutions
    transfer_mw: float
    limits: list[Limit]
    solution: Solution
    is_cut_back: bool = False  # from the optimiser's point, to which the last two belong


class Opf:
    """The optimal power flow of one problem. It keeps the contingencies that it has modelled."""

    def __init__(self, problem: TransferProblem, cut_count: int = 0) -> None:
        self.problem = problem
        self._cut_count = cut_count
        self._model = OpfModel(problem, {}, cut_count)
        self._status = ""
        self._last: Optimum | None = None  # that the optimiser gave, secure or not
        self._today_is_secure = problem.steady.tolerates or not problem.is_broken_today
        self._follow_today()

    def maximum(self, progress: Progress = SILENT) -> Optimum:
        """The static maximum. Raises `NoSolutionError`, naming the limits that cannot be met."""
        optimum = self.solve(ExtraConstraints(), progress=progress)
        tried: set[tuple[object, int]] = set()
        while optimum is None and any(switch.has_choices for switch in self._model.switches):
            # The plants may have been left on reactive limits that no secure dispatch has.
            size = len(self._model.after)
            untried = [
                one for one in (self._follow_today, self._hold_voltages) if (one, size) not in tried
            ]
            if not untried:
                break
            tried.add((untried[0], size))
            untried[0]()
            optimum = self.solve(ExtraConstraints(), progress=progress)
        if optimum is None and self._last and self._today_is_secure:
            optimum = self._cut_back(self._last)
        if optimum is None:
            progress(0.5, "Looking for the limits that cannot be met")
            values = self._model.programme.least_violation(_BREACH_WEIGHTS)
            raise NoSolutionError(infeasibility(self._model, values, self._status))
        return optimum

    def solve(
        self, extra: ExtraConstraints, near: Optimum | None = None, progress: Progress = SILENT
    ) -> Optimum | None:
        """The best dispatch found that passes the judge, starting from `near`; or None."""
        secure = None
        centre = near  # of a search's step, which need only be secure
        rounds = 0
        while rounds < _MAX_ROUNDS:
            progress(0.0, "Solving the optimal power flow")
            near = self._solved_again(self._model.solve(extra, near.solution if near else None))
            if near is None:
                break
            broken = self.problem.steady.broken(near.network, progress.part(0, 0))
            is_complete = set(broken) <= set(self._model.after)
            if is_complete and (better := self._with_better_statuses(extra, near)):
                near = better
                broken = self.problem.steady.broken(near.network, progress.part(0, 0))
            if new := [one for one in broken if one not in self._model.after]:
                self._add(new, centre or (None if self._today_is_secure else near))
                continue
            rounds += 1
            breach = self.problem.breach(near.flow)
            if not broken and breach is None:
                secure = near
            flows = self._flows_after(near.network)
            agrees = self._agrees(near, flows)
            if secure is near and (agrees or centre or rounds > _CORRECTIONS):
                break
            names = listed(one.name for one in broken)
            self._status = "the power flow disagrees " + (
                f"after {names}" if breach is None else f"on {breach[1]}"
            )
            self._tighten(near, flows, overloads=agrees or rounds > _CORRECTIONS)
            self._model.follow(near.flow, flows, near.dispatch.vm_pu)
        return secure

    def _with_better_statuses(self, extra: ExtraConstraints, start: Optimum) -> Optimum | None:
        """Move regulators on and off their reactive limits while that gains. None if none moves."""
        switches = self._model.switches
        solution = start.solution
        for _ in range(_STATUS_ROUNDS):
            before = [switch.q_limit_status for switch in switches]
            after = [switch.better_q_limit_status(solution) for switch in switches]
            if all(map(np.array_equal, before, after)):
                break
            for switch, status in zip(switches, after, strict=True):
                switch.set_q_limit_status(status)
            improved = self._model.solve(extra, solution)
            if not improved.is_optimal:
                for switch, status in zip(switches, before, strict=True):
                    switch.set_q_limit_status(status)
                break
            gain_pu = solution.objective - improved.objective
            solution = improved
            if gain_pu < _LEAST_GAIN * abs(solution.objective):
                break
        return None if solution is start.solution else self._solved_again(solution)

    def _solved_again(self, solution: Solution) -> Optimum | None:
        """Every figure of an answer is the plain power flow's, and not the optimiser's."""
        self._status = f"IPOPT ended with {solution.status}"
        if not solution.is_optimal:
            return None
        problem = self.problem
        model = self._model
        asked = model.dispatch_of(solution)
        start_pu = solution.values[model.state.vm] * np.exp(1j * solution.values[model.state.va])
        network = problem.plants.dispatched(asked, start_pu)
        self._status = "the power flow has no solution at its optimum"
        try:
            flow = solver_for(network).base
        except NoSolutionError:
            return None
        solved = problem.dispatch_of(flow)
        dispatch = Dispatch(
            solved.p_mw, np.where(problem.plants.regulates, asked.vm_pu, solved.vm_pu)
        )
        limits = binding_limits(model, solution)
        self._last = Optimum(dispatch, network, flow, problem.transfer_mw(flow), limits, solution)
        return self._last

    def _cut_back(self, aim: Optimum) -> Optimum:
        """The secure dispatch that bisection finds on the way from today's to an insecure one."""
        problem = self.problem
        today = Dispatch(problem.dispatch_of(problem.base).p_mw, problem.setpoint_pu)
        best = (today, problem.network, problem.base)
        low = 0.0
        high = 1.0
        for _ in range(_BISECTIONS):
            share = (low + high) / 2
            asked = today.towards(aim.dispatch, share)
            network = problem.plants.dispatched(asked)
            flow = solver_for(network).solve(Cases(1))
            if problem.breach(flow) or problem.steady.broken(network):
                high = share
            else:
                low = share
                best = (Dispatch(problem.dispatch_of(flow).p_mw, asked.vm_pu), network, flow)
        return Optimum(
            *best, problem.transfer_mw(best[2]), aim.limits, aim.solution, is_cut_back=True
        )

    def _flows_after(
        self, network: Network, more: Sequence[Contingency] = ()
    ) -> dict[Contingency, Solutions]:
        solver = solver_for(network)
        return {
            one: solver.solve(Cases.of_contingencies([one])) for one in [*self._model.after, *more]
        }

    def _states(
        self, optimum: Optimum, flows: dict[Contingency, Solutions]
    ) -> list[tuple[Contingency | None, OpfState, Solutions]]:
        after = [(one, self._model.after[one].state, flow) for one, flow in flows.items()]
        return [(None, self._model.state, optimum.flow), *after]

    def _agrees(self, optimum: Optimum, flows: dict[Contingency, Solutions]) -> bool:
        """Whether each state's voltages, and the angles across branches, are the power flow's."""
        values = optimum.solution.values
        branches = self.problem.network.branches
        for _, state, flow in self._states(optimum, flows):
            ratio = flow.voltage_pu[0] / (values[state.vm] * np.exp(1j * values[state.va]))
            rows = state.branches
            turned = ratio[branches.from_bus[rows]] - ratio[branches.to_bus[rows]]
            gaps = np.append(np.abs(turned), np.abs(np.abs(ratio[state.alive]) - 1))
            if not gaps.max(initial=0) < _AGREED_PU:
                return False
        return True

    def _tighten(
        self, optimum: Optimum, flows: dict[Contingency, Solutions], *, overloads: bool
    ) -> None:
        """Step back from voltage collapse and, with `overloads`, from each limit that is broken."""
        steady = self.problem.steady
        for contingency, state, flow in self._states(optimum, flows):
            slack = state.bounds.slack
            if not flow.solved[0]:
                vm_pu = optimum.solution.values[state.vm]
                lowest = steady.limits.kind == LimitKind.LOW_VOLTAGE
                least_pu = vm_pu[state.alive].min() + _OFF_THE_NOSE_PU
                slack[lowest] = np.minimum(
                    slack[lowest], steady.limits.bounds(True)[lowest] - least_pu
                )
            elif overloads:
                excess = steady.excess(flow, contingency, optimum.flow.vm_pu)
                slack -= np.where(excess > TOLERANCE, 1.5 * excess + TOLERANCE, 0.0)

    def _add(self, broken: list[Contingency], guide: Optimum | None) -> None:
        """Reactive statuses come from `guide`, or else today's dispatch.

        Those of a secure dispatch leave the model a solution; those of an insecure one may not.
        """
        modelled = len(self._model.after)
        room = MAX_MODELLED_BUSES // len(self.problem.network.buses) - 1 - modelled
        if room < 1:
            raise TooLargeError(
                f"{counted(modelled + 1, 'contingency')} or more restrict this transfer, "
                f"which makes a model of over {MAX_MODELLED_BUSES:,} buses. List fewer.",
                "contingencies",
            )
        new = broken[: min(max(_ADDED_AT_ONCE, modelled // 2), room)]
        problem = self.problem
        flows = self._flows_after(guide.network if guide else problem.network, new)
        self._model = OpfModel(problem, flows, self._cut_count)
        if guide:
            self._model.follow(guide.flow, flows, guide.dispatch.vm_pu)
        else:
            self._model.follow(problem.base, flows, problem.setpoint_pu)

    def _follow_today(self) -> None:
        problem = self.problem
        self._model.follow(problem.base, self._flows_after(problem.network), problem.setpoint_pu)

    def _hold_voltages(self) -> None:
        for switch in self._model.switches:
            switch.set_q_limit_status(np.zeros_like(switch.q_limit_status))
