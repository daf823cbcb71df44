"""The final inclusion, repeated in mpmath's intervals from the network's own numbers.

Only the approximate inverse and the radii come from the fast proof, and a proof may take any.
The notation is that of `equations`.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from mpmath.ctx_iv import MPIntervalContext

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.errors import TooLargeError
from engine.intervals.inputs import UncertainInputs
from engine.intervals.krawczyk import Prover
from engine.intervals.point import OperatingPoint
from engine.intervals.remainders import Radii
from engine.network.model import Network
from engine.network.topology import topology

MAX_BUSES = 150

iv = MPIntervalContext()
iv.prec = 113

Interval = Any
Column = dict[int, Interval]  # by equation


def check_size(network: Network) -> None:
    """Refuse a network that mpmath would take too long over."""
    count = topology(network).energised.sum()
    if count > MAX_BUSES:
        raise TooLargeError(
            f"Certifying takes at most {MAX_BUSES} buses, and {network.name} has {count:,}. "
            "Set certify = false: the band is still proved, with outward rounding.",
            "certify",
        )


def _exact(value: complex) -> Interval:
    return iv.mpc(float(value.real), float(value.imag))


def _within(radius: Interval) -> Interval:
    return iv.mpf([-1, 1]) * radius


def _tail(radius: float) -> Interval:
    """exp(x) - 1 - x over |x| <= radius."""
    return iv.mpf([0, 1]) * (iv.exp(radius) - 1 - radius)


class _System:
    """J by column, and b as a sum of columns, each times an interval."""

    def __init__(self, point: OperatingPoint, inputs: UncertainInputs, radii: Radii) -> None:
        self.point, self.nodes = point, len(point.vm_pu)
        self.a = radii.a[:, 0].tolist()
        self.jacobian: list[Column] = [defaultdict(int) for _ in range(2 * self.nodes)]
        self.nodal: Column = defaultdict(int)
        self.terms: list[tuple[Column, Interval]] = []
        self._add_injections()
        self._add_inputs(inputs)
        self._add_supplies(radii.slots[:, 0].tolist())
        for branch in range(len(point.branch_rows)):
            self._add_branch(branch, float(radii.alpha[branch, 0]), float(radii.theta[branch, 0]))

    def _put(self, column: Column, node: int, value: Interval) -> Column:
        column[node] += value.real
        column[self.nodes + node] += value.imag
        return column

    def _on_a(self, slot: int, node: int, value: Interval) -> None:
        if slot not in self.point.held:
            self._put(self.jacobian[slot], node, value)

    def _on_t(self, slot: int, node: int, value: Interval) -> None:
        if not self.point.is_reference[slot]:
            self._put(self.jacobian[self.nodes + slot], node, value)

    def _at_solved_voltage(self, mva: complex, node: int, power: int) -> Interval:
        vm_pu = iv.mpf(float(self.point.vm_pu[node]))
        return _exact(mva) * vm_pu**power / self.point.network.base_mva

    def _add_injections(self) -> None:
        for power, (nodes, values) in enumerate(self.point.injections()):
            sums: Column = defaultdict(int)
            for node, mva in zip(nodes.tolist(), values.tolist(), strict=True):
                sums[node] += self._at_solved_voltage(mva, node, power)
            for node, k in sums.items():
                self._on_a(node, node, (2 - power) * k)
                self._put(self.nodal, node, k + k * _tail((2 - power) * self.a[node]))

    def _add_inputs(self, inputs: UncertainInputs) -> None:
        for index, node in enumerate(self.point.node[inputs.bus].tolist()):
            for power in np.flatnonzero(inputs.mva[:, index]).tolist():
                d = self._at_solved_voltage(inputs.mva[power, index], node, power)
                level = _within(iv.exp((2 - power) * self.a[node]))
                if inputs.moves_both[index]:
                    self.terms.append((self._put(defaultdict(int), node, d), level))
                else:
                    self._put(self.nodal, node, d * level)

    def _add_supplies(self, slots: list[float]) -> None:
        point = self.point
        active = [(n, self.nodes + n, 1.0) for n in np.flatnonzero(point.is_reference).tolist()]
        held, shares = point.held[point.supplier_control], 1j * point.supplier_share
        reactive = zip(point.supplier.tolist(), held.tolist(), shares.tolist(), strict=True)
        for node, slot, share in (*active, *reactive):
            self._put(self.jacobian[slot], node, -_exact(share))
            change = _within(slots[slot] * (iv.exp(2 * self.a[node]) - 1))
            self._put(self.nodal, node, _exact(share) * change)

    def _add_branch(self, branch: int, alpha: float, theta: float) -> None:
        start, end = (int(nodes[branch]) for nodes in self.point.branch_nodes)
        columns: list[Column] = [defaultdict(int) for _ in range(4)]
        for node, sign, (s_self, s_mutual) in zip(
            (start, end), (1, -1), self._ends(branch), strict=True
        ):
            self._put(self.nodal, node, -s_self - s_mutual)
            for slot, way in ((end, sign), (start, -sign)):
                self._on_a(slot, node, way * s_mutual)
                self._on_t(slot, node, -way * iv.j * s_mutual)
            for column, factor in zip(columns, (1, iv.j, sign, sign * iv.j), strict=True):
                self._put(column, node, -s_mutual * factor)
        self.terms += zip(columns, _remainders(alpha, theta), strict=True)

    def _ends(self, branch: int) -> list[tuple[Interval, Interval]]:
        point, lines = self.point, self.point.network.branches
        row = point.branch_rows[branch]

        def phasor(size: float, degrees: float) -> Interval:
            return float(size) * iv.exp(iv.j * float(degrees) * iv.pi / 180)

        def conj(value: Interval) -> Interval:
            return iv.mpc(value.real, -value.imag)

        v, w = (phasor(point.vm_pu[n[branch]], point.va_deg[n[branch]]) for n in point.branch_nodes)
        ratio = phasor(lines.tap[row], lines.shift_deg[row])
        impedance = lines.r_pu[row] + 1j * lines.x_pu[row]
        series = 1 / _exact(impedance) if impedance else _exact(0j)
        inner = series + _exact(1j * lines.b_pu[row]) / 2
        y_from = inner / (ratio * conj(ratio)) + _exact(lines.from_shunt_pu[row])
        y_to = inner + _exact(lines.to_shunt_pu[row])
        return [
            (v * conj(y_from * v), v * conj(-series / conj(ratio) * w)),
            (w * conj(y_to * w), w * conj(-series / ratio * v)),
        ]

    def apply(self, wanted: Floats, gains: Floats) -> tuple[Interval, Interval]:
        """For one row of L and of M: M b, and the sum of |L - M J|."""
        m = [iv.mpf(gain) if gain else None for gain in gains.tolist()]

        def dot(column: Column) -> Interval:
            products = (m[row] * value for row, value in column.items() if m[row] is not None)
            return sum(products, iv.mpf(0))

        image = dot(self.nodal) + sum(dot(column) * factor for column, factor in self.terms)
        pairs = zip(wanted.tolist(), self.jacobian, strict=True)
        return image, sum(abs(entry - dot(column)) for entry, column in pairs)


def _remainders(alpha: float, theta: float) -> list[Interval]:
    """Re E, Im E, Re O and Im O, each at its extremes."""
    cosh = (iv.exp(alpha) + iv.exp(-alpha)) / 2
    sinh = iv.exp(alpha) - cosh
    cos, sin = iv.cos(theta), iv.sin(theta)
    return [
        iv.mpf([(cos - 1).a, (cosh - 1).b]),
        _within(sinh * sin),
        _within(max((sinh - alpha).b, (alpha * (1 - cos)).b)),
        _within(max(((cosh - 1) * sin).b, (theta - sin).b)),
    ]


def certified_image(
    prover: Prover, inputs: UncertainInputs, tried: Floats, progress: Progress = SILENT
) -> tuple[Floats, Floats]:
    """Each tracked row's least and greatest value over the image of X, whose radii are `tried`."""
    system = _System(prover.equations.point, inputs, prover.radii(tried[:, None]))
    size, tracked = len(prover.inverse.matrix), prover.tracked_rows.mid.toarray()
    rows = np.vstack([np.eye(size), tracked[len(prover.slots) :]])
    applied = []
    for done, row in enumerate(rows):
        progress(done / len(rows), "Repeating the proof in mpmath")
        applied.append(system.apply(row, row @ prover.inverse.matrix))
    contraction = max(misses.b for _, misses in applied[:size])
    if not contraction < 1:
        return np.full(len(tried), -np.inf), np.full(len(tried), np.inf)
    reach = max(abs(image).b for image, _ in applied[:size]) / (1 - contraction)
    chosen = [applied[slot] for slot in prover.slots] + applied[size:]
    images = [image + _within(misses * reach) for image, misses in chosen]
    low, high = np.array([(float(image.a), float(image.b)) for image in images]).T
    return np.nextafter(low, -np.inf), np.nextafter(high, np.inf)


def certify(
    prover: Prover, inputs: UncertainInputs, tried: Floats, progress: Progress = SILENT
) -> bool:
    """Whether mpmath too finds that X, whose radii are `tried`, maps inside itself."""
    low, high = certified_image(prover, inputs, tried, progress)
    return bool(((-tried < low) & (high < tried)).all())
