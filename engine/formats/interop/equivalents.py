"""From the steps, sections and curves of pandapower and PowSyBl to the model's own terms."""

import itertools
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.network.controls import TapChangers, TapControl, TapPoint
from engine.network.model import Units


def current_rating(from_mva: Floats, to_mva: Floats, tap: Floats) -> Floats:
    """One rating for the larger of a branch's two currents, from a rating for each end.

    Each is the MVA of its current at 1 pu. The current at the to end is `tap` times the other.
    """
    return np.asarray(np.maximum(1, tap) * np.minimum(from_mva, to_mva / tap))


def stepped_changer(
    branch: int,
    control: TapControl,
    steps: dict[str, Floats],
    is_continuous: bool = False,
    **columns: Any,
) -> dict[str, Any]:
    """A row of `TapChangers`, from the branch's `tap`, `shift_deg`, `r_pu` and `x_pu` by step."""
    moves_angle = control == TapControl.MW
    positions, first = np.unique(steps["shift_deg" if moves_angle else "tap"], return_index=True)
    r_pu, x_pu, tap = (steps[name][first] for name in ("r_pu", "x_pu", "tap"))
    varies = np.ptp(r_pu) or np.ptp(x_pu) or (moves_angle and np.ptp(tap))
    points = np.column_stack([positions, r_pu, x_pu, tap]).tolist() if varies else []
    return {
        "branch": branch,
        "control": control,
        "lowest": positions[0],
        "highest": positions[-1],
        "positions": () if is_continuous else tuple(positions.tolist()),
        "curve": tuple(TapPoint(*point) for point in points),
        **columns,
    }


def changer_table(rows: list[dict[str, Any]]) -> TapChangers:
    """The table of rows that all name the same columns."""
    if not rows:
        return TapChangers.empty()
    return TapChangers.of(**{name: [row[name] for row in rows] for name in rows[0]})


def bank_blocks(totals_mvar: Floats) -> tuple[tuple[int, float], ...]:
    """The blocks of a bank that supplies these Mvar with 1, 2, ... sections in.

    None where the totals do not run one way from zero, as blocks that switch in in order must.
    """
    added = np.diff(totals_mvar, prepend=0.0)
    added = added[added != 0]
    if not len(added) or not np.isfinite(added).all() or len(set(np.sign(added))) > 1:
        return ()
    runs = itertools.groupby(float(f"{mvar:.12g}") for mvar in added)
    return tuple((len(list(run)), mvar) for mvar, run in runs)


def with_curves(units: Units, curves: dict[int, Floats]) -> Units:
    """The units with capability curves, by row, each of (MW, least Mvar, most Mvar) points."""
    if not curves:
        return units
    ascending = [points[np.argsort(points[:, 0], kind="stable")] for points in curves.values()]
    least, most = (
        [
            np.interp(units.p_mw[row], points[:, 0], points[:, side])
            for row, points in zip(curves, ascending, strict=True)
        ]
        for side in (1, 2)
    )
    cells = [tuple(map(tuple, points.tolist())) for points in ascending]
    return units.changed(list(curves), capability_curve=cells, q_min_mvar=least, q_max_mvar=most)


def with_plant_set_points(units: Units, vm_pu: Floats) -> Units:
    """A unit of fixed Mvar takes the set point of any that holds its bus, or else `vm_pu`."""
    runs = units.can_regulate & units.in_service
    set_point_pu = vm_pu.copy()
    set_point_pu[units.bus[runs]] = units.vm_setpoint_pu[runs]
    remote_bus = np.full(len(vm_pu), -1)
    remote_bus[units.bus[runs]] = units.remote_bus[runs]
    fixed = ~units.can_regulate
    return units.changed(
        fixed,
        vm_setpoint_pu=set_point_pu[units.bus[fixed]],
        remote_bus=remote_bus[units.bus[fixed]],
        q_min_mvar=units.q_mvar[fixed],
        q_max_mvar=units.q_mvar[fixed],
    )
