"""What converters and compensators supply at the stored voltages, where a file does not say."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools, Complexes
from engine.network.links import DcLink, Lcc, LccConverter, Terminal
from engine.network.model import Network
from engine.network.topology import Topology

_TIE_PU = 1e-4
_AT_SET_POINT_PU = 1e-3
_BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi  # no-load DC voltage over AC line voltage


def link_current_ka(power_mw: float, held_kv: float, r_ohm: float) -> float:
    """The current at which `(held_kv + r_ohm * current) * current` is the power; NaN if none."""
    return float(2 * power_mw / (held_kv + np.sqrt(held_kv * held_kv + 4 * r_ohm * power_mw)))


def scheduled_point(link: Lcc) -> tuple[tuple[float, float], tuple[float, float]]:
    """The DC kV and kA of the rectifier, then of the inverter, whose current is negative."""
    rectifier_ohm = link.r_ohm - link.compounding_ohm
    inverter_ohm = -link.compounding_ohm
    current_ka = link.order_ka
    if link.order_mw is not None:
        to_order_ohm = inverter_ohm if link.order_is_at_inverter else rectifier_ohm
        current_ka = link_current_ka(link.order_mw, link.dc_kv, to_order_ohm)
    return (
        (link.dc_kv + rectifier_ohm * current_ka, current_ka),
        (link.dc_kv + inverter_ohm * current_ka, -current_ka),
    )


def _inner_and_drop_kv(
    converter: LccConverter, dc_kv: float, current_ka: float
) -> tuple[float, float]:
    inner_kv = abs(dc_kv) + 2 * converter.bridges * converter.r_ohm * current_ka
    return inner_kv, 3 / math.pi * converter.bridges * converter.x_ohm * abs(current_ka)


def tap_for_angle(
    converter: LccConverter, vm_pu: float, dc_kv: float, current_ka: float, angle_deg: float
) -> float:
    """The tap at which the converter works at this firing or extinction angle."""
    needed_kv = sum(_inner_and_drop_kv(converter, dc_kv, current_ka)) / np.cos(
        np.radians(angle_deg)
    )
    return float(_BRIDGE_RATIO * converter.bridges * vm_pu * converter.valve_kv / needed_kv)


def converter_mva(
    converter: LccConverter, vm_pu: float, dc_kv: float, current_ka: float
) -> complex:
    """The power into the AC bus. A rectifier's current is positive, an inverter's negative."""
    if current_ka == 0:
        return 0j
    inner_kv, drop_kv = _inner_and_drop_kv(converter, dc_kv, current_ka)
    # Where the stored tap gives too little voltage, the tap changer would raise it.
    highest_tap = tap_for_angle(converter, vm_pu, dc_kv, current_ka, converter.min_angle_deg)
    valve_kv = np.divide(vm_pu * converter.valve_kv, min(converter.tap, highest_tap))
    no_load_kv = _BRIDGE_RATIO * converter.bridges * valve_kv
    cosines = np.array([inner_kv + drop_kv, inner_kv - drop_kv]) / no_load_kv
    start, end = np.arccos(cosines.clip(0, 1))
    if end - start > 1e-6:
        turned = 2 * (end - start) + np.sin(2 * start) - np.sin(2 * end)
        tangent = turned / (np.cos(2 * start) - np.cos(2 * end))
    else:
        tangent = np.tan(start)
    return -complex(inner_kv * current_ka, inner_kv * abs(current_ka) * tangent)


def commutated_link(name: str, data: Lcc, buses: Sequence[int], vm_pu: Sequence[float]) -> DcLink:
    """A link at its schedule. The bus rows and their voltages are the rectifier's first."""
    terminals = []
    for end, converter in enumerate((data.rectifier, data.inverter)):
        mva = converter_mva(converter, vm_pu[end], *scheduled_point(data)[end])
        terminals.append(Terminal(int(buses[end]), mva.real, mva.imag))
    return DcLink(name, (terminals[0], terminals[1]), data)


class _Balance:
    """Hands out the Mvar that each bus lacks at the stored voltages."""

    def __init__(self, network: Network) -> None:
        self._node = Topology(network, branches_out=np.flatnonzero(~_is_tie(network))).island
        self._lacking_mvar = -np.bincount(self._node, stored_surplus_mva(network).imag)

    def mvar(self, bus: int, present: float, least: float, most: float) -> float:
        wanted = min(max(present + self._lacking_mvar[self._node[bus]], least), most)
        self._lacking_mvar[self._node[bus]] -= wanted - present
        return float(wanted)

    def link(self, link: DcLink) -> DcLink:
        if not link.in_service:
            return link
        ends = list(link.terminals)
        data = link.converters
        for place, end in enumerate(ends):
            if end.vm_setpoint_pu is not None:
                limits = end.q_min_mvar, end.q_max_mvar
            elif isinstance(data, Lcc) and (data.rectifier, data.inverter)[place].capacitor_ohm:
                limits = 1.25 * end.q_mvar, 0.0  # A series capacitor lowers the Mvar drawn.
            else:
                continue
            ends[place] = end._replace(q_mvar=self.mvar(end.bus, end.q_mvar, *limits))
        return replace(link, terminals=(ends[0], ends[1]))


