"""Critical clearing times.

Undamped machines can part on a late swing at one clearing time and hold at a longer one. The
critical time is the first unstable one, so it is found by a scan from below, not by bisection.
"""

from dataclasses import dataclass

import numpy as np

from engine.dynamics.simulation import Simulator

LONGEST_CLEARING_S = 1.5
MANY_MACHINES = 60
_PRECISION_S = 2e-5


@dataclass(frozen=True)
class Scan:
    """Coarse steps up to the first unstable time, then fine ones over the window below it."""

    coarse_s: float
    fine_s: float
    window_s: float


THOROUGH = Scan(0.005, 0.0005, 0.03)
ROUGH = Scan(0.05, 0.005, 0.01)


def critical_clearing_s(
    simulator: Simulator, scan: Scan = THOROUGH, up_to_s: float = LONGEST_CLEARING_S
) -> float | None:
    """The shortest clearing time found unstable, or None if all hold up to `up_to_s`."""
    if len(simulator.start) > MANY_MACHINES:
        scan = ROUGH
    own_s = simulator.fault.clearing_s
    coarse = np.union1d(np.arange(0.0, up_to_s, scan.coarse_s), [own_s, up_to_s])
    unstable_s = next((float(time) for time in coarse if not simulator.is_stable(time)), None)
    if unstable_s is None:
        return None
    step = int(np.ceil(unstable_s / scan.fine_s - 1e-6)) - 1
    while step > 0 and step * scan.fine_s > unstable_s - scan.window_s:
        if not simulator.is_stable(step * scan.fine_s):
            unstable_s = step * scan.fine_s
        step -= 1
    return bisected(simulator, max(unstable_s - scan.fine_s, 0.0), unstable_s, _PRECISION_S)


def bisected(simulator: Simulator, stable_s: float, unstable_s: float, precision_s: float) -> float:
    """An unstable clearing time, within `precision_s` of a stable one between the two."""
    while unstable_s - stable_s > precision_s:
        middle_s = (stable_s + unstable_s) / 2
        if simulator.is_stable(middle_s):
            stable_s = middle_s
        else:
            unstable_s = middle_s
    return unstable_s
