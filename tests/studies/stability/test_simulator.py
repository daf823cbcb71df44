from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from engine.dynamics.clearing import critical_clearing_s
from engine.dynamics.initial_state import redispatched_point
from engine.dynamics.margins import estimated_margin, simulated_margin_mw
from engine.dynamics.sensitivity import parting_gradient
from engine.dynamics.simulation import Simulator
from engine.formats import read_network
from engine.network.edits import AddLine, apply_edits
from engine.network.model import Branches, Buses
from engine.studies import run_study, stability
from tests.support import PUBLIC, needs_public, random_network, with_sums
from tests.swings import CASES, equal_areas, one_machine, plain_spread, sample, simulators


@pytest.mark.parametrize("name", CASES["clearing_s"])
def test_critical_clearing_times(name):
    found = [
        critical_clearing_s(one) for one in simulators(sample(name).network, sample(name).settings)
    ]
    expected = [
        None if time == "none" else pytest.approx(time, abs=0.002)
        for time in CASES["clearing_s"][name]
    ]
    assert found == expected


def test_the_critical_time_is_the_first_unstable_one():
    study = sample("stability_anderson9")
    critical_s = critical_clearing_s(simulators(study.network, study.settings)[0])
    time_s = np.linspace(0.17, 3, 2000)
    peaks = [
        plain_spread(study.network, study.settings, 7, "5-7", clearing_s)(time_s).max()
        for clearing_s in (critical_s - 1e-4, critical_s + 1e-4, 0.162)
    ]
    assert [peak > np.pi for peak in peaks] == [False, True, False]
    result = stability.run(study.network, study.settings.model_copy(update={"clearing_s": 0.162}))
    assert result.faults[0].stable
    assert any(
        warning.startswith("Do not rely on the fault at bus 7") for warning in result.warnings
    )


@needs_public
@pytest.mark.parametrize("case", CASES["andes"], ids=lambda case: case["open"])
def test_agrees_with_andes(case):
    fault = {"bus": case["bus"], "open": case["open"]}
    settings = {"dynamics": str(PUBLIC / "kundur_full.dyr"), "faults": [fault]}
    [simulator] = simulators(read_network(PUBLIC / "kundur.raw"), settings)
    swing = simulator.run()
    spread = np.interp(np.arange(7) / 2, swing.time_s, np.degrees(swing.spread))
    assert spread == pytest.approx(case["spread_deg"], abs=0.1)
    assert case["stable_s"] < critical_clearing_s(simulator) < case["unstable_s"]


def random_case(seed, generators=3):
    """Damping, phase shifters, loads of every kind, and one unit that has no data."""
    network, rng = (
        random_network(seed, 8 + generators, generators=generators),
        np.random.default_rng(seed),
    )
    loads = {
        "load_current_mw": 2.0,
        "load_admittance_mvar": 1.0,
        "fixed_mw": 0.5,
        "shunt_mvar": 1.0,
    }
    network = with_sums(network, **loads)
    stators = replace(network.units, source_r_pu=0.02, step_up_pu=0.01 + 0.1j)
    network = replace(network, units=stators)
    network = apply_edits(network, [AddLine(from_bus=1, to_bus=4, r_pu=0.01, x_pu=0.1)])
    rows = [
        {"bus": int(bus) + 1, "inertia_s": rng.uniform(2, 6), "damping_pu": rng.uniform(0, 3)}
        | {"transient_x_pu": rng.uniform(0.2, 0.4), "base_mva": rng.uniform(40, 90)}
        for bus in network.units.bus[:-1]
    ]
    fault = {"bus": 4, "open": f"1-4:{network.branches.circuit[-1]}"}
    return network, stability.Settings.parse({"dynamics": rows, "faults": [fault]})


