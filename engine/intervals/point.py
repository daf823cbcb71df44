"""The solved point, as exact numbers from which a proof can start.

Nothing here needs to be accurate but the network's data and the set points: whatever the solved
voltages leave unbalanced enters the proof as a mismatch.
"""

from typing import Any

import numpy as np

from engine.core.arrays import Complexes, Floats, Ints
from engine.network.model import Network
from engine.powerflow.model.equations import Mode
from engine.powerflow.solver import solver_for


class OperatingPoint:
    """Nodes are the solver's energised ones. A control is the plants that hold one voltage."""

    def __init__(self, network: Network, q_limits: bool) -> None:
        self.network, self.base = network, solver_for(network, q_limits).base
        grid, states = self.base.grid, self.base.states
        renumbered = np.where(grid.energised, np.cumsum(grid.energised) - 1, -1)
        self.node: Ints = renumbered[grid.node]  # by bus; -1 where it is de-energised
        self.branch_rows: Ints = np.flatnonzero(grid.topology.live)
        self.jumper_rows: Ints = grid.jumpers
        ends = network.branches.from_bus, network.branches.to_bus
        self.branch_nodes = (
            self.node[ends[0][self.branch_rows]],
            self.node[ends[1][self.branch_rows]],
        )

        mode, plant_node = states.mode[0], renumbered[grid.plant_node]
        self.setpoint_pu: Floats = self.base.equations.setpoint[0]
        self.plants: Ints = np.flatnonzero(np.isin(mode, (Mode.PV, Mode.PV_REMOTE, Mode.REFERENCE)))
        is_remote = mode[self.plants] == Mode.PV_REMOTE
        self.supplier: Ints = plant_node[self.plants]
        self.supplier_share: Floats = np.where(is_remote, grid.plant_share[self.plants], 1.0)
        target = np.where(is_remote, renumbered[grid.plant_target[self.plants]], self.supplier)
        self.held, self.supplier_control = np.unique(target, return_inverse=True)

        self.supply_mvar: Floats = states.supply[0].imag * network.base_mva  # by plant

        voltage = states.voltage[0, grid.energised]
        self.vm_pu: Floats = np.abs(voltage)
        self.vm_pu[target] = self.setpoint_pu[self.plants]
        self.va_deg: Floats = np.angle(voltage, deg=True)
        self.is_reference = np.zeros(len(voltage), dtype=bool)
        self.is_reference[plant_node[mode == Mode.REFERENCE]] = True

    def by_bus(self, by_node: Floats) -> Floats:
        """A de-energised bus gets 0."""
        return np.where(self.node >= 0, by_node[..., self.node], 0.0)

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

        Nothing is summed, so that no rounding comes before the proof's own.
        """
        totals, every = self.network.totals, np.arange(len(self.node))
        grid, supply = self.base.grid, self.base.states.supply[0, self.plants]
        parts: list[list[tuple[Any, Any]]] = [
            [
                (every, -totals.load_mw - 1j * totals.load_mvar),
                (every, totals.fixed_mw + 1j * totals.fixed_mvar),
                (self.network.units.bus, self._scheduled_mva()),
                (grid.first_bus[grid.plant_node[self.plants]], supply * self.network.base_mva),
            ],
            [(every, -totals.load_current_mw - 1j * totals.load_current_mvar)],
            [
                (
                    every,
                    -totals.load_admittance_mw - 1j * totals.load_admittance_mvar,
                ),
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
        units, grid, mode = self.network.units, self.base.grid, self.base.unit_mode[0]
        q_mvar = np.select(
            [~grid.unit_regulates, mode == Mode.PQ_AT_QMAX, mode == Mode.PQ_AT_QMIN],
            [units.q_mvar, units.q_max_mvar, units.q_min_mvar],
        )
        return np.where(grid.topology.running, units.p_mw + 1j * q_mvar, 0)


def operating_point(network: Network, q_limits: bool) -> OperatingPoint:
    """Raises NoSolutionError where the base case has no power flow."""
    return network.derived(OperatingPoint, q_limits)
