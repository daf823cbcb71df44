"""The placement problem that every method solves, and the judging of plans by power flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Ints
from engine.errors import InputError, TooLargeError
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.network.names import find_buses
from engine.network.topology import topology
from engine.powerflow.cases import BusChanges, Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.limits import TOLERANCE, OperatingLimits
from engine.studies.capacitors.equipment import BankPlans, Equipment
from engine.studies.capacitors.levels import levels_for, network_at
from engine.studies.capacitors.settings import Level, Settings
from engine.studies.framework.studied import studied

BLOCK_BUS_FLOWS = 60_000
MAX_BUS_LEVELS = 250_000
VIOLATION_STEP = 1e-6
STANDARD_KVAR = (1, 2.5, 5, 10, 25, 50, 100, 150, 200, 300, 600, 1200, 2400, 4800, 10_000, 25_000)


@dataclass(frozen=True, eq=False)
class PlacementProblem:
    """Plans are ranked by (violation, yearly cost). One with no power flow ranks last."""

    network: Network
    settings: Settings
    level_rows: list[Level]
    levels: tuple[Network, ...]  # the network at each load level
    loss_prices: Floats  # of one kW for a year, at each level
    heaviest: int
    sites: Ints  # bus rows
    equipment: Equipment
    limits: OperatingLimits
    rows: int  # of a plan
    admittance: bool
    enforce: bool

    @classmethod
    def of(cls, network: Network, settings: Settings) -> "PlacementProblem":
        """Check the settings, and solve each level without banks."""
        network = studied(network, settings)
        levels = levels_for(network, settings)
        if len(levels) * len(network.buses) > MAX_BUS_LEVELS:
            raise TooLargeError(
                f"Buses times load levels may be at most {MAX_BUS_LEVELS:,}, and here they are "
                f"{len(network.buses):,} times {len(levels)}. Use fewer levels or fewer feeders.",
                "levels",
            )
        prices = np.array([level.hours * level.energy_price for level in levels])
        heaviest = int(np.argmax([level.factor for level in levels]))
        prices[heaviest] += settings.peak_loss_cost_per_kw
        return cls(
            network,
            settings,
            levels,
            tuple(network_at(network, level, settings) for level in levels),
            prices,
            heaviest,
            _sites(network, settings),
            _equipment(network, settings),
            OperatingLimits(network, unit_mw=False),  # Banks cannot supply missing MW.
            rows=len(levels) if settings.switched else 1,
            admittance=settings.bank_model == "admittance",
            enforce=settings.voltage_limits == "enforce",
        )

    @property
    def names(self) -> list[str]:
        """Those of the levels."""
        return [level.name for level in self.level_rows]

    @property
    def empty(self) -> BankPlans:
        """The plan with no banks."""
        return np.zeros((self.rows, len(self.sites)), dtype=np.int16)

    @property
    def without_banks(self) -> list[Solutions]:
        """Each level's power flow before the plan."""
        return self.states(self.empty)

    @cached_property
    def base_cost(self) -> float:
        """The yearly cost with no banks."""
        return self.rank(self.empty)[1]

    @property
    def bus_flows_a_plan(self) -> int:
        """The work of evaluating one plan, in power flows times buses."""
        return len(self.levels) * len(self.network.buses)

    @property
    def block(self) -> int:
        """How many plans are solved at once."""
        return max(BLOCK_BUS_FLOWS // len(self.network.buses), 32)

    @cached_property
    def bus_graph(self) -> sparse.csr_array:
        """(buses, buses): which are joined by a live branch."""
        branches = self.network.branches
        live = topology(self.network).live
        ends = (branches.from_bus[live], branches.to_bus[live])
        size = len(self.network.buses)
        graph = sparse.csr_array((np.ones(live.sum()), ends), shape=(size, size))
        return sparse.csr_array(graph + graph.T)

    def _cases(self, kvar: Floats) -> Cases:
        count = len(kvar)
        size = len(self.network.buses)
        banks = BusChanges(np.arange(size), np.zeros((count, size), dtype=np.complex128))
        banks.mva.imag[:, self.sites] = kvar / 1000
        return Cases(count, shunt=banks) if self.admittance else Cases(count, injection=banks)

    def solve(self, level: int, kvar: Floats) -> Solutions:
        """One level, for each row of kvar by site."""
        return solver_for(self.levels[level]).solve(self._cases(kvar))

    def kvar_at(self, level: int, plans: BankPlans) -> Floats:
        """(..., sites): the rated kvar in service at a level."""
        return self.equipment.kvar[plans[..., level % self.rows, :]]

    def states(self, plan: BankPlans) -> list[Solutions]:
        """Each level's power flow with the plan."""
        return [self.solve(k, self.kvar_at(k, plan[None])) for k in range(len(self.levels))]

    def loss_cost(self, level: int, states: Solutions) -> Floats:
        """By case: the yearly cost of a level's losses."""
        return np.asarray(1000 * self.loss_prices[level] * states.loss_mw)

    def excess(self, states: Solutions) -> Floats:
        """(cases, limits), positive where a limit is broken."""
        return self.limits.excess(states) - TOLERANCE

    def violation(self, states: Solutions) -> Floats:
        """By case: the summed excess in whole steps, so that rounding never ranks two plans."""
        return np.asarray(np.ceil(self.excess(states).clip(min=0).sum(axis=1) / VIOLATION_STEP))

    def evaluate_levels(self, plans: BankPlans, *, thorough: bool = False) -> Floats:
        """(levels, plans, 2): the violation and the cost of losses. One row serves every level."""
        ranks = np.zeros((len(self.levels), len(plans), 2))
        # A search passes over a plan that Newton fails on. On a tree that has no solution anyway.
        retry = len(plans) == 1 or (thorough and not topology(self.network).is_radial)
        for level, network in enumerate(self.levels):
            if level < plans.shape[1]:
                cases = self._cases(self.equipment.kvar.take(plans[:, level]))
            states = solver_for(network).solve(cases, retry=retry)
            if self.enforce:
                ranks[level, :, 0] = self.violation(states)
            ranks[level, :, 1] = self.loss_cost(level, states)
            ranks[level, ~states.solved] = np.inf
        return ranks

    def evaluate(self, plans: BankPlans) -> Floats:
        """(violation, cost) for each plan."""
        blocks = [plans[k : k + self.block] for k in range(0, len(plans), self.block)]
        return np.vstack([np.zeros((0, 2)), *run_batch(_evaluate_block, self, blocks)])

    def rank(self, plan: BankPlans) -> tuple[float, float]:
        """One plan's violation and cost."""
        violation, cost = self.evaluate(plan[None])[0]
        return float(violation), float(cost)

    def best_of(self, plans: BankPlans) -> BankPlans:
        """The first, unless another is better by more than the power flow's rounding."""
        ranks = self.evaluate(plans)
        ranks[0, 1] *= 1 - 1e-10
        best: BankPlans = plans[ranked(ranks)[0]]
        return best


def ranked(ranks: Floats) -> Ints:
    """The order of rows of (violation, cost), the best first."""
    return np.lexsort((ranks[:, 1], ranks[:, 0]))


def _evaluate_block(problem: PlacementProblem, plans: BankPlans) -> Floats:
    ranks: Floats = problem.evaluate_levels(plans).sum(axis=0)
    ranks[:, 1] += problem.equipment.cost(plans)
    ranks[~problem.equipment.allows(plans)] = np.inf
    return ranks


def shown_buses(network: Network) -> Ints:
    """The rows of the buses whose voltages a result lists."""
    return np.flatnonzero(topology(network).energised & ~network.buses.is_internal)


def can_take_banks(network: Network) -> Ints:
    """The rows of the energised buses, less sources and star points."""
    layout = topology(network)
    return np.flatnonzero(layout.energised & ~layout.is_reference & ~network.buses.is_internal)


def _sites(network: Network, settings: Settings) -> Ints:
    sites = can_take_banks(network)
    if settings.candidates != "all":
        sites = np.intersect1d(sites, find_buses(network, settings.candidates, "candidates"))
    if not len(sites):
        which = f"bus of {network.name}" if settings.candidates == "all" else "candidate"
        raise InputError(
            f"No {which} can take a bank: each is a source or is de-energised.", "candidates"
        )
    return sites


def suitable_kvar(network: Network) -> float:
    """The standard size nearest to a tenth of the reactive load, or to 1/40 of the real load."""
    load_kva = 1000 * network.totals.nominal_load_mva[topology(network).energised].sum()
    wanted_kvar = max(load_kva.imag / 10, load_kva.real / 40, 1.0)
    if topology(network).is_radial:  # A substation's feeders each take their own banks.
        tree = topology(network).tree
        wanted_kvar /= np.sqrt(max(np.isin(tree.parent, topology(network).reference).sum(), 1))
    return float(min(STANDARD_KVAR, key=lambda kvar: abs(np.log(kvar / wanted_kvar))))


def _equipment(network: Network, settings: Settings) -> Equipment:
    kvar = settings.bank_kvar or suitable_kvar(network)
    sizes = [(size.kvar, size.price) for size in settings.sizes()]
    bank_kvar, bank_price = np.array(sorted(sizes) or [(kvar, kvar * settings.cost_per_kvar)]).T
    return Equipment(
        bank_kvar,
        bank_price,
        settings.max_banks_per_bus,
        settings.cost_per_site,
        settings.cost_per_switched_bank,
        np.inf if settings.budget is None else settings.budget,
        np.inf if settings.max_sites is None else settings.max_sites,
    )
