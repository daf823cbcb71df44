"""The power flow equations about the solved point, with every coefficient enclosed.

Write V = V0 exp(a + jt), and for each branch z = alpha + j theta = (a_to - a_from) +
j (t_from - t_to). Dividing node i's power balance by exp(2 a_i) leaves

    (K0 + s) exp(-2a) + K1 exp(-a) + K2 = sum over its branch ends of (own + across * exp(+-z)),

where K0, K1 and K2 are its constant-power, -current and -admittance injections at V0, `own` and
`across` are V0 conj(Y V0) for the end's two admittances, and s is the change in what a reference
or a voltage control supplies. Taking out the first-order part gives J x = b, with b made of the
uncertain inputs and of remainders of the exponentials (see `terms`).

x has two slots a node: every a, then every t. A control's Q takes the slot of the magnitude that
it holds, and a reference's P that of its angle. The equations are every P, then every Q.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from engine.core.arrays import Floats, Ints
from engine.errors import NoSolutionError
from engine.intervals.arithmetic import EPS, RADIANS_PER_DEGREE, Ball, up
from engine.intervals.point import OperatingPoint

Entries = tuple[Ints, Ints, Ball]


@dataclass(frozen=True)
class SparseBall:
    """A real sparse matrix. `error` covers its entries' radii and the rounding in `dense @ mid`."""

    mid: sparse.csr_array
    rows: Ints
    columns: Ints
    errors: Floats

    @classmethod
    def of(cls, shape: tuple[int, int], *entries: Entries) -> "SparseBall":
        """Entries at one place add up."""
        rows = np.concatenate([entry[0] for entry in entries])
        columns = np.concatenate([entry[1] for entry in entries])
        values = Ball.joined([entry[2] for entry in entries])
        roundings = 2 * np.bincount(columns)[columns] + 2
        errors = up(values.rad + roundings * EPS * np.abs(values.mid))
        return cls(sparse.csr_array((values.mid, (rows, columns)), shape), rows, columns, errors)

    @cached_property
    def error(self) -> sparse.csr_array:
        return sparse.csr_array((self.errors, (self.rows, self.columns)), self.mid.shape)

    @cached_property
    def sizes(self) -> sparse.csr_array:
        return abs(self.mid)

    @cached_property
    def row_error(self) -> Floats:
        return up(np.bincount(self.rows, self.errors, self.mid.shape[0]), len(self.rows))


