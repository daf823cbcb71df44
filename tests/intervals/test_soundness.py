"""No real power flow falls outside a proved band, on networks with every oddity of the model."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from engine.intervals.analysis import Analysis
from engine.intervals.band import Band
from engine.intervals.corners import visit_corners
from engine.intervals.inputs import InputKind
from engine.intervals.mpmath_check import certified_image, certify
from engine.network.model import BusKind
from engine.powerflow.model.equations import Mode
from engine.powerflow.solver import solver_for
from engine.studies import bands
from engine.studies.framework.uncertainty import scenarios_of
from tests.support import network_of, random_network, with_sums

# The power flow's own error, in each quantity's unit.
NOISE = {"vm_pu": 1e-8, "va_deg": 1e-6, "p_mw": 1e-5, "q_mvar": 1e-5, "loss_mw": 1e-5}


def odd_network(seed):
    """Two islands and a dead bus, with a jumper, shunts, ZIP loads and remote control."""
    rng = np.random.default_rng(seed)
    network = random_network(seed, 6, loops=seed % 4, islands=2)
    buses, branches, units = network.buses, network.branches, network.units
    parts = ("load_current_mw", "load_current_mvar", "load_admittance_mw", "load_admittance_mvar")
    parts += ("shunt_mw", "shunt_mvar", "fixed_mw", "fixed_mvar")
    network = with_sums(network, **{part: rng.uniform(-2, 6, len(buses)) for part in parts})
    buses = buses.extended(type(buses).of(number=[40, 50]))
    network = with_sums(replace(network, buses=buses), [-2, -1], load_mw=9.0, load_mvar=-3.0)
    shunts = rng.uniform(0, 0.01, (2, len(branches))) * (1 - 2j)
    branches = replace(
        branches,
        b_pu=0.04 * rng.random(len(branches)),
        from_shunt_pu=shunts[0],
        to_shunt_pu=shunts[1],
    )
    ties = {"from_bus": [8, 8], "to_bus": 12, "circuit": ["1", "2"], "x_pu": [0, 0.1], "b_pu": 0.01}
    branches = branches.extended(type(branches).of(**ties, from_shunt_pu=0.002))
    fixed = {"bus": [12], "id": "9", "p_mw": 12.0, "q_mvar": 4.0}
    units = units.extended(type(units).of(**fixed))
    network = replace(network, buses=buses, branches=branches, units=units)
    beside = branches.to_bus[branches.from_bus == units.bus[1]]
    beside = beside[buses.kind[beside] == BusKind.PQ]
    if len(beside):
        network = replace(
            network, units=units.changed([1, 2][: 1 + seed % 2], remote_bus=beside[0])
        )
    return network


def analysed(network, percent, q_limits=False):
    settings = bands.Settings(load_percent=percent, generation_percent=percent, q_limits=q_limits)
    follows = np.arange(len(network.units)) == len(network.units) - 1
    return Analysis(scenarios_of(network, settings, follows))


def hard_levels(inputs, seed, count=150):
    rng = np.random.default_rng(seed)
    inside = rng.uniform(-1, 1, (count, len(inputs)))
    return np.vstack([inside[:30], np.sign(inside), inputs.heavy, -inputs.heavy])


def assert_inside(reached, band):
    for name, noise in NOISE.items():
        inner, outer = getattr(reached, name), getattr(band, name)
        assert not (inner[0] < outer[0] - noise).any(), name
        assert not (inner[1] > outer[1] + noise).any(), name
    assert not (reached.loading[1] > band.loading[1] + 1e-7).any()


@pytest.mark.parametrize("seed", range(16))
def test_samples_and_corners_stay_inside_up_to_the_most_that_can_be_proved(seed):
    network = odd_network(seed)
    most = analysed(network, 100).provable_percent()
    assert most > 3
    for percent in (0.5, most / 6, most):
        analysis = analysed(network, percent)
        band, scenarios = analysis.band(analysis.prove().enclosure), analysis.scenarios
        assert np.isnan(band.p_mw[0]).sum() == 1  # the jumper alone
        solutions = scenarios.solve(hard_levels(scenarios.inputs, seed))
        assert solutions.solved.all()
        assert_inside(Band.reached_by(solutions, analysis.point), band)
        assert_inside(visit_corners(analysis.outputs, scenarios).reached, band)


def test_the_odd_networks_have_lone_and_shared_remote_controls():
    modes = [solver_for(odd_network(seed), False).base.states.mode for seed in range(16)]
    assert {int((mode == Mode.PV_REMOTE).sum()) for mode in modes} == {0, 1, 2}


@pytest.mark.parametrize("seed", range(6))
def test_every_corner_of_a_small_network_stays_inside(seed):
    analysis = analysed(random_network(seed, 4, loops=2, generators=1), 40)
    levels = np.array(list(itertools.product((-1.0, 1.0), repeat=len(analysis.scenarios.inputs))))
    reached = Band.reached_by(analysis.scenarios.solve(levels), analysis.point)
    assert_inside(reached, analysis.band(analysis.prove().enclosure))


def test_scenarios_are_the_network_with_its_loads_and_units_scaled():
    network = odd_network(1)
    scenarios = analysed(network, 10).scenarios
    factors = {InputKind.LOAD_MW: 1.1, InputKind.LOAD_MVAR: 0.9, InputKind.UNIT: 1.05}
    levels = np.array([[10 * (factors[kind] - 1) for kind in scenarios.inputs.kind]])
    loads = {
        name: values * (1.1 if name.endswith("_mw") else 0.9)
        for name, values in network.totals.columns().items()
        if name.startswith("load_")
    }
    units = replace(
        network.units, p_mw=1.05 * network.units.p_mw, q_mvar=1.05 * network.units.q_mvar
    )
    scaled = replace(with_sums(network, **loads), units=units)
    expected = solver_for(scaled, False).base.voltage_pu
    assert scenarios.solve(levels).voltage_pu == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_with_reactive_limits_a_case_is_inside_or_its_units_are_named(seed):
    network = random_network(seed, 9, generators=3)
    free_mvar = solver_for(network, False).base.unit_mvar[0]
    limits = {
        "q_min_mvar": free_mvar - [99, 99, 1, 99],
        "q_max_mvar": free_mvar - [-99, 6, -99, -2],
    }
    network = replace(network, units=replace(network.units, **limits))
    analysis = analysed(network, 4, q_limits=True)
    base = analysis.scenarios.solver.base
    assert (base.unit_mode[0] == Mode.PQ_AT_QMAX).any()
    solutions = analysis.scenarios.solve(levels := hard_levels(analysis.scenarios.inputs, seed))
    switched = solutions.unit_mode != base.unit_mode
    result = bands.run(network, bands.Settings(load_percent=4, generation_percent=4))
    named = {crossing.bus for crossing in result.crossings}
    assert bool(named) >= switched.any()
    assert ("only while no unit" in result.summary) == bool(named)
    same = analysis.scenarios.solve(levels[~switched.any(axis=1)])
    assert_inside(Band.reached_by(same, analysis.point), analysis.band(analysis.prove().enclosure))


def test_the_proof_stops_short_of_the_nose():
    # A lossless line of X = 0.1 delivers at most 500 MW at unity power factor.
    network = network_of([(1, 2)], buses={"load_mw": [0, 400]})
    result = bands.run(network, bands.Settings(load_percent=26))
    assert not result.guaranteed and 3 < result.provable_percent < 25
    assert any("No power flow solution" in warning for warning in result.warnings)
    proved = bands.run(network, bands.Settings(load_percent=result.provable_percent))
    p_pu = 4 * (1 + np.array([1, -1]) * result.provable_percent / 100)
    exact = np.sqrt(0.5 + np.sqrt(0.25 - (0.1 * p_pu) ** 2))
    assert proved.guaranteed
    assert proved.buses[1].vm_low_pu < exact[0] and exact[1] < proved.buses[1].vm_high_pu


@pytest.mark.parametrize(("seed", "percent"), [(1, 5), (3, 0), (6, 12)])
def test_the_fast_image_encloses_mpmaths(seed, percent):
    analysis = analysed(odd_network(seed), percent)
    inclusion, inputs = analysis.prove().inclusion, analysis.scenarios.inputs
    low, high = certified_image(analysis.prover, inputs, inclusion.tried[:, 0])
    fast = inclusion.image[:, 0]
    assert (fast.low <= low).all() and (high <= fast.high).all()
    assert high - low == pytest.approx(2 * fast.rad, rel=1e-3, abs=1e-9)


def test_mpmath_refuses_radii_that_are_too_small():
    analysis = analysed(random_network(0, 4, loops=2, generators=1), 5)
    tried, inputs = analysis.prove().inclusion.tried[:, 0], analysis.scenarios.inputs
    assert certify(analysis.prover, inputs, tried)
    assert not certify(analysis.prover, inputs, 0.97 * tried)
