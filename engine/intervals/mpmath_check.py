"""The final inclusion, repeated in mpmath's intervals from the network's own numbers.

The fast proof gives the approximate inverse, the radii and the places, and a proof may take any.
It also gives the limits of each control's members. The notation is that of `equations` and
`control_curves`.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from mpmath.ctx_iv import MPIntervalContext

from engine.core.arrays import Floats
from engine.core.progress import SILENT, Progress
from engine.errors import TooLargeError
from engine.intervals.analysis import Analysis
from engine.intervals.control_curves import ControlCurves
from engine.intervals.equations import IntervalEquations
from engine.intervals.inputs import UncertainInputs
from engine.intervals.krawczyk import Inclusion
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

    def __init__(self, equations: IntervalEquations, inputs: UncertainInputs, radii: Radii) -> None:
        self.equations = equations  # for its numbering alone
        self.point = equations.point
        self.nodes = equations.nodes
        self.a = radii.a[:, 0].tolist()
        self.jacobian: list[Column] = [defaultdict(int) for _ in range(equations.size)]
        self.nodal: Column = defaultdict(int)
        self.terms: list[tuple[Column, Interval]] = []
        self._add_injections()
        self._add_inputs(inputs)
        self._add_supplies(radii.slots[:, 0].tolist())
        for branch in range(equations.branches):
            self._add_branch(branch, float(radii.alpha[branch, 0]), float(radii.theta[branch, 0]))

    def _put(self, column: Column, node: int, value: Interval) -> Column:
        column[node] += value.real
        column[self.nodes + node] += value.imag
        return column

    def _on_a(self, slot: int, node: int, value: Interval) -> None:
        if slot not in self.equations.pinned:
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
        for equation, slot, share in zip(
            *(p.tolist() for p in self.equations.supplies), strict=True
        ):
            self.jacobian[slot][equation] -= share
            self.add_remainder(equation, share * iv.mpf(slots[slot]))
        for control in self.equations.loose:
            target = self.point.controls.target[control]
            self.jacobian[target][int(self.equations.watched[control])] += 1

    def add_remainder(self, equation: int, supplied: Interval) -> None:
        """What is left of `supplied * exp(-2a)` once `supplied` is taken out."""
        if equation < 2 * self.nodes:
            self.nodal[equation] += _within(
                supplied * (iv.exp(2 * self.a[equation % self.nodes]) - 1)
            )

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
        point = self.point
        lines = self.point.network.branches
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
    cos = iv.cos(theta)
    sin = iv.sin(theta)
    return [
        iv.mpf([(cos - 1).a, (cosh - 1).b]),
        _within(sinh * sin),
        _within(max((sinh - alpha).b, (alpha * (1 - cos)).b)),
        _within(max(((cosh - 1) * sin).b, (theta - sin).b)),
    ]


def _on_curve(
    curves: ControlCurves, places: Floats, base_mva: float
) -> tuple[list[Interval], list[Interval]]:
    """y by control and w by shift, at one place for each control."""
    duties = np.clip(places, curves.first_duty[:, 0], curves.last_duty[:, 0])
    more_duty = []
    rises = []
    for duty, place, start, setpoint_pu, solved_pu in np.column_stack(
        [duties, places, curves.start, curves.setpoint_pu, curves.solved_pu]
    ).tolist():
        more_duty.append(iv.mpf(duty) - start)
        rises.append(iv.log(iv.mpf(setpoint_pu) / solved_pu) + duty - place)
    shifts = []
    members = np.hstack(
        [curves.share, curves.is_free, curves.solved_mva, *curves.least, *curves.most]
    )
    for control, (share, is_free, solved_mva, *limits) in zip(
        curves.control, members.tolist(), strict=True
    ):
        wanted = share * iv.mpf(float(duties[control]))
        low = min(max(wanted.a, limits[0]), limits[2])
        high = min(max(wanted.b, limits[1]), limits[3])
        followed = share * is_free * more_duty[control]
        shifts.append(iv.mpf([low, high]) - iv.mpf(solved_mva) / base_mva - followed)
    watched = [more_duty[k] if one else -rises[k] for k, one in enumerate(curves.regulates)]
    return watched, shifts + [rises[control] for control in curves.loose]


def certified_image(
    analysis: Analysis, inclusion: Inclusion, progress: Progress = SILENT
) -> tuple[Floats, Floats, bool]:
    """Each tracked row's least and greatest value over the image of X, for the first multiple.

    Also whether each control is bracketed by its two places.
    """
    prover = analysis.prover
    equations = prover.equations
    curves = analysis.curves
    base_mva = analysis.point.network.base_mva
    system = _System(equations, analysis.scenarios.inputs, prover.radii(inclusion.tried[:, :1]))
    ends = [_on_curve(curves, at, base_mva) for at in inclusion.places[:, :, 0] if curves]
    pairs = zip(*(at_end for _, at_end in ends), strict=True)
    shifts = [iv.mpf([min(one.a, other.a), max(one.b, other.b)]) for one, other in pairs]
    for equation, shift in zip(equations.shifted.tolist(), shifts, strict=True):
        system.add_remainder(equation, shift)

    rows = np.vstack(
        [np.eye(equations.size), prover.tracked_rows.mid[len(prover.slots) :].toarray()]
    )
    gains = rows @ prover.inverse.matrix
    applied = []
    for done, row in enumerate(rows):
        progress(done / len(rows), "Repeating the proof in mpmath")
        applied.append(system.apply(row, gains[done]))

    def shifted(row: int, values: list[Interval], chosen: Any = slice(None)) -> Interval:
        picked = np.arange(len(values))[chosen].tolist()
        return sum(float(gains[row, equations.shifted[k]]) * values[k] for k in picked)

    contraction = max(misses.b for _, misses in applied[: equations.size])
    if not contraction < 1:
        return np.full(len(inclusion.tried), -np.inf), np.full(len(inclusion.tried), np.inf), False
    images = [image + shifted(row, shifts) for row, (image, _) in enumerate(applied)]
    reach = max(abs(image).b for image in images[: equations.size]) / (1 - contraction)
    errors = [_within(misses * reach) for _, misses in applied]

    is_bracketed = True
    for control, slot in enumerate(curves.watched.tolist() if curves else []):
        assert curves
        is_own = curves.shift_control == control
        rest = applied[slot][0] + errors[slot] + shifted(slot, shifts, ~is_own)
        sign = 1 if curves.regulates[control] else -1
        first, second = (y[control] - sign * (shifted(slot, w, is_own) + rest) for y, w in ends)
        is_bracketed &= bool(first.b < 0 < second.a)
    tracked = [images[row] + errors[row] for row in np.r_[prover.slots, equations.size : len(rows)]]
    low, high = np.array([(float(image.a), float(image.b)) for image in tracked]).T
    return np.nextafter(low, -np.inf), np.nextafter(high, np.inf), is_bracketed


def certify(analysis: Analysis, inclusion: Inclusion, progress: Progress = SILENT) -> bool:
    """Whether mpmath too finds that the first multiple passes both tests."""
    low, high, is_bracketed = certified_image(analysis, inclusion, progress)
    tried = inclusion.tried[:, 0]
    return is_bracketed and bool(((-tried < low) & (high < tried)).all())