def with_stored_mvar(
    network: Network,
    injection_ranges: Sequence[tuple[float, float]] = (),
    compensators: bool = False,
) -> Network:
    """Give each device that a controller sets the Mvar that balance its bus, within its range.

    Those are converters, the injections, for each of which a range is given, and on request the
    compensators. A file that stores a flat start says nothing of them.
    """
    buses = network.buses
    devices = network.compensators
    injections = network.injections
    regulating = np.flatnonzero(devices.in_service & devices.regulates & compensators).tolist()
    has_any = network.links or injection_ranges or len(regulating)
    if not has_any or np.ptp(buses.va_deg[~buses.is_internal]) == 0:
        return network
    balance = _Balance(network)
    links = tuple(balance.link(link) for link in network.links)
    device_mvar = devices.q_mvar.copy()
    free = [
        bus
        for bus, span in zip(injections.bus, injection_ranges, strict=False)
        if span[1] == np.inf
    ]
    for row in regulating:
        limits = _stored_range(network, row, is_beside_free=devices.bus[row] in free)
        device_mvar[row] = balance.mvar(devices.bus[row], device_mvar[row], *limits)
    injected_mvar = injections.q_mvar.copy()
    for row, limits in enumerate(injection_ranges):
        injected_mvar[row] = balance.mvar(injections.bus[row], injected_mvar[row], *limits)
    return replace(
        network,
        links=links,
        injections=replace(injections, q_mvar=injected_mvar),
        compensators=replace(devices, q_mvar=device_mvar),
    )


def _stored_range(network: Network, row: int, is_beside_free: bool) -> tuple[float, float]:
    """A compensator's Mvar range at the stored voltage.

    Beside an injection with no limit, the bus's balance cannot tell their shares apart. One that
    misses its set point must then be at a limit.
    """
    device = network.compensators.taken([row])
    vm_pu = network.buses.vm_pu
    scale = (vm_pu[device.bus] ** device.limit_exponent).item()
    least = scale * device.q_min_mvar.item()
    most = scale * device.q_max_mvar.item()
    held = device.bus if device.controlled_bus < 0 else device.controlled_bus
    above_pu = (vm_pu[held] - device.vm_setpoint_pu).item()
    if is_beside_free and abs(above_pu) > _AT_SET_POINT_PU:
        return (least, least) if above_pu > 0 else (most, most)
    return least, most


def _is_tie(network: Network) -> Bools:
    return np.asarray(np.hypot(network.branches.r_pu, network.branches.x_pu) <= _TIE_PU)


def stored_surplus_mva(network: Network) -> Complexes:
    """By bus, what is put in less what is taken out, at the stored voltages and outputs.

    The flow in a tie of next to no impedance cannot be told from voltages, so it is left out.
    """
    buses = network.buses
    branches = network.branches
    units = network.units
    totals = network.totals
    vm = buses.vm_pu
    voltage = vm * np.exp(1j * np.radians(buses.va_deg))
    surplus = (
        (totals.fixed_mw - totals.load_mw + 1j * (totals.fixed_mvar - totals.load_mvar))
        - (totals.load_current_mw + 1j * totals.load_current_mvar) * vm
        - (totals.load_admittance_mw + 1j * totals.load_admittance_mvar) * vm**2
        - (totals.shunt_mw - 1j * totals.shunt_mvar) * vm**2
    )
    np.add.at(surplus, units.bus, (units.p_mw + 1j * units.q_mvar) * units.in_service)
    rows = Topology(network).closed & ~_is_tie(network)
    start = branches.from_bus[rows]
    end = branches.to_bus[rows]
    inner = voltage[start] / (branches.tap * np.exp(1j * np.radians(branches.shift_deg)))[rows]
    current = (inner - voltage[end]) / (branches.r_pu + 1j * branches.x_pu)[rows]
    for bus, near, series, shunt in (
        (start, inner, current, branches.from_shunt_pu),
        (end, voltage[end], -current, branches.to_shunt_pu),
    ):
        flow = near * np.conj(series + 0.5j * branches.b_pu[rows] * near)
        np.subtract.at(
            surplus, bus, (flow + np.conj(shunt[rows]) * vm[bus] ** 2) * network.base_mva
        )
    return np.asarray(surplus)
