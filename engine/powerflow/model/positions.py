"""Where the controls stand in each case: all that the outer loops can change."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Complexes, Floats
from engine.powerflow.model.bus_branch import BusBranchModel

# A tap changer or a switched shunt, with what it must remember so as not to hunt.
STEPPER = np.dtype(
    [
        ("position", np.float64),  # a ratio, an angle in degrees, or Mvar
        ("start", np.float64),  # where it stood when the case began
        ("last_error", np.float64),  # how far its value was from its aim when it last moved
        ("moves", np.int64),
        ("reversals", np.int64),
    ]
)
Steppers: TypeAlias = NDArray[np.void]


class ControlPositions(NamedTuple):
    """Each array has one row a case, or a single row where all cases agree."""

    redispatch_mw: Floats  # by unit: added to its schedule before any imbalance is shared
    pickup_mw: Floats  # by unit: its share of the imbalance
    taps: Steppers  # by `BusBranchModel.taps`
    shifters: Steppers
    banks: Steppers
    terminal_mva: Complexes  # supplied, by link terminal, while the link runs
    converter_tap: Floats  # by link terminal
    order_is_reduced: Bools  # by link
    device_vm_pu: Floats  # by regulating device: the voltage at which its limits are taken
    device_offset_pu: Floats  # added to its set point

    def of_cases(self, cases: Any) -> "ControlPositions":
        """The positions of some of the cases."""
        return ControlPositions._make(part[cases] if len(part) > 1 else part for part in self)


def steppers_at(position: Floats) -> Steppers:
    """Devices that stand at these positions (rows, devices), and have not moved yet."""
    steppers = np.zeros(position.shape, dtype=STEPPER)
    steppers["position"] = position
    steppers["start"] = position
    return steppers


def stored_positions(grid: BusBranchModel) -> ControlPositions:
    """The controls as the network has them."""
    network = grid.network
    links = network.links
    terminal_mva = [complex(end.p_mw, end.q_mvar) for link in links for end in link.terminals]
    return ControlPositions(
        redispatch_mw=np.zeros((1, len(network.units))),
        pickup_mw=np.zeros((1, len(network.units))),
        taps=steppers_at(network.branches.tap[None, grid.taps.branch]),
        shifters=steppers_at(network.branches.shift_deg[None, grid.shifters.branch]),
        banks=steppers_at(network.shunts.q_mvar[None, grid.bank_rows]),
        terminal_mva=np.array([terminal_mva], dtype=np.complex128),
        converter_tap=np.full((1, len(terminal_mva)), np.nan),  # until a converter moves its own
        order_is_reduced=np.zeros((1, len(links)), dtype=bool),
        device_vm_pu=np.ones((1, len(grid.devices))),
        device_offset_pu=np.zeros((1, len(grid.devices))),
    )
