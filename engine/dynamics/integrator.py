"""The swing equations on a network reduced to the machines' internal nodes.

A state has one row for each variable (angle, speed) and one column for each machine. `advance`
knows nothing else of the model, so a more detailed one adds rows and replaces `_rates`.
"""

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.core.compiled import kernel

ANGLE, SPEED = 0, 1
EMF, MECHANICAL, INERTIA, DAMPING = 0, 1, 2, 3  # the rows of `constants`
_POWER = 2
_LANES = 16
_WEIGHTS, _REACHES = (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0)


def padded_parts(admittance: Complexes) -> Floats:
    """G then B, with rows filled out to whole vector loops: a remainder costs more than zeros."""
    count = len(admittance)
    parts = np.zeros((2, count, count if count < _LANES // 2 else -(-count // _LANES) * _LANES))
    parts[0, :, :count], parts[1, :, :count] = admittance.real, admittance.imag
    return parts


@kernel(inline="always")
def _cos_sin(angle: float) -> tuple[float, float]:
    """Series for a quarter of the angle, doubled twice. Unlike libm's, it runs on whole vectors."""
    quarter = (angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)) / 4
    square, cos, sin = quarter * quarter, 1.0, 1.0
    for order in (14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0):
        cos = 1 - cos * square * (1 / (order * (order - 1)))
        sin = 1 - sin * square * (1 / (order * (order + 1)))
    sin *= quarter
    cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos * cos - sin * sin, 2 * cos * sin


@kernel(inline="always")
def _rates(
    admittance: Floats, constants: Floats, state: Floats, work: Floats, rates: Floats
) -> None:
    """`work` takes the real and imaginary EMFs, then Pe."""
    _, count, width = admittance.shape
    for i in range(width):
        work[0, i], work[1, i] = _cos_sin(state[ANGLE, i])
    for i in range(count):
        work[0, i], work[1, i] = constants[EMF, i] * work[0, i], constants[EMF, i] * work[1, i]
    for i in range(count):
        real = imaginary = 0.0
        for j in range(width):
            real += admittance[0, i, j] * work[0, j] - admittance[1, i, j] * work[1, j]
            imaginary += admittance[0, i, j] * work[1, j] + admittance[1, i, j] * work[0, j]
        work[_POWER, i] = work[0, i] * real + work[1, i] * imaginary
    for i in range(count):
        drag = constants[DAMPING, i] * state[SPEED, i]
        rates[ANGLE, i] = state[SPEED, i]
        rates[SPEED, i] = (constants[MECHANICAL, i] - work[_POWER, i] - drag) / constants[
            INERTIA, i
        ]


@kernel(fastmath={"reassoc", "contract"})
def advance(
    admittance: Floats, constants: Floats, step_s: float, states: Floats, power: Floats
) -> int:
    """Fill `states` from its first entry by Runge-Kutta steps, and `power` with each one's Pe.

    Stops once two angles are half a turn apart. Returns how many entries are filled.
    """
    length, rows, count = states.shape
    work, trial = np.empty((3, admittance.shape[2])), np.zeros((rows, admittance.shape[2]))
    rates, slope = np.empty((rows, count)), np.empty((rows, count))
    for now in range(length):
        for row in range(rows):
            for i in range(count):
                trial[row, i], slope[row, i] = states[now, row, i], 0.0
        for stage in range(4):
            _rates(admittance, constants, trial, work, rates)
            if stage == 0:
                least = most = trial[ANGLE, 0]
                for i in range(count):
                    power[now, i] = work[_POWER, i]
                    least, most = min(least, trial[ANGLE, i]), max(most, trial[ANGLE, i])
                if most - least > np.pi or now == length - 1:
                    return now + 1
            weight, reach_s = _WEIGHTS[stage], _REACHES[stage] * step_s
            for row in range(rows):
                for i in range(count):
                    slope[row, i] += weight * rates[row, i]
                    trial[row, i] = states[now, row, i] + reach_s * rates[row, i]
        for row in range(rows):
            for i in range(count):
                states[now + 1, row, i] = states[now, row, i] + step_s * slope[row, i]
    return 0


@kernel(fastmath={"reassoc", "contract"})
def retrace(
    conjugate: Complexes,
    constants: Floats,
    step_s: float,
    emf: Complexes,
    current: Complexes,
    adjoint: Floats,
    weight: Floats,
    pull: Complexes,
) -> None:
    """Carry `adjoint`, a figure's gradient in the state, back along a run by Verlet steps.

    `conjugate` is the admittance's conjugate transpose. At each instant, `weight` becomes the
    figure's gradient in each machine's surplus power, and `pull` that of `weight . Pe` in the EMFs.
    """
    length, count = emf.shape
    weighted = np.empty(count, dtype=np.complex128)
    for now in range(length - 1, -1, -1):
        for i in range(count):
            weight[now, i] = adjoint[SPEED, i] / constants[INERTIA, i]
            weighted[i] = weight[now, i] * emf[now, i]
        span_s = step_s * (1 - (now == 0) / 2 - (now == length - 1) / 2)
        for i in range(count):
            total = weight[now, i] * current[now, i]
            for j in range(count):
                total += conjugate[i, j] * weighted[j]
            pull[now, i] = total
            adjoint[ANGLE, i] -= span_s * (total * emf[now, i].conjugate()).imag
            if now > 0:
                drag = step_s * constants[DAMPING, i] / (2 * constants[INERTIA, i])
                pushed = (1 - drag) * adjoint[SPEED, i] + step_s * adjoint[ANGLE, i]
                adjoint[SPEED, i] = pushed / (1 + drag)
