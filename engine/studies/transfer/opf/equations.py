"""The AC equations and operating limits of one state of the network, as casadi expressions.

They are written over whole vectors of buses and branches, which keeps the model quick to build.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Complexes, Floats, Ints
from engine.network.model import Network
from engine.network.topology import Topology
from engine.optimisation.ipopt import Expression, NonlinearProgramme, casadi, constant, picked
from engine.powerflow.model.admittance import branch_admittances


@dataclass(frozen=True, eq=False)
class StateBounds:
    """The limits of one state, and where its search starts."""

    contingency: str
    vm_min_pu: Floats
    vm_max_pu: Floats
    rating_mva: Floats
    vm_start_pu: Floats
    va_start: Floats


class OpfState:
    """Voltage variables for every bus, and the flows that follow. A dead bus is pinned."""

    def __init__(
        self, programme: NonlinearProgramme, network: Network, whole: Topology, bounds: StateBounds
    ) -> None:
        self._programme = programme
        self._network = network
        self._bounds = bounds
        self._alive = alive = whole.energised
        self.vm = programme.variable(
            bounds.vm_start_pu,
            np.where(alive, bounds.vm_min_pu, bounds.vm_start_pu),
            np.where(alive, bounds.vm_max_pu, bounds.vm_start_pu),
            kind="voltage",
            rows=np.arange(len(alive)),
            contingency=bounds.contingency,
        )
        freedom = np.where(whole.is_reference | ~alive, 0.0, np.inf)
        start = bounds.va_start
        self.va = programme.variable(start, start - freedom, start + freedom)
        self.branches: Ints = np.flatnonzero(whole.live)
        rows = self.branches
        branches = network.branches
        self._ends = np.concatenate([branches.from_bus[rows], branches.to_bus[rows]])
        self.p_pu, self.q_pu = self._flows()  # into each branch: from ends, then to ends
        self._limit_flows()

    def _flows(self) -> tuple[Expression, Expression]:
        rows = self.branches
        near = self._ends
        admittances = branch_admittances(self._network)
        far = np.roll(near, len(rows))
        own = np.concatenate([admittances.ff[rows], admittances.tt[rows]])
        mutual = np.concatenate([admittances.ft[rows], admittances.tf[rows]])
        vm_near = picked(self.vm.value, near)
        square = vm_near**2
        product = vm_near * picked(self.vm.value, far)
        across = picked(self.va.value, near) - picked(self.va.value, far) - np.angle(mutual)
        p_pu = square * own.real + product * casadi().cos(across) * np.abs(mutual)
        q_pu = product * casadi().sin(across) * np.abs(mutual) - square * own.imag
        jumpers = np.flatnonzero(self._network.branches.is_jumper[rows])
        if not len(jumpers):
            return p_pu, q_pu
        p_through, q_through = (self._through(jumpers, one.value) for one in (self.va, self.vm))
        return p_pu + p_through, q_pu + q_through

    def _through(self, jumpers: Ints, level: Expression) -> Expression:
        """A jumper carries whatever keeps its ends level."""
        count = len(self.branches)
        start = self._ends[jumpers]
        end = self._ends[jumpers + count]
        self._programme.require(picked(level, start) - picked(level, end), 0, 0)
        flow = self._programme.variable(np.zeros(len(jumpers)), -np.inf, np.inf).value
        return gathered(jumpers, 2 * count, flow) - gathered(jumpers + count, 2 * count, flow)

    def _limit_flows(self) -> None:
        rows = np.tile(self.branches, 2)
        rating_pu = self._bounds.rating_mva[rows] / self._network.base_mva
        if len(rated := np.flatnonzero(np.isfinite(rating_pu))):
            square = picked(self.p_pu, rated) ** 2 + picked(self.q_pu, rated) ** 2
            self._programme.require(
                square / rating_pu[rated] ** 2,
                -np.inf,
                1.0,
                kind="rating",
                rows=rows[rated],
                contingency=self._bounds.contingency,
            )

    def balance(self, buses: Ints, p_pu: Expression, q_pu: Expression) -> None:
        """Require that this generation, at these buses, meets what the network takes."""
        vm = self.vm.value
        size = len(self._alive)
        alive = np.flatnonzero(self._alive)
        for supply, flow, part in ((p_pu, self.p_pu, np.real), (q_pu, self.q_pu, np.imag)):
            fixed, current, admittance = (part(term) for term in _demand_pu(self._network))
            demand = (vm * admittance + current) * vm + fixed
            surplus = gathered(buses, size, supply) - gathered(self._ends, size, flow) - demand
            self._programme.require(picked(surplus, alive), 0, 0)


def gathered(places: Ints, size: int, values: Expression) -> Expression:
    """A vector of `size` in which each value is added at its place."""
    entries = (np.ones(len(places)), (places, np.arange(len(places))))
    return casadi().mtimes(constant(sparse.coo_array(entries, shape=(size, len(places)))), values)


def _demand_pu(network: Network) -> list[Complexes]:
    """The terms in 1, V and V squared."""
    totals = network.totals
    terms = (
        (
            totals.load_mw - totals.fixed_mw,
            totals.load_mvar - totals.fixed_mvar,
        ),
        (totals.load_current_mw, totals.load_current_mvar),
        (
            totals.load_admittance_mw + totals.shunt_mw,
            totals.load_admittance_mvar - totals.shunt_mvar,
        ),
    )
    return [np.asarray(active + 1j * reactive) / network.base_mva for active, reactive in terms]
