"""The classical machine: an EMF of constant size behind the transient reactance.

    angle' = speed        inertia * speed' = Pm - Pe - damping * speed        Pe = Re(E conj(Y E))

Angles are in radians, and the rest in pu of the system's base.
"""

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.core.compiled import kernel
from engine.dynamics.integrator import ANGLE, POWER, SPEED, runge_kutta

EMF, MECHANICAL, INERTIA, DAMPING = range(4)  # the rows of `constants`
MODEL_NOTE = (
    "Machines are classical (a constant EMF behind X'd) and loads are constant impedances. "
    "Exciters, governors and stabilisers are not modelled."
)


def at_rest(
    emf: Complexes, current: Complexes, angle: Floats, inertia: Floats, damping: Floats
) -> tuple[Floats, Floats]:
    """The state (rows, machines) and the constants with which these machines stand still."""
    state = np.array([angle, np.zeros(len(angle))])
    return state, np.array([abs(emf), (emf * current.conj()).real, inertia, damping])


@kernel(inline="always")
def _cos_sin(angle: float) -> tuple[float, float]:
    """Series for a quarter of the angle, doubled twice. Unlike libm's, it runs on whole vectors."""
    quarter = (angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)) / 4
    square = quarter * quarter
    cos = sin = 1.0
    for order in (14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0):
        cos = 1 - cos * square * (1 / (order * (order - 1)))
        sin = 1 - sin * square * (1 / (order * (order + 1)))
    sin *= quarter
    cos_half = cos * cos - sin * sin
    sin_half = 2 * cos * sin
    return cos_half * cos_half - sin_half * sin_half, 2 * cos_half * sin_half


@kernel(inline="always")
def _rates(
    admittance: Floats, constants: Floats, state: Floats, work: Floats, rates: Floats
) -> None:
    """`work` takes the real and imaginary EMFs, then Pe."""
    _, count, width = admittance.shape
    for i in range(width):
        work[0, i], work[1, i] = _cos_sin(state[ANGLE, i])
    for i in range(count):
        work[0, i] *= constants[EMF, i]
        work[1, i] *= constants[EMF, i]
    for i in range(count):
        real = imaginary = 0.0
        for j in range(width):
            real += admittance[0, i, j] * work[0, j] - admittance[1, i, j] * work[1, j]
            imaginary += admittance[0, i, j] * work[1, j] + admittance[1, i, j] * work[0, j]
        work[POWER, i] = work[0, i] * real + work[1, i] * imaginary
    for i in range(count):
        surplus = constants[MECHANICAL, i] - work[POWER, i]
        drag = constants[DAMPING, i] * state[SPEED, i]
        rates[ANGLE, i] = state[SPEED, i]
        rates[SPEED, i] = (surplus - drag) / constants[INERTIA, i]


@kernel(fastmath={"reassoc", "contract"})
def advance(
    admittance: Floats, constants: Floats, step_s: float, states: Floats, power: Floats
) -> int:
    """`runge_kutta` for this model. It stands here since numba's cache watches one file alone."""
    return runge_kutta(_rates, admittance, constants, step_s, states, power)


@kernel(fastmath={"reassoc", "contract"})
def integrate_adjoint(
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
