"""The shunts of a pandapower network, and the controllers that move them and its taps."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.formats.interop import column
from engine.formats.interop.equivalents import bank_blocks, changer_table, stepped_changer
from engine.formats.interop.pandapower_grid import PandapowerGrid, is_on, thyristor_siemens
from engine.formats.interop.pandapower_json import StoredObject
from engine.network.controls import TapChangers, TapControl
from engine.network.model import ShuntControl, Shunts

_TAP_CONTROLLERS = ("DiscreteTapControl", "ContinuousTapControl")
_SHUNT_CONTROLLER = "DiscreteShuntController"
KNOWN_CONTROLLERS = (*_TAP_CONTROLLERS, _SHUNT_CONTROLLER)
_MAX_STEPS = 200


class _TapOrder(NamedTuple):
    table: str
    place: int  # in that table, from 0
    side: str  # whose voltage is held
    band_pu: tuple[float, float]
    is_continuous: bool


def read_tap_changers(grid: PandapowerGrid, controllers: Iterable[StoredObject]) -> TapChangers:
    """The changers that have a controller. pandapower gives each transformer at each position."""
    net = grid.net
    orders = _usable(grid, _tap_orders(grid, controllers))
    tables = {order.table for order in orders}
    ranges = {name: [column(net[name], f"tap_{end}") for end in ("min", "max")] for name in tables}
    count = max(
        (ranges[o.table][1][o.place] - ranges[o.table][0][o.place] for o in orders), default=-1
    )
    sections: dict[str, list[dict[str, Any]]] = {name: [] for name in tables}
    for step in range(int(np.ceil(count)) + 1):
        case = grid.passive.at_taps(
            {name: np.minimum(low + step, high) for name, (low, high) in ranges.items()}
        )
        for name in tables:
            sections[name].append(case.pi_sections(name))
    return changer_table([_changer(grid, order, sections[order.table]) for order in orders])


def _tap_orders(grid: PandapowerGrid, controllers: Iterable[StoredObject]) -> Iterator[_TapOrder]:
    for kind, stated in (one for one in controllers if one.kind in _TAP_CONTROLLERS):
        # Before pandapower 3 these were `trafotable` and `tid`.
        table = stated.get("element", stated.get("trafotable", "trafo"))
        indices = np.atleast_1d(stated["element_index" if "element_index" in stated else "tid"])
        is_continuous = kind == "ContinuousTapControl"
        edges = ("vm_set_pu",) * 2 if is_continuous else ("vm_lower_pu", "vm_upper_pu")
        low, high = (np.broadcast_to(stated[name], len(indices)).astype(float) for name in edges)
        places = grid.net[table].index.get_indexer(indices).tolist()
        for place, band_pu in zip(places, zip(low, high, strict=True), strict=True):
            if place >= 0:
                yield _TapOrder(table, place, stated.get("side", "lv"), band_pu, is_continuous)


def _usable(grid: PandapowerGrid, orders: Iterable[_TapOrder]) -> list[_TapOrder]:
    """One order for each transformer whose changer has a range, and moves the ratio."""
    by_transformer = {(order.table, order.place): order for order in orders}
    usable = []
    for name in ("trafo", "trafo3w"):
        table = grid.net[name]
        is_ordered = np.array(
            [(name, place) in by_transformer for place in range(len(table))], bool
        )
        steps = column(table, "tap_max") - column(table, "tap_min")
        moves = _has_type(table, ("Ratio", "Symmetrical")) & (
            column(table, "tap_step_percent", 0) != 0
        )
        moves |= column(table, "tap_dependency_table", 0) != 0
        moves &= (
            (steps > 0) & (steps <= _MAX_STEPS) & table.tap_side.isin(("hv", "mv", "lv")).to_numpy()
        )
        text = "A tap controller is left out, as its changer has no range of ratios"
        grid.note("skipped", text, name, is_ordered & ~moves)
        turns = column(table, "tap_step_degree", 0) % 180 != 0
        grid.note(
            "approximated", "A tap that moves keeps its angle", name, is_ordered & moves & turns
        )
        usable += [
            by_transformer[name, place] for place in np.flatnonzero(is_ordered & moves).tolist()
        ]
    return usable


def _has_type(table: Any, kinds: tuple[str, ...]) -> Any:
    if "tap_changer_type" not in table:
        return np.ones(len(table), dtype=bool)
    return table.tap_changer_type.isin(kinds).to_numpy(bool)


def note_idle_taps(grid: PandapowerGrid) -> None:
    """Warn of tap positions that pandapower 3 passes over, though they look as if they count."""
    for name in ("trafo", "trafo3w"):
        table = grid.net[name]
        is_off_neutral = np.abs(column(table, "tap_pos") - column(table, "tap_neutral")) > 0
        acts = _has_type(table, ("Ratio", "Symmetrical", "Ideal"))
        acts |= column(table, "tap_dependency_table", 0) != 0
        text = "As in pandapower, a tap position has no effect where tap_changer_type is empty"
        grid.note("doubtful", text, name, is_off_neutral & ~acts & is_on(table))


def _changer(
    grid: PandapowerGrid, order: _TapOrder, sections: list[dict[str, Any]]
) -> dict[str, Any]:
    tap_side = grid.net[order.table].tap_side.iloc[order.place]
    branch = grid.branch_row(order.table, order.place, tap_side)
    within = branch - grid.branch_row(order.table, 0)
    steps = {name: np.array([one[name][within] for one in sections]) for name in sections[0]}
    # A transformer, and its high-voltage leg, run from that side. The other legs run from the star.
    runs_from_star = order.table == "trafo3w" and tap_side != "hv"
    return stepped_changer(
        branch,
        TapControl.VOLTAGE,
        steps,
        order.is_continuous,
        controlled_bus=grid.rows(order.table, f"{order.side}_bus")[order.place],
        holds_tap_side=order.side != tap_side if runs_from_star else order.side == "hv",
        band_low=order.band_pu[0],
        band_high=order.band_pu[1],
    )


def read_shunts(grid: PandapowerGrid, controllers: Iterable[StoredObject]) -> Shunts:
    """Banks, then the admittance of wards, of star points and of SVCs that do not regulate."""
    net = grid.net
    shunts = _controlled(grid, _banks(grid), controllers)
    for kind in ("ward", "xward"):
        table = net[kind]
        ward = Shunts.of(
            bus=grid.rows(kind),
            p_mw=column(table, "pz_mw", 0),
            q_mvar=-column(table, "qz_mvar", 0),
            in_service=is_on(table),
        )
        shunts = shunts.extended(ward)
    star_mva = grid.passive.star_shunts_mva()
    stars = Shunts.of(bus=grid.star_rows, p_mw=star_mva.real, q_mvar=star_mva.imag)
    rows = grid.rows("svc")
    siemens = thyristor_siemens(net.svc, column(net.svc, "thyristor_firing_angle_degree"))
    svcs = Shunts.of(
        bus=rows, q_mvar=siemens * grid.buses.base_kv[rows] ** 2, in_service=is_on(net.svc)
    )
    is_fixed = column(net.svc, "controllable", 1) == 0
    return shunts.extended(stars.taken(star_mva != 0)).extended(svcs.taken(is_fixed))


def _banks(grid: PandapowerGrid) -> Shunts:
    table = grid.net.shunt
    rows = grid.rows("shunt")
    kv = grid.buses.base_kv[rows]
    scale = (kv / column(table, "vn_kv", kv)) ** 2
    step_mva = column(table, "p_mw", 0) + 1j * column(table, "q_mvar", 0)
    ids = np.where(
        column(table, "step_dependency_table", 0), column(table, "id_characteristic_table"), np.nan
    )
    step = column(table, "step", 1)
    last = column(table, "max_step", 1).clip(0, _MAX_STEPS)
    taken_mva = np.zeros(len(table), dtype=np.complex128)
    blocks = []
    for row in range(len(table)):
        steps = np.append(step[row], np.arange(1, last[row] + 1))
        mva = scale[row] * (
            steps * step_mva[row] if np.isnan(ids[row]) else _tabled(grid, ids[row], steps)
        )
        taken_mva[row] = mva[0]
        blocks.append(bank_blocks(-mva[1:].imag))
    return Shunts.of(
        bus=rows,
        p_mw=taken_mva.real,
        q_mvar=-taken_mva.imag,
        control=np.where(last > 1, ShuntControl.LOCKED, ShuntControl.FIXED),
        blocks=blocks,
        in_service=is_on(table),
    )


def _tabled(grid: PandapowerGrid, curve_id: float, steps: Floats) -> Complexes:
    table = grid.net.shunt_characteristic_table
    table = table[table.id_characteristic == curve_id].set_index("step").reindex(steps)
    return np.asarray(column(table, "p_mw", 0) + 1j * column(table, "q_mvar", 0))


def _controlled(grid: PandapowerGrid, banks: Shunts, controllers: Iterable[StoredObject]) -> Shunts:
    net = grid.net
    for _, stated in (one for one in controllers if one.kind == _SHUNT_CONTROLLER):
        (row,) = net.shunt.index.get_indexer([stated["shunt_index"]])
        (held,) = net.bus.index.get_indexer([stated["controlled_bus"]])
        if row >= 0 and not banks.blocks[row]:
            grid.note(
                "approximated",
                "Banks whose steps do not add Mvar one way are locked",
                "shunt",
                [row],
            )
        elif row >= 0:
            banks = banks.changed(
                row,
                control=ShuntControl.STEPPED,
                controlled_bus=-1 if held == banks.bus[row] else held,
                vm_low_pu=stated["vm_set_pu"] - stated["tol"],
                vm_high_pu=stated["vm_set_pu"] + stated["tol"],
            )
    return banks
