"""One reported fault run again, for its curves."""

from dataclasses import dataclass

from engine.dynamics.initial_state import base_point, for_simulation
from engine.dynamics.sime import Equivalent, equivalent_of
from engine.dynamics.simulation import Simulator
from engine.network.model import Network
from engine.studies.framework.transient.assessment import FaultResult
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.framework.transient.settings import FaultRow, TransientSettings


@dataclass(frozen=True, eq=False)
class Replay:
    """A run, with the names of its machines and its one-machine equivalent."""

    names: list[str]
    simulator: Simulator
    equivalent: Equivalent


def replay(network: Network, settings: TransientSettings, row: FaultResult) -> Replay:
    """Simulate the fault of this row on the network as it stands."""
    network = for_simulation(network)
    place = FaultRow(bus=row.bus, open=row.open or "", clearing_s=row.clearing_s)
    alone = FaultSet(network, settings.model_copy(update={"faults": (place,)}))
    [fault] = alone.faults
    simulator = Simulator(alone.machines, base_point(network), fault)
    names = [alone.machines.name[machine] for machine in fault.members]
    return Replay(names, simulator, equivalent_of(simulator, simulator.run()))
