"""The AC equations and operating limits of one state of the network, as casadi expressions.

They are written over whole vectors of buses and branches, which keeps the model quick to build.
"""

from typing import Any

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.dynamics.initial_state import base_point, converter_change_mva
from engine.network.events import Event, load_change_mva, lost_supply_mva, with_closed
from engine.network.model import Network
from engine.optimisation.ipopt import (
    Block,
    Expression,
    NonlinearProgramme,
    casadi,
    constant,
    picked,
)
from engine.powerflow.model.admittance import branch_admittances
from engine.powerflow.solutions import Solutions, star_ends
from engine.security.limits import (
    LimitKind,
    OperatingLimits,
    interface_ratings_mw,
    ratings_mva,
    voltage_band,
)
from engine.studies.transfer.opf.devices import Devices

_WIDEST_BAND_PU = (0.3, 2.0)  # where no limit applies


class StateBounds:
    """The judge's limits for one state. `slack`, by limit, eases them or, negative, tightens."""

    def __init__(self, limits: OperatingLimits, contingency: str, slack: Floats) -> None:
        self.limits = limits
        self.contingency = contingency  # its name, or blank with nothing out
        self.slack = slack

    def slack_of(self, kind: LimitKind) -> Floats:
        """The slack of one kind of limit: by branch or interface for ratings, and else by bus."""
        network = self.limits.network
        sizes = {
            LimitKind.RATING: len(network.branches),
            LimitKind.INTERFACE: len(network.interfaces),
        }
        by_row = np.zeros(sizes.get(kind, len(network.buses)))
        own = self.limits.kind == kind
        by_row[self.limits.row[own]] = self.slack[own]
        return by_row

    @property
    def voltage_pu(self) -> tuple[Floats, Floats]:
        """By bus: the lowest and the highest voltage."""
        low, high = voltage_band(self.limits.network, bool(self.contingency))
        low = np.clip(low - self.slack_of(LimitKind.LOW_VOLTAGE), *_WIDEST_BAND_PU)
        high = np.clip(high + self.slack_of(LimitKind.HIGH_VOLTAGE), low, _WIDEST_BAND_PU[1])
        return low, high


