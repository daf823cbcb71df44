"""Which outer loops a network needs, in the order in which they settle."""

from collections.abc import Callable

from engine.powerflow.controls.base import OuterLoop, Stages
from engine.powerflow.controls.compensators import CompensatorCharacteristic
from engine.powerflow.controls.converters import LineCommutatedLinks, commutation_of
from engine.powerflow.controls.interchange import AreaInterchange
from engine.powerflow.controls.shunts import SwitchedShunts
from engine.powerflow.controls.slack import DistributedSlack
from engine.powerflow.controls.taps import PhaseShifters, VoltageTaps
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.solutions import Solutions


def stages_of(grid: BusBranchModel, base: Callable[[], Solutions]) -> Stages:
    """What acts in seconds comes first, then shifters, taps and banks.

    Reactive limits are not here: every solution between two rounds already keeps them.
    """
    network = grid.network
    active = network.active_controls
    fast: list[OuterLoop] = []
    if "distributed" in (active.slack, active.pickup):
        fast.append(DistributedSlack())
    if active.area_interchange and len(network.areas):
        fast.append(AreaInterchange())
    if (grid.devices.compensator >= 0).any():
        fast.append(CompensatorCharacteristic())
    if any(map(commutation_of, network.links)):
        fast.append(LineCommutatedLinks())
    stages = [fast] if fast else []
    if len(grid.shifters):
        stages.append([PhaseShifters(grid, base)])
    if len(grid.taps):
        stages.append([VoltageTaps(grid, base)])
    if len(grid.bank_rows):
        stages.append([SwitchedShunts(grid, base)])
    return stages
