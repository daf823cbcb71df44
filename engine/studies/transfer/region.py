"""The security region: how far two groups' outputs can move, a third balancing them.

It is a slice through all dispatches that holds both the base and the secure point. Between the
two, the voltages and the shares within each group pass from one's to the other's. Rays leave a
secure centre, and each is bisected to the first thing that fails.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import Progress
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machines import Machines
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.network.model import Network
from engine.powerflow.cases import Cases, UnitChanges
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.studies.transfer.opf.plants import Dispatch
from engine.studies.transfer.problem import Breach, TransferProblem
from engine.studies.transfer.result import RegionPoint

_BISECTIONS = 9
_ROUGH_RAYS = 6
_CENTRES = (0.5, 0.75, 0.9, 1.0)  # shares of the way from the base to the secure point


@dataclass(frozen=True, eq=False)
class Slice:
    """`network` holds the dispatch `end`. A place is the MW of groups 1 and 2."""

    problem: TransferProblem
    network: Network
    start: Dispatch
    end: Dispatch
    groups: Ints
    machines: Machines | None
    faults: list[Fault]

    def totals(self, p_mw: Floats) -> Floats:
        """Outputs by plant, summed into the three groups."""
        return np.asarray(np.bincount(self.groups, p_mw, 4)[1:], dtype=np.float64)

    def place(self, share: float) -> Floats:
        """The place at this share of the way from `start` to `end`."""
        return self.totals(self.start.towards(self.end, share).p_mw)[:2]

    def dispatch_at(self, place: Floats) -> Dispatch | Breach:
        """Within a group, each plant moves in proportion to the room that it has left."""
        way = self.place(1.0) - self.place(0.0)
        share = (place - self.place(0.0)) @ way / (way @ way) if way @ way > 1e-6 else 1.0
        nearest = self.start.towards(self.end, float(np.clip(share, 0, 1)))
        change_mw = place - self.totals(nearest.p_mw)[:2]
        change_mw = np.array([0.0, *change_mw, -change_mw.sum()])[self.groups]
        limit_mw = np.where(change_mw > 0, self.problem.p_max_mw, self.problem.p_min_mw)
        room_mw = np.abs(limit_mw - nearest.p_mw).clip(1e-6, 1e6)
        used = change_mw / np.bincount(self.groups, room_mw)[self.groups]
        if abs(used[plant := np.abs(used).argmax()]) > 1:
            side = "highest" if used[plant] > 0 else "lowest"
            return "generation", f"the {side} output of group {self.groups[plant]}"
        return Dispatch(nearest.p_mw + used * room_mw, nearest.vm_pu)

    def cases(self, dispatch: Dispatch, start: Cases) -> Cases:
        """The cases of `start`, each with this dispatch."""
        plants = self.problem.plants
        units = self.network.units
        change_mw = (plants.unit_mw(dispatch.p_mw) - units.p_mw)[plants.units]
        change_pu = (dispatch.vm_pu - self.end.vm_pu)[plants.of_unit]
        unit_mw, setpoint_pu = (
            UnitChanges(plants.units, np.broadcast_to(change, (start.count, len(change))))
            for change in (change_mw, change_pu)
        )
        return replace(start, unit_mw=unit_mw, setpoint_pu=setpoint_pu)


def security_region(cut: Slice, rays: int, progress: Progress) -> list[RegionPoint]:
    """The boundary, anticlockwise. Empty if no centre is secure.

    A few rough rays first find the region's middle and its proportions.
    """
    centre = _first_secure(cut, [cut.place(share) for share in _CENTRES])
    if centre is None:
        return []
    range_mw = np.minimum(cut.problem.p_max_mw - cut.problem.p_min_mw, np.abs(cut.end.p_mw).sum())
    span_mw = cut.totals(range_mw)[:2]
    rough = _traced(
        cut, centre, _steps(cut, centre, span_mw, span_mw, _ROUGH_RAYS), progress.part(0, 0.2)
    )
    corners = np.array([(point.group_1_mw, point.group_2_mw) for point in rough])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    better = _first_secure(cut, [middle, corners.mean(axis=0)])
    centre = centre if better is None else better
    steps = _steps(cut, centre, np.ptp(corners, axis=0) + 0.01 * span_mw, span_mw, rays)
    return _traced(cut, centre, steps, progress.part(0.2, 1))


def _first_secure(cut: Slice, places: list[Floats]) -> Floats | None:
    return next((place for place in places if isinstance(_tried(cut, place), Solutions)), None)


def _steps(cut: Slice, centre: Floats, shape_mw: Floats, span_mw: Floats, rays: int) -> Floats:
    """Even in an ellipse of this shape, the first aimed at the secure point. Each spans a group."""
    towards = (cut.place(1.0) - centre) / shape_mw
    angles = np.arctan2(towards[1], towards[0]) + 2 * np.pi * np.arange(rays) / rays
    steps = shape_mw * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(1.01 * steps / np.abs(steps / span_mw).max(axis=1, keepdims=True))


def _traced(cut: Slice, centre: Floats, steps: Floats, progress: Progress) -> list[RegionPoint]:
    text = "Tracing the security region"
    return list(run_batch(_boundary, (cut, centre), list(enumerate(steps, 1)), progress, text))


def _boundary(shared: tuple[Slice, Floats], ray: tuple[int, Floats]) -> RegionPoint:
    (cut, centre) = shared
    (number, step) = ray
    low = 0.0
    high = 1.0
    inside = None
    breach: Breach = ("generation", "the whole of the generation")
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        found = _tried(cut, centre + middle * step)
        if isinstance(found, Solutions):
            low = middle
            inside = found
        else:
            high = middle
            breach = found
    flow = inside or _tried(cut, centre)
    assert isinstance(flow, Solutions), "the centre is secure"
    first, second, third = cut.totals(cut.problem.dispatch_of(flow).p_mw).tolist()
    return RegionPoint(
        ray=number,
        group_1_mw=first,
        group_2_mw=second,
        group_3_mw=third,
        transfer_mw=cut.problem.transfer_mw(flow),
        kind=breach[0],
        limit=breach[1],
    )


def _tried(cut: Slice, place: Floats) -> Solutions | Breach:
    """The power flow at a secure place, or else what fails there. The cheap checks come first."""
    dispatch = cut.dispatch_at(place)
    if not isinstance(dispatch, Dispatch):
        return dispatch
    flow = solver_for(cut.network).solve(cut.cases(dispatch, Cases(1)), retry=False)
    breach = cut.problem.breach(flow) or _after_contingencies(cut, dispatch) or _in_step(cut, flow)
    return breach or flow


def _after_contingencies(cut: Slice, dispatch: Dispatch) -> Breach | None:
    steady = cut.problem.steady
    broken = steady.broken(cut.network, cases=cut.cases(dispatch, steady.cases), retry=False)
    return ("contingency", f"the loss of {broken[0].name}") if broken else None


def _in_step(cut: Slice, flow: Solutions) -> Breach | None:
    point = OperatingPoint.of(cut.network, flow)
    for fault in cut.faults:
        if cut.machines and not Simulator(cut.machines, point, fault).is_stable():
            return "stability", fault.label
    return None
