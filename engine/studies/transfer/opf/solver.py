"""Solving the optimal power flow. A contingency joins the model once it is seen to matter."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.core.wording import counted, listed
from engine.errors import NoSolutionError, TooLargeError
from engine.network.model import Network
from engine.optimisation.ipopt import Solution
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency
from engine.studies.transfer.opf.binding_constraints import Limit, binding_limits, infeasibility
from engine.studies.transfer.opf.model import ExtraConstraints, OpfModel
from engine.studies.transfer.opf.plants import Dispatch
from engine.studies.transfer.problem import TransferProblem

MAX_MODELLED_BUSES = 30_000  # buses times states
TOLERANCE = 1e-5  # on a loading, or a voltage in pu
_ADDED_AT_ONCE = 3
_STATUS_ROUNDS = 5
_BREACH_WEIGHTS = {"voltage": 30.0, "output": 3.0}  # so that they do not take a rating's blame
_REPRODUCED_PU = 1e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    """`network` has the dispatch in it, and `flow` is its plain power flow."""

    dispatch: Dispatch
    network: Network
    flow: Solutions
    transfer_mw: float
    limits: list[Limit]
    solution: Solution


class Opf:
    def __init__(self, problem: TransferProblem, cut_count: int = 0) -> None:
        self.problem = problem
        self._cut_count = cut_count
        self.outages: list[Contingency] = []
        self._model = OpfModel(problem, self.outages, cut_count)
        self._holding: set[Contingency] = set()  # after these, every plant must hold its voltage
        self._status = ""

    def maximum(self, progress: Progress = SILENT) -> Optimum:
        """The static maximum. Raises `NoSolutionError`, naming the limits that cannot be met."""
        optimum = self.solve(ExtraConstraints(), progress=progress)
        while optimum is None and not self._holding >= set(self.outages):
            self._hold(self.outages)
            optimum = self.solve(ExtraConstraints(), progress=progress)
        if optimum is None:
            progress(0.5, "Looking for the limits that cannot be met")
            values = self._model.programme.least_violation(_BREACH_WEIGHTS)
            raise NoSolutionError(infeasibility(self.problem, values, self.outages, self._status))
        return optimum

    def solve(
        self, extra: ExtraConstraints, near: Optimum | None = None, progress: Progress = SILENT
    ) -> Optimum | None:
        while True:
            progress(0.0, "Solving the optimal power flow")
            optimum = self._checked(self._with_best_statuses(extra, near))
            if optimum is None:
                return None
            broken = broken_contingencies(self.problem, optimum.network, progress.part(0, 0))
            if not broken:
                return optimum
            if self._holding >= set(broken):
                self._status = f"the power flow disagrees after {listed(o.name for o in broken)}"
                return None
            self._tighten(broken, optimum)

    def _with_best_statuses(self, extra: ExtraConstraints, near: Optimum | None) -> Solution:
        model = self._model
        solution = model.solve(extra, near.solution if near else None)
        free = [after for outage, after in model.after.items() if outage not in self._holding]
        for _ in range(_STATUS_ROUNDS if solution.is_optimal else 0):
            before = [one.q_limit_status for one in free]
            after = [one.better_q_limit_status(solution) for one in free]
            if all(map(np.array_equal, before, after)):
                break
            for state, q_limit_status in zip(free, after, strict=True):
                state.set_q_limit_status(q_limit_status)
            improved = model.solve(extra, solution)
            if not improved.is_optimal:
                for state, q_limit_status in zip(free, before, strict=True):
                    state.set_q_limit_status(q_limit_status)
                break
            solution = improved
        return solution

    def _checked(self, solution: Solution) -> Optimum | None:
        """Only a point that the plain power flow reproduces is an answer."""
        self._status = f"IPOPT ended with {solution.status}"
        if not solution.is_optimal:
            return None
        problem = self.problem
        model = self._model
        values = solution.values
        plants = problem.plants
        vm_pu = values[model.state.vm]
        dispatch = Dispatch(values[model.p] * problem.network.base_mva, vm_pu[plants.bus])
        network = plants.dispatched(dispatch, vm_pu * np.exp(1j * values[model.state.va]))
        self._status = "the power flow does not reproduce its optimum"
        try:
            flow = solver_for(network).base
        except NoSolutionError:
            return None
        if np.nanmax(np.abs(flow.vm_pu[0] - vm_pu)) > _REPRODUCED_PU:
            return None
        limits = binding_limits(problem, solution)
        transfer_mw = problem.transfer_mw(flow)
        return Optimum(dispatch, network, flow, transfer_mw, limits, solution)

    def _tighten(self, broken: list[Contingency], optimum: Optimum) -> None:
        """The power flow never takes a plant off a limit, so it can differ from the model."""
        new = [outage for outage in broken if outage not in self.outages][:_ADDED_AT_ONCE]
        if not new:
            self._hold(broken)
            return
        statuses = {outage: after.q_limit_status for outage, after in self._model.after.items()}
        statuses |= {outage: self._status_after(outage, optimum) for outage in new}
        self.outages += new
        if (len(self.outages) + 1) * len(self.problem.network.buses) > MAX_MODELLED_BUSES:
            raise TooLargeError(
                f"{counted(len(self.outages), 'contingency')} or more restrict this transfer, "
                f"which makes a model of over {MAX_MODELLED_BUSES:,} buses. List fewer.",
                "contingencies",
            )
        self._model = OpfModel(self.problem, self.outages, self._cut_count)
        for outage, q_limit_status in statuses.items():
            self._model.after[outage].set_q_limit_status(q_limit_status)

    def _hold(self, outages: list[Contingency]) -> None:
        self._holding.update(outages)
        for outage in outages:
            state = self._model.after[outage]
            state.set_q_limit_status(np.zeros_like(state.q_limit_status))

    def _status_after(self, outage: Contingency, optimum: Optimum) -> Ints:
        plants = self.problem.plants
        flow = solver_for(optimum.network).solve(Cases.of_contingencies([outage]))
        sag = np.nan_to_num(optimum.dispatch.vm_pu - flow.vm_pu[0, plants.bus])
        return np.asarray(np.sign(sag) * (np.abs(sag) > TOLERANCE) * plants.regulates, np.int64)


def broken_contingencies(
    problem: TransferProblem, network: Network, progress: Progress = SILENT
) -> list[Contingency]:
    """Those that break a limit in a plain power flow of this dispatch, the worst first."""
    if not problem.contingencies:
        return []
    cases = Cases.of_contingencies(problem.contingencies)
    limits = (problem.vm_min_pu, problem.vm_max_pu)
    text = "Checking contingencies"
    blocks = solver_for(network).reduce(cases, emergency_excess, limits, progress, text=text)
    excess = np.concatenate(blocks)
    worst_first = np.argsort(-excess, kind="stable")
    return [problem.contingencies[case] for case in worst_first if excess[case] > TOLERANCE]


def emergency_excess(limits: tuple[Floats, Floats], flows: Solutions) -> Floats:
    """By case, how far its worst loading or voltage is past its limit."""
    beyond = np.fmax(limits[0] - flows.vm_pu, flows.vm_pu - limits[1])
    worst = np.fmax(np.fmax.reduce(beyond, axis=1), flows.emergency_loading.max(axis=1) - 1)
    return np.where(flows.solved, worst, np.inf)