@pytest.mark.parametrize(("seed", "generators"), [(0, 3), (1, 4), (2, 10), (3, 19)])
def test_agrees_with_a_plain_reading(seed, generators):
    network, settings = random_case(seed, generators)
    swing = simulators(network, settings)[0].run()
    plain = plain_spread(network, settings, 4, settings.faults[0].open, 0.1)
    after = slice(swing.cleared, None)
    assert swing.spread[after] == pytest.approx(plain(swing.time_s[after]), abs=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_adjoint_agrees_with_finite_differences(seed):
    network, settings = random_case(seed)
    [simulator] = simulators(network, settings.model_copy(update={"horizon_s": 0.8}))
    rng, count = np.random.default_rng(seed), len(network.units)
    change_mw, change_pu = rng.normal(0, 0.01, count), rng.normal(0, 1e-4, count)
    low, high = (
        redispatched_point(network, sign * change_mw, sign * change_pu) for sign in (-1, 1)
    )
    ends = [
        Simulator(simulator.machines, point, simulator.fault).run().spread[-1]
        for point in (low, high)
    ]
    simulator.step_s = 0.002  # The adjoint is of second order only.
    gradient = parting_gradient(simulator, 0.1)
    predicted = gradient.vm @ (high.vm_pu - low.vm_pu) + gradient.va @ (high.angle - low.angle)
    predicted += (gradient.unit.conj() @ (high.unit_pu - low.unit_pu)).real
    assert predicted == pytest.approx(ends[1] - ends[0], rel=0.02)
    longer, shorter = (simulator.run(0.1 + by).spread[-1] for by in (1e-4, -1e-4))
    assert gradient.clearing == pytest.approx((longer - shorter) / 2e-4, rel=0.02)


@pytest.mark.parametrize("clearing_s", [0.05, 0.1, 0.13, 0.15, 0.2])
def test_sime_gives_the_equal_area_criterion(clearing_s):
    [simulator] = simulators(*one_machine(100, clearing_s))
    energy_pu, critical_s = equal_areas(100, clearing_s)
    limit_mw = brentq(lambda mw: equal_areas(mw, clearing_s)[0], 20, 160)
    margin = estimated_margin(simulator)
    assert margin.stable == (energy_pu > 0)
    assert margin.energy_pu == pytest.approx(energy_pu, abs=3e-4)
    assert margin.critical.tolist() == [1]
    slope = (equal_areas(99, clearing_s)[0] - equal_areas(101, clearing_s)[0]) / 2
    assert margin.mw == pytest.approx(energy_pu / slope, rel=0.05)
    assert simulated_margin_mw(simulator, margin) == pytest.approx(
        limit_mw - 100, rel=0.01, abs=0.02
    )
    assert critical_clearing_s(simulator) == pytest.approx(critical_s, abs=5e-5)


def test_the_margin_is_finite_with_no_equilibrium_after_clearing():
    [simulator] = simulators(*one_machine(230))
    margin = estimated_margin(simulator)
    limit_mw = brentq(lambda mw: equal_areas(mw, 0.1)[0], 20, 160)
    assert -1000 < margin.mw < 0
    assert simulated_margin_mw(simulator, margin) == pytest.approx(limit_mw - 230, rel=0.01)
    assert critical_clearing_s(simulator) == 0


def _times(network, **more):
    settings = sample("stability_anderson9").settings
    given = {"dynamics": settings.dynamics, "faults": settings.faults[1:3], "clearing_s": 0.083}
    return [
        row.critical_clearing_s for row in run_study("stability", network, **given | more).faults
    ]


def test_vector_groups_jumpers_and_dead_buses_change_nothing():
    network = sample("stability_anderson9").network
    branches, expected = network.branches, pytest.approx(_times(network), abs=3e-5)
    step_ups = np.flatnonzero(branches.is_transformer)
    turned = branches.changed(step_ups, shift_deg=[150.0, -30.0, 0.0])
    assert _times(replace(network, branches=turned)) == expected

    load = int(network.totals.load_mw.argmax())
    moved = {key: [getattr(network.totals, key)[load], 9.0] for key in ("load_mw", "load_mvar")}
    buses = network.buses.extended(Buses.of(number=[50, 60]))
    network = with_sums(replace(network, buses=buses), load, load_mw=0, load_mvar=0)
    network = with_sums(network, [9, 10], **moved)
    jumper = Branches.of(from_bus=[load], to_bus=9, circuit="1", x_pu=0.0)
    assert _times(replace(network, buses=buses, branches=branches.extended(jumper))) == expected


def test_a_slower_system_frequency_lengthens_the_clearing_time():
    network, settings = one_machine()
    [simulator] = simulators(replace(network, frequency_hz=50.0), settings)
    assert critical_clearing_s(simulator) == pytest.approx(
        equal_areas(100, 0.1)[1] * 1.2**0.5, abs=5e-5
    )
