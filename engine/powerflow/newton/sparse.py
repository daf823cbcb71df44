"""Newton's iteration on one case whose plants keep their modes, with SuperLU's pivoting."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import splu

from engine.core.arrays import Floats
from engine.powerflow.model.equations import FAST_FALL, LONGEST_STEP
from engine.powerflow.newton.jacobian import Iterate, MismatchSystem

Solve: TypeAlias = Callable[[Floats], Floats]
# From a start to the last iterate, and whether that is a solution.
Method: TypeAlias = Callable[[MismatchSystem, Iterate], tuple[Iterate, bool]]

MAX_ITERATIONS = 50
MAX_PLAIN_ITERATIONS = 20
SHORTEST_FRACTION = 1 / 64


def plain_newton(system: MismatchSystem, iterate: Iterate) -> tuple[Iterate, bool]:
    """Full steps on the mismatch of power. They can cross a ridge at which damped ones stall."""
    start = iterate
    for _ in range(MAX_PLAIN_ITERATIONS):
        residual = system.residual(iterate)
        if np.abs(residual).max(initial=0) < 1e-4:
            return damped_newton(system, iterate)
        if (solve := factorised(system, iterate, of_current=False)) is None:
            break
        step = -solve(residual)
        if not np.abs(step[len(system.angles) :][: len(system.magnitudes)]).max(initial=0) < 3:
            break
        iterate = system.moved(iterate, step)
    return start, False


def damped_newton(system: MismatchSystem, iterate: Iterate) -> tuple[Iterate, bool]:
    """Steps on the mismatch of current, each shortened until it brings the solution nearer."""
    tolerance = system.grid.tolerance_pu
    residual = system.residual(iterate)
    solve: Solve | None = None
    for _ in range(MAX_ITERATIONS):
        error = np.abs(residual).max(initial=0)
        # Going well past the tolerance makes the base case a clean start for every other.
        if error < 1e-3 * tolerance:
            break
        is_fresh = solve is None
        solve = solve or factorised(system, iterate)
        better = solve and _improved(system, solve, iterate, residual)
        iterate, residual = better or (iterate, residual)
        if not np.abs(residual).max() < FAST_FALL * error:
            if error < tolerance or (is_fresh and better is None):
                break
            solve = None
    return iterate, bool(np.abs(residual).max(initial=0) < tolerance)


def factorised(
    system: MismatchSystem, iterate: Iterate, *, of_current: bool = True
) -> Solve | None:
    """What solves with the Jacobian, unless that is singular."""
    order = system.order
    matrix = system.jacobian(iterate, of_current=of_current)[:, order][order]
    back = np.argsort(order)
    try:
        factors = splu(matrix, "NATURAL", 0.01, relax=1, panel_size=1)
    except RuntimeError:
        return None
    return lambda right: np.asarray(factors.solve(right[order])[back])


def _improved(
    system: MismatchSystem, solve: Solve, iterate: Iterate, residual: Floats
) -> tuple[Iterate, Floats] | None:
    """Halve the Newton step until it brings the solution nearer, if any fraction of it does.

    Nearness is the length of the next step under the same factors, so that a stiff branch's
    large mismatch does not hold back a good step.
    """
    step = -solve(residual)
    voltages = slice(len(system.angles) + len(system.magnitudes))
    length = np.linalg.norm(step[voltages])
    if not np.isfinite(length):
        return None
    longest = np.abs(step[len(system.angles) : voltages.stop]).max(initial=0)
    fraction = LONGEST_STEP / max(longest, LONGEST_STEP)
    shortest = min(fraction, SHORTEST_FRACTION)
    while fraction >= shortest:
        trial = system.moved(iterate, fraction * step)
        left = system.residual(trial)
        if np.abs(left).max() < max(system.grid.tolerance_pu, FAST_FALL * np.abs(residual).max()):
            return trial, left
        if np.linalg.norm(solve(left)[voltages]) < (1 - fraction / 4) * length:
            return trial, left
        fraction /= 2
    return None
