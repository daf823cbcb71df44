"""The branch-flow second-order-cone relaxation, with whole banks.

With v the squared voltage, and P + jQ and l the power and squared current that enter a branch's
series impedance r + jx, every power-flow solution satisfies, on any topology,

    v_to = v_from / tap^2 - 2 (r P + x Q) + (r^2 + x^2) l,    P^2 + Q^2 <= l v_from / tap^2

and the balance of each bus. Dropping the angles and the equality only adds solutions, so the least
cost here is a lower bound. On a radial feeder it is usually attained.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.model import BusKind, Network
from engine.network.topology import topology
from engine.security.limits import ratings_mva, voltage_band
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem

Term = Any  # a SCIP variable or expression, or a number


def _regulates_afar(network: Network) -> Bools:
    units = network.units
    afar = topology(network).running & (units.remote_bus >= 0) & (units.remote_bus != units.bus)
    return np.bincount(units.bus[afar], minlength=len(network.buses)) > 0


def fixed_sources(network: Network) -> Bools:
    """By bus: whether it holds its own voltage and supplies whatever is asked."""
    return topology(network).is_reference & ~_regulates_afar(network)


class Relaxation:
    """The model of the branches in `part`. Power is in units of the largest bank."""

    def __init__(self, scip: Any, problem: PlacementProblem, part: Bools) -> None:
        self.model = scip.Model()
        self._sum = scip.quicksum
        self._problem = problem
        self.model.hideOutput()
        self.model.setParams({"presolving/donotmultaggr": True, "nlp/disable": True})
        branches = problem.network.branches
        self._branches = np.flatnonzero(part).tolist()
        self._buses = np.union1d(branches.from_bus[part], branches.to_bus[part]).tolist()
        self.sites = np.flatnonzero(np.isin(problem.sites, self._buses))
        self._unit_mva = float(problem.equipment.bank_kvar.max()) / 1000
        self._on: dict[tuple[int, int, int], Term] = {}  # banks in service, by row, bus and size
        cost = self._buy()
        self._count_downstream()
        for level, state in enumerate(problem.without_banks):
            loss = self._flow(level, state.vm_pu[0], np.abs(state.from_mva[0]))
            cost += problem.loss_prices[level] * 1000 * self._unit_mva * loss
        self.model.setObjective(cost)

    def plan(self) -> BankPlans:
        """The banks of the best solution found."""
        problem = self._problem
        solution = self.model.getBestSol()
        plan = np.zeros((problem.rows, len(problem.network.buses)), dtype=np.int16)
        for (row, bus, size), count in self._on.items():
            plan[row, bus] += problem.equipment.step(size, round(solution[count]))
        return plan[:, problem.sites[self.sites]]

    def _buy(self) -> Term:
        model = self.model
        problem = self._problem
        equipment = self._problem.equipment
        prices = []
        opened = []
        for bus in problem.sites[self.sites].tolist():
            chosen = [model.addVar(vtype="B") for _ in equipment.bank_kvar]
            model.addCons(self._sum(chosen) <= 1)
            for size, is_chosen in enumerate(chosen):
                owned, switched = self._banks(bus, size)
                model.addCons(owned <= equipment.most * is_chosen)
                prices += [equipment.bank_price[size] * owned, equipment.switch_price * switched]
            opened += chosen
        cost = self._sum(prices) + equipment.site_price * self._sum(opened)
        if opened and np.isfinite(equipment.budget):
            model.addCons(cost <= equipment.spendable)
        if opened and np.isfinite(equipment.max_sites):
            model.addCons(self._sum(opened) <= equipment.max_sites)
        return cost

    def _banks(self, bus: int, size: int) -> tuple[Term, Term]:
        """How many banks of a size a bus owns, and how many of them are switched."""
        model = self.model
        most = self._problem.equipment.most
        on = [model.addVar(vtype="I", ub=most) for _ in range(self._problem.rows)]
        self._on |= {(row, bus, size): count for row, count in enumerate(on)}
        if len(on) == 1:
            return on[0], 0.0
        owned = model.addVar(ub=most)
        switched = model.addVar(ub=most)
        for count in on:
            model.addCons(count <= owned)
            model.addCons(count >= owned - switched)
        return owned, switched

    def _count_downstream(self) -> None:
        """Losses follow the number of banks below each branch, so SCIP should branch on those."""
        problem = self._problem
        tree = topology(self._problem.network).tree
        upwards = tree.order[np.isin(tree.order, self._buses)][::-1].tolist()
        for row, size in np.ndindex(problem.rows, len(problem.equipment.bank_kvar)):
            below: dict[int, list[Term]] = defaultdict(list)
            for bus in upwards:
                own = [self._on[row, bus, size]] if (row, bus, size) in self._on else []
                terms = below[bus] + own
                if len(terms) > 1 and tree.parent[bus] >= 0:
                    total = self.model.addVar(vtype="I")
                    self.model.addCons(total == self._sum(terms))
                    self.model.chgVarBranchPriority(total, 1)
                    terms = [total]
                below[tree.parent[bus]] += terms

    def _flow(self, level: int, vm_pu: Floats, usual_mva: Floats) -> Term:
        """Add one level's power flow, and return its loss."""
        problem = self._problem
        network = self._problem.levels[level]
        source = fixed_sources(network)
        v = {bus: self.model.addVar() for bus in self._buses}
        leaving: dict[int, list[tuple[Term, Term]]] = defaultdict(list)
        losses = []
        ratings = ratings_mva(network) / self._unit_mva
        low_pu, high_pu = voltage_band(problem.network)
        for row in self._branches:
            *ends, loss = self._branch(network, row, v, max(usual_mva[row] / self._unit_mva, 0.5))
            leaving[network.branches.from_bus[row]].append(ends[0])
            leaving[network.branches.to_bus[row]].append(ends[1])
            losses.append(loss)
            if problem.enforce and np.isfinite(ratings[row]):
                self._keep_rating(row, ratings[row], ends, v)
        for bus in self._buses:
            if source[bus]:
                self.model.addCons(v[bus] == vm_pu[bus] ** 2)
            elif not topology(network).is_reference[bus]:
                self._balance(level, bus, v[bus], leaving[bus])
            if problem.enforce:
                self.model.addCons(v[bus] >= max(low_pu[bus], 0) ** 2)
                self.model.addCons(v[bus] <= min(high_pu[bus], 1e3) ** 2)
        return self._sum(losses)

    def _keep_rating(self, row: int, rating: float, ends: list[Term], v: dict[int, Term]) -> None:
        """A rating that is a current allows more MVA at a higher voltage."""
        branches = self._problem.network.branches
        for bus, (p, q) in zip((branches.from_bus[row], branches.to_bus[row]), ends, strict=True):
            most = v[bus] if branches.rating_is_current[row] else 1
            self.model.addCons(self._named(p / rating) ** 2 + self._named(q / rating) ** 2 <= most)

    def _named(self, term: Term) -> Term:
        variable = self.model.addVar(lb=None)
        self.model.addCons(variable == term)
        return variable

    def _branch(
        self, network: Network, row: int, v: dict[int, Term], usual: float
    ) -> tuple[Term, Term, Term]:
        """The (P, Q) into each end, and the loss. Variables are scaled by the `usual` flow."""
        model = self.model
        branches = network.branches
        scale = self._unit_mva / network.base_mva
        r = branches.r_pu[row] * scale
        x = branches.x_pu[row] * scale
        v_from = v[branches.from_bus[row]]
        v_to = v[branches.to_bus[row]]
        ratio = branches.tap[row] ** -2
        p_scaled = model.addVar(lb=None)
        q_scaled = model.addVar(lb=None)
        l_scaled = model.addVar()
        model.addCons(p_scaled**2 + q_scaled**2 <= ratio * l_scaled * v_from)
        p = usual * p_scaled
        q = usual * q_scaled
        current = usual**2 * l_scaled
        model.addCons(v_to == ratio * v_from - 2 * (r * p + x * q) + (r * r + x * x) * current)
        y_from = (branches.from_shunt_pu[row] + 0.5j * branches.b_pu[row] * ratio) / scale
        y_to = (branches.to_shunt_pu[row] + 0.5j * branches.b_pu[row]) / scale
        return (
            (p + y_from.real * v_from, q - y_from.imag * v_from),
            (r * current - p + y_to.real * v_to, x * current - q - y_to.imag * v_to),
            r * current + y_from.real * v_from + y_to.real * v_to,
        )

    def _balance(self, level: int, bus: int, v: Term, leaving: list[tuple[Term, Term]]) -> None:
        model = self.model
        network = self._problem.levels[level]
        totals = network.totals
        vm = 0.0
        if totals.load_current_mw[bus] or totals.load_current_mvar[bus]:
            vm = model.addVar()
            model.addCons(vm * vm == v)
        p_mw = totals.load_mw[bus] - totals.fixed_mw[bus] + totals.load_current_mw[bus] * vm
        q_mvar = totals.load_mvar[bus] - totals.fixed_mvar[bus] + totals.load_current_mvar[bus] * vm
        p_mw += (totals.load_admittance_mw[bus] + totals.shunt_mw[bus]) * v
        q_mvar += (totals.load_admittance_mvar[bus] - totals.shunt_mvar[bus]) * v
        p_made, q_made = self._generation(network, bus, v)
        q_made += self._bank_mvar(level, bus) * (v if self._problem.admittance else 1.0)
        p_out, q_out = (self._sum(terms) for terms in zip(*leaving, strict=True))
        model.addCons(p_out == (p_made - p_mw) / self._unit_mva)
        model.addCons(q_out == (q_made - q_mvar) / self._unit_mva)

    def _generation(self, network: Network, bus: int, v: Term) -> tuple[float, Term]:
        """A regulating unit may give any Mvar within its limits; with a curve, any at all."""
        units = network.units
        here = topology(network).running & (units.bus == bus)
        regulates = here & units.can_regulate & (network.buses.kind[bus] != BusKind.PQ)
        fixed_mvar = units.q_mvar[here & ~regulates].sum()
        if not regulates.any():
            return units.p_mw[here].sum(), fixed_mvar
        limits = sorted([units.q_min_mvar[regulates].sum(), units.q_max_mvar[regulates].sum()])
        has_curve = any(units.capability_curve[regulates])
        low, high = (limit if np.isfinite(limit) and not has_curve else None for limit in limits)
        return units.p_mw[here].sum(), fixed_mvar + self.model.addVar(lb=low, ub=high)

    def _bank_mvar(self, level: int, bus: int) -> Term:
        row = level % self._problem.rows
        return self._sum(
            kvar / 1000 * self._on[row, bus, size]
            for size, kvar in enumerate(self._problem.equipment.bank_kvar)
            if (row, bus, size) in self._on
        )
