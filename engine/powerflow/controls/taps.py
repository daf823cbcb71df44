"""Tap changers, which hold a bus's voltage, and phase shifters, which hold their own MW."""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.controls import TapChangers
from engine.powerflow.controls.sensitivity import voltage_response
from engine.powerflow.controls.stepping import BandControl, Devices, ladder_of
from engine.powerflow.model.admittance import admittance_changes
from engine.powerflow.model.bus_branch import BusBranchModel
from engine.powerflow.solutions import Solutions

LEAST_EFFECT_PU = 0.05  # of a pu of ratio on the voltage
LONGEST_TAP_MOVE = 0.05
LONGEST_SHIFT_DEG = 15.0
_NUDGE = 1e-6


class VoltageTaps(BandControl):
    """Tap changers that keep a voltage in its band."""

    moves: tuple[str, ...] = ("taps",)

    def __init__(self, grid: BusBranchModel, base: Callable[[], Solutions]) -> None:
        changers = grid.taps
        devices = Devices(
            group=np.unique(grid.node[changers.controlled_bus], return_inverse=True)[1],
            band_low=changers.band_low,
            band_high=changers.band_high,
            aims_at_centre=np.zeros(len(changers), dtype=bool),
            lowest=changers.lowest,
            highest=changers.highest,
            ladder=ladder_of(changers.positions.tolist()),
            tolerance=1e-6,
            least_effect=LEAST_EFFECT_PU,
            longest_move=grid.network.stated_options.max_tap_change or LONGEST_TAP_MOVE,
        )
        super().__init__(grid, devices, base)

    def measured(self, solutions: Solutions) -> Floats:
        """The voltage in pu, less the compensated drop of the current that leaves towards it."""
        changers = solutions.grid.taps
        network = solutions.grid.network
        rows = changers.branch
        voltage = solutions.voltage_pu[:, changers.controlled_bus]
        is_live = solutions.closed[:, rows] & (np.abs(voltage) > 0)
        if changers.compensation_pu.any():
            at_tap = changers.holds_tap_side
            entering_mva = np.where(at_tap, solutions.from_mva[:, rows], solutions.to_mva[:, rows])
            end = np.where(at_tap, network.branches.from_bus[rows], network.branches.to_bus[rows])
            at_end = np.where(is_live, solutions.voltage_pu[:, end], 1.0)
            with np.errstate(invalid="ignore"):  # A diverged case is NaN.
                entering_pu = np.conj(entering_mva / network.base_mva / at_end)
            voltage = voltage + changers.compensation_pu * entering_pu
        return np.where(is_live, np.abs(voltage), np.nan)

    def is_overruled(self, solutions: Solutions) -> Bools:
        """A plant that holds the bus comes first."""
        return solutions.is_held[:, solutions.grid.taps.controlled_bus]

    def effects(self, case: Solutions) -> Floats:
        """Pu of voltage for a pu of ratio."""
        grid = case.grid
        watched = grid.node[grid.taps.controlled_bus]
        nodes, drawn_pu = _nudged(case, grid.taps, case.positions.taps["position"])
        response = voltage_response(case, nodes, drawn_pu, watched, watched)
        return np.asarray(response.real * np.abs(case.states.voltage[0, watched, None]))


class PhaseShifters(BandControl):
    """Phase shifters that keep their MW in its band. One on a bridge has no effect, so it stays."""

    moves: tuple[str, ...] = ("shifters",)

    def __init__(self, grid: BusBranchModel, base: Callable[[], Solutions]) -> None:
        changers = grid.shifters
        ladder = ladder_of(changers.positions.tolist())
        devices = Devices(
            group=np.arange(len(changers)),
            band_low=changers.band_low,
            band_high=changers.band_high,
            aims_at_centre=np.ones(len(changers), dtype=bool),
            lowest=changers.lowest,
            highest=changers.highest,
            ladder=ladder,
            tolerance=1e-6 * grid.network.base_mva,
            least_effect=1e-4 * grid.network.base_mva,
            longest_move=LONGEST_SHIFT_DEG,
        )
        super().__init__(grid, devices, base)

    def measured(self, solutions: Solutions) -> Floats:
        """The MW into the branch at its measured end."""
        changers = solutions.grid.shifters
        rows = changers.branch
        at_to = changers.measures_to_end
        mva = np.where(at_to, solutions.to_mva[:, rows], solutions.from_mva[:, rows])
        return np.where(solutions.closed[:, rows], mva.real, np.nan)

    def effects(self, case: Solutions) -> Floats:
        """MW for a degree: the shifter's own push, and the response of the voltages at its ends."""
        grid = case.grid
        changers = grid.shifters
        position = case.positions.shifters["position"]
        nodes, drawn_pu = _nudged(case, changers, position)
        response = voltage_response(case, nodes, drawn_pu, nodes.ravel(), nodes.ravel()[:0])
        voltage = case.states.voltage[0, nodes]
        stored = np.column_stack(grid.branch_admittances)[changers.branch]
        admittances = stored + admittance_changes(grid.network, changers, position)[0]
        nudged = voltage * (1 + _NUDGE * response.T.reshape(len(nodes), *nodes.shape))
        change_pu = (_end_powers(admittances, nudged) - _end_powers(admittances, voltage)) / _NUDGE
        own = np.arange(len(nodes))
        change_pu[own, own] += drawn_pu
        at_measured_end = change_pu[:, own, changers.measures_to_end.astype(np.int64)]
        return np.asarray(at_measured_end.real.T * grid.network.base_mva)


def _nudged(case: Solutions, changers: TapChangers, position: Floats) -> tuple[Ints, Complexes]:
    """Each changer's two nodes, and the pu more that it draws there for a unit of position."""
    grid = case.grid
    nodes = np.column_stack([grid.start[changers.branch], grid.end[changers.branch]])
    either_side = position + np.array([[_NUDGE], [-_NUDGE]])
    above, below = admittance_changes(grid.network, changers, either_side)
    return nodes, _end_powers((above - below) / (2 * _NUDGE), case.states.voltage[0, nodes])


def _end_powers(admittances: Complexes, voltage: Complexes) -> Complexes:
    """The pu into both ends (..., branches, 2), from ff, ft, tf and tt (branches, 4)."""
    current = np.einsum("bij,...bj->...bi", admittances.reshape(-1, 2, 2), voltage)
    return np.asarray(voltage * current.conj())
