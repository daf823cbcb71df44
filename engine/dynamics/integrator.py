"""Runge-Kutta steps on a network reduced to the machines' internal nodes.

A state has one row for each variable and one column for each machine. Its first rows are the angle
and the speed, and nothing else of the model is known here: that is all in its `rates`.
"""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.core.compiled import kernel

ANGLE = 0
SPEED = 1
POWER = 2  # the row of `work` in which `rates` leaves Pe
_LANES = 16
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_REACHES = (0.5, 0.5, 1.0, 0.0)


def padded_parts(admittance: Complexes) -> Floats:
    """G then B, with rows filled out to whole vector loops: a remainder costs more than zeros."""
    count = len(admittance)
    width = count if count < _LANES // 2 else -(-count // _LANES) * _LANES
    parts = np.zeros((2, count, width))
    parts[0, :, :count] = admittance.real
    parts[1, :, :count] = admittance.imag
    return parts


@kernel(inline="always")
def runge_kutta(
    rates_of: Callable[[Floats, Floats, Floats, Floats, Floats], None],
    admittance: Floats,
    constants: Floats,
    step_s: float,
    states: Floats,
    power: Floats,
) -> int:
    """Fill `states` (instants, rows, machines) from its first entry, and `power` with Pe in pu.

    Stops once two angles are half a turn apart. Returns how many entries are filled.
    """
    length, rows, count = states.shape
    work = np.empty((3, admittance.shape[2]))
    trial = np.zeros((rows, admittance.shape[2]))
    rates = np.empty((rows, count))
    slope = np.empty((rows, count))
    for now in range(length):
        for row in range(rows):
            for i in range(count):
                trial[row, i] = states[now, row, i]
                slope[row, i] = 0.0
        for stage in range(4):
            rates_of(admittance, constants, trial, work, rates)
            if stage == 0:
                least = most = trial[ANGLE, 0]
                for i in range(count):
                    power[now, i] = work[POWER, i]
                    least = min(least, trial[ANGLE, i])
                    most = max(most, trial[ANGLE, i])
                if most - least > np.pi or now == length - 1:
                    return now + 1
            weight = _WEIGHTS[stage]
            reach_s = _REACHES[stage] * step_s
            for row in range(rows):
                for i in range(count):
                    slope[row, i] += weight * rates[row, i]
                    trial[row, i] = states[now, row, i] + reach_s * rates[row, i]
        for row in range(rows):
            for i in range(count):
                states[now + 1, row, i] = states[now, row, i] + step_s * slope[row, i]
    return 0
