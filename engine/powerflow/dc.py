"""The DC model: flows, and their sensitivities to injections and to the loss of branches.

A branch carries (angle from - angle to - shift) / (x tap). The unknowns u are the bus angles and
the flows of the jumpers, whose angle differences are too small to divide. With F the matrix that
reads flows from u, and K the symmetric matrix of the bus balances and the jumpers' equations,

    K u = injections + F' shift,        flows = F u - susceptance * shift.

So PTDF = F / K, and the flows caused by shifts are S = F K^-1 F' - diag(susceptance). Losing
branch c is the same as the shift that brings its flow to zero: LODF[:, c] = -S[:, c] / S[c, c].
Only K's sparse factors are stored; rows and columns are solved for on request.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from engine.core.arrays import Bools, Floats, Ints
from engine.core.wording import listed
from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.network.names import branch_names
from engine.network.topology import topology
from engine.powerflow.kernels.dc import Triangle, solve_lu

KERNEL_FROM_SIZE = 1000
JUMPER_BELOW_PU = 1e-6
ZERO_REACTANCE_PU = 1e-10  # Not quite zero, so that jumpers in a loop share its flow.


class DcModel:
    """Arrays are by bus and branch row. Each island's reference takes that island's imbalance.

    Several references in one island hold their stored angles, as in AC, so the network decides
    their shares. Open and de-energised elements have zero flow and zero factors.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.topology = topology(network)
        branches = network.branches
        live = self.topology.live
        x_pu = np.where(branches.x_pu == 0, ZERO_REACTANCE_PU, branches.x_pu * branches.tap)
        self.reactance_pu: Floats = x_pu
        is_jumper = live & (np.abs(x_pu) < JUMPER_BELOW_PU)
        self.susceptance_pu: Floats = np.where(live & ~is_jumper, 1 / x_pu, 0.0)
        self.incidence = _incidence(network)
        self.is_reference: Bools = _references(network, self.incidence[np.flatnonzero(is_jumper)])
        self.is_free: Bools = self.topology.energised & ~self.is_reference

        ends = self.incidence @ sparse.diags_array(1.0 * self.is_free)
        by_angle = sparse.diags_array(self.susceptance_pu) @ ends
        own = sparse.eye_array(len(branches), format="csc")[:, np.flatnonzero(is_jumper)]
        # A bus of fixed angle keeps its place in K, with the equation angle = 0.
        balance = ends.T @ by_angle + sparse.diags_array(1.0 * ~self.is_free)
        jumpers = sparse.diags_array(-x_pu[is_jumper], shape=(own.shape[1],) * 2)
        self.reader: sparse.csr_array = sparse.hstack([by_angle, own], format="csr")
        self.matrix: sparse.csc_array = sparse.block_array(
            [[balance, ends.T @ own], [own.T @ ends, jumpers]], format="csc"
        )
        self._factors = _factorised(self.matrix, network)

    def __reduce__(self) -> tuple[object, tuple[Network]]:
        return dc_model, (self.network,)

    def solve(self, known: Floats) -> Floats:
        """K^-1 times `known`, which is (unknowns,) or (unknowns, k)."""
        # Small jobs go to SuperLU, so that they never wait for a kernel to compile.
        if len(known) < KERNEL_FROM_SIZE or known.ndim == 1 or known.shape[1] < 8:
            return np.asarray(self._factors.solve(known))
        return solve_lu(*self._triangles, np.ascontiguousarray(known))

    @cached_property
    def _triangles(self) -> tuple[Triangle, Triangle, Floats, tuple[Ints, Ints]]:
        factors = self._factors
        lower = sparse.tril(factors.L, -1, "csr")
        upper = sparse.triu(factors.U, 1, "csr")
        return (
            (lower.indptr, lower.indices, lower.data),
            (upper.indptr, upper.indices, upper.data),
            factors.U.diagonal(),
            (factors.perm_r.copy(), factors.perm_c.copy()),
        )

    @cached_property
    def further_references(self) -> Ints:
        """The bus rows of the references that are not the first of their island."""
        return np.setdiff1d(np.flatnonzero(self.is_reference), self.topology.reference)

    @cached_property
    def demand_mw(self) -> Floats:
        """By bus: load and shunt conductance at 1 pu, less fixed injections."""
        totals = self.network.totals
        branches = self.network.branches
        live = self.topology.live
        demand_mw = totals.nominal_load_mva.real + totals.shunt_mw - totals.fixed_mw
        for end, shunt_pu in (
            (branches.from_bus, branches.from_shunt_pu),
            (branches.to_bus, branches.to_shunt_pu),
        ):
            np.add.at(demand_mw, end[live], shunt_pu.real[live] * self.network.base_mva)
        return np.where(self.topology.energised, demand_mw, 0.0)

    @cached_property
    def generation_mw(self) -> Floats:
        """By bus, with the references at the output that balances their island."""
        units = self.network.units
        running = self.topology.running
        scheduled_mw = np.bincount(units.bus[running], units.p_mw[running], len(self.is_free))
        net_mw = scheduled_mw - self.demand_mw
        return np.asarray(scheduled_mw + self.balancing_mw(net_mw, self.flows(net_mw)))

    def balancing_mw(self, injection_mw: Floats, flow_mw: Floats) -> Floats:
        """By bus: what the references add to these injections, given the flows that they cause."""
        joined = self.topology
        further = self.further_references
        added_mw = np.zeros(len(injection_mw))
        added_mw[further] = (flow_mw @ self.incidence - injection_mw)[further]
        surplus_mw = np.bincount(joined.island, injection_mw + added_mw)
        fed = joined.reference >= 0
        added_mw[joined.reference[fed]] = -surplus_mw[fed]
        return added_mw

    @cached_property
    def unit_mw(self) -> Floats:
        """By unit. A reference's units share the balance as they share its output."""
        units = self.network.units
        size = len(self.is_free)
        running = self.topology.running
        output_mw = np.where(running, units.p_mw, 0.0)
        balance_mw = self.generation_mw - np.bincount(units.bus, output_mw, size)
        return np.asarray(output_mw + self.unit_share * balance_mw[units.bus])

    @cached_property
    def unit_share(self) -> Floats:
        """By unit: its part in any move of its bus's generation, which follows its output."""
        units = self.network.units
        weights = (np.abs(units.p_mw) + 1e-12) * self.topology.running
        return np.asarray(weights / np.bincount(units.bus, weights)[units.bus].clip(1e-300))

    @cached_property
    def flow_mw(self) -> Floats:
        """The base case's flows, from the from bus to the to bus."""
        return self.flows(self.generation_mw - self.demand_mw)

    @cached_property
    def circulating_mw(self) -> Floats:
        """The flows that the phase shifters and the references' angles cause on their own."""
        stored_deg = self.network.buses.va_deg
        further = self.further_references
        first = self.topology.reference[self.topology.island[further]]
        held_deg = np.zeros(len(stored_deg))
        held_deg[further] = stored_deg[further] - stored_deg[first]
        shift_deg = self.network.branches.shift_deg - self.incidence @ held_deg
        shift = np.deg2rad(shift_deg) * self.network.base_mva
        moved = self.reader @ self.solve(self.reader.T @ shift)
        return np.asarray(moved - self.susceptance_pu * shift)

    def flows(self, injection_mw: Floats) -> Floats:
        """The flows (..., branches) of net injections (..., buses), phase shifters included."""
        return self.flow_changes(injection_mw) + self.circulating_mw

    def flow_changes(self, injection_mw: Floats) -> Floats:
        """PTDF times injections: (..., branches) from (..., buses), with one or two axes."""
        known = np.zeros((*injection_mw.shape[:-1], self.matrix.shape[0]))
        known[..., : len(self.is_free)] = injection_mw * self.is_free
        return np.asarray(self.reader @ self.solve(known.T)).T

    def ptdf_columns(self, buses: ArrayLike) -> Floats:
        """(branches, k): the flows of 1 MW sent from each of these buses to its reference."""
        rows = np.asarray(buses, dtype=np.int64)
        known = np.zeros((self.matrix.shape[0], len(rows)))
        known[rows, np.arange(len(rows))] = self.is_free[rows]
        return np.asarray(self.reader @ self.solve(known))

    def ptdf_rows(self, branches: ArrayLike) -> Floats:
        """(k, buses): the flow on each of these branches for 1 MW from each bus."""
        return self.flow_weights(branches)[: len(self.is_free)].T

    def shift_columns(self, branches: ArrayLike) -> Floats:
        """(branches, k): the columns of S, in pu for each radian."""
        rows = np.asarray(branches, dtype=np.int64)
        columns = np.asarray(self.reader @ self.flow_weights(rows))
        columns[rows, np.arange(len(rows))] -= self.susceptance_pu[rows]
        return columns

    def flow_weights(self, branches: ArrayLike) -> Floats:
        """(unknowns, k): K^-1 F' for these branches, which turns a right-hand side into flows."""
        rows = np.asarray(branches, dtype=np.int64)
        reader = self.reader
        # The rows of F are gathered by hand, because scipy's indexing is slower.
        known = np.zeros((reader.shape[1], len(rows)))
        for entry in (reader.indptr[rows], reader.indptr[rows] + 1):  # A row has two at most.
            has = np.flatnonzero(entry < reader.indptr[rows + 1])
            known[reader.indices[entry[has]], has] = reader.data[entry[has]]
        return self.solve(known)

    def lodf_columns(self, branches: ArrayLike) -> Floats:
        """(branches, k): the share of each lost branch's flow that every branch takes up.

        A lost branch's own entry is -1. A bridge has no such factors, and is refused.
        """
        rows = np.asarray(branches, dtype=np.int64)
        if self.topology.is_bridge[rows].any():
            raise ValueError("Losing a bridge splits an island, so it has no outage factors.")
        columns = self.shift_columns(rows)
        own = (rows, np.arange(len(rows)))
        columns /= np.where(self.topology.live[rows], -columns[own], 1.0)
        columns[own] = -1.0
        return columns

    @cached_property
    def warnings(self) -> list[str]:
        """Where the model departs from what the file seems to say."""
        branches = self.network.branches
        sentences = []
        resistive = np.flatnonzero(self.topology.live & (branches.x_pu == 0) & (branches.r_pu != 0))
        if len(resistive):
            names = listed(branch_names(self.network)[row] for row in resistive)
            sentences.append(f"The DC model takes a branch of zero reactance as a jumper: {names}.")
        if len(self.further_references):
            numbers = listed(self.network.buses.number[self.further_references])
            sentences.append(
                f"An island has more than one reference bus (also bus {numbers}). Each holds its "
                "stored angle, so the network decides how they share the load and any change."
            )
        return sentences