class OpfState:
    """Voltage variables for every bus, and the flows that follow. A dead bus is pinned.

    `p_correction` and `q_correction`, in pu by bus, supply what these equations leave out.
    """

    def __init__(
        self,
        programme: NonlinearProgramme,
        bounds: StateBounds,
        alive: Bools,
        closed: Bools,
        is_reference: Bools,
        event: Event | None = None,
    ) -> None:
        """`event` changes the loads and shunts, and may close branches."""
        self._event = event or Event("")
        self._programme = programme
        self._network = network = bounds.limits.network
        self.bounds = bounds
        self.alive = alive
        start = base_point(network)
        label: dict[str, Any] = {"rows": np.arange(len(alive)), "contingency": bounds.contingency}
        self.vm = programme.variable(start.vm_pu, 0, 0, kind="voltage", **label)
        freedom = np.where(is_reference | ~alive, 0.0, np.inf)
        self.va = programme.variable(start.angle, start.angle - freedom, start.angle + freedom)
        self.p_correction = programme.parameter(np.zeros(len(alive)))
        self.q_correction = programme.parameter(np.zeros(len(alive)))
        self.devices = Devices(programme, network, self.vm.value, alive, bounds.contingency)
        self.branches: Ints = np.flatnonzero(closed)
        ends = network.branches.from_bus, network.branches.to_bus
        self._ends = np.concatenate([end[self.branches] for end in ends])
        self.p_pu, self.q_pu = self._flows()  # into each branch: from ends, then to ends
        self._ratings = self._limit_flows()
        self._interfaces = self._limit_interfaces()
        self.apply_bounds()

    def apply_bounds(self) -> None:
        """Give the voltages and flows the limits that `bounds` now has."""
        self.vm.low, self.vm.high = (
            np.where(self.alive, limit, self.vm.start) for limit in self.bounds.voltage_pu
        )
        if self._ratings is not None:
            self._ratings.high = (
                1 + self.bounds.slack_of(LimitKind.RATING)[self._ratings.rows]
            ) ** 2
        if self._interfaces is not None:
            rating_mw = interface_ratings_mw(self._network, bool(self.bounds.contingency))
            rating_mw *= 1 + self.bounds.slack_of(LimitKind.INTERFACE)
            self._interfaces.high = rating_mw[self._interfaces.rows] / self._network.base_mva
            self._interfaces.low = -self._interfaces.high

    def follow(self, flow: Solutions, more_mw: Floats | float = 0.0) -> None:
        """Agree with a power flow on the converters. Each bus is supplied `more_mw` besides."""
        supplied_mva = converter_change_mva(flow)[0] + more_mw
        if flow.cases.events is not None:  # What the event takes away is in the equations.
            embedded_mva, shunt_mva = lost_supply_mva(self._network, self._event)
            supplied_mva += (embedded_mva + shunt_mva * abs(flow.voltage_pu[0]) ** 2) * self.alive
        np.subtract.at(supplied_mva, self.devices.bus, 1j * self.devices.follow(flow))
        self.p_correction.values = supplied_mva.real / self._network.base_mva
        self.q_correction.values = supplied_mva.imag / self._network.base_mva

    def _flows(self) -> tuple[Expression, Expression]:
        rows = self.branches
        this_end = self._ends
        admittances = branch_admittances(with_closed(self._network, self._event.closes))
        other_end = np.roll(this_end, len(rows))
        y_self = np.concatenate([admittances.ff[rows], admittances.tt[rows]])
        y_mutual = np.concatenate([admittances.ft[rows], admittances.tf[rows]])
        vm_here = picked(self.vm.value, this_end)
        square = vm_here**2
        product = vm_here * picked(self.vm.value, other_end)
        angle = (
            picked(self.va.value, this_end) - picked(self.va.value, other_end) - np.angle(y_mutual)
        )
        p_pu = square * y_self.real + product * casadi().cos(angle) * np.abs(y_mutual)
        q_pu = product * casadi().sin(angle) * np.abs(y_mutual) - square * y_self.imag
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

    def _limit_flows(self) -> Block | None:
        """The squared loading of each end, in MVA or, where it is so rated, in amperes."""
        network = self._network
        contingency = self.bounds.contingency
        rows = np.tile(self.branches, 2)
        rating_pu = ratings_mva(network, bool(contingency))[rows] / network.base_mva
        is_star = star_ends(network)[:, self.branches].ravel()  # not rated there
        if not len(rated := np.flatnonzero(np.isfinite(rating_pu) & ~is_star)):
            return None
        square = picked(self.p_pu, rated) ** 2 + picked(self.q_pu, rated) ** 2
        is_current = network.branches.rating_is_current[rows[rated]] * 1.0
        if is_current.any():
            square /= picked(self.vm.value, self._ends[rated]) ** 2 * is_current + (1 - is_current)
        label: dict[str, Any] = {"kind": "rating", "rows": rows[rated], "contingency": contingency}
        return self._programme.require(square / rating_pu[rated] ** 2, -np.inf, 1.0, **label)

    def _limit_interfaces(self) -> Block | None:
        """The MW of each interface that has a closed branch."""
        place = {row: at for at, row in enumerate(self.branches.tolist())}
        members = [
            (number, place[row] + len(place) * (sign < 0))
            for number, one in enumerate(self._network.interfaces)
            for row, sign in zip(one.branches, one.signs, strict=True)
            if row in place
        ]
        if not members:
            return None
        numbers, ends = np.array(members).T
        rows, own = np.unique(numbers, return_inverse=True)
        flow_pu = gathered(own, len(rows), picked(self.p_pu, ends))
        return self._programme.require(
            flow_pu, 0, 0, kind="interface", rows=rows, contingency=self.bounds.contingency
        )

    def balance(self, buses: Ints, p_pu: Expression, q_pu: Expression) -> None:
        """Require that this generation, at these buses, meets what the network takes."""
        vm = self.vm.value
        size = len(self.alive)
        terms_pu = _demand_pu(self._network, self._event)
        all_q_pu = gathered(
            np.append(buses, self.devices.bus), size, casadi().vertcat(q_pu, self.devices.q_pu)
        )
        for supply, flow, correction, part in (
            (gathered(buses, size, p_pu), self.p_pu, self.p_correction, np.real),
            (all_q_pu, self.q_pu, self.q_correction, np.imag),
        ):
            fixed, current, admittance = (part(term) for term in terms_pu)
            demand = (vm * admittance + current) * vm + fixed - correction.symbol
            surplus = supply - gathered(self._ends, size, flow) - demand
            self._programme.require(picked(surplus, np.flatnonzero(self.alive)), 0, 0)


def gathered(places: Ints, size: int, values: Expression) -> Expression:
    """A vector of `size` in which each value is added at its place."""
    entries = (np.ones(len(places)), (places, np.arange(len(places))))
    return casadi().mtimes(constant(sparse.coo_array(entries, shape=(size, len(places)))), values)


def _demand_pu(network: Network, event: Event) -> Complexes:
    """(3, buses): the terms in 1, V and V squared."""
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
    demand_mva = np.array([active + 1j * reactive for active, reactive in terms])
    demand_mva += load_change_mva(network, event)
    demand_mva[::2] += lost_supply_mva(network, event)
    return np.asarray(demand_mva / network.base_mva)
