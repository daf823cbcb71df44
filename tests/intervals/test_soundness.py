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
from engine.network.controls import ActiveControls
from engine.network.model import BusKind, Loads
from engine.powerflow.model.equations import Mode
from engine.powerflow.settled import settled
from engine.powerflow.solver import solver_for
from engine.studies import bands
from engine.studies.framework.uncertainty import scenarios_of
from engine.studies.framework.uncertainty.switches import switch_rows
from tests.support import network_of, random_network, with_sums

# The power flow's own error, in each quantity's unit.
NOISE = {"vm_pu": 1e-8, "va_deg": 1e-6, "p_mw": 1e-5, "q_mvar": 1e-5, "loss_mw": 1e-5}
NOISE["reference_mw"] = 1e-5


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
        rating_is_current=rng.random(len(branches)) < 0.5,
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
    return Analysis(scenarios_of(network, settings, q_follows=follows))


def hard_levels(inputs, seed, count=150):
    rng = np.random.default_rng(seed)
    inside = rng.uniform(-1, 1, (count, len(inputs)))
    return np.vstack([inside[:30], np.sign(inside), inputs.heavy, -inputs.heavy])


def assert_inside(reached, band, slack=1):
    for name, noise in NOISE.items():
        noise *= slack
        inner, outer = getattr(reached, name), getattr(band, name)
        assert not (inner[0] < outer[0] - noise).any(), name
        assert not (inner[1] > outer[1] + noise).any(), name
    assert not (reached.loading[1] > band.loading[1] + 1e-7 * slack).any()


@pytest.mark.parametrize("seed", range(10))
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


def test_scenarios_are_the_network_with_each_load_and_unit_scaled_by_itself():
    rng = np.random.default_rng(0)
    network = odd_network(1)
    parts = [name for name in Loads.empty().columns() if name.endswith(("_mw", "_mvar"))]
    more = Loads.of(bus=[2, 2, 3], **{name: rng.uniform(-5, 5, 3) for name in parts})
    network = replace(network, loads=network.loads.extended(more))
    scenarios = analysed(network, 10).scenarios
    inputs = scenarios.inputs
    levels = rng.uniform(-1, 1, len(inputs))
    loads = {name: getattr(network.loads, name).copy() for name in parts}
    units = {name: getattr(network.units, name).copy() for name in ("p_mw", "q_mvar")}
    for kind, row, mva, level in zip(inputs.kind, inputs.row, inputs.mva[0], levels, strict=True):
        columns = {
            InputKind.LOAD_MW: [loads[name] for name in ("p_mw", "current_mw", "admittance_mw")],
            InputKind.LOAD_MVAR: [loads[f"{name}_mvar"] for name in ("q", "current", "admittance")],
            InputKind.UNIT: units.values(),
            InputKind.EMBEDDED: [loads["generation_mw" if mva.real else "generation_mvar"]],
        }
        for column in columns[kind]:
            column[row] *= 1 + level / 10
    scaled = replace(
        network, loads=replace(network.loads, **loads), units=replace(network.units, **units)
    )
    expected = solver_for(scaled, False).base.voltage_pu
    assert (inputs.kind == InputKind.EMBEDDED).sum() == 6
    assert scenarios.solve(levels[None]).voltage_pu == pytest.approx(expected, abs=1e-8)


def limited_network(seed):
    """Plants near their limits on either side. By the seed, they share a remote bus, have
    capability curves, or share the slack with little room to do it."""
    rng = np.random.default_rng(seed)
    network = random_network(seed, 9, generators=3)
    units = replace(network.units, vm_setpoint_pu=1.02, q_share=rng.uniform(20, 100, 4))
    if seed % 2:
        remote = rng.choice(np.flatnonzero(network.buses.kind == BusKind.PQ))
        units = units.changed(
            [1, 2, 3] if seed % 3 else [0, 1], remote_bus=remote, vm_setpoint_pu=1.0
        )
    free = solver_for(replace(network, units=units), False).base
    room = rng.uniform(-1, 1.5, 4)
    q_min = free.unit_mvar[0] - np.where(rng.random(4) < 0.5, room, 9)
    q_max = np.where(q_min > free.unit_mvar[0] - 9, q_min + rng.choice([1, 9], 4), q_min + 9 + room)
    units = replace(units, q_min_mvar=q_min, q_max_mvar=q_max)
    if seed % 4 == 2:
        p_mw = units.p_mw[1]
        curve = [(p_mw + k, q_min[1] + k / 2, q_max[1] - k / 2) for k in (-9.0, 0.0, 0.8)]
        units = units.changed(1, capability_curve=tuple(curve))
    if seed % 5 < 2:
        p_mw = free.unit_mw[0]
        units = replace(units, p_mw=p_mw, p_max_mw=np.abs(p_mw) + np.array([50, 0.3, 0, 20]))
        network = replace(network, active_controls=ActiveControls(slack="distributed"))
    return settled(replace(network, units=units), True)


@pytest.mark.parametrize("seed", range(8))
def test_cases_that_reach_or_leave_a_limit_stay_inside_and_are_named(seed):
    network = limited_network(seed)
    most = analysed(network, 100, q_limits=True).provable_percent()
    assert most > 3
    for percent in (3, 0.9 * most):
        analysis = analysed(network, percent, q_limits=True)
        scenarios = analysis.scenarios
        enclosure = analysis.prove().enclosure
        solutions = scenarios.solve(hard_levels(scenarios.inputs, seed))
        assert solutions.solved.all()
        reached = Band.reached_by(solutions, analysis.point)
        band = analysis.band(enclosure)
        if network.active_controls.slack == "distributed":
            band = replace(band, reference_mw=reached.reference_mw)
        assert_inside(reached, band, slack=20)  # The outer loops settle less finely.
        switched = (solutions.unit_mode != scenarios.solver.base.unit_mode).any(axis=0)
        named = {row.bus for row in switch_rows(analysis.point, enclosure.wanted_mvar, True)}
        assert set(network.buses.number[network.units.bus[switched]].tolist()) <= named
    assert switched.any()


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


@pytest.mark.parametrize(
    ("build", "seed", "percent"),
    [(odd_network, 1, 5), (odd_network, 3, 0), (odd_network, 6, 12), (limited_network, 1, 3)],
)
def test_the_fast_image_encloses_mpmaths(build, seed, percent):
    analysis = analysed(build(seed), percent, q_limits=True)
    inclusion = analysis.prove().inclusion
    low, high, is_bracketed = certified_image(analysis, inclusion)
    fast = inclusion.image[:, 0]
    assert is_bracketed and (fast.low <= low).all() and (high <= fast.high).all()
    assert high - low == pytest.approx(2 * fast.rad, rel=1e-3, abs=1e-9)


def test_mpmath_refuses_radii_that_are_too_small_and_places_that_are_too_near():
    analysis = analysed(limited_network(2), 5, q_limits=True)
    inclusion = analysis.prove().inclusion
    assert certify(analysis, inclusion)
    assert not certify(analysis, replace(inclusion, tried=0.97 * inclusion.tried))
    nearer = 0.9 * inclusion.places + 0.1 * analysis.curves.start
    assert not certify(analysis, replace(inclusion, places=nearer))
