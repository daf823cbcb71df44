"""Switched shunts, which hold a bus's voltage in steps or continuously."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.model import ShuntControl
from engine.powerflow.controls.sensitivity import voltage_response
from engine.powerflow.controls.stepping import BandControl, Devices, ladder_of
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.solutions import Solutions

MAX_TOTALS = 2000  # of one shunt; a longer list is thinned evenly


class SwitchedShunts(BandControl):
    """Banks that keep a voltage in its band. At the end of its range one is a fixed susceptance."""

    moves: tuple[str, ...] = ("banks",)

    def __init__(self, grid: BusBranchModel, base: Callable[[], Solutions]) -> None:
        banks = grid.network.shunts.taken(grid.bank_rows)
        self._bus = banks.bus
        self._controlled_bus = np.where(banks.controlled_bus < 0, banks.bus, banks.controlled_bus)
        totals = list(map(possible_totals, banks.blocks, banks.allows_any_combination))
        is_stepped = banks.control == ShuntControl.STEPPED
        devices = Devices(
            group=np.unique(grid.node[self._controlled_bus], return_inverse=True)[1],
            band_low=banks.vm_low_pu,
            band_high=banks.vm_high_pu,
            aims_at_centre=banks.aims_at_centre,
            lowest=np.array([own[0] for own in totals]),
            highest=np.array([own[-1] for own in totals]),
            ladder=np.where(is_stepped[:, None], ladder_of(totals), np.nan),
            tolerance=1e-6,
            least_effect=1e-5 / grid.network.base_mva,
            longest_move=np.inf,
        )
        super().__init__(grid, devices, base)

    def measured(self, solutions: Solutions) -> Floats:
        """The voltage in pu of the bus that each holds."""
        vm_pu = solutions.vm_pu[:, self._controlled_bus]
        return np.where(solutions.energised[:, self._bus], vm_pu, np.nan)

    def is_overruled(self, solutions: Solutions) -> Bools:
        """A plant that holds the bus comes first."""
        return solutions.is_held[:, self._controlled_bus]

    def effects(self, case: Solutions) -> Floats:
        """Pu of voltage for a Mvar at 1 pu."""
        grid = case.grid
        vm_pu = np.abs(case.states.voltage[0])
        nodes = grid.node[self._bus, None]
        watched = grid.node[self._controlled_bus]
        drawn_pu = -1j * vm_pu[nodes] ** 2 / grid.network.base_mva
        response = voltage_response(case, nodes, drawn_pu, watched, watched)
        return np.asarray(response.real * vm_pu[watched, None])


def possible_totals(blocks: Sequence[tuple[int, float]], any_combination: bool) -> list[float]:
    """The ascending Mvar that blocks of (steps, Mvar of each) can make.

    In their order, reactors or capacitors switch in but never both.
    """
    steps = [mvar for count, mvar in blocks for _ in range(min(int(count), MAX_TOTALS))]
    totals = {0.0}
    if any_combination:
        for mvar in steps:
            totals |= {round(total + mvar, 9) for total in totals}
            totals = set(_thinned(sorted(totals)))
    else:
        totals |= {*accumulate(mvar for mvar in steps if mvar < 0)}
        totals |= {*accumulate(mvar for mvar in steps if mvar > 0)}
    return _thinned(sorted(totals))


def _thinned(totals: list[float]) -> list[float]:
    kept = np.linspace(0, len(totals) - 1, min(len(totals), MAX_TOTALS)).round().astype(int)
    return [totals[place] for place in kept]
