"""The three kinds of DC line, as injections at their scheduled power."""

from collections.abc import Iterator

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.formats.common.converters import Bridge, Injection, link_current_ka
from engine.formats.common.origin import BusIndex
from engine.formats.psse.deck import Deck
from engine.formats.psse.records import Line, Records
from engine.network.model import Buses, BusKind

_POWER_CONTROL = 1
_HOLDS_DC_VOLTAGE, _HOLDS_AC_VOLTAGE = 1, 1
_LEAST_OHM = 1e-4
_ITERATIONS = 50


def dc_lines(deck: Deck, buses: Buses, index: BusIndex) -> Iterator[list[Injection]]:
    """The injections of each line that runs."""
    readers = {
        "two-terminal DC line": _two_terminal,
        "VSC DC line": _voltage_source,
        "multi-terminal DC line": _multi_terminal,
    }
    for kind, read in readers.items():
        for first, *lines in deck.sections[kind]:
            head = deck.records(kind, [first])
            if not head.code("MDC", (0, 1, 2), default=int(kind == "VSC DC line"))[0]:
                continue
            injections = read(deck, head, lines, buses, index)
            if not np.isfinite([each.mva for each in injections]).all():
                raise head.origin.error(0, "no operating point fits these settings")
            if injections and all(buses.kind[each.bus] != BusKind.ISOLATED for each in injections):
                yield injections


def _bridges(converters: Records, rows: Ints, buses: Buses) -> list[Bridge]:
    ratio = converters.positive("TR", 1.0) / converters.positive("TAP", 1.0)
    columns = (
        converters.positive("NB", None),
        buses.vm_pu[rows] * converters.positive("EBAS", None) * ratio,
        converters.numbers("RC"),
        converters.numbers("XC"),
        converters.numbers("ANMN"),
        converters.numbers("XCAP") > 0,
    )
    return [Bridge(*values) for values in zip(*columns, strict=True)]


def _commutated(
    converters: Records, dc_kv: Floats, current_ka: Floats, buses: Buses, index: BusIndex
) -> list[Injection]:
    rows = converters.buses("IB", index)
    return [
        bridge.injection(row, kv, ka)
        for row, bridge, kv, ka in zip(
            rows, _bridges(converters, rows, buses), dc_kv, current_ka, strict=True
        )
    ]


def _two_terminal(
    deck: Deck, head: Records, lines: list[Line], buses: Buses, index: BusIndex
) -> list[Injection]:
    """VSCHD is held RCOMP ohms from the inverter. A negative SETVL is the inverter's power."""
    order, r_ohm, compound_ohm = (head.numbers(name)[0] for name in ("SETVL", "RDC", "RCOMP"))
    held_kv = head.positive("VSCHD", None)[0]
    to_ends_ohm = np.array([r_ohm - compound_ohm, -compound_ohm])
    if head.whole("MDC")[0] == _POWER_CONTROL:
        current_ka = link_current_ka(abs(order), held_kv, to_ends_ohm[int(order < 0)])
    else:
        current_ka = abs(order) / 1000
    dc_kv = held_kv + to_ends_ohm * current_ka
    converters = deck.records("converter", lines)
    return _commutated(converters, dc_kv, np.array([current_ka, -current_ka]), buses, index)


def _voltage_source(
    deck: Deck, head: Records, lines: list[Line], buses: Buses, index: BusIndex
) -> list[Injection]:
    """One converter holds the DC voltage. The other feeds DCSET MW into its AC bus."""
    converters = deck.records("VSC converter", lines)
    role, setting = converters.code("TYPE", (0, 1, 2)), converters.numbers("DCSET")
    if not role.all():
        return []
    if role[0] == role[1]:
        raise converters.origin.error(1, "TYPE must be 1 at one converter and 2 at the other")
    holder = int(role[1] == _HOLDS_DC_VOLTAGE)
    held_kv, fed_mw, current_ka = setting[holder], setting[1 - holder], 0.0
    fixed, per_amp, least = (converters.numbers(name) for name in ("ALOSS", "BLOSS", "MINLOSS"))
    for _ in range(5):
        loss_mw = np.maximum(fixed + per_amp * 1000 * abs(current_ka), least) / 1000
        current_ka = link_current_ka(fed_mw + loss_mw[1 - holder], held_kv, -head.numbers("RDC")[0])
    p_mw = np.full(2, fed_mw)
    p_mw[holder] = -held_kv * current_ka - loss_mw[holder]
    is_free = converters.code("MODE", (1, 2)) == _HOLDS_AC_VOLTAGE
    factor = np.where(is_free, 1.0, converters.numbers("ACSET", 1.0))
    q_mvar = p_mw * np.tan(np.arccos(factor))
    limits = zip(converters.numbers("MINQ", -9999), converters.numbers("MAXQ", 9999), strict=True)
    return [
        Injection(row, complex(p_mw[end], q_mvar[end]), span if is_free[end] else None)
        for end, (row, span) in enumerate(zip(converters.buses("IBUS", index), limits, strict=True))
    ]


def _multi_terminal(
    deck: Deck, head: Records, lines: list[Line], buses: Buses, index: BusIndex
) -> list[Injection]:
    """A DC load flow, in which VCONV and VCONVN hold the voltage of their poles."""
    count, node_count = (abs(head.whole(name)[0]) for name in ("NCONV", "NDCBS"))
    converters = deck.records("multi-terminal converter", lines[:count])
    nodes = deck.records("DC bus", lines[count : count + node_count])
    ac_bus, order = converters.whole("IB", None), converters.numbers("SETVL")
    at_node = ac_bus[:, None] == nodes.whole("IB")
    converters.origin.require(at_node.any(axis=1), "IB", ac_bus, "no DC bus names that bus")
    holds = np.isin(ac_bus, [head.whole("VCONV")[0], head.whole("VCONVN")[0]])
    head.origin.require([holds.any()], "VCONV", head.whole("VCONV"), "no converter is at that bus")
    node = at_node.argmax(axis=1)
    conductance = _conductances(deck.records("DC link", lines[count + node_count :]), nodes)
    equations = conductance.copy()
    equations[node[holds]] = np.eye(node_count)[node[holds]]
    if not np.isfinite(equations).all():
        raise head.origin.error(0, "no operating point fits these settings")
    inverse, kv = np.linalg.pinv(equations), np.full(node_count, abs(order[holds][0]))
    for _ in range(_ITERATIONS):
        current_ka = order / (kv[node] if head.whole("MDC")[0] == _POWER_CONTROL else 1000)
        kv = inverse @ np.bincount(node, np.where(holds, np.abs(order), current_ka), node_count)
    current_ka = np.where(holds, (conductance @ kv)[node], current_ka)
    return _commutated(converters, kv[node], current_ka, buses, index)


def _conductances(links: Records, nodes: Records) -> Floats:
    index = BusIndex(nodes.whole("IDC", None), nodes.origin)
    identity = np.eye(len(nodes))
    incidence = identity[links.buses("IDC", index)] - identity[links.buses("JDC", index)]
    siemens = 1 / np.maximum(links.numbers("RDC", None), _LEAST_OHM)
    return np.asarray(incidence.T @ (siemens[:, None] * incidence))
