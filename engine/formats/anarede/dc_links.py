"""Two-terminal DC links."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.core.arrays import Ints
from engine.formats.anarede.deck import Block, Deck
from engine.formats.common.converters import commutated_link, scheduled_point, tap_for_angle
from engine.formats.common.limits import check_work
from engine.formats.common.origin import BusIndex
from engine.network.links import DcLink, Lcc, LccConverter
from engine.network.model import Buses


def _rows_in(block: Block, key: str, naming: Block, field: str) -> Ints:
    """For each line of `naming`, the line of `block` whose `key` is its `field`."""
    rows = {number: row for row, number in enumerate(block.whole(key).tolist())}
    numbers = naming.whole(field, 1)
    found = np.array([rows.get(number, -1) for number in numbers.tolist()], dtype=np.int64)
    naming.origin.require(found >= 0, field, numbers, f"{block.origin.element} does not have it")
    return found


def dc_links(deck: Deck, buses: Buses, index: BusIndex) -> Iterator[DcLink]:
    """One converter sets the power or the current, and one DC bus the voltage."""
    links, nodes, lines = (deck.block(name) for name in ("DELO", "DCBA", "DCLI"))
    converters = deck.block("DCNV")
    controls = deck.block("DCCV")
    check_work(deck.file_name, len(links) * len(converters), "DC links times converters")
    node_link = _rows_in(links, "link", nodes, "link")
    node = _rows_in(nodes, "bus", converters, "CC")
    control = _rows_in(controls, "converter", converters, "converter")
    line_link = node_link[_rows_in(nodes, "bus", lines, "from")]
    r_ohm = np.bincount(line_link, lines.numbers("R"), len(links)).astype(float).tolist()
    node_kv = np.abs(nodes.numbers("Vd", links.numbers("kV")[node_link]))[node]
    holds_voltage = (nodes.codes("type") == "1")[node]
    is_slack = (controls.codes("slack") == "F")[control]
    sets_current = (controls.codes("control") == "C")[control]
    order = np.abs(controls.numbers("Vsp"))[control].tolist()
    margin_ka = controls.numbers("Marg", 10.0)[control] / 100 * converters.numbers("Ino") / 1000
    is_inverter = converters.codes("type") != "R"
    bridges = _converters(converters, controls, control)
    bus = converters.buses("CA", index)
    for link, (name, runs) in enumerate(zip(_names(links), links.is_on().tolist(), strict=True)):
        ends = np.flatnonzero(node_link[node] == link)
        ends = ends[np.argsort(is_inverter[ends])]
        if is_inverter[ends].tolist() != [False, True]:
            if not runs:
                continue
            raise links.origin.error(link, "the link needs one rectifier and one inverter")
        leader = ends[np.argmin(is_slack[ends])]
        holder = ends[np.argmax(holds_voltage[ends])]
        data = Lcc(
            bridges[ends[0]],
            bridges[ends[1]],
            r_ohm=r_ohm[link],
            dc_kv=float(node_kv[holder]),
            compounding_ohm=0.0 if is_inverter[holder] else r_ohm[link],
            order_mw=None if sets_current[leader] else order[leader],
            order_is_at_inverter=bool(is_inverter[leader] and not sets_current[leader]),
            order_ka=order[leader] / 1000 if sets_current[leader] else 0.0,
        )
        vm_pu = buses.vm_pu[bus[ends]].tolist()
        data = _at_its_angles(data, vm_pu, margin_ka[ends[1]])
        found = commutated_link(name, data, bus[ends].tolist(), vm_pu)
        if np.isfinite([(end.p_mw, end.q_mvar) for end in found.terminals]).all():
            yield replace(found, in_service=runs)
        elif runs:
            raise links.origin.error(link, "no operating point fits these settings")


def _names(links: Block) -> list[str]:
    pairs = zip(links.texts("name"), links.texts("link"), strict=True)
    return [name or number for name, number in pairs]


def _at_its_angles(link: Lcc, vm_pu: list[float], margin_ka: float) -> Lcc:
    """A deck stores no converter tap, so each is the one that gives the scheduled angle."""
    points = scheduled_point(link)
    ends = []
    for converter, vm, point in zip((link.rectifier, link.inverter), vm_pu, points, strict=True):
        tap = tap_for_angle(converter, vm, *point, converter.target_angle_deg or 0.0)
        lowest = min(converter.min_tap or tap, tap)
        ends.append(
            converter._replace(tap=tap, min_tap=lowest, max_tap=max(converter.max_tap, tap))
        )
    current_ka = points[0][1]
    margin = min(margin_ka / current_ka, 1.0) if current_ka else 0.0
    return replace(link, rectifier=ends[0], inverter=ends[1], current_margin=float(margin))


def _converters(converters: Block, controls: Block, control: Ints) -> list[LccConverter]:
    valve_kv = converters.numbers("Vfs", None)
    angle_deg = controls.numbers("Dsp")[control]
    siemens = 2e-6 * np.pi * converters.numbers("Fr", 60.0) * converters.numbers("CCC")
    columns = {
        "bridges": converters.numbers("bridges", 1),
        "valve_kv": valve_kv,
        "r_ohm": np.zeros(len(converters)),
        "x_ohm": converters.numbers("Xc") / 100 * valve_kv**2 / converters.numbers("Snt", None),
        "min_angle_deg": np.minimum(controls.numbers("Dtn")[control], angle_deg),
        "max_angle_deg": np.maximum(controls.numbers("Dtm")[control], angle_deg),
        "min_tap": controls.numbers("Tmn")[control],
        "max_tap": controls.numbers("Tmx")[control],
        "capacitor_ohm": np.where(siemens > 0, 1 / siemens, 0.0),
        "target_angle_deg": angle_deg,
    }
    rows = np.array(list(columns.values())).T.tolist()
    return [LccConverter(**dict(zip(columns, row, strict=True))) for row in rows]
