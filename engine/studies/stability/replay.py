"""One reported fault run again, for its curves."""

from dataclasses import dataclass

from engine.dynamics.faults import listed_faults
from engine.dynamics.initial_state import base_point, without_vector_groups
from engine.dynamics.machine_data import machine_data
from engine.dynamics.models.classical import machines_of
from engine.dynamics.sime import Equivalent, equivalent_of
from engine.dynamics.simulation import Simulator
from engine.network.model import Network
from engine.studies.stability.result import FaultResult
from engine.studies.stability.settings import FaultRow, Settings


@dataclass(frozen=True, eq=False)
class Replay:
    names: list[str]
    simulator: Simulator
    equivalent: Equivalent


def replay(network: Network, settings: Settings, row: FaultResult) -> Replay:
    network = without_vector_groups(network)
    machines = machines_of(network, machine_data(network, settings))
    place = FaultRow(bus=row.bus, open=row.open or "", clearing_s=row.clearing_s)
    [fault] = listed_faults(network, machines, [place], settings)
    simulator = Simulator(machines, base_point(network), fault)
    names = [machines.name[machine] for machine in fault.members]
    return Replay(names, simulator, equivalent_of(simulator, simulator.run()))
