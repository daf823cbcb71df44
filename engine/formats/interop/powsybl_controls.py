"""The tap changers, phase shifters, switched shunts and control areas of a PowSyBl network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.formats.interop import column, names
from engine.formats.interop.equivalents import bank_blocks, changer_table, stepped_changer
from engine.formats.interop.powsybl_grid import LEGS, PowsyblGrid, is_connected
from engine.network.controls import Areas, TapChangers, TapControl
from engine.network.model import Branches, ShuntControl, Shunts

_INTERCHANGE_TOLERANCE_MW = 2.0  # as in Open Load Flow
_NO_POSITION = -(2**31)


def take_solved_positions(case: Any) -> list[str]:
    """Move taps and banks to the positions of the stored solution. Gives the ids that moved."""
    moved = []
    for name, given, solved in (
        ("ratio_tap_changers", "tap", "solved_tap_position"),
        ("phase_tap_changers", "tap", "solved_tap_position"),
        ("shunt_compensators", "section_count", "solved_section_count"),
    ):
        table = getattr(case, f"get_{name}")(all_attributes=True)
        position = column(table, solved, _NO_POSITION)
        moved += list(table.index[(position != _NO_POSITION) & (position != table[given])])
    if moved:
        case.apply_solved_tap_position_and_section_count_values()
    return sorted(set(moved))


def read_tap_changers(grid: PowsyblGrid, branches: Branches) -> TapChangers:
    """Ratio and phase changers with their steps. One that does not regulate is locked."""
    shifters = list(_shifters(grid, branches))
    shifting = {row["branch"] for row in shifters if row["is_automatic"]}
    ratios = []
    both = []
    for changer, branch, steps in _changers(grid, branches, "ratio"):
        ends = int(branches.from_bus[branch]), int(branches.to_bus[branch])
        held = grid.regulated(changer.regulating_bus_id, *ends)
        is_automatic = bool(changer.regulating and changer.oltc and held >= 0)
        both += [changer.Index] * (is_automatic and branch in shifting)
        low_pu, high_pu = (
            _band(changer.target_v, changer.target_deadband) / grid.buses.base_kv[held]
        )
        row = stepped_changer(
            branch,
            TapControl.VOLTAGE,
            steps,
            is_automatic=is_automatic and branch not in shifting,
            controlled_bus=held,
            holds_tap_side=_holds_tap_side(grid, changer, ends, held),
            measures_to_end=False,
            band_low=low_pu,
            band_high=high_pu,
        )
        ratios.append(row)
    text = "Where a transformer regulates both its angle and its ratio, the ratio is locked"
    grid.note("approximated", text, both)
    return changer_table(ratios + shifters)


def _shifters(grid: PowsyblGrid, branches: Branches) -> Iterator[dict[str, Any]]:
    locked = []
    for changer, branch, steps in _changers(grid, branches, "phase"):
        is_own = changer.regulated_side in ((changer.side,) if changer.side else LEGS)
        holds_mw = is_own and changer.regulation_mode == "ACTIVE_POWER_CONTROL"
        locked += [changer.Index] * bool(changer.regulating and not holds_mw)
        low_mw, high_mw = _band(changer.regulation_value * holds_mw, changer.target_deadband)
        yield stepped_changer(
            branch,
            TapControl.MW,
            steps,
            is_automatic=bool(changer.regulating and holds_mw),
            controlled_bus=-1,
            holds_tap_side=False,
            measures_to_end=not changer.side and changer.regulated_side == "TWO",
            band_low=low_mw,
            band_high=high_mw,
        )
    text = "Phase shifters that limit a current, or hold the flow of another branch, are locked"
    grid.note("approximated", text, locked)


def _changers(
    grid: PowsyblGrid, branches: Branches, kind: str
) -> Iterator[tuple[Any, int, dict[str, Floats]]]:
    """Each changer, its branch, and that branch's values at each step."""
    table = grid.table(f"{kind}_tap_changer_steps").reset_index()
    places = table.groupby(["id", "side"]).indices
    position, rho, alpha_deg = (column(table, name, 0) for name in ("position", "rho", "alpha"))
    r_factor, x_factor = (1 + column(table, name, 0) / 100 for name in "rx")
    for changer in grid.table(f"{kind}_tap_changers").itertuples():
        branch = grid.winding_row(changer.Index, changer.side)
        own = places[changer.Index, changer.side]
        now = own[position[own] == changer.tap][0]
        steps = {
            "tap": branches.tap[branch] * (rho[now] / rho[own]),
            "shift_deg": branches.shift_deg[branch] - (alpha_deg[own] - alpha_deg[now]),
            "r_pu": branches.r_pu[branch] * (r_factor[own] / (r_factor[now] or 1)),
            "x_pu": branches.x_pu[branch] * (x_factor[own] / (x_factor[now] or 1)),
        }
        yield changer, branch, steps


