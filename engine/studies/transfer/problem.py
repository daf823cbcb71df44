"""What stays the same through a transfer study: the network, its limits and the interface."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.network.model import Network
from engine.network.topology import Topology, topology
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, find_contingencies
from engine.studies.transfer.interface import Interface, find_interface
from engine.studies.transfer.opf.plants import Dispatch, Plants, plants_of
from engine.studies.transfer.settings import Settings

_WIDEST_BAND_PU = (0.3, 2.0)  # for internal buses, which have no limits of their own


@dataclass(frozen=True, eq=False)
class TransferProblem:
    network: Network
    interface: Interface
    vm_min_pu: Floats
    vm_max_pu: Floats
    contingencies: list[Contingency]
    warnings: list[str]

    @property
    def plants(self) -> Plants:
        return plants_of(self.network)

    @property
    def base(self) -> Solutions:
        return solver_for(self.network).base

    @property
    def base_mw(self) -> float:
        return self.transfer_mw(self.base)

    def transfer_mw(self, solutions: Solutions, case: int = 0) -> float:
        return float(self.interface.tie_mw(solutions.from_mva[case], solutions.to_mva[case]).sum())

    def dispatch_of(self, solutions: Solutions, case: int = 0) -> Dispatch:
        plants = self.plants
        return Dispatch(plants.summed(solutions.unit_mw[case]), solutions.vm_pu[case, plants.bus])


def build_problem(network: Network, settings: Settings) -> TransferProblem:
    interface = find_interface(network, settings)
    outages = find_contingencies(network, settings.contingencies)
    splitting = dict.fromkeys(outage for outage in outages if _splits(network, outage))
    kept = [outage for outage in outages if outage not in splitting]
    warnings = [*interface.warnings, *_warnings(network)]
    if skipped := [outage.name for outage in splitting]:
        warnings.append(
            f"Not checked, because each splits the network or leaves it no generation: "
            f"{counted(len(skipped), 'contingency')} ({listed(skipped)})."
        )
    return TransferProblem(network, interface, *_voltage_limits(network, settings), kept, warnings)


def _splits(network: Network, outage: Contingency) -> bool:
    whole = topology(network)
    if len(outage.branches) == 1 and not outage.units:
        return bool(whole.is_bridge[outage.branches[0]])
    left = Topology(network, outage.branches, outage.units)
    is_lost = (left.energised != whole.energised).any()
    return bool(is_lost or (left.reference >= 0).sum() > (whole.reference >= 0).sum())


def _voltage_limits(network: Network, settings: Settings) -> tuple[Floats, Floats]:
    buses = network.buses
    plants = plants_of(network)
    limits = np.column_stack([buses.vm_min_pu, buses.vm_max_pu])
    if settings.bus_voltage_pu:
        limits[:] = settings.bus_voltage_pu
    if settings.generator_voltage_pu:
        limits[plants.bus[plants.regulates]] = settings.generator_voltage_pu
    limits[buses.is_internal] = _WIDEST_BAND_PU
    low = np.maximum(limits[:, 0], _WIDEST_BAND_PU[0])
    high = limits[:, 1]
    if (crossed := (low > high) & topology(network).energised).any():
        raise InputError(
            f"The lower voltage limit is above the upper one at bus "
            f"{listed(buses.number[crossed])}. Give bus_voltage_pu.",
            "bus_voltage_pu",
        )
    return low, high


def _warnings(network: Network) -> list[str]:
    whole = topology(network)
    plants = plants_of(network)
    doubts = []
    if not np.isfinite(network.branches.rating_mva[whole.live]).any():
        doubts.append("No branch has a rating, so no thermal limit bounds the transfer.")
    if len(unlimited := plants.bus[plants.p_max_mw >= 9999]):
        numbers = listed(network.buses.number[unlimited])
        doubts.append(f"The file gives no real MW limit for the plants at bus {numbers}.")
    if whole.is_reference.sum() > (whole.reference >= 0).sum():
        doubts.append(
            f"Reference buses {listed(network.buses.number[whole.is_reference])} keep their "
            "angles, as in the power flow. Where two share an island, that restricts the transfer."
        )
    return doubts
