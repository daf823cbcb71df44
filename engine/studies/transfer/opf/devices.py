"""Compensators and DC terminals that hold a voltage, in one state of the optimal power flow."""

from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.model import Network
from engine.optimisation.ipopt import Expression, NonlinearProgramme, picked
from engine.powerflow.model.plants import regulating_devices
from engine.powerflow.solutions import Solutions
from engine.studies.transfer.opf.plants import plants_of
from engine.studies.transfer.opf.q_limits import QLimitSwitch


class Devices:
    """Each keeps the file's set point, on its slope, within limits that follow its voltage.

    One that holds the same bus as a plant or an earlier device is left to the correction.
    """

    def __init__(
        self,
        programme: NonlinearProgramme,
        network: Network,
        vm: Expression,
        alive: Bools,
        contingency: str,
    ) -> None:
        every = regulating_devices(network)
        plants = plants_of(network)
        is_stopped = np.array(
            [not all(alive[end.bus] for end in link.terminals) for link in network.links] + [False]
        )
        usable = alive[every.bus] & alive[every.controlled_bus] & ~is_stopped[every.terminal // 2]
        usable &= ~np.isin(every.controlled_bus, plants.bus[plants.regulates])
        first = np.unique(every.controlled_bus[usable], return_index=True)[1]
        self._rows = np.flatnonzero(usable)[first]
        self._own = own = every.taken(self._rows)
        self._on_current = (
            np.append(network.compensators.slope_is_on_current, False)[own.compensator] * 1.0
        )
        self._base_mva = network.base_mva
        self.bus = own.bus
        label: dict[str, Any] = {"kind": "reactive", "rows": own.bus, "contingency": contingency}
        at_1_pu = programme.variable(
            np.zeros(len(own)),
            own.q_min_mvar / network.base_mva,
            own.q_max_mvar / network.base_mva,
            **label,
        )
        here = picked(vm, own.bus)
        self.q_pu = at_1_pu.value * here**own.limit_exponent if len(own) else at_1_pu.value
        drift_pu = (
            self._drift(self.q_pu, here, picked(vm, own.controlled_bus)) if len(own) else here
        )
        every_one = np.ones(len(own), dtype=bool)
        self.switch = QLimitSwitch(programme, at_1_pu, drift_pu, every_one, every_one)

    def _drift(self, q_pu: Any, here_pu: Any, controlled_pu: Any) -> Any:
        droop = q_pu / here_pu**self._on_current * self._own.slope_pu
        return controlled_pu + droop - self._own.vm_setpoint_pu

    def follow(self, flow: Solutions) -> Floats:
        """Take the statuses from a power flow. Returns the Mvar that each gives there."""
        q_mvar = flow.device_mvar[0, self._rows]
        vm_pu = flow.vm_pu[0]
        self.switch.follow(
            self._drift(q_mvar / self._base_mva, vm_pu[self.bus], vm_pu[self._own.controlled_bus])
        )
        return np.asarray(q_mvar)
