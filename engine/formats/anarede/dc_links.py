"""Two-terminal DC links, as injections at their scheduled power."""

from collections.abc import Iterator

import numpy as np

from engine.core.arrays import Ints
from engine.formats.anarede.deck import Block, Deck
from engine.formats.common.converters import Bridge, Injection, link_current_ka
from engine.formats.common.origin import BusIndex
from engine.network.model import Buses, BusKind


def _rows_in(block: Block, key: str, naming: Block, field: str) -> Ints:
    """For each line of `naming`, the line of `block` whose `key` is its `field`."""
    rows = {number: row for row, number in enumerate(block.whole(key).tolist())}
    numbers = naming.whole(field, 1)
    found = np.array([rows.get(number, -1) for number in numbers.tolist()], dtype=np.int64)
    naming.origin.require(found >= 0, field, numbers, f"{block.origin.element} does not have it")
    return found


def dc_links(deck: Deck, buses: Buses, index: BusIndex) -> Iterator[list[Injection]]:
    """One converter sets the power or the current, and one DC bus the voltage."""
    links, nodes, lines = (deck.block(name) for name in ("DELO", "DCBA", "DCLI"))
    converters, controls = deck.block("DCNV"), deck.block("DCCV")
    node_link = _rows_in(links, "link", nodes, "link")
    node = _rows_in(nodes, "bus", converters, "CC")
    control = _rows_in(controls, "converter", converters, "converter")
    line_link = node_link[_rows_in(nodes, "bus", lines, "from")]
    r_ohm = np.bincount(line_link, lines.numbers("R"), len(links))
    node_kv = np.abs(nodes.numbers("Vd", links.numbers("kV")[node_link]))[node]
    holds_voltage = (nodes.codes("type") == "1")[node]
    is_slack = (controls.codes("slack") == "F")[control]
    sets_current = (controls.codes("control") == "C")[control]
    order = np.abs(controls.numbers("Vsp"))[control]
    sign = np.where(converters.codes("type") == "R", 1.0, -1.0)
    bridges, bus = _bridges(converters, controls, control), converters.buses("CA", index)
    for link in np.flatnonzero(links.is_on()).tolist():
        ends = np.flatnonzero(node_link[node] == link)
        if len(ends) != 2 or sign[ends].sum():
            raise links.origin.error(link, "the link needs one rectifier and one inverter")
        leader, holder = ends[np.argmin(is_slack[ends])], ends[np.argmax(holds_voltage[ends])]
        to_end_ohm = {end: (end != holder) * sign[end] * r_ohm[link] for end in ends}
        current_ka = (
            order[leader] / 1000
            if sets_current[leader]
            else link_current_ka(order[leader], node_kv[holder], to_end_ohm[leader])
        )
        dc_kv = {end: node_kv[holder] + to_end_ohm[end] * current_ka for end in ends}
        injections = [bridges[e].injection(bus[e], dc_kv[e], sign[e] * current_ka) for e in ends]
        if not np.isfinite([each.mva for each in injections]).all():
            raise links.origin.error(link, "no operating point fits these settings")
        if (buses.kind[bus[ends]] != BusKind.ISOLATED).all():
            yield injections


def _bridges(converters: Block, controls: Block, control: Ints) -> list[Bridge]:
    """The taps are taken to hold each converter at its scheduled angle."""
    base_ohm = converters.numbers("Vfs", None) ** 2 / converters.numbers("Snt", None)
    columns = (
        converters.numbers("bridges", 1),
        converters.numbers("Xc") / 100 * base_ohm,
        controls.numbers("Dsp")[control],
        converters.numbers("CCC") > 0,
    )
    return [Bridge(count, 0.0, 0.0, *rest) for count, *rest in zip(*columns, strict=True)]
