"""Carries the proof across the limits of the controls.

The lawful states of a voltage control lie on one curve. At place p on it, let the duty d be p cut
off where the last plant reaches a limit. Each plant then supplies its share of d, cut off at its
own limits, and the target stands at the set point times exp(d - p).

The equations keep the bus types of the solved point. What the curve asks beyond those enters them
as shifts w(p): one of each plant's Mvar, and one of the set point of a control that regulates.
The equations answer with one watched quantity for each control: the duty if it regulates, and
otherwise the fall of its target's voltage. A state is lawful where that equals the curve's own
value y(p). With the control's own shifts moved to the left,

    y(p) - gains w(p) = rest,

and `rest` holds the inputs, the remainders and the other controls' shifts. Suppose the left side is
below every rest at a first place, and above every rest at a second. Then, with the Krawczyk test,
every input has a lawful state between the two places, and none at either (Poincare-Miranda).
Each shift is monotonic in p, so its values at the two places enclose it.

A shared slack is the same with MW: its duty is the imbalance, and it has no target.
"""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.intervals.arithmetic import MidRadInterval
from engine.intervals.equations import IntervalEquations
from engine.intervals.inputs import InputKind, UncertainInputs

FARTHEST_PU = 1e6  # that a duty is followed
MARGIN = 0.01  # of the rest's radius
LEAST_MARGIN_PU = 1e-11
MAX_ROUNDS = 12  # in which the controls answer each other's shifts, for one test


