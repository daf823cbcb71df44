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
from scipy.sparse.linalg import splu

from engine.core.arrays import Floats, Ints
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

    Open and de-energised elements have zero flow and zero factors.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.topology = network, topology(network)
        branches, live = network.branches, self.topology.live
        x_pu = np.where(branches.x_pu == 0, ZERO_REACTANCE_PU, branches.x_pu * branches.tap)
        is_jumper = live & (np.abs(x_pu) < JUMPER_BELOW_PU)
        self._susceptance = np.where(live & ~is_jumper, 1 / x_pu, 0.0)
        self._free = self.topology.energised.copy()
        self._free[self.topology.reference[self.topology.reference >= 0]] = False
        ends = self._incidence()
        by_angle = sparse.diags_array(self._susceptance) @ ends
        own = sparse.eye_array(len(branches), format="csc")[:, np.flatnonzero(is_jumper)]
        # A bus of fixed angle keeps its place in K, with the equation angle = 0.
        balance = ends.T @ by_angle + sparse.diags_array(1.0 * ~self._free)
        jumpers = sparse.diags_array(-x_pu[is_jumper], shape=(own.shape[1],) * 2)
        self.reader: sparse.csr_array = sparse.hstack([by_angle, own], format="csr")
        self.matrix: sparse.csc_array = sparse.block_array(
            [[balance, ends.T @ own], [own.T @ ends, jumpers]], format="csc"
        )
        self._factors = _factorised(self.matrix, network)

    def __reduce__(self) -> tuple[object, tuple[Network]]:
        return dc_model, (self.network,)

    def _incidence(self) -> sparse.csr_array:
        branches, count = self.network.branches, len(self.network.branches)
        rows, buses = np.tile(np.arange(count), 2), np.append(branches.from_bus, branches.to_bus)
        signs = np.repeat([1.0, -1.0], count) * self._free[buses] * self.topology.live[rows]
        return sparse.csr_array((signs, (rows, buses)), shape=(count, len(self._free)))

    def _solve(self, known: Floats) -> Floats:
        """Small jobs go to SuperLU, so that they never wait for a kernel to compile."""
        if len(known) < KERNEL_FROM_SIZE or known.ndim == 1 or known.shape[1] < 8:
            return np.asarray(self._factors.solve(known))
        return solve_lu(*self._triangles, np.ascontiguousarray(known))

    @cached_property
    def _triangles(self) -> tuple[Triangle, Triangle, Floats, tuple[Ints, Ints]]:
        factors = self._factors
        lower, upper = sparse.tril(factors.L, -1, "csr"), sparse.triu(factors.U, 1, "csr")
        orders = factors.perm_r.copy(), factors.perm_c.copy()
        return (
            (lower.indptr, lower.indices, lower.data),
            (upper.indptr, upper.indices, upper.data),
            factors.U.diagonal(),
            orders,
        )

    @cached_property
    def demand_mw(self) -> Floats:
        """By bus: load and shunt conductance at 1 pu, less fixed injections."""
        totals = self.network.totals
        demand_mw = totals.nominal_load_mva.real + totals.shunt_mw - totals.fixed_mw
        branches, live = self.network.branches, self.topology.live
        for end, shunt_pu in (
            (branches.from_bus, branches.from_shunt_pu),
            (branches.to_bus, branches.to_shunt_pu),
        ):
            np.add.at(demand_mw, end[live], shunt_pu.real[live] * self.network.base_mva)
        return np.where(self.topology.energised, demand_mw, 0.0)

    @cached_property
    def generation_mw(self) -> Floats:
        """By bus, with each reference at the output that balances its island."""
        units, joined = self.network.units, self.topology
        generation_mw = np.zeros(len(self._free))
        np.add.at(generation_mw, units.bus[joined.running], units.p_mw[joined.running])
        shortfall_mw = np.bincount(joined.island, self.demand_mw - generation_mw)
        fed = joined.reference >= 0
        generation_mw[joined.reference[fed]] += shortfall_mw[fed]
        return generation_mw

    @cached_property
    def flow_mw(self) -> Floats:
        """The base case's flows, from the from bus to the to bus."""
        return self.flows(self.generation_mw - self.demand_mw)

    @cached_property
    def circulating_mw(self) -> Floats:
        """The flows that the phase shifters cause on their own."""
        shift = np.deg2rad(self.network.branches.shift_deg) * self.network.base_mva
        moved = self.reader @ self._solve(self.reader.T @ shift)
        return np.asarray(moved - self._susceptance * shift)

    def flows(self, injection_mw: Floats) -> Floats:
        """The flows (..., branches) of net injections (..., buses), phase shifters included."""
        return self.flow_changes(injection_mw) + self.circulating_mw

    def flow_changes(self, injection_mw: Floats) -> Floats:
        """PTDF times injections: (..., branches) from (..., buses), with one or two axes."""
        known = np.zeros((*injection_mw.shape[:-1], self.matrix.shape[0]))
        known[..., : len(self._free)] = injection_mw * self._free
        return np.asarray(self.reader @ self._solve(known.T)).T

    def ptdf_columns(self, buses: ArrayLike) -> Floats:
        """(branches, k): the flows of 1 MW sent from each of these buses to its reference."""
        rows = np.asarray(buses, dtype=np.int64)
        known = np.zeros((self.matrix.shape[0], len(rows)))
        known[rows, np.arange(len(rows))] = self._free[rows]
        return np.asarray(self.reader @ self._solve(known))

    def ptdf_rows(self, branches: ArrayLike) -> Floats:
        """(k, buses): the flow on each of these branches for 1 MW from each bus."""
        return self._shifted(branches)[: len(self._free)].T

    def shift_columns(self, branches: ArrayLike) -> Floats:
        """(branches, k): the columns of S, in pu for each radian."""
        rows = np.asarray(branches, dtype=np.int64)
        columns = np.asarray(self.reader @ self._shifted(rows))
        columns[rows, np.arange(len(rows))] -= self._susceptance[rows]
        return columns

    def _shifted(self, branches: ArrayLike) -> Floats:
        """K^-1 F' for these rows of F, gathered by hand because scipy's indexing is slower."""
        rows, reader = np.asarray(branches, dtype=np.int64), self.reader
        known = np.zeros((reader.shape[1], len(rows)))
        for entry in (reader.indptr[rows], reader.indptr[rows] + 1):  # A row has two at most.
            has = np.flatnonzero(entry < reader.indptr[rows + 1])
            known[reader.indices[entry[has]], has] = reader.data[entry[has]]
        return self._solve(known)

    def lodf_columns(self, branches: ArrayLike) -> Floats:
        """(branches, k): the share of each lost branch's flow that every branch takes up.

        A lost branch's own entry is -1. A bridge has no such factors, and is refused.
        """
        rows = np.asarray(branches, dtype=np.int64)
        if self.topology.is_bridge[rows].any():
            raise ValueError("Losing a bridge splits an island, so it has no outage factors.")
        columns, own = self.shift_columns(rows), (rows, np.arange(len(rows)))
        columns /= np.where(self.topology.live[rows], -columns[own], 1.0)
        columns[own] = -1.0
        return columns

    def joint_lodf(self, branches: ArrayLike) -> Floats:
        """(branches, k) for live branches lost together, which must not split an island.

        The flows afterwards are `flows + joint_lodf(lost) @ flows[lost]`.
        """
        rows = np.asarray(branches, dtype=np.int64)
        columns = self.shift_columns(rows)
        factors = -np.linalg.solve(columns[rows], columns.T).T
        factors[rows] = -np.eye(len(rows))
        return np.asarray(factors, dtype=np.float64)

    @cached_property
    def warnings(self) -> list[str]:
        branches, joined, sentences = self.network.branches, self.topology, []
        resistive = np.flatnonzero(joined.live & (branches.x_pu == 0) & (branches.r_pu != 0))
        if len(resistive):
            names = listed(branch_names(self.network)[row] for row in resistive)
            sentences.append(f"The DC model takes a branch of zero reactance as a jumper: {names}.")
        spare = joined.is_reference & self._free
        if spare.any():
            sentences.append(
                "An island has several reference buses. In the DC model the first balances it, and "
                f"these keep their stated output: {listed(self.network.buses.number[spare])}."
            )
        return sentences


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
