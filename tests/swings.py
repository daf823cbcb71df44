"""What the stability and transfer tests share, with a plain second reading of the simulator."""

import functools
import tomllib

import numpy as np
from scipy.integrate import solve_ivp

from engine.dynamics.initial_state import base_point
from engine.dynamics.simulation import Simulator
from engine.network.edits import Switch, apply_edits
from engine.network.model import BusKind
from engine.network.names import find_bus
from engine.powerflow.model.admittance import bus_admittance
from engine.powerflow.solver import solver_for
from engine.studies import stability
from engine.studies.framework.files import read_study
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.framework.transient.machine_data import machine_data
from tests.support import ROOT, SAMPLES, network_of

CASES = tomllib.loads((ROOT / "tests" / "cases" / "transfer.toml").read_text())


@functools.cache
def sample(name):
    return read_study(SAMPLES / "studies" / f"{name}.toml")


def simulators(network, settings):
    settings = stability.Settings.parse(settings) if isinstance(settings, dict) else settings
    found = FaultSet(network, settings)
    return [Simulator(found.machines, base_point(network), fault) for fault in found.faults]


def one_machine(p_mw=100.0, clearing_s=0.1, inertia_s=5.0):
    """A machine at bus 2 with X'd = 0.2, and two lines of X = 0.4 to an infinite bus."""
    network = network_of(
        [(1, 2), (1, 2)],
        buses={"kind": [BusKind.REFERENCE, BusKind.PV]},
        branches={"x_pu": 0.4},
        units={"bus": [0, 1], "p_mw": [0.0, p_mw], "p_min_mw": [-900, 0], "p_max_mw": [900, 400]},
    )
    machine = {"bus": 2, "inertia_s": inertia_s, "transient_x_pu": 0.2}
    return network, {
        "dynamics": [{"bus": 1, "inertia_s": 0}, machine],
        "faults": [{"bus": 2, "open": "1-2:1"}],
        "clearing_s": clearing_s,
    }


def equal_areas(p_mw, clearing_s, inertia_s=5.0):
    """The closed form for `one_machine`: the margin in pu radians, and the critical time."""
    power, inertia = p_mw / 100, 2 * inertia_s / (120 * np.pi)
    terminal = np.exp(1j * np.arcsin(power * 0.2))
    emf = terminal + (terminal - 1)  # X'd equals the two lines in parallel.
    start, peak = np.angle(emf), abs(emf) / 0.6
    limit = np.pi - np.arcsin(power / peak)
    cleared = start + power * clearing_s**2 / (2 * inertia)
    margin = peak * (np.cos(cleared) - np.cos(limit)) - power * (limit - start)
    critical = np.arccos(power / peak * (limit - start) + np.cos(limit))
    return margin, np.sqrt(2 * inertia * (critical - start) / power)


def plain_spread(network, settings, bus, opened, clearing_s):
    """The widest rotor angle against time: every unit apart, dense matrices, adaptive steps."""
    data = machine_data(network, settings).by_unit
    units, flow, rows = network.units, solver_for(network).base, list(data)
    size = np.array([data[u].base_mva or units.base_mva[u] for u in rows]) / network.base_mva
    x_pu = np.array([data[u].transient_x_pu or units.source_x_pu[u] for u in rows]) / size
    own_size = units.base_mva[rows] / network.base_mva
    z_pu = 1j * x_pu + (units.source_r_pu + units.step_up_pu)[rows] / own_size
    inertia, damping = (
        np.array([getattr(data[u], key) for u in rows]) * size / (2 * np.pi * network.frequency_hz)
        for key in ("inertia_s", "damping_pu")
    )
    voltage, output, at = flow.voltage_pu[0], flow.unit_mva[0, rows] / 100, units.bus[rows]
    emf = voltage[at] + z_pu * np.conj(output / voltage[at])
    mechanical = (emf * output / voltage[at]).real
    feeds = np.zeros((len(voltage), len(rows)), dtype=complex)
    feeds[at, np.arange(len(rows))] = 1 / z_pu
    shunts = (feeds @ emf - bus_admittance(network) @ voltage) / voltage

    def rates_on(state_of_network, earthed):
        matrix = bus_admittance(state_of_network).toarray() + np.diag(shunts)
        kept = np.setdiff1d(np.arange(len(voltage)), earthed)
        response = np.zeros_like(feeds)
        response[kept] = np.linalg.solve(matrix[np.ix_(kept, kept)], feeds[kept])

        def rates(_, state):
            angle, speed = state.reshape(2, -1)
            own = abs(emf) * np.exp(1j * angle)
            power = (own * np.conj((own - response[at] @ own) / z_pu)).real
            return np.append(speed, (mechanical - power - damping * speed) / (2 * inertia))

        return rates

    after = apply_edits(network, [Switch(equipment=opened, in_service=False)])
    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-9, "dense_output": True}
    rest = np.append(np.angle(emf), np.zeros(len(rows)))
    during = solve_ivp(
        rates_on(network, [find_bus(network, bus)]), (0, clearing_s), rest, **options
    )
    cleared = solve_ivp(rates_on(after, []), (clearing_s, 3), during.y[:, -1], **options)
    return lambda time_s: np.ptp(cleared.sol(time_s)[: len(rows)], axis=0)