class Equations:
    """Per-unit coefficients. Arrays over branch ends hold every from end, then every to end."""

    def __init__(self, point: OperatingPoint) -> None:
        self.point = point
        self.nodes, self.branches = len(point.vm_pu), len(point.branch_rows)
        self.start, self.end = point.branch_nodes
        self.near = np.concatenate([self.start, self.end])
        self.sign = np.repeat([1.0, -1.0], self.branches)
        self.has_a = np.ones(self.nodes)
        self.has_a[point.held] = 0
        self.has_t = np.where(point.is_reference, 0.0, 1.0)
        self.per_mva = Ball.of(point.network.base_mva).reciprocal()
        self.own, self.across = _end_powers(point)
        self.flow = self.own + self.across
        self.k0, self.k1, k2 = (mva * self.per_mva for mva in _injections_mva(point))
        self.mismatch = (self.k0 + self.k1 + k2 - self.flow.summed(self.near, self.nodes)).parts()

    def on_a(self, rows: Ints, nodes: Ints, factor: Ball) -> Entries:
        """The entries that add `factor * a[node]` to each row."""
        return rows, nodes, factor * self.has_a[nodes]

    def on_t(self, rows: Ints, nodes: Ints, factor: Ball) -> Entries:
        return rows, self.nodes + nodes, factor * self.has_t[nodes]

    def on_differences(self, rows: Ints, branches: Ints, alpha: Ball, theta: Ball) -> list[Entries]:
        """The entries that add multiples of a branch's two differences to each row."""
        start, end = self.start[branches], self.end[branches]
        twice = np.concatenate([rows, rows])
        return [
            self.on_a(twice, np.concatenate([end, start]), Ball.joined([alpha, -alpha])),
            self.on_t(twice, np.concatenate([start, end]), Ball.joined([theta, -theta])),
        ]

    def on_across(self, rows: Ints, ends: Ints) -> list[Entries]:
        """`across * (+-z)` of each end: real parts in the first half of `rows`, then imaginary."""
        factor = self.across[ends] * self.sign[ends]
        branches = np.tile(ends % max(self.branches, 1), 2)
        return self.on_differences(rows, branches, factor.parts(), (factor * 1j).parts())

    def both(self, nodes: Ints) -> Ints:
        """The P equations of these nodes, then their Q equations."""
        return np.concatenate([nodes, self.nodes + nodes])

    @cached_property
    def supplies(self) -> tuple[Ints, Ints, Floats]:
        """s as entries: the equation that it enters, the slot that it comes from, and its share."""
        point = self.point
        references = np.flatnonzero(point.is_reference)
        return (
            np.concatenate([references, self.nodes + point.supplier]),
            np.concatenate([self.nodes + references, point.held[point.supplier_control]]),
            np.concatenate([np.ones(len(references)), point.supplier_share]),
        )

    @cached_property
    def jacobian(self) -> SparseBall:
        nodes, (equations, slots, shares) = np.arange(self.nodes), self.supplies
        return SparseBall.of(
            (2 * self.nodes, 2 * self.nodes),
            *self.on_across(self.both(self.near), np.arange(len(self.near))),
            self.on_a(self.both(nodes), np.tile(nodes, 2), (2.0 * self.k0 + self.k1).parts()),
            (equations, slots, Ball.of(-shares)),
        )

    @cached_property
    def factors(self) -> SuperLU:
        try:
            return splu(self.jacobian.mid.tocsc())
        except RuntimeError:
            raise NoSolutionError(
                f"The Jacobian of {self.point.network.name} is singular at the solved point, so "
                "there is no band around it."
            ) from None

    @cached_property
    def remainders(self) -> SparseBall:
        """How each branch's Re E, Im E, Re O and Im O enter b; E = cosh z - 1 and O = sinh z - z.

        exp(+-z) - 1 -+ z is E +- O, so a column holds both ends, which largely cancel.
        """
        even, odd = -self.across, self.across * -self.sign
        rows, branch = self.both(self.near), np.tile(np.arange(self.branches), 4)
        factors = enumerate([even, even * 1j, odd, odd * 1j])
        return SparseBall.of(
            (2 * self.nodes, 4 * self.branches),
            *((rows, k * self.branches + branch, factor.parts()) for k, factor in factors),
        )


def _end_powers(point: OperatingPoint) -> tuple[Ball, Ball]:
    branches, rows = point.network.branches, point.branch_rows
    start, end = point.branch_nodes
    is_jumper = branches.is_jumper[rows]  # It lies within a node, and keeps only its shunts.
    impedance = np.where(is_jumper, 1, branches.r_pu[rows] - 1j * branches.x_pu[rows])
    series = Ball.of(impedance).reciprocal() * np.where(is_jumper, 0.0, 1.0)
    inner = series - 0.5j * branches.b_pu[rows]
    vm_from, vm_to = Ball.of(point.vm_pu[start]), Ball.of(point.vm_pu[end])
    vm_inner = vm_from * Ball.of(branches.tap[rows]).reciprocal()
    angle_deg = Ball.of(point.va_deg[start]) - point.va_deg[end] - branches.shift_deg[rows]
    turn = (angle_deg * RADIANS_PER_DEGREE * 1j).exp()
    coupling = -series * vm_inner * vm_to
    own_from = inner * vm_inner * vm_inner + vm_from * vm_from * branches.from_shunt_pu[rows].conj()
    own_to = (inner + branches.to_shunt_pu[rows].conj()) * vm_to * vm_to
    return Ball.joined([own_from, own_to]), Ball.joined([coupling * turn, coupling * turn.conj()])


def _injections_mva(point: OperatingPoint) -> tuple[Ball, Ball, Ball]:
    """K0, K1 and K2 by node."""
    vm = Ball.of(point.vm_pu)
    sums = (Ball.of(mva).summed(nodes, len(point.vm_pu)) for nodes, mva in point.injections())
    return next(sums), next(sums) * vm, next(sums) * vm * vm
