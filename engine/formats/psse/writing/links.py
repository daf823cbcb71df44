"""The records of two-terminal DC lines."""

import math
from collections.abc import Iterator

from engine.formats.psse.writing.fields import bus_numbers, distinct_names, record_lines
from engine.network.links import DcLink, Lcc, Terminal, Vsc, VscLosses
from engine.network.model import Network

_TAP_STEP = 0.00625
_ANY_KV = 500.0


def link_sections(network: Network) -> dict[str, list[str]]:
    """The lines of the two sections of DC lines."""
    commutated: list[str] = []
    others: list[str] = []
    names = distinct_names(link.name for link in network.links)
    for link, name in zip(network.links, names, strict=True):
        if isinstance(link.converters, Lcc):
            commutated += _commutated(network, link, name, link.converters)
        else:
            others += _voltage_source(network, link, name, link.converters or _lossy(link))
    return {"two-terminal DC line": commutated, "VSC DC line": others}


def link_caveats(network: Network) -> Iterator[str]:
    """What the records of the network's links cannot hold."""
    data = [link.converters for link in network.links]
    commutated = [one for one in data if isinstance(one, Lcc)]
    if any(not (one.rectifier.tap_step and one.inverter.tap_step) for one in commutated):
        yield (
            f"Converters' continuous taps are given steps of {_TAP_STEP} pu. They keep the angle "
            "within its range, and not at a set value."
        )
    if None in data:
        yield (
            f"DC links with no converter data are written as VSC lines of {_ANY_KV:g} kV with a "
            "fixed loss."
        )


def _commutated(network: Network, link: DcLink, name: str, data: Lcc) -> list[str]:
    sets_current = data.order_mw is None
    order = data.order_mw or 0.0
    lines = record_lines(
        "two-terminal DC line",
        NAME=name,
        MDC=link.in_service * (1 + sets_current),
        RDC=data.r_ohm,
        SETVL=1000 * data.order_ka if sets_current else order * (-1) ** data.order_is_at_inverter,
        VSCHD=data.dc_kv,
        RCOMP=data.compounding_ohm,
        DELTI=data.current_margin,
        METER="I",
        CCCITMX=20,
        CCCACC=1,
    )
    for end, converter in zip(link.terminals, (data.rectifier, data.inverter), strict=True):
        bus_kv = network.buses.base_kv[end.bus] or converter.valve_kv
        lines += record_lines(
            "converter",
            IB=network.buses.number[end.bus],
            NB=converter.bridges,
            ANMX=converter.max_angle_deg,
            ANMN=converter.min_angle_deg,
            RC=converter.r_ohm,
            XC=converter.x_ohm,
            EBAS=bus_kv,
            TR=converter.valve_kv / bus_kv,
            TAP=converter.tap,
            TMX=converter.max_tap,
            TMN=converter.min_tap,
            STP=converter.tap_step or _TAP_STEP,
            ID="1",
            XCAP=converter.capacitor_ohm,
        )
    return lines


def _lossy(link: DcLink) -> Vsc:
    """A DC side that gives the terminals' MW."""
    loss_kw = -1000 * sum(end.p_mw for end in link.terminals)
    return Vsc(0.0, _ANY_KV, 0, (VscLosses(loss_kw, 0.0, loss_kw), VscLosses()))


def _voltage_source(network: Network, link: DcLink, name: str, data: Vsc) -> list[str]:
    lines = record_lines(
        "VSC DC line", NAME=name, MDC=link.in_service, RDC=data.r_ohm, O1=max(link.owner, 1)
    )
    for place, (end, losses) in enumerate(zip(link.terminals, data.losses, strict=True)):
        holds_dc = place == data.holding_end
        lines += record_lines(
            "VSC converter",
            IBUS=network.buses.number[end.bus],
            TYPE=1 if holds_dc else 2,
            DCSET=data.dc_kv if holds_dc else end.p_mw,
            ALOSS=losses.fixed_kw,
            BLOSS=losses.kw_per_ampere,
            MINLOSS=losses.least_kw,
            PWF=1,
            REMOT=bus_numbers(network, end.controlled_bus),
            RMPCT=end.q_share,
            **_ac_control(end),
        )
    return lines


def _ac_control(end: Terminal) -> dict[str, float]:
    """A set point, a power factor or, with no MW to have one, two equal limits."""
    limits = {"MAXQ": end.q_max_mvar, "MINQ": end.q_min_mvar}
    if end.vm_setpoint_pu is not None:
        return {"MODE": 1, "ACSET": end.vm_setpoint_pu, **limits}
    if not end.p_mw:
        return {"MODE": 1, "ACSET": 1, "MAXQ": end.q_mvar, "MINQ": end.q_mvar}
    factor = abs(end.p_mw) / math.hypot(end.p_mw, end.q_mvar)
    return {"MODE": 2, "ACSET": -factor if end.p_mw * end.q_mvar < 0 else factor, **limits}
