"""The judge's verdict on a dispatch: intact, and after each contingency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats
from engine.core.progress import SILENT, Progress
from engine.network.model import Network
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency
from engine.security.limits import TOLERANCE, OperatingLimits, lost_buses, operating_limits


@dataclass(frozen=True, eq=False)
class Survey:
    """By contingency. `excess` is (contingencies, limits), and holds the broken limits alone."""

    solved: Bools
    lost_mw: Floats
    loses_load: Bools
    excess: sparse.csr_array


def surveyed(
    limits: OperatingLimits,
    network: Network,
    cases: Cases,
    progress: Progress = SILENT,
    *,
    retry: bool = True,
) -> Survey:
    """Solve these cases, all of one dispatch, of a network whose rows are those of `limits`."""
    if not cases.count:
        none = np.zeros(0, dtype=bool)
        return Survey(none, np.zeros(0), none, sparse.csr_array((0, len(limits))))
    text = "Checking contingencies"
    solver = solver_for(network)
    before_pu = None
    if network.voltage_deviations:
        before_pu = solver.solve(cases[:1].without_outages()[0] or Cases(1)).vm_pu
    blocks = solver.reduce(cases, _survey, (limits, before_pu), progress, retry=retry, text=text)
    return Survey(
        np.concatenate([block.solved for block in blocks]),
        np.concatenate([block.lost_mw for block in blocks]),
        np.concatenate([block.loses_load for block in blocks]),
        sparse.vstack([block.excess for block in blocks], format="csr"),
    )


def _survey(shared: tuple[OperatingLimits, Floats | None], states: Solutions) -> Survey:
    limits, before_pu = shared
    excess = limits.excess(states, after_event=True, before_pu=before_pu)
    broken = sparse.csr_array(np.where(excess > TOLERANCE, excess, 0.0))
    loses_load = np.asarray(lost_buses(states).any(axis=1))
    return Survey(states.solved, states.load_lost_mw, loses_load, broken)


class SteadyState:
    """What every dispatch must keep.

    Load that a contingency cuts off today is lost whatever the dispatch, so it counts against none.
    With `tolerates`, what today's dispatch breaks counts only where it worsens, and a contingency
    that has no solution today is not judged.
    """

    def __init__(
        self, network: Network, contingencies: list[Contingency], *, tolerates: bool
    ) -> None:
        self.network = network
        self.contingencies = contingencies
        self.tolerates = tolerates
        self.limits = operating_limits(network)
        self.cases = Cases.of_contingencies(contingencies)
        self.today = surveyed(self.limits, network, self.cases)
        self.is_judged: Bools = self.today.solved | (not tolerates)

    def tolerated(self, contingency: Contingency | None = None) -> Floats:
        """By limit: today's excess where it may stay, intact or after this contingency; else 0."""
        if not self.tolerates:
            return np.zeros(len(self.limits))
        if contingency is not None:
            return np.asarray(
                self.today.excess[[self.contingencies.index(contingency)]].toarray()[0]
            )
        excess = self.limits.excess(solver_for(self.network).base)[0]
        return np.where(excess > TOLERANCE, excess, 0.0)

    def excess(
        self,
        flow: Solutions,
        contingency: Contingency | None = None,
        before_pu: Floats | None = None,
    ) -> Floats:
        """By limit: how far one solved state is past what it may reach."""
        excused = self.limits.excused(self.tolerated(contingency))
        return np.asarray(self.limits.excess(flow, contingency is not None, before_pu)[0] - excused)

    def broken(
        self,
        network: Network,
        progress: Progress = SILENT,
        cases: Cases | None = None,
        *,
        retry: bool = True,
    ) -> list[Contingency]:
        """The contingencies that this dispatch does not withstand, the worst first.

        `cases` are the contingencies with further changes of dispatch.
        """
        if not self.contingencies:
            return []
        found = surveyed(self.limits, network, cases or self.cases, progress, retry=retry)
        beyond = (found.excess - self._excused).tocoo()
        worst = np.zeros(len(self.contingencies))
        np.maximum.at(worst, beyond.row, beyond.data)
        loses_more = found.lost_mw > self.today.lost_mw + TOLERANCE
        worst[~found.solved | loses_more | (found.loses_load & ~self.today.loses_load)] = np.inf
        counts = (worst > TOLERANCE) & self.is_judged
        return [
            self.contingencies[case] for case in np.argsort(-worst, kind="stable") if counts[case]
        ]

    @cached_property
    def _excused(self) -> sparse.csr_array:
        excused = self.today.excess.copy()
        excused.data = (excused.data + self.limits.allowance[excused.indices]) * self.tolerates
        return excused