def _incidence(network: Network) -> sparse.csr_array:
    """(branches, buses): 1 at a live branch's from bus, and -1 at its to bus."""
    branches = network.branches
    rows = np.flatnonzero(topology(network).live)
    places = (np.tile(rows, 2), np.append(branches.from_bus[rows], branches.to_bus[rows]))
    signs = np.repeat([1.0, -1.0], len(rows))
    return sparse.csr_array((signs, places), shape=(len(branches), len(network.buses)))


def _references(network: Network, jumpers: sparse.csr_array) -> Bools:
    """By bus: whether it holds its angle. Of references that jumpers join, only the first does."""
    rows = np.flatnonzero(topology(network).is_reference)
    node = csgraph.connected_components(jumpers.T @ jumpers, directed=False)[1]
    holds = np.zeros(len(node), dtype=bool)
    holds[rows[np.unique(node[rows], return_index=True)[1]]] = True
    return holds


def _factorised(matrix: sparse.csc_array, network: Network) -> "sparse.linalg.SuperLU":
    options = {"SymmetricMode": True}
    try:
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, options=options)
    except RuntimeError:
        rows = np.flatnonzero(network.branches.x_pu < 0)
        names = listed(branch_names(network)[row] for row in rows)
        raise NoSolutionError(
            f"The DC power flow has no solution, because reactances cancel. Check {names}."
        ) from None


def dc_model(network: Network) -> DcModel:
    """The network's DC model, factorised once."""
    return network.derived(DcModel)
