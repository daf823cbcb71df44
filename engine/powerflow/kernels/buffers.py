"""The arrays in which a kernel holds the cases that it is working on, one to a lane."""

from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.powerflow.kernels.simd import LANES
from engine.powerflow.model.equations import Equations
from engine.powerflow.newton.symbolic_lu import Fill, Pattern


class Loading(NamedTuple):
    """Rows 2k and 2k + 1 are the real and imaginary parts at rank k. An absent part is empty."""

    voltage: Floats
    power: Floats
    current: Floats
    admittance: Floats

    @classmethod
    def for_cases(cls, equations: Equations) -> "Loading":
        """Empty lanes for the parts that these equations have."""
        rows = 2 * equations.power.shape[1]
        parts = (lane_array(rows * bool(len(part))) for part in equations[:3])
        return cls(lane_array(rows, fill=1.0), *parts)


class Workspace(NamedTuple):
    """Mismatches are in double precision, so single-precision steps cost no accuracy."""

    case: Ints  # by lane; -1 when it is empty
    drawn: Floats  # V conj(Y V) and the demand, by rank
    free: Any  # 1 where an angle, or a magnitude, is unknown
    step: Any
    blocks: Any
    gain: Floats  # by remote plant; 0 where it does not hold its target
    setpoint: Floats
    off_target: Floats
    reactive: Floats
    error: Floats  # these four have one row
    longest: Floats
    fraction: Floats
    allowed: Floats  # the error below which a lane may step again with the same factors
    releases: Any  # (lanes, plants): how often each has left a limit
    control_supply: Floats  # these two are by control, for the lane at hand
    control_share: Floats

    @classmethod
    def for_pattern(cls, pattern: Pattern, fill: Fill) -> "Workspace":
        """Empty lanes for this network."""
        size = len(pattern.node)
        plants = len(pattern.plant_rank)
        remote = len(pattern.remote_plant)
        return cls(
            case=np.full(LANES, -1),
            drawn=lane_array(2 * size),
            free=lane_array(2 * size, np.float32),
            step=lane_array(2 * size, np.float32),
            blocks=lane_array(4 * (size + 2 * len(fill.later)), np.float32, fill=None),
            releases=np.zeros((LANES, plants), dtype=np.int8),
            control_supply=np.zeros(plants),
            control_share=np.zeros(plants),
            **{name: lane_array(remote) for name in ("gain", "setpoint", "off_target", "reactive")},
            **{name: lane_array(1) for name in ("error", "longest", "fraction", "allowed")},
        )


def lane_array(rows: int, dtype: type = np.float64, fill: float | None = 0.0) -> Any:
    """(rows, LANES), aligned so that no row straddles two cache lines."""
    room: Any = np.empty((rows + 2) * LANES, dtype=dtype)
    first = -room.ctypes.data % 64 // room.itemsize if rows > 1 else 0
    array = room[first : first + rows * LANES].reshape(rows, LANES)
    if fill is not None:
        array.fill(fill)
    return array
