"""The three kinds of DC line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats
from engine.errors import InputError
from engine.formats.common.converters import commutated_link, converter_mva, link_current_ka
from engine.formats.common.origin import BusIndex
from engine.formats.psse.deck import Deck
from engine.formats.psse.devices import StandIn
from engine.formats.psse.records import Line, Records
from engine.network.controls import Compensators
from engine.network.links import DcLink, Lcc, LccConverter, Terminal, Vsc, VscLosses
from engine.network.model import BusKind

_CURRENT_CONTROL = 2
_HOLDS_DC_VOLTAGE = 1
_HOLDS_AC_VOLTAGE = 1
_LEAST_OHM = 1e-4
_ITERATIONS = 50
_NO_POINT = "no operating point fits these settings"


def two_terminal_links(deck: Deck) -> tuple[tuple[DcLink, ...], Compensators]:
    """The links, and as compensators the voltage-source converters whose partner is out."""
    links = []
    compensators = Compensators.empty()
    for kind, read in (("two-terminal DC line", _commutated), ("VSC DC line", _voltage_source)):
        for first, *lines in deck.sections[kind]:
            head = deck.records(kind, [first])
            runs = bool(head.code("MDC", (0, 1, 2), default=int(kind == "VSC DC line"))[0])
            try:
                found = read(deck, head, lines)
            except InputError as error:
                if runs:
                    raise
                deck.note("read", f"A blocked DC line is left out, as it is incomplete. {error}")
                continue
            if isinstance(found, DcLink):
                links.append(replace(found, in_service=runs))
            elif runs:
                compensators = compensators.extended(found)
    return tuple(links), compensators


def _checked(link: DcLink, head: Records) -> DcLink:
    if not np.isfinite([(end.p_mw, end.q_mvar) for end in link.terminals]).all():
        raise head.origin.error(0, _NO_POINT)
    return link


def _converters(records: Records) -> list[LccConverter]:
    columns = (
        records.positive("NB", None),
        records.positive("EBAS", None) * records.positive("TR", 1.0),
        *(records.numbers(name) for name in ("RC", "XC", "ANMN", "ANMX")),
        records.positive("TAP", 1.0),
        records.numbers("TMN", 0.51),
        records.numbers("TMX", 1.5),
        records.numbers("STP", 0.00625),
        records.numbers("XCAP"),
    )
    return [LccConverter(*values) for values in np.array(columns).T.tolist()]


def _commutated(deck: Deck, head: Records, lines: list[Line]) -> DcLink:
    """A negative SETVL is the inverter's power."""
    records = deck.records("converter", lines)
    rectifier, inverter = _converters(records)
    order = head.number("SETVL")
    sets_current = head.number("MDC") == _CURRENT_CONTROL
    data = Lcc(
        rectifier,
        inverter,
        r_ohm=head.number("RDC"),
        dc_kv=float(head.positive("VSCHD", None)[0]),
        compounding_ohm=head.number("RCOMP"),
        order_mw=None if sets_current else abs(order),
        order_is_at_inverter=order < 0 and not sets_current,
        order_ka=abs(order) / 1000 if sets_current else 0.0,
        current_margin=head.number("DELTI"),
    )
    rows = records.buses("IB", deck.index).tolist()
    name = head.texts("NAME")[0]
    if head.number("MDC") and (records.labels("IC").any() or records.labels("IF").any()):
        deck.note(
            "approximated",
            f"DC line {name} measures its angle at another bus (IC) or moves an AC transformer "
            "(IF). Here it uses its own buses and taps.",
        )
    return _checked(commutated_link(name, data, rows, deck.buses.vm_pu[rows].tolist()), head)


def _voltage_source(deck: Deck, head: Records, lines: list[Line]) -> DcLink | Compensators:
    """One converter holds the DC voltage. The other feeds DCSET MW into its AC bus."""
    records = deck.records("VSC converter", lines)
    name = head.texts("NAME")[0]
    role = records.code("TYPE", (0, 1, 2))
    if not role.all():
        return _lone_converter(deck, head, records)
    if role[0] == role[1]:
        raise records.origin.error(1, "TYPE must be 1 at one converter and 2 at the other")
    holder = int(role[1] == _HOLDS_DC_VOLTAGE)
    setting = records.numbers("DCSET").tolist()
    losses = np.array([records.numbers(field) for field in ("ALOSS", "BLOSS", "MINLOSS")])
    first, second = (VscLosses(*values) for values in losses.T.tolist())
    data = Vsc(head.number("RDC"), setting[holder], holder, (first, second))
    terminals = _terminals(deck, records, _terminal_mw(data, setting[1 - holder]))
    if head.number("MDC", 1) and (records.numbers("SMAX").any() or records.numbers("IMAX").any()):
        text = f"The converters of DC line {name} keep their Mvar range, but not SMAX or IMAX."
        deck.note("approximated", text)
    return _checked(DcLink(name, terminals, data, int(head.labels("O1")[0])), head)


def _terminal_mw(link: Vsc, fed_mw: float) -> Floats:
    fixed_kw, kw_per_ampere, least_kw = np.array(link.losses).T
    holder = link.holding_end
    current_ka = 0.0
    for _ in range(10):
        loss_mw = np.maximum(fixed_kw + kw_per_ampere * 1000 * abs(current_ka), least_kw) / 1000
        current_ka = link_current_ka(fed_mw + loss_mw[1 - holder], link.dc_kv, -link.r_ohm)
    p_mw = np.full(2, fed_mw)
    p_mw[holder] = -link.dc_kv * current_ka - loss_mw[holder]
    return p_mw