class ControlCurves:
    """The curves of the controls that can switch, in pu.

    Places are (2, controls, multiples): the first place, then the second. Shifts have a row for
    each of `IntervalEquations.shifted`. Voltage controls come first, and so do their plants among
    the members.
    """

    def __init__(
        self,
        equations: IntervalEquations,
        inverse: Floats,
        inputs: UncertainInputs,
        multiple: float = 1.0,
    ) -> None:
        """Limits that follow a unit's MW are bounded for up to this `multiple` of the inputs."""
        point = equations.point
        every = point.controls
        sharing = point.sharing
        chosen = np.flatnonzero(every.can_switch)
        self.plants: Ints = np.flatnonzero(every.can_switch[every.control])
        self.target: Ints = every.target[chosen]
        slacks = len(sharing.reference)

        # By control.
        self.regulates: Bools = np.append(every.regulates[chosen], np.ones(slacks, dtype=bool))
        self.watched: Ints = np.append(
            equations.watched[chosen], equations.nodes + sharing.reference
        )
        self.setpoint_pu: Floats = np.append(every.setpoint_pu[chosen], np.ones(slacks))
        self.solved_pu: Floats = np.append(point.vm_pu[self.target], np.ones(slacks))
        self.loose: Ints = np.flatnonzero(every.regulates[chosen])  # Their set points can shift.

        # By member. A unit that shares the slack is free, and has taken up nothing so far.
        units = len(sharing.unit)
        of_plants = np.searchsorted(chosen, every.control[self.plants])
        self.control: Ints = np.append(of_plants, len(chosen) + sharing.control)
        self.share: Floats = np.append(every.share[self.plants], sharing.share)[:, None]
        self.is_free: Bools = np.append(every.is_free[self.plants], np.ones(units, dtype=bool))[
            :, None
        ]
        self.solved_mva: Floats = np.pad(every.supply_mva.imag[self.plants], (0, units))[:, None]
        at_max = np.pad(every.at_max[self.plants], (0, units))[:, None]
        is_unit = inputs.kind == InputKind.UNIT
        reach_mw = np.zeros(len(point.network.units))
        reach_mw[inputs.row[is_unit]] = multiple * np.abs(inputs.mva[0, is_unit].real)
        ranges, at_rest = (
            np.dstack([every.ranges_mvar(mw)[:, :, self.plants], sharing.ranges_mw(mw)])
            for mw in (reach_mw, 0 * reach_mw)
        )
        self.limits_vary = not np.array_equal(ranges, at_rest)
        # Each has a lower and an upper bound.
        self.least, self.most = ranges[..., None] / point.network.base_mva

        self.shift_control: Ints = np.append(self.control, self.loose)
        self._supply = self.solved_mva * equations.per_mva
        self.first_duty = -self._largest(np.nextafter(-self.least[0] / self.share, np.inf))
        self.last_duty = self._largest(np.nextafter(self.most[1] / self.share, np.inf))
        setpoint, solved = (
            MidRadInterval.of(pu[:, None]) for pu in (self.setpoint_pu, self.solved_pu)
        )
        self._to_setpoint = setpoint.log() - solved.log()
        self.start = self._solved_places(at_max)

        self._sign = np.where(self.regulates, 1.0, -1.0)[:, None]
        gains = self._sign * inverse[np.ix_(self.watched, equations.shifted)]
        is_own = self.shift_control == np.arange(len(self.watched))[:, None]
        self._own_gains = gains * is_own
        self._other_gains = gains * ~is_own
        self._knots = self._sorted_knots()
        self._at_knots = self._left_side(self._knots)

    def _largest(self, by_member: Floats) -> Floats:
        largest = np.full((len(self.watched), 1), -np.inf)
        np.maximum.at(largest, self.control, by_member)
        return largest

    def _solved_places(self, at_max: Bools) -> Floats:
        """Any numbers would do for the proof, but the search for places sets out from these."""
        duty = self._supply.mid / self.share
        free_duty = self._largest(np.where(self.is_free, duty, -np.inf))
        is_all_max = self._largest(np.where(at_max, 0.0, 1.0)) == 0
        is_all_min = self._largest(np.where(at_max, 1.0, 0.0)) == 0
        mixed_duty = self._largest(np.where(at_max, duty, -np.inf))
        end = np.select([is_all_max, is_all_min], [self.last_duty, self.first_duty], mixed_duty)
        return np.where(self.regulates[:, None], free_duty, end + self._to_setpoint.mid)

    def _sorted_knots(self) -> Floats:
        """(controls, knots): the start, every place where the curve bends, and its two ends."""
        order = np.argsort(self.control, kind="stable")
        rank = np.empty(len(order), dtype=np.int64)
        rank[order] = np.arange(len(order)) - np.searchsorted(
            self.control[order], self.control[order]
        )
        bends = np.repeat(self.start[:, :, None], rank.max() + 1, axis=1).repeat(4, axis=2)
        bends[self.control, rank] = np.hstack([*self.least, *self.most]) / self.share
        first = np.minimum(self.first_duty, self.start) - 1
        last = np.maximum(self.last_duty, self.start) + 1
        knots = np.hstack([first, self.start, last, bends.reshape(len(bends), -1)])
        return np.sort(np.clip(knots, self.start - FARTHEST_PU, self.start + FARTHEST_PU))

    def _duty(self, places: Floats) -> Floats:
        return np.clip(places, self.first_duty, self.last_duty)

    def target_rise(self, places: Floats) -> MidRadInterval:
        """The logarithm of each target's voltage at these places, over its solved one."""
        return self._to_setpoint - (MidRadInterval.of(places) - self._duty(places))

    def wanted(self, places: Floats) -> MidRadInterval:
        """By member: its share of the duty at these places, whatever its own limits."""
        return MidRadInterval.of(self._duty(places)[..., self.control, :]) * self.share

    def _on_curve(self, places: Floats) -> tuple[MidRadInterval, MidRadInterval]:
        """y and w at places (controls, columns)."""
        wanted = self.wanted(places)
        supplied = MidRadInterval.between(
            np.clip(wanted.low, self.least[0], self.most[0]),
            np.clip(wanted.high, self.least[1], self.most[1]),
        )
        more_duty = MidRadInterval.of(self._duty(places)) - self.start
        followed = more_duty[self.control] * (self.share * self.is_free)
        rise = self.target_rise(places)
        regulates = self.regulates[:, None]
        watched = more_duty * regulates - rise * ~regulates
        shifts = [supplied - self._supply - followed, rise[self.loose]]
        return watched, MidRadInterval.joined(shifts)

    def _left_side(self, places: Floats) -> MidRadInterval:
        watched, shifts = self._on_curve(places)
        own: MidRadInterval = self._own_gains @ shifts
        return watched - own

    def shifts(self, places: Floats) -> MidRadInterval:
        """(shifts, multiples): encloses w between the two places."""
        _, at_ends = self._on_curve(np.hstack(list(places)))
        low = np.minimum(*np.hsplit(at_ends.low, 2))
        high = np.maximum(*np.hsplit(at_ends.high, 2))
        return MidRadInterval.between(low, high)

    def tested(
        self, places: Floats, shifts: MidRadInterval, watched: MidRadInterval
    ) -> tuple[Bools, Floats]:
        """By multiple, whether the places pass; and those to try next, NaN where there are none.

        `watched` encloses the watched slots, as a sum in which `shifts` is one term.
        """
        rest = (watched * self._sign).without(self._own_gains, shifts)
        below = self._left_side(places[0]).high < rest.low
        above = self._left_side(places[1]).low > rest.high
        passed = np.asarray((below & above).all(axis=0))
        if passed.all():
            return passed, places
        unshifted = rest.without(self._other_gains, shifts)
        for _ in range(MAX_ROUNDS):
            found = self._places_beyond(unshifted + self._other_gains @ shifts)
            earlier = shifts
            shifts = self.shifts(np.where(np.isnan(found), self.start, found))
            if (np.abs(shifts.rad - earlier.rad) <= MARGIN / 10 * shifts.rad + 1e-12).all():
                break
        return passed, np.where(passed, places, found)

    def estimated(self, watched: MidRadInterval) -> Floats:
        """The places that first-order ranges of the watched slots reach, each control by itself."""
        found = self._places_beyond(watched * self._sign, margin=0.0)
        return np.where(np.isnan(found), self._knots.T[[0, -1], :, None], found)

    def _places_beyond(self, rest: MidRadInterval, margin: float = MARGIN) -> Floats:
        radius = rest.rad * (1 + margin) + LEAST_MARGIN_PU
        left = self._at_knots
        second = _first_reaching(self._knots, left.low, self.start, rest.mid + radius)
        mirrored = -self._knots[:, ::-1], -left.high[:, ::-1], -self.start
        return np.array([-_first_reaching(*mirrored, radius - rest.mid), second])


def _first_reaching(knots: Floats, values: Floats, start: Floats, wanted: Floats) -> Floats:
    """For each row's broken line, the first place from `start` on where it is as high as wanted."""
    reaches = (values[:, :, None] >= wanted[:, None, :]) & (knots >= start)[:, :, None]
    after = reaches.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    rows = np.arange(len(knots))[:, None]
    rise = np.maximum(values[rows, after] - values[rows, before], 1e-200)
    share = np.clip((wanted - values[rows, before]) / rise, 0, 1)
    place = knots[rows, before] + share * (knots[rows, after] - knots[rows, before])
    return np.where(reaches.any(axis=1), np.maximum(place, start), np.nan)
