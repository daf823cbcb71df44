"""A network with every feature of the model, and a check of a solution from first principles."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from engine.network.model import Branches, Units
from engine.powerflow.model.equations import Mode
from tests.support import random_network, with_sums


def awkward_network(seed, islands=1):
    """Jumpers, voltage-dependent loads, shunts, tight Mvar limits and a shared remote control."""
    plain, rng = random_network(seed, 14, loops=6, islands=islands, generators=4), _rng(seed)
    size, branches, units = len(plain.buses), plain.branches, plain.units
    drawn = {
        name: rng.uniform(0, 3, size)
        for part in ("load_current", "load_admittance", "shunt", "fixed")
        for name in (f"{part}_mw", f"{part}_mvar")
    }
    loads = np.flatnonzero(plain.buses.kind[:14] == 1)
    jumpers = Branches.of(from_bus=loads[:2], to_bus=loads[1:3], circuit="J", x_pu=0.0)
    feeds = Branches.of(from_bus=units.bus[1:3], to_bus=loads[3], circuit="F", x_pu=0.03)
    more = Units.of(bus=[units.bus[3], loads[4]], id="2", p_mw=4.0, q_mvar=2.0, p_max_mw=20.0)
    units = units.changed([1, 2], remote_bus=loads[3], vm_setpoint_pu=1.01).extended(more)
    units = units.changed(-2, vm_setpoint_pu=units.vm_setpoint_pu[3])
    limit = rng.uniform(5, 40, len(units))
    return replace(
        with_sums(plain, **drawn),
        branches=replace(branches, b_pu=0.02, to_shunt_pu=-0.01j).extended(feeds).extended(jumpers),
        units=replace(units, q_min_mvar=-limit, q_max_mvar=limit),
    )


def _rng(seed):
    return np.random.default_rng([seed, 1])


def without(network, branches=(), units=()):
    return replace(
        network,
        branches=network.branches.changed([b for b in branches if b >= 0], in_service=False),
        units=network.units.changed([u for u in units if u >= 0], in_service=False),
    )


def assert_obeys_physics(network, solutions, case=0):
    """Ohm's law on each branch, the balance of each bus, and each unit within its limits."""
    branches, units = network.branches, network.units
    voltage, closed = solutions.voltage_pu[case], solutions.closed[case]
    sent, back, output = solutions.from_mva[case], solutions.to_mva[case], solutions.unit_mva[case]
    start, end = voltage[branches.from_bus], voltage[branches.to_bus]
    inner = start / (branches.tap * np.exp(1j * np.radians(branches.shift_deg)))
    through = []
    for mva, at_bus, at_line, shunt in (
        (sent, start, inner, branches.from_shunt_pu),
        (back, end, end, branches.to_shunt_pu),
    ):
        series = (mva / network.base_mva - abs(at_bus) ** 2 * shunt.conj())[closed]
        through.append((series / at_line[closed]).conj() - (0.5j * branches.b_pu * at_line)[closed])
    impedance = (branches.r_pu + 1j * branches.x_pu)[closed]
    assert_allclose(through[0], -through[1], atol=1e-9)
    assert_allclose(through[0] * impedance, (inner - end)[closed], atol=1e-9)
    assert not sent[~closed].any()

    vm = abs(voltage)
    left = (
        network.totals.load_mw
        - network.totals.fixed_mw
        + 1j * (network.totals.load_mvar - network.totals.fixed_mvar)
    ) * (vm > 0)
    left += (network.totals.load_current_mw + 1j * network.totals.load_current_mvar) * vm
    left += (network.totals.load_admittance_mw + 1j * network.totals.load_admittance_mvar) * vm**2
    left += (network.totals.shunt_mw - 1j * network.totals.shunt_mvar) * vm**2
    for rows, mva in ((branches.from_bus, sent), (branches.to_bus, back), (units.bus, -output)):
        np.add.at(left, rows, mva)
    assert_allclose(left, 0, atol=1e-5)

    mode = solutions.unit_mode[case]
    limited = (mode != Mode.REFERENCE) & (mode != Mode.PQ)
    within = np.clip(output.imag, units.q_min_mvar, units.q_max_mvar)
    assert_allclose(output.imag[limited], within[limited], atol=1e-4)
    for held, bus in ((mode == Mode.PV, units.bus), (mode == Mode.PV_REMOTE, units.remote_bus)):
        target = np.where(bus < 0, units.bus, bus)[held]
        assert_allclose(vm[target], units.vm_setpoint_pu[held], atol=1e-7)