def _band(target: float, width: float) -> Floats:
    return np.asarray(np.nan_to_num(target) + np.nan_to_num(width) * np.array([-0.5, 0.5]))


def _holds_tap_side(grid: PowsyblGrid, changer: Any, ends: tuple[int, int], held: int) -> bool:
    """A bus that is no end of the transformer is taken to be beyond the winding nearest in kV."""
    others = [ends[1]]
    if changer.side:
        whole = grid.three_winding.loc[[changer.Index]]
        legs = (side for side, leg in zip("123", LEGS, strict=True) if leg != changer.side)
        others = [int(grid.rows(whole, side)[0]) for side in legs]
    if held == ends[0] or held in others:
        return held == ends[0]
    kv = grid.buses.base_kv
    distance = np.abs(np.log(kv[[ends[0], *others]] / kv[held]))
    return bool(distance[0] < distance[1:].min())


def read_shunts(grid: PowsyblGrid) -> Shunts:
    """Shunt compensators with their sections, and the fixed part of compensators on standby."""
    table = grid.table("shunt_compensators")
    rows = grid.rows(table)
    kv = grid.buses.base_kv
    square_kv = kv[rows] ** 2
    siemens = _section_totals(grid)
    blocks = [
        bank_blocks(siemens[key] * scale) for key, scale in zip(table.index, square_kv, strict=True)
    ]
    held = np.array([*map(grid.regulated, table.regulating_bus_id, rows)], dtype=np.int64)
    regulates = table.voltage_regulation_on.to_numpy(bool)
    has_blocks = np.array([bool(one) for one in blocks], dtype=bool)
    text = "Banks whose sections do not add Mvar one way are locked"
    grid.note("approximated", text, table.index[regulates & ~has_blocks])
    held_kv = kv[np.where(held < 0, rows, held)]
    target_kv = column(table, "target_v", held_kv)
    half_band_kv = column(table, "target_deadband", 0) / 2
    idle = np.where(column(table, "max_section_count") > 1, ShuntControl.LOCKED, ShuntControl.FIXED)
    shunts = Shunts.of(
        bus=rows,
        p_mw=column(table, "g", 0) * square_kv,
        q_mvar=column(table, "b", 0) * square_kv,
        control=np.where(regulates & has_blocks, ShuntControl.STEPPED, idle),
        controlled_bus=np.where(held == rows, -1, held),
        vm_low_pu=(target_kv - half_band_kv) / held_kv,
        vm_high_pu=(target_kv + half_band_kv) / held_kv,
        blocks=blocks,
        in_service=is_connected(table),
    )
    devices = grid.table("static_var_compensators")
    rows = grid.rows(devices)
    fixed_mvar = column(grid.extension("standbyAutomaton", devices), "b0", 0) * kv[rows] ** 2
    fixed = Shunts.of(bus=rows, q_mvar=fixed_mvar, in_service=is_connected(devices))
    return shunts.extended(fixed.taken(fixed_mvar != 0))


def _section_totals(grid: PowsyblGrid) -> dict[str, Floats]:
    """By bank, its susceptance with 1, 2, ... sections in."""
    linear = grid.table("linear_shunt_compensator_sections").itertuples()
    totals = {
        one.Index: one.b_per_section * np.arange(1, one.max_section_count + 1) for one in linear
    }
    listed_sections = grid.table("non_linear_shunt_compensator_sections").b.groupby(level="id")
    return totals | {key: own.to_numpy(float) for key, own in listed_sections}


def read_areas(grid: PowsyblGrid) -> Areas:
    """Control areas. PowSyBl's target is an import, which all of an area's units hold."""
    table = grid.control_areas
    return Areas.of(
        number=np.arange(1, len(table) + 1),
        name=[name or key for name, key in zip(names(table), table.index, strict=True)],
        all_units_share=True,
        export_mw=-column(table, "interchange_target"),
        tolerance_mw=_INTERCHANGE_TOLERANCE_MW,
    )
