"""Line-commutated DC links, whose power and Mvar follow their AC voltages.

With N bridges at a valve voltage E, the no-load DC voltage is U0 = (3 sqrt 2 / pi) N E, and each
end has U = U0 cos(a) - (3 / pi) N Xc I, less 2 N Rc I at the rectifier and plus that at the
inverter. The angle a is alpha or gamma. The inverter holds the DC voltage and the rectifier the
order. With cos(d) = cos(a) - sqrt 2 I Xc / E, each end draws

    Q = |P| (2 (d - a) + sin 2a - sin 2d) / (cos 2a - cos 2d).
"""

import math
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.network.links import DcLink, Lcc, LccConverter
from engine.powerflow.model.injections import running_links
from engine.powerflow.model.positions import ControlPositions
from engine.powerflow.solutions import Solutions

SETTLED_PU = 1e-6
_BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi
_SIGNS = (1.0, -1.0)  # of the resistive drop, at the rectifier and at the inverter
_ITERATIONS = 30


class ConverterState(NamedTuple):
    """A link's operating point. Arrays are (cases, 2): the rectifier, then the inverter."""

    mva: Complexes  # supplied to the AC bus
    angle_deg: Floats
    tap: Floats
    order_is_reduced: Bools  # by case


class LineCommutatedLinks:
    """Works each link's terminal powers out again from the voltages of the last solution."""

    moves: tuple[str, ...] = ("terminal_mva", "converter_tap", "order_is_reduced")

    def check(self, solutions: Solutions, positions: ControlPositions, wanted: Bools) -> Bools:
        """Solve again where a terminal's power has changed."""
        grid = solutions.grid
        running = running_links(grid, solutions.islands.energised)
        moved = np.zeros_like(wanted)
        for place, link in enumerate(grid.network.links):
            if (controls := commutation_of(link)) is None:
                continue
            rows = np.flatnonzero(wanted & running[:, place])
            ends = slice(2 * place, 2 * place + 2)
            buses = [end.bus for end in link.terminals]
            vm_pu = solutions.vm_pu[:, buses][rows]
            tap = positions.converter_tap[rows, ends]
            found = converter_state(controls, vm_pu, tap, positions.order_is_reduced[rows, place])
            change = found.mva - positions.terminal_mva[rows, ends]
            is_stale = np.abs(change).max(axis=1) > SETTLED_PU * grid.network.base_mva
            # More Mvar lowers the voltage, which lowers the Mvar: a full step would overshoot.
            stiffer = found.mva - converter_state(controls, vm_pu * 0.9999, *found[2:]).mva
            node = grid.node[buses]
            feedback = np.abs(stiffer) * 1e4 / grid.network.base_mva * _impedances(solutions, node)
            step = change / (1 + feedback)
            positions.terminal_mva[rows[is_stale], ends] += step[is_stale]
            positions.converter_tap[rows, ends] = found.tap
            positions.order_is_reduced[rows, place] = found.order_is_reduced
            moved[rows[is_stale]] = True
        return moved


def commutation_of(link: DcLink) -> Lcc | None:
    """The link's controls, if its powers follow from them. Series capacitors are not modelled."""
    controls = link.converters
    if not (link.in_service and isinstance(controls, Lcc)):
        return None
    return None if controls.rectifier.capacitor_ohm or controls.inverter.capacitor_ohm else controls


