"""The solved point, as exact numbers from which a proof can start.

Nothing here needs to be accurate but the network's data and the set points: whatever the solved
voltages leave unbalanced enters the proof as a mismatch.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.intervals.controls import SlackSharing, VoltageControls
from engine.network.controls import ActiveControls
from engine.network.model import Network
from engine.powerflow.controls.converters import commutation_of
from engine.powerflow.settled import held, settled
from engine.powerflow.solver import solver_for


class OperatingPoint:
    """A network's solution, over the solver's energised nodes.

    `network` is the one that the equations describe: its converters, taps, banks, shifters and
    interchange are held where the base case leaves them.
    """

    def __init__(self, network: Network, q_limits: bool) -> None:
        is_shared = network.active_controls.slack == "distributed"
        network = _without_outer_loops(network, q_limits)
        self.network = network
        self.base = solver_for(network, q_limits).base
        grid = self.base.grid
        renumbered = np.where(grid.energised, np.cumsum(grid.energised) - 1, -1)
        self.node: Ints = renumbered[grid.node]  # by bus; -1 where it is de-energised
        self.branch_rows: Ints = np.flatnonzero(grid.topology.live)
        self.jumper_rows: Ints = grid.jumpers
        self.branch_nodes = (
            self.node[network.branches.from_bus[self.branch_rows]],
            self.node[network.branches.to_bus[self.branch_rows]],
        )
        self.controls = VoltageControls(self.base, renumbered, q_limits)
        self.regulated: Ints = self.controls.target[self.controls.regulates]  # at their set points

        voltage = self.base.states.voltage[0, grid.energised]
        self.vm_pu: Floats = np.abs(voltage)
        self.vm_pu[self.regulated] = self.controls.setpoint_pu[self.controls.regulates]
        self.va_deg: Floats = np.angle(voltage, deg=True)
        self.references: Ints = self.controls.node[self.controls.is_reference]
        self.is_reference: Bools = np.isin(np.arange(len(voltage)), self.references)
        references = self.controls.bus[self.controls.is_reference]
        self.sharing = SlackSharing(network, self.node, references, is_shared)

    def by_bus(self, by_node: Floats) -> Floats:
        """Values (..., nodes) as (..., buses). A de-energised bus gets 0."""
        return np.where(self.node >= 0, by_node[..., self.node], 0.0)

    def at_references(self, by_unit: Floats) -> Floats:
        """Values (..., units) summed over the running units of each reference."""
        units = self.network.units
        running = self.base.grid.topology.running
        is_there = (self.node[units.bus] == self.references[:, None]) & running
        return np.stack([by_unit[..., chosen].sum(axis=-1) for chosen in is_there], axis=-1)

    @cached_property
    def reference_mw(self) -> Floats:
        """What each reference gives."""
        return self.at_references(self.base.unit_mw[0])

    @property
    def shown(self) -> Ints:
        """The energised buses that the file itself has."""
        return np.flatnonzero((self.node >= 0) & ~self.network.buses.is_internal)

    @property
    def is_passive(self) -> bool:
        """Whether no branch can have a negative loss."""
        lines = self.network.branches
        parts = lines.r_pu, lines.from_shunt_pu.real, lines.to_shunt_pu.real
        return all((part[self.branch_rows] >= 0).all() for part in parts)

    def injections(self) -> list[tuple[Ints, Complexes]]:
        """Nodes and the MVA that they inject at 1 pu: constant power, current and admittance.

        These are the solver's own sums by bus. They are not added to each other here, so that no
        further rounding comes before the proof's own.
        """
        totals = self.network.totals
        every = np.arange(len(self.node))
        # Where the slack is shared, the reference has no surplus of its own.
        is_shared = np.isin(self.controls.node, self.sharing.reference)
        supply_mva = self.controls.supply_mva - self.controls.supply_mva.real * is_shared
        parts: list[list[tuple[Any, Any]]] = [
            [
                (every, -totals.load_mw - 1j * totals.load_mvar),
                (every, totals.fixed_mw + 1j * totals.fixed_mvar),
                (self.network.units.bus, self._scheduled_mva()),
                (self.controls.bus, supply_mva),
            ],
            [(every, -totals.load_current_mw - 1j * totals.load_current_mvar)],
            [
                (every, -totals.load_admittance_mw - 1j * totals.load_admittance_mvar),
                (every, -totals.shunt_mw + 1j * totals.shunt_mvar),
            ],
        ]
        found = []
        for part in parts:
            rows, mva = map(np.concatenate, zip(*part, strict=True))
            kept = (self.node[rows] >= 0) & (mva != 0)
            found.append((self.node[rows[kept]], mva[kept]))
        return found

    def _scheduled_mva(self) -> Complexes:
        """By unit: what it gives apart from its control. One with no range gives its maximum."""
        units = self.network.units
        grid = self.base.grid
        q_mvar = np.select(
            [~grid.unit_regulates, self.controls.unit_plant < 0], [units.q_mvar, units.q_max_mvar]
        )
        return np.where(grid.topology.running, units.p_mw + 1j * np.nan_to_num(q_mvar), 0)


def _without_outer_loops(network: Network, q_limits: bool) -> Network:
    if len(solver_for(network, q_limits).grid.devices) or any(map(commutation_of, network.links)):
        network = held(network, q_limits)
    if network.active_controls == ActiveControls():
        return network
    return replace(settled(network, q_limits), active_controls=ActiveControls())


def operating_point(network: Network, q_limits: bool) -> OperatingPoint:
    """Raises NoSolutionError where the base case has no power flow."""
    return network.derived(OperatingPoint, q_limits)
