"""The power flow equations about the solved point, with every coefficient enclosed.

Write V = V0 exp(a + jt), and for each branch z = alpha + j theta = (a_to - a_from) +
j (t_from - t_to). Dividing node i's power balance by exp(2 a_i) leaves

    (K0 + s) exp(-2a) + K1 exp(-a) + K2 = sum over its branch ends of (s_self + s_mutual exp(+-z)),

where K0, K1 and K2 are its constant-power, -current and -admittance injections at V0, `s_self` and
`s_mutual` are V0 conj(Y V0) for the end's two admittances, and s is the change in what a reference
or a voltage control supplies. Taking out the first-order part gives J x = b, with b made of the
uncertain inputs and of remainders of the exponentials (see `remainders`).

x has two slots a node: every a, then every t. A control's Q takes the slot of the magnitude that
it holds, and an island's imbalance that of its reference's angle. The equations are every P, then
every Q. A control that regulates but could reach a limit needs both its Q and that magnitude. Its Q
takes one more slot, and one more equation sets the magnitude (see `control_curves`).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from engine.core.arrays import Floats, Ints
from engine.errors import NoSolutionError
from engine.intervals.arithmetic import EPS, RADIANS_PER_DEGREE, MidRadInterval, round_up
from engine.intervals.point import OperatingPoint

Entries = tuple[Ints, Ints, MidRadInterval]


@dataclass(frozen=True)
class SparseInterval:
    """A real sparse matrix. `error` covers its entries' radii and the rounding in `dense @ mid`."""

    mid: sparse.csr_array
    rows: Ints
    columns: Ints
    errors: Floats

    @classmethod
    def of(cls, shape: tuple[int, int], *entries: Entries) -> "SparseInterval":
        """Entries at one place add up."""
        rows = np.concatenate([entry[0] for entry in entries])
        columns = np.concatenate([entry[1] for entry in entries])
        values = MidRadInterval.joined([entry[2] for entry in entries])
        roundings = 2 * np.bincount(columns)[columns] + 2
        errors = round_up(values.rad + roundings * EPS * np.abs(values.mid))
        return cls(sparse.csr_array((values.mid, (rows, columns)), shape), rows, columns, errors)

    @cached_property
    def error(self) -> sparse.csr_array:
        """Bounds each entry's error."""
        return sparse.csr_array((self.errors, (self.rows, self.columns)), self.mid.shape)

    @cached_property
    def sizes(self) -> sparse.csr_array:
        """The absolute value of each midpoint."""
        return abs(self.mid)

    @cached_property
    def row_error(self) -> Floats:
        """Bounds the summed error of each row."""
        return round_up(np.bincount(self.rows, self.errors, self.mid.shape[0]), len(self.rows))


