"""The contingencies of a study, sorted by how the DC model applies them."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.network.model import Network
from engine.network.topology import Topology
from engine.powerflow.dc import DcModel, dc_model
from engine.security.contingency import Contingency, find_contingencies
from engine.studies.injection.generation import unit_outputs
from engine.studies.injection.result import Skipped

ISLANDING = "It splits an island or leaves one without generation"
ALREADY_OUT = "It is already out of service"


@dataclass(frozen=True)
class Loss:
    """One contingency as a linear map of flows. The reference makes up for lost units."""

    branches: Ints
    lodf: Floats  # (all branches, lost branches)
    unit_buses: Ints
    pickup: Floats  # (all branches, unit buses): the flows of each MW that such a bus had moved
    flow_mw: Floats  # with nothing changed but the loss

    def carried(self, change_mw: Floats, moved_mw: Floats) -> Floats:
        """What a change of flows (..., branches) and generation (..., buses) becomes."""
        rerouted_mw = change_mw[..., self.branches] @ self.lodf.T
        return np.asarray(change_mw + rerouted_mw + moved_mw[..., self.unit_buses] @ self.pickup.T)


def loss_of(model: DcModel, outage: Contingency) -> Loss:
    network, lost = model.network, np.array(outage.branches, dtype=np.int64)
    lodf = model.joint_lodf(lost) if len(lost) else np.zeros((len(network.branches), 0))
    flow_mw = model.flow_mw + lodf @ model.flow_mw[lost]
    if not outage.units:
        return Loss(lost, lodf, lost[:0], lodf[:, :0], flow_mw)
    left, at = Topology(network, (), outage.units), network.units.bus
    buses = np.unique(at[list(outage.units)])
    per_mw = model.ptdf_columns(left.reference[left.island[buses]]) - model.ptdf_columns(buses)
    per_mw += lodf @ per_mw[lost]
    lost_units = [*outage.units]
    flow_mw += per_mw @ np.bincount(at[lost_units], unit_outputs(network)[lost_units])[buses]
    return Loss(lost, lodf, buses, per_mw * lost_share(network, outage.units)[buses], flow_mw)


def lost_share(network: Network, units: tuple[int, ...]) -> Floats:
    """By bus: these units' part in any move of its generation, which follows their output."""
    at, size, rows = network.units.bus, len(network.buses), list(units)
    weights = (np.abs(unit_outputs(network)) + 1e-12) * dc_model(network).topology.running
    whole = np.bincount(at, weights, size).clip(1e-300)
    return np.asarray(np.bincount(at[rows], weights[rows], size) / whole)


class Losses:
    """`outages` are those that apply: first the losses of a single branch, then the compound."""

    def __init__(self, network: Network, entries: str | tuple[str | tuple[str, ...], ...]) -> None:
        model = dc_model(network)
        self.skipped: list[Skipped] = []
        singles: list[Contingency] = []
        compounds: list[Contingency] = []
        for named in find_contingencies(network, entries):
            outage = _in_service(model.topology, named)
            if reason := _why_skipped(model, outage):
                self.skipped.append(Skipped(contingency=outage.name, reason=reason))
            else:
                (singles if _is_single(outage) else compounds).append(outage)
        self.outages = singles + compounds
        self.singles: Ints = np.array([one.branches[0] for one in singles], dtype=np.int64)
        self.compounds = {
            state: loss_of(model, outage) for state, outage in enumerate(compounds, len(singles))
        }

    def name(self, state: int) -> str | None:
        return self.outages[state].name if state >= 0 else None


def _is_single(outage: Contingency) -> bool:
    return len(outage.branches) == 1 and not outage.units


def _in_service(joined: Topology, outage: Contingency) -> Contingency:
    if _is_single(outage) and joined.live[outage.branches[0]]:
        return outage
    branches = tuple(row for row in outage.branches if joined.live[row])
    return Contingency(
        outage.name, branches, tuple(row for row in outage.units if joined.running[row])
    )


def _why_skipped(model: DcModel, outage: Contingency) -> str | None:
    if not outage.branches and not outage.units:
        return ALREADY_OUT
    if _is_single(outage):
        return ISLANDING if model.topology.is_bridge[outage.branches[0]] else None
    before, after = model.topology, Topology(model.network, outage.branches, outage.units)
    is_split = len(after.reference) > len(before.reference)
    return ISLANDING if is_split or (after.energised != before.energised).any() else None
