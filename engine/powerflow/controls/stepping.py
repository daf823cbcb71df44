"""What tap changers, phase shifters and switched shunts share: keeping a value within a band.

Nothing moves inside the band. Outside it, a stepped device moves towards it and stops at the first
position inside, or at the end of its range. Devices that hold one value move in turn. A continuous
device goes to its aim, which is the broken edge of the band or its middle.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Bools, Floats, Ints
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.model.positions import ControlPositions, Steppers
from engine.powerflow.solutions import Solutions

MAX_STEPS = 3  # of one device in a round
MAX_REVERSALS = 3  # after which a stepped device is locked
MAX_CONTINUOUS_MOVES = 40
# Continuous devices on almost the same value would chase the last digits for ever. After this many
# moves, each makes do with a wider tolerance.
EXACT_MOVES = 6
WIDER_TOLERANCE = 100
_SAME_POSITION = 1e-7


class Devices(NamedTuple):
    """The devices of one control. Arrays are by device."""

    group: Ints  # the same for those that hold one value
    band_low: Floats
    band_high: Floats
    aims_at_centre: Bools
    lowest: Floats  # position
    highest: Floats
    ladder: Floats  # (devices, most): ascending positions, padded with NaN; none if continuous
    tolerance: float  # of the value
    least_effect: float  # of a unit of position on the value, under which a device is locked
    longest_move: float  # of a continuous device in a round

    @property
    def is_stepped(self) -> Bools:
        """By device: whether it moves in steps."""
        return np.asarray(~np.isnan(self.ladder).all(axis=1))


def ladder_of(positions: Sequence[Sequence[float]]) -> Floats:
    """Each device's positions as one array, padded with NaN."""
    ladder = np.full((len(positions), max([1, *map(len, positions)])), np.nan)
    for row, own in zip(ladder, positions, strict=True):
        row[: len(own)] = own
    return ladder


