"""Static compensators: the parts of their characteristic that follow their own voltage.

A compensator regulates as a plant with a slope. Its limits are a susceptance or a current, and its
slope may be on current, so both are taken again at the voltage that each solution gives it.
"""

import numpy as np

from engine.core.arrays import Bools
from engine.powerflow.model.equations import LIMIT_SLACK_PU, is_at_limit
from engine.powerflow.model.positions import ControlPositions
from engine.powerflow.solutions import Solutions

SETTLED_PU = 1e-6


class CompensatorCharacteristic:
    """Keeps each compensator's limits and slope true to its voltage."""

    moves: tuple[str, ...] = ("device_vm_pu", "device_offset_pu")

    def check(self, solutions: Solutions, positions: ControlPositions, wanted: Bools) -> Bools:
        """Solve again where a limit that matters, or a slope on current, has shifted."""
        grid = solutions.grid
        devices = grid.devices
        base_mva = grid.network.base_mva
        vm_pu = np.nan_to_num(solutions.vm_pu[:, devices.bus], nan=1.0)
        q_pu = np.nan_to_num(solutions.device_mvar) / base_mva
        on_current = np.append(grid.network.compensators.slope_is_on_current, False)
        offset_pu = devices.slope_pu * (q_pu - q_pu / vm_pu) * on_current[devices.compensator]

        scale = vm_pu**devices.limit_exponent
        excess_pu = np.maximum(
            q_pu - devices.q_max_mvar * scale / base_mva,
            devices.q_min_mvar * scale / base_mva - q_pu,
        )
        has_limits = np.isfinite(solutions.equations.q_max) | np.isfinite(solutions.equations.q_min)
        is_past = (excess_pu > LIMIT_SLACK_PU) & has_limits[:, grid.is_device] & (q_pu != 0)
        at_limit = is_at_limit(solutions.states.mode[:, grid.is_device])
        has_shifted = np.abs(scale - positions.device_vm_pu**devices.limit_exponent) > SETTLED_PU
        is_stale = (at_limit | is_past) & has_shifted
        is_stale |= np.abs(offset_pu - positions.device_offset_pu) > SETTLED_PU
        moved = wanted & is_stale.any(axis=1)
        positions.device_vm_pu[moved] = vm_pu[moved]
        positions.device_offset_pu[moved] = offset_pu[moved]
        return np.asarray(moved)
