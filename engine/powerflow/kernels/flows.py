"""Branch flows reduced to what most batches need."""

import math

import numpy as np

from engine.core.arrays import Complexes, Floats, Ints
from engine.core.compiled import kernel


@kernel()
def sum_flows(
    start: Ints,
    end: Ints,
    admittances: tuple[Complexes, Complexes, Complexes, Complexes],
    voltage: Complexes,
    out: Ints,
    flow: Floats,
    loss: Floats,
) -> None:
    """The larger apparent power of each branch's two ends, and each case's loss."""
    ff, ft, tf, tt = admittances
    closed = np.ones(len(start))
    for case in range(len(voltage)):
        for branch in out[case]:
            if branch >= 0:
                closed[branch] = 0
        total = 0.0
        for branch in range(len(start)):
            near, far = (
                voltage[case, np.uint64(start[branch])],
                voltage[case, np.uint64(end[branch])],
            )
            sent = near * (ff[branch] * near + ft[branch] * far).conjugate()
            back = far * (tf[branch] * near + tt[branch] * far).conjugate()
            square = max(sent.real**2 + sent.imag**2, back.real**2 + back.imag**2)
            flow[case, branch] = math.sqrt(square) * closed[branch]
            total += (sent.real + back.real) * closed[branch]
        loss[case] = total
        for branch in out[case]:
            closed[branch] = 1
