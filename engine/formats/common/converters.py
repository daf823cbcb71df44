"""DC converters and FACTS devices, as the fixed injections that stand in for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Bools, Complexes, Ints
from engine.network.model import Injections, Network
from engine.network.topology import Topology

_TIE_PU = 1e-4
_BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi  # no-load DC voltage over AC line voltage


@dataclass(frozen=True)
class Injection:
    """Power into a bus row.

    With `mvar_range`, the file leaves the Mvar to a controller. They are then what balances the
    bus at the stored voltages, within that range, and `mva` only holds the fallback.
    """

    bus: int
    mva: complex
    mvar_range: tuple[float, float] | None = None
    name: str = ""


@dataclass(frozen=True)
class Bridge:
    """A line-commutated converter of `count` six-pulse bridges in series."""

    count: float
    ac_kv: float  # on the valve side
    r_ohm: float
    x_ohm: float
    least_angle_deg: float
    has_capacitor: bool

    def injection(self, bus: int, dc_kv: float, current_ka: float) -> Injection:
        """A series capacitor lowers the Mvar by an amount that only the stored solution shows."""
        mva = self._ac_mva(dc_kv, current_ka)
        return Injection(bus, mva, (1.25 * mva.imag, 0.0) if self.has_capacitor else None)

    def _ac_mva(self, dc_kv: float, current_ka: float) -> complex:
        """The power into the AC bus. A rectifier's current is positive, an inverter's negative."""
        if current_ka == 0:
            return 0j
        size_ka = abs(current_ka)
        inner_kv = abs(dc_kv) + 2 * self.count * self.r_ohm * current_ka
        drop_kv = 3 / math.pi * self.count * self.x_ohm * size_ka
        # Where the stored tap gives too little voltage, the tap changer would raise it.
        least_kv = (inner_kv + drop_kv) / np.cos(np.radians(self.least_angle_deg))
        no_load_kv = max(_BRIDGE_RATIO * self.count * self.ac_kv, least_kv)
        start, end = np.arccos(
            np.clip(np.array([drop_kv, -drop_kv]) + inner_kv, 0, None) / no_load_kv
        )
        if end - start > 1e-6:
            turned = 2 * (end - start) + np.sin(2 * start) - np.sin(2 * end)
            tangent = turned / (np.cos(2 * start) - np.cos(2 * end))
        else:
            tangent = np.tan(start)
        return -complex(inner_kv * current_ka, inner_kv * size_ka * tangent)


def link_current_ka(power_mw: float, held_kv: float, r_ohm: float) -> float:
    """The current at which `(held_kv + r_ohm * current) * current` is the power; NaN if none."""
    return float(2 * power_mw / (held_kv + np.sqrt(held_kv * held_kv + 4 * r_ohm * power_mw)))


def with_injections(network: Network, injections: Sequence[Injection]) -> Network:
    if not injections:
        return network
    buses = network.buses
    fixed_mva = np.array([each.mva for each in injections], dtype=np.complex128)
    given = _with_fixed(network, injections, fixed_mva)
    if np.ptp(buses.va_deg[~buses.is_internal]) == 0:  # A flat start says nothing of the Mvar.
        return given
    node = _nodes(network)
    lacking_mvar = -np.bincount(node, stored_surplus_mva(given).imag)
    for row, each in enumerate(injections):
        if each.mvar_range:
            step = (
                np.clip(each.mva.imag + lacking_mvar[node[each.bus]], *each.mvar_range)
                - each.mva.imag
            )
            fixed_mva[row] += 1j * step
            lacking_mvar[node[each.bus]] -= step
    return _with_fixed(network, injections, fixed_mva)


def _is_tie(network: Network) -> Bools:
    return np.asarray(np.hypot(network.branches.r_pu, network.branches.x_pu) <= _TIE_PU)


def _nodes(network: Network) -> Ints:
    """By bus, a label that buses joined by ties share."""
    return Topology(network, branches_out=np.flatnonzero(~_is_tie(network))).island


def _with_fixed(network: Network, injections: Sequence[Injection], mva: Complexes) -> Network:
    added = Injections.of(
        bus=[each.bus for each in injections],
        name=[each.name for each in injections],
        p_mw=mva.real,
        q_mvar=mva.imag,
    )
    return replace(network, injections=network.injections.extended(added))


def stored_surplus_mva(network: Network) -> Complexes:
    """By bus, what is put in less what is taken out, at the stored voltages and outputs.

    The flow in a tie of next to no impedance cannot be told from voltages, so it is left out.
    """
    buses, branches, units = network.buses, network.branches, network.units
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
    start, end = branches.from_bus[rows], branches.to_bus[rows]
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