def _terminals(deck: Deck, records: Records, p_mw: Floats) -> tuple[Terminal, Terminal]:
    rows = records.buses("IBUS", deck.index)
    holds_voltage = records.code("MODE", (1, 2)) == _HOLDS_AC_VOLTAGE
    setting = records.numbers("ACSET", 1.0)
    least = records.numbers("MINQ", -9999)
    most = records.numbers("MAXQ", 9999)
    q_mvar = np.where(holds_voltage, np.clip(0, least, most), p_mw * np.tan(np.arccos(setting)))
    remote = deck.remote_buses(records, "REMOT", rows)
    first, second = (
        Terminal(
            int(rows[end]),
            float(p_mw[end]),
            float(q_mvar[end]),
            float(setting[end]) if holds_voltage[end] and least[end] < most[end] else None,
            int(remote[end]),
            float(least[end]),
            float(most[end]),
            float(records.shares("RMPCT")[end]),
        )
        for end in (0, 1)
    )
    return first, second


def _lone_converter(deck: Deck, head: Records, records: Records) -> Compensators:
    name = head.texts("NAME")[0]
    is_on = records.whole("TYPE", 1) != 0
    devices = Compensators.empty()
    for end, runs in zip(_terminals(deck, records, np.zeros(2)), is_on, strict=True):
        if runs and end.vm_setpoint_pu is not None:
            devices = Compensators.of(
                bus=[end.bus],
                id=name,
                controlled_bus=end.controlled_bus,
                vm_setpoint_pu=end.vm_setpoint_pu,
                q_min_mvar=end.q_min_mvar,
                q_max_mvar=end.q_max_mvar,
                limit_exponent=0.0,
                q_share=end.q_share,
            )
    if head.number("MDC", 1) and is_on.any():
        rest = "holds its AC voltage, with no loss" if len(devices) else "supplies nothing"
        text = f"One converter of DC line {name} is out, so no MW flow. The other {rest}."
        deck.note("approximated", text)
    return devices


def multi_terminal_lines(deck: Deck) -> Iterator[StandIn]:
    """The converters of each line that runs, at their scheduled power."""
    for first, *lines in deck.sections["multi-terminal DC line"]:
        head = deck.records("multi-terminal DC line", [first])
        if not head.code("MDC", (0, 1, 2), default=0)[0]:
            continue
        name = head.texts("NAME")[0]
        count = abs(head.whole("NCONV")[0])
        records = deck.records("multi-terminal converter", lines[:count])
        rows = records.buses("IB", deck.index)
        if (deck.buses.kind[rows] == BusKind.ISOLATED).any():
            deck.note("skipped", f"Multi-terminal DC line {name} ends at a disconnected bus.")
            continue
        dc_kv, current_ka = _dc_flow(deck, head, records, lines[count:])
        deck.note(
            "approximated",
            f"Multi-terminal DC line {name} is a fixed injection at each converter, which "
            "responds to neither voltage nor outages.",
        )
        for end, converter in enumerate(_converters(records)):
            mva = converter_mva(converter, deck.buses.vm_pu[rows[end]], dc_kv[end], current_ka[end])
            if not np.isfinite(mva):
                raise head.origin.error(0, _NO_POINT)
            yield StandIn(rows[end], name, mva, (mva.imag, mva.imag))


def _dc_flow(
    deck: Deck, head: Records, converters: Records, lines: list[Line]
) -> tuple[Floats, Floats]:
    """The kV and kA of each converter. VCONV and VCONVN hold the voltage of their poles."""
    node_count = abs(head.whole("NDCBS")[0])
    nodes = deck.records("DC bus", lines[:node_count])
    ac_bus = converters.whole("IB", None)
    order = converters.numbers("SETVL")
    at_node = ac_bus[:, None] == nodes.whole("IB")
    converters.origin.require(at_node.any(axis=1), "IB", ac_bus, "no DC bus names that bus")
    holds = np.isin(ac_bus, [head.whole("VCONV")[0], head.whole("VCONVN")[0]])
    head.origin.require([holds.any()], "VCONV", head.whole("VCONV"), "no converter is at that bus")
    node = at_node.argmax(axis=1)
    conductance = _conductances(deck.records("DC link", lines[node_count:]), nodes)
    equations = conductance.copy()
    equations[node[holds]] = np.eye(node_count)[node[holds]]
    if not np.isfinite(equations).all():
        raise head.origin.error(0, _NO_POINT)
    inverse = np.linalg.pinv(equations)
    kv = np.full(node_count, abs(order[holds][0]))
    sets_current = head.number("MDC") == _CURRENT_CONTROL
    for _ in range(_ITERATIONS):
        current_ka = order / (1000 if sets_current else kv[node])
        kv = inverse @ np.bincount(node, np.where(holds, np.abs(order), current_ka), node_count)
    return kv[node], np.where(holds, (conductance @ kv)[node], current_ka)


def _conductances(links: Records, nodes: Records) -> Floats:
    index = BusIndex(nodes.whole("IDC", None), nodes.origin)
    identity = np.eye(len(nodes))
    incidence = identity[links.buses("IDC", index)] - identity[links.buses("JDC", index)]
    siemens = 1 / np.maximum(links.numbers("RDC", None), _LEAST_OHM)
    return np.asarray(incidence.T @ (siemens[:, None] * incidence))