class IntervalEquations:
    """Per-unit coefficients. Arrays over branch ends hold every from end, then every to end."""

    def __init__(self, point: OperatingPoint) -> None:
        self.point = point
        self.nodes = len(point.vm_pu)
        self.branches = len(point.branch_rows)
        self.start, self.end = point.branch_nodes
        self.this_end = np.concatenate([self.start, self.end])
        self.sign = np.repeat([1.0, -1.0], self.branches)

        controls = point.controls
        self.loose = np.flatnonzero(controls.regulates & controls.can_switch)
        self.size = 2 * self.nodes + len(self.loose)
        more = np.arange(2 * self.nodes, self.size)
        # By control: the slot of its Q if it regulates, or else that of its target's magnitude.
        self.watched: Ints = controls.target.copy()
        self.watched[self.loose] = more
        self.pinned: Ints = controls.target[controls.regulates & ~controls.can_switch]
        # The equations that a shift enters: the Q of each plant that can switch, the P of each unit
        # that shares the slack, and then the added ones.
        plant_nodes = controls.node[controls.can_switch[controls.control]]
        self.shifted: Ints = np.concatenate([self.nodes + plant_nodes, point.sharing.node, more])
        self.has_a = np.ones(self.nodes)
        self.has_a[self.pinned] = 0
        self.has_t = np.where(point.is_reference, 0.0, 1.0)

        self.per_mva = MidRadInterval.of(point.network.base_mva).reciprocal()
        self.s_self, self.s_mutual = _end_powers(point)
        self.flow = self.s_self + self.s_mutual
        self.k0, self.k1, k2 = (mva * self.per_mva for mva in _injections_mva(point))
        sent = self.flow.summed(self.this_end, self.nodes)
        self.mismatch = self.by_equation(self.k0 + self.k1 + k2 - sent)

    def by_equation(self, by_node: MidRadInterval) -> MidRadInterval:
        """Complex powers as the P and Q equations take them. The added equations get 0."""
        return MidRadInterval.joined(
            [by_node.parts(), MidRadInterval.of(np.zeros(len(self.loose)))]
        )

    def on_a(self, rows: Ints, nodes: Ints, factor: MidRadInterval) -> Entries:
        """The entries that add `factor * a[node]` to each row."""
        return rows, nodes, factor * self.has_a[nodes]

    def on_t(self, rows: Ints, nodes: Ints, factor: MidRadInterval) -> Entries:
        """The entries that add `factor * t[node]` to each row."""
        return rows, self.nodes + nodes, factor * self.has_t[nodes]

    def on_differences(
        self, rows: Ints, branches: Ints, alpha: MidRadInterval, theta: MidRadInterval
    ) -> list[Entries]:
        """The entries that add multiples of a branch's two differences to each row."""
        start = self.start[branches]
        end = self.end[branches]
        twice = np.concatenate([rows, rows])
        return [
            self.on_a(twice, np.concatenate([end, start]), MidRadInterval.joined([alpha, -alpha])),
            self.on_t(twice, np.concatenate([start, end]), MidRadInterval.joined([theta, -theta])),
        ]

    def on_mutual(self, rows: Ints, ends: Ints) -> list[Entries]:
        """`s_mutual * (+-z)` of each end. `rows` takes every real part, then every imaginary."""
        factor = self.s_mutual[ends] * self.sign[ends]
        branches = np.tile(ends % max(self.branches, 1), 2)
        return self.on_differences(rows, branches, factor.parts(), (factor * 1j).parts())

    def both(self, nodes: Ints) -> Ints:
        """The P equations of these nodes, then their Q equations."""
        return np.concatenate([nodes, self.nodes + nodes])

    @cached_property
    def supplies(self) -> tuple[Ints, Ints, Floats]:
        """s as entries: the equation that it enters, the slot that it comes from, and its share."""
        controls = self.point.controls
        sharing = self.point.sharing
        alone = np.setdiff1d(self.point.references, sharing.reference)
        free = controls.is_free
        references = np.concatenate([alone, sharing.reference[sharing.control]])
        return (
            np.concatenate([alone, sharing.node, self.nodes + controls.node[free]]),
            np.concatenate([self.nodes + references, self.watched[controls.control[free]]]),
            np.concatenate([np.ones(len(alone)), sharing.share, controls.share[free]]),
        )

    @cached_property
    def jacobian(self) -> SparseInterval:
        """J, by equation and slot."""
        nodes = np.arange(self.nodes)
        equations, slots, shares = self.supplies
        targets = self.point.controls.target[self.loose]
        return SparseInterval.of(
            (self.size, self.size),
            *self.on_mutual(self.both(self.this_end), np.arange(len(self.this_end))),
            self.on_a(self.both(nodes), np.tile(nodes, 2), (2.0 * self.k0 + self.k1).parts()),
            (equations, slots, MidRadInterval.of(-shares)),
            (self.watched[self.loose], targets, MidRadInterval.of(np.ones(len(targets)))),
        )

    @cached_property
    def factors(self) -> SuperLU:
        """The LU factors of J's midpoint. Raises `NoSolutionError` where it is singular."""
        try:
            return splu(self.jacobian.mid.tocsc())
        except RuntimeError:
            raise NoSolutionError(
                f"The Jacobian of {self.point.network.name} is singular at the solved point, so "
                "there is no band around it."
            ) from None

    @cached_property
    def remainders(self) -> SparseInterval:
        """How each branch's Re E, Im E, Re O and Im O enter b; E = cosh z - 1 and O = sinh z - z.

        exp(+-z) - 1 -+ z is E +- O, so a column holds both ends, which largely cancel.
        """
        even = -self.s_mutual
        odd = self.s_mutual * -self.sign
        rows = self.both(self.this_end)
        branch = np.tile(np.arange(self.branches), 4)
        factors = enumerate([even, even * 1j, odd, odd * 1j])
        return SparseInterval.of(
            (self.size, 4 * self.branches),
            *((rows, k * self.branches + branch, factor.parts()) for k, factor in factors),
        )


def _end_powers(point: OperatingPoint) -> tuple[MidRadInterval, MidRadInterval]:
    branches = point.network.branches
    rows = point.branch_rows
    start, end = point.branch_nodes
    is_jumper = branches.is_jumper[rows]  # It lies within a node, and keeps only its shunts.
    impedance = np.where(is_jumper, 1, branches.r_pu[rows] - 1j * branches.x_pu[rows])
    series = MidRadInterval.of(impedance).reciprocal() * np.where(is_jumper, 0.0, 1.0)
    inner = series - 0.5j * branches.b_pu[rows]
    vm_from = MidRadInterval.of(point.vm_pu[start])
    vm_to = MidRadInterval.of(point.vm_pu[end])
    vm_inner = vm_from * MidRadInterval.of(branches.tap[rows]).reciprocal()
    angle_deg = (
        MidRadInterval.of(point.va_deg[start]) - point.va_deg[end] - branches.shift_deg[rows]
    )
    turn = (angle_deg * RADIANS_PER_DEGREE * 1j).exp()
    coupling = -series * vm_inner * vm_to
    self_from = (
        inner * vm_inner * vm_inner + vm_from * vm_from * branches.from_shunt_pu[rows].conj()
    )
    self_to = (inner + branches.to_shunt_pu[rows].conj()) * vm_to * vm_to
    return MidRadInterval.joined([self_from, self_to]), MidRadInterval.joined(
        [coupling * turn, coupling * turn.conj()]
    )


def _injections_mva(point: OperatingPoint) -> tuple[MidRadInterval, MidRadInterval, MidRadInterval]:
    """K0, K1 and K2 by node."""
    vm = MidRadInterval.of(point.vm_pu)
    sums = (
        MidRadInterval.of(mva).summed(nodes, len(point.vm_pu)) for nodes, mva in point.injections()
    )
    return next(sums), next(sums) * vm, next(sums) * vm * vm
