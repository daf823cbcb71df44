"""The state after a contingency, within the optimal power flow."""

from typing import Any

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats
from engine.network.events import output_change_mw, with_closed
from engine.network.topology import Topology, topology
from engine.optimisation.ipopt import (
    Block,
    Expression,
    NonlinearProgramme,
    casadi,
    constant,
    picked,
)
from engine.powerflow.controls.slack import participation
from engine.powerflow.solutions import Solutions
from engine.security.contingency import Contingency
from engine.security.limits import LimitKind, allowed_deviations_pu
from engine.studies.transfer.opf.equations import OpfState, StateBounds, gathered
from engine.studies.transfer.opf.regulation import ReactiveOutput
from engine.studies.transfer.problem import TransferProblem

_NO_CAPACITY_MW = 1e6  # stands for none stated
_LEAST_PICKUP_MW = 1e-3  # below which a power flow does not show who picks up


class PostContingencyState:
    """Plants keep the MW of their surviving units, and share each island's imbalance.

    Who takes what share is the power flow's to say, with units that stop at a limit: `follow`
    reads it there. Between them, those who pick up may not be asked for more than they have.
    """

    def __init__(
        self,
        programme: NonlinearProgramme,
        problem: TransferProblem,
        bounds: StateBounds,
        contingency: Contingency,
        flow: Solutions,
        p_pu: Expression,
        setpoint_pu: Expression,
        intact_vm_pu: Expression,
    ) -> None:
        """`flow` is the contingency's power flow at some dispatch: it shows which islands live."""
        self._problem = problem
        network = problem.network
        plants = problem.plants
        left = Topology(
            with_closed(network, contingency.closes), contingency.branches, contingency.units
        )
        alive = flow.energised[0] & left.energised
        closed = left.live & alive[network.branches.from_bus]
        self.state = OpfState(programme, bounds, alive, closed, left.is_reference, contingency)
        self._contingency = contingency
        self._deviation = self._limit_deviations(programme, intact_vm_pu)
        self._running = left.running & alive[network.units.bus]
        self._is_reference = (left.is_reference & alive)[plants.bus]
        references = plants.bus[self._is_reference]
        balanced_at = np.where(
            self._is_reference, plants.bus, left.reference[left.island[plants.bus]]
        )
        self._group = np.searchsorted(references, balanced_at).clip(0, max(len(references) - 1, 0))

        self._kept, self._added_mw = self._held_output()
        capacity = np.where(self._running, network.units.capacity_mw, 0.0)
        capacity_pu = plants.summed(capacity).clip(0, _NO_CAPACITY_MW) / network.base_mva
        self._capacity_pu = np.where(
            self._is_reference & (capacity_pu == 0), _NO_CAPACITY_MW, capacity_pu
        )
        self._share = programme.parameter(self._is_reference)
        self._helps = programme.parameter(np.zeros(len(plants)))
        imbalance = programme.variable(np.zeros(len(references)), -np.inf, np.inf).value
        held_pu = casadi().mtimes(constant(self._kept), p_pu) + self._added_mw / network.base_mva
        after_pu = held_pu + self._share.symbol * picked(imbalance, self._group)

        # What the reference would give if all who help it were at their highest output.
        room_pu = gathered(
            self._group, len(references), self._helps.symbol * (self._capacity_pu - held_pu)
        )
        asked_pu = picked(held_pu, np.flatnonzero(self._is_reference)) + imbalance - room_pu
        label: dict[str, Any] = {
            "kind": "output",
            "rows": references,
            "contingency": contingency.name,
        }
        self._asked = programme.require(asked_pu, -np.inf, np.inf, **label)

        drift_pu = picked(self.state.vm.value, plants.bus) - setpoint_pu
        holds = plants.regulates | self._is_reference
        self.reactive = ReactiveOutput(
            programme,
            problem,
            self._reactive_range,
            p_pu,
            drift_pu,
            holds,
            self._is_reference,
            contingency.name,
        )
        self.state.balance(plants.bus, after_pu, self.reactive.q_pu)
        self.apply_bounds()

    def _held_output(self) -> tuple[sparse.coo_array, Floats]:
        """Before any pickup, the plants give `matrix @ their MW before the event + offset`."""
        network = self._problem.network
        plants = self._problem.plants
        weight = np.abs(network.units.p_mw) + 1e-9
        whole = plants.summed(weight)
        matrix = sparse.lil_array((len(plants), len(plants)))
        matrix.setdiag(plants.summed(weight * self._running) / whole)
        offset_mw = self._changed_mw(np.zeros(len(weight)))
        changed = [one.bus for one in self._contingency.changes if one.quantity == "generation"]
        for plant in np.flatnonzero(np.isin(plants.bus, changed)):
            one_mw = weight * (network.units.bus == plants.bus[plant]) / whole[plant]
            slope = self._changed_mw(one_mw) - offset_mw
            for other in np.flatnonzero(slope):
                matrix[other, plant] += slope[other]
        return matrix.tocoo(), offset_mw

    def _changed_mw(self, unit_mw: Floats) -> Floats:
        """By plant: what the event adds to the output of its surviving units."""
        added_mw = output_change_mw(self._problem.network, self._contingency, unit_mw)
        return self._problem.plants.summed(added_mw * self._running)

    def _limit_deviations(self, programme: NonlinearProgramme, before: Expression) -> Block | None:
        network = self._problem.network
        is_limited = np.isfinite(allowed_deviations_pu(network)).any(axis=0)
        rows = np.flatnonzero(is_limited & self.state.alive & topology(network).energised)
        if not len(rows):
            return None
        moved_pu = picked(self.state.vm.value - before, rows)
        name = self._contingency.name
        return programme.require(moved_pu, 0, 0, kind="deviation", rows=rows, contingency=name)

    def _reactive_range(self, p_mw: Floats) -> tuple[Floats, Floats]:
        """As in the power flow, a reference gives whatever it takes."""
        low, high = self._problem.plants.reactive_limits(self._running, p_mw)
        return np.where(self._is_reference, -np.inf, low), np.where(
            self._is_reference, np.inf, high
        )

    def apply_bounds(self) -> None:
        """Give the state the limits that its bounds now have."""
        self.state.apply_bounds()
        slack = self.state.bounds.slack_of(LimitKind.UNIT_MW)[self._asked.rows]
        self._asked.high = self._capacity_pu[self._is_reference] * (1 + slack)
        if self._deviation is not None:
            rows = self._deviation.rows
            drop_pu, rise_pu = allowed_deviations_pu(self._problem.network)
            slack_of = self.state.bounds.slack_of
            self._deviation.low = -(drop_pu + slack_of(LimitKind.VOLTAGE_DROP)).clip(0)[rows]
            self._deviation.high = (rise_pu + slack_of(LimitKind.VOLTAGE_RISE)).clip(0)[rows]

    def follow(self, intact: Solutions, after: Solutions, setpoint_pu: Floats) -> None:
        """Agree with the power flow of one dispatch, before and after the contingency."""
        plants = self._problem.plants
        network = self._problem.network
        before_mw = intact.unit_mw[0]
        by_size = self._is_reference * 1e-9
        if network.active_controls.pickup == "distributed":
            by_size = by_size + plants.summed(
                participation(network) * self._running * (before_mw > 0)
            )
        self._helps.values = ((by_size > 0) & ~self._is_reference) * 1.0
        self._share.values = self._shares(by_size)
        if not after.solved[0]:
            self.state.follow(intact)
            return
        change_mw = plants.summed((after.unit_mw[0] - before_mw) * self._running)
        change_mw -= self._changed_mw(before_mw)
        is_seen = self._by_group(np.abs(change_mw)) > _LEAST_PICKUP_MW
        self._share.values = self._shares(np.where(is_seen, np.abs(change_mw), by_size))
        modelled_mw = self._kept @ plants.summed(before_mw) + self._added_mw
        modelled_mw += self._share.values * self._by_group(change_mw)
        more_mw = np.zeros(len(network.buses))
        more_mw[plants.bus] = plants.summed(after.unit_mw[0]) - modelled_mw
        self.state.follow(after, more_mw)
        self.reactive.switch.follow(after.vm_pu[0, plants.bus] - setpoint_pu)

    def _by_group(self, values: Floats) -> Floats:
        """By plant: the sum over the plants that share its imbalance."""
        return np.asarray(np.bincount(self._group, values)[self._group], dtype=np.float64)

    def _shares(self, weights: Floats) -> Floats:
        return np.asarray(weights / self._by_group(weights).clip(1e-300))