def converter_state(link: Lcc, vm_pu: Floats, tap: Floats, is_reduced: Bools) -> ConverterState:
    """The operating point at AC voltages (cases, 2). A tap of NaN is the stored one.

    Taps keep each angle in its range. With its tap spent, an inverter at its least gamma lets the
    DC voltage fall. A rectifier at its least alpha does so too, and the order falls by the margin.
    """
    ends = (link.rectifier, link.inverter)
    tap = np.where(np.isnan(tap), [end.tap for end in ends], tap)
    no_load_kv = _BRIDGE_RATIO * vm_pu * [end.bridges * end.valve_kv for end in ends]  # at tap 1
    least_cos = np.cos(np.radians([end.min_angle_deg for end in ends]))
    lowest_tap = np.minimum(tap, [end.min_tap for end in ends])
    ceiling_kv = no_load_kv / lowest_tap * least_cos
    drop_ohm = np.array([end.bridges * 3 / math.pi * end.x_ohm for end in ends])
    loss_ohm = np.array([2 * end.bridges * end.r_ohm for end in ends]) * _SIGNS
    inner_ohm = drop_ohm + loss_ohm

    unbounded = np.where([True, False], np.inf, ceiling_kv)
    current_ka, dc_kv = _dc_side(link, unbounded, inner_ohm, 1.0)
    is_reduced = is_reduced | (dc_kv[:, 0] + inner_ohm[0] * current_ka[:, 0] > ceiling_kv[:, 0])
    if is_reduced.any():
        share = 1 - link.current_margin * is_reduced
        current_ka, dc_kv = _dc_side(link, ceiling_kv, inner_ohm, share)

    needed_kv = dc_kv + inner_ohm * current_ka
    at_zero_angle = no_load_kv / needed_kv.clip(1e-9)
    tap = np.column_stack([_tap(end, at_zero_angle[:, k], tap[:, k]) for k, end in enumerate(ends)])
    angle = np.arccos(np.clip(tap / at_zero_angle, -1, 1))
    overlap_end = np.arccos(
        np.clip(np.cos(angle) - 2 * drop_ohm * current_ka * tap / no_load_kv, -1, 1)
    )
    turned = 2 * (overlap_end - angle) + np.sin(2 * angle) - np.sin(2 * overlap_end)
    swept = np.cos(2 * angle) - np.cos(2 * overlap_end)
    tangent = np.where(swept > 1e-9, turned / swept.clip(1e-9), np.tan(angle))
    p_mw = (dc_kv + loss_ohm * current_ka) * current_ka
    mva = -p_mw * _SIGNS - 1j * np.abs(p_mw) * tangent
    return ConverterState(mva, np.degrees(angle), tap, is_reduced)


def _dc_side(
    link: Lcc, ceiling_kv: Floats, inner_ohm: Floats, share: Floats | float
) -> tuple[Floats, Floats]:
    """The current (cases, 1) and the voltages (cases, 2) that meet this share of the order."""
    ordered_ka = link.order_ka if link.order_mw is None else link.order_mw / link.dc_kv
    current_ka = np.full(len(ceiling_kv), ordered_ka) * share
    for _ in range(_ITERATIONS):
        inverter_kv = np.minimum(
            link.dc_kv - link.compounding_ohm * current_ka,
            np.minimum(
                ceiling_kv[:, 0] - (inner_ohm[0] + link.r_ohm) * current_ka,
                ceiling_kv[:, 1] - inner_ohm[1] * current_ka,
            ),
        ).clip(0.01 * link.dc_kv)
        dc_kv = np.column_stack([inverter_kv + link.r_ohm * current_ka, inverter_kv])
        if link.order_mw is None:
            break
        before_ka = current_ka
        current_ka = link.order_mw * share / dc_kv[:, int(link.order_is_at_inverter)]
        if np.abs(current_ka - before_ka).max(initial=0) < 1e-12:
            break
    return current_ka[:, None], dc_kv


def _tap(converter: LccConverter, at_zero_angle: Floats, tap: Floats) -> Floats:
    """The nearest tap at which the angle is in its range. cos(angle) is tap / `at_zero_angle`."""
    least_deg = converter.min_angle_deg
    most_deg = max(converter.max_angle_deg, least_deg)
    if converter.target_angle_deg is not None:
        least_deg = most_deg = converter.target_angle_deg
    highest = at_zero_angle * math.cos(math.radians(least_deg))
    lowest = at_zero_angle * math.cos(math.radians(most_deg))
    aim = np.clip(tap, lowest, highest)
    if converter.tap_step > 0:
        steps = np.ceil(np.abs(aim - tap) / converter.tap_step - 1e-6)
        stepped = tap + np.sign(aim - tap) * steps * converter.tap_step
        # A range that is narrower than a step is held as if the tap were continuous.
        aim = np.where(highest - lowest >= converter.tap_step, stepped, aim)
    return np.clip(aim, np.minimum(converter.min_tap, tap), np.maximum(converter.max_tap, tap))


def _impedances(solutions: Solutions, nodes: Ints) -> Floats:
    """A low estimate of how far each node's voltage moves for a pu of Mvar."""
    return np.asarray(1 / np.abs(solutions.grid.admittance.diagonal()[nodes]).clip(1e-3))