class BandControl(ABC):
    """The outer loop of one kind of device. A subclass says what it holds, and how it responds."""

    moves: tuple[str, ...]

    def __init__(
        self, grid: BusBranchModel, devices: Devices, base: Callable[[], Solutions]
    ) -> None:
        """`base` gives the solved base case, whose sensitivities serve every batch."""
        self.devices = devices
        self._base = base
        self._first_effects: Floats | None = None  # while the base case itself is being solved
        self._max_reversals = grid.network.stated_options.max_reversals or MAX_REVERSALS

    @abstractmethod
    def measured(self, solutions: Solutions) -> Floats:
        """(cases, devices): the value that each holds. NaN where it is out or dead."""

    @abstractmethod
    def effects(self, case: Solutions) -> Floats:
        """(devices, devices): the change of each value for a unit of each position, in one case.

        It is as it would be once the plants that hold those values are at a limit.
        """

    def is_overruled(self, solutions: Solutions) -> Bools:
        """(cases, devices): whether a plant holds the same value, and so comes first."""
        return np.zeros((len(solutions), len(self.devices.group)), dtype=bool)

    def is_locked(self, steppers: Steppers) -> Bools:
        """(cases, devices): whether a device has hunted for too long."""
        return np.where(
            self.devices.is_stepped,
            steppers["reversals"] >= self._max_reversals,
            steppers["moves"] >= MAX_CONTINUOUS_MOVES,
        )

    def is_outside(self, value: Floats) -> Bools:
        """By device: whether the value is outside its band by enough to report."""
        return np.abs(self._past_band(value)) > WIDER_TOLERANCE * self.devices.tolerance

    @cached_property
    def _base_effects(self) -> Floats | None:
        base = self._base()
        return self.effects(base) if base.solved[0] else None

    def check(self, solutions: Solutions, positions: ControlPositions, wanted: Bools) -> Bools:
        """Move the devices that are outside their band, in the cases in which they may act."""
        if not solutions.grid.network.active_controls.move_after_event:
            wanted = wanted & ~solutions.cases.has_outage
        if not wanted.any():
            return wanted
        devices = self.devices
        steppers: Steppers = getattr(positions, self.moves[0])
        value = self.measured(solutions)
        can_act = wanted[:, None] & ~np.isnan(value) & ~self.is_overruled(solutions)
        can_act &= ~self.is_locked(steppers)
        value = np.where(can_act, value, devices.band_low)
        is_outside = np.abs(self._past_band(value)) > devices.tolerance
        has_left = ~devices.is_stepped & (steppers["position"] != steppers["start"])
        if not (can_act & (is_outside | has_left)).any():
            return np.zeros_like(wanted)

        effects = self._effects_for(solutions, can_act)
        own_effect = effects.diagonal()
        can_act &= np.abs(own_effect) >= devices.least_effect
        before = steppers["position"].copy()
        self._step(steppers, value, own_effect, can_act & devices.is_stepped)
        self._slide(steppers, value, effects, can_act & ~devices.is_stepped)
        return np.asarray((steppers["position"] != before).any(axis=1))

    def _effects_for(self, solutions: Solutions, can_act: Bools) -> Floats:
        if solutions.is_base:
            if self._first_effects is None:
                self._first_effects = self.effects(solutions)
            return self._first_effects
        if self._base_effects is not None:
            return self._base_effects
        first = np.flatnonzero(can_act.any(axis=1))[:1]
        return self.effects(solutions.of_cases(first))

    def _past_band(self, value: Floats) -> Floats:
        """How far the value must rise to reach its band. Negative where it must fall."""
        return np.clip(value, self.devices.band_low, self.devices.band_high) - value

    def _step(self, steppers: Steppers, value: Floats, effect: Floats, can_act: Bools) -> None:
        """Steps in turn. Only a round's first may reach the band, so that none is one too many."""
        devices = self.devices
        error = self._past_band(value)
        centre = (devices.band_low + devices.band_high) / 2
        aim = np.where(devices.aims_at_centre, centre, value + error)
        can_act = can_act & (np.abs(error) > devices.tolerance)
        case, device = np.nonzero(can_act)
        group = np.unique(case * len(effect) + devices.group[device], return_inverse=True)[1]
        rises = (error[case, device] * effect[device] > 0)[:, None]
        value = value[case, device]
        aim = aim[case, device]
        error = error[case, device]
        ladder = devices.ladder[device]
        own = steppers[case, device]
        steps = np.zeros(len(case), dtype=np.int64)
        while True:
            ahead = np.where(rises, 1, -1) * (ladder - own["position"][:, None])
            ahead = np.where(ahead > _SAME_POSITION, ahead, np.inf)
            has_next = np.isfinite(ahead).any(axis=1) & (steps < MAX_STEPS)
            position = ladder[np.arange(len(case)), ahead.argmin(axis=1)]
            change = np.where(has_next, effect[device] * (position - own["position"]), 0.0)
            reached = value + change
            left = np.clip(reached, devices.band_low[device], devices.band_high[device]) - reached
            is_first = np.bincount(group, steps)[group] == 0
            helps = np.where(is_first, np.abs(left) < np.abs(error), (aim - reached) * error > 0)
            ready = np.flatnonzero(has_next & helps)
            if not len(ready):
                break
            ready = ready[np.argsort((own["moves"] + steps)[ready], kind="stable")]
            chosen = ready[np.unique(group[ready], return_index=True)[1]]
            own["position"][chosen] = position[chosen]
            steps[chosen] += 1
            value = value + np.bincount(group[chosen], change[chosen], len(group))[group]
        moved = steps > 0
        own["reversals"] += moved & (own["last_error"] * error < 0)
        own["last_error"] = np.where(moved, error, own["last_error"])
        own["moves"] += steps
        steppers[case, device] = own

    def _slide(self, steppers: Steppers, value: Floats, effects: Floats, can_act: Bools) -> None:
        """A Newton step of all continuous devices together.

        One that has left its start stays on its aim, and goes back no further than its start.
        """
        devices = self.devices
        position = steppers["position"]
        sign = np.sign(effects.diagonal())
        left = np.sign(position - steppers["start"])
        raised = np.where(left != 0, left * sign, np.sign(self._past_band(value)))
        edge = np.where(raised > 0, devices.band_low, devices.band_high)
        aim = np.where(devices.aims_at_centre, (devices.band_low + devices.band_high) / 2, edge)
        is_exact = devices.band_high - devices.band_low <= 2 * devices.tolerance
        is_engaged = (left != 0) | is_exact | (np.abs(self._past_band(value)) > devices.tolerance)
        error = aim - value
        has_edges = ~is_exact & ~devices.aims_at_centre
        lowest = np.minimum(devices.lowest, steppers["start"])
        highest = np.maximum(devices.highest, steppers["start"])
        lowest = np.where(has_edges & (left > 0), steppers["start"], lowest)
        highest = np.where(has_edges & (left < 0), steppers["start"], highest)
        has_room = np.where(error * sign > 0, position < highest, position > lowest)
        is_free = can_act & is_engaged & has_room
        tolerance = devices.tolerance * np.where(
            steppers["moves"] < EXACT_MOVES, 1, WIDER_TOLERANCE
        )
        is_free &= (is_free & (np.abs(error) > tolerance)).any(axis=1, keepdims=True)
        if not is_free.any():
            return

        overshot = error * steppers["last_error"] < -0.5 * steppers["last_error"] ** 2
        steppers["reversals"] += is_free & overshot & (np.abs(error) > devices.tolerance)
        change = np.zeros_like(error)
        alike: dict[bytes, list[int]] = {}
        for case in np.flatnonzero(is_free.any(axis=1)).tolist():
            alike.setdefault(is_free[case].tobytes(), []).append(case)
        for cases in alike.values():
            free = np.flatnonzero(is_free[cases[0]])
            change[cases] = self._newton_step(effects, free, error[cases])
        change = np.clip(change, -devices.longest_move, devices.longest_move)
        change /= 1 + steppers["reversals"]
        steppers["position"] = np.where(
            is_free, np.clip(position + change, lowest, highest), position
        )
        steppers["last_error"] = np.where(is_free, error, steppers["last_error"])
        steppers["moves"] += is_free

    def _newton_step(self, effects: Floats, free: Ints, error: Floats) -> Floats:
        """The moves (cases, devices) that remove the errors. A group's devices move alike."""
        _, first, member = np.unique(
            self.devices.group[free], return_index=True, return_inverse=True
        )
        sign = np.sign(effects.diagonal()[free])
        members = sparse.csr_array((sign, (member, np.arange(len(free)))))
        by_group = members @ effects[np.ix_(free[first], free)].T
        # Devices on nearly the same value would otherwise fight with huge, opposite moves.
        by_group += 1e-3 * np.diag(by_group.diagonal())
        change = np.zeros_like(error)
        change[:, free] = np.linalg.solve(by_group.T, error[:, free[first]].T).T[:, member] * sign
        return change
