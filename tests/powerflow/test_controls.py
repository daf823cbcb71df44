"""Each control against outcomes worked out apart, and against its own rule on random networks."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine import read_network, run_study
from engine.network.controls import ActiveControls, Compensators, TapChangers, TapControl
from engine.network.edits import ScaleLoad
from engine.network.links import DcLink, Terminal
from engine.network.model import ShuntControl, Shunts
from engine.powerflow.cases import Cases, padded
from engine.powerflow.controls.converters import converter_state
from engine.powerflow.controls.shunts import possible_totals
from engine.powerflow.model.equations import Mode
from engine.powerflow.settled import held, settled
from engine.powerflow.solver import solver_for
from tests.powerflow.physics import assert_obeys_physics, awkward_network, without
from tests.support import ROOT, network_of, random_network

CASES = ROOT / "tests/cases"
KNOWN = tomllib.loads((CASES / "controls.toml").read_text())["case"]


def with_controls(network, **controls):
    return replace(network, active_controls=ActiveControls(**controls))


@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known["file"])
@pytest.mark.parametrize("flat_start", [False, True])
def test_known_outcomes(known, flat_start):
    settings = known.get("settings", {}) | {"flat_start": flat_start}
    result = run_study("flow", read_network(CASES / known["file"]), **settings)
    found = {
        "vm_pu": {str(bus.bus): bus.vm_pu for bus in result.buses},
        "p_mw": {str(unit.bus): unit.p_mw for unit in result.units},
        "q_mvar": {str(unit.bus): unit.q_mvar for unit in result.units},
        "flow_mw": {branch.branch: branch.p_from_mw for branch in result.branches},
        "loading": {branch.branch: branch.loading for branch in result.branches},
        "solved": {device.device: device.solved for device in result.controls},
    }
    for kind, values in found.items():
        wanted = known.get(kind, {})
        tolerance = 1e-5 if kind == "vm_pu" else 6e-4
        assert {name: values[name] for name in wanted} == pytest.approx(wanted, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "mvar"), [("solver/remote_shares.raw", 92.46), ("formats/rmpct.raw", 107.3)]
)
def test_plants_share_a_remote_bus_nine_to_one(name, mvar):
    result = run_study("flow", read_network(CASES / "faults" / name))
    shares = sorted(unit.q_mvar for unit in result.units if "remote" in unit.state)
    assert shares == pytest.approx([mvar / 9, mvar], rel=5e-4)
    assert result.violations == []


def test_imports_that_need_the_solver_agree_with_their_own_programs():
    def flow(name):
        return run_study("flow", read_network(CASES / "faults/solver" / name))

    dead = flow("dead_section.json")
    assert (dead.buses[2].vm_pu, dead.served_mw) == (None, 0)
    assert "leaves 3.00 MW of load dead" in dead.summary
    voltages = [bus.vm_pu for bus in flow("remote_reference.xiidm").buses[:2]]
    assert voltages == pytest.approx([1.0969, 1.02], abs=1e-4)
    outputs = sorted(unit.p_mw for unit in flow("unit_beside_grid.json").units)
    assert outputs == pytest.approx([1.0, 4.025], abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_every_plant_ends_in_a_lawful_state_or_is_named(seed):
    rng = np.random.default_rng(seed)
    network = awkward_network(seed)
    units = network.units
    shares = rng.uniform(10, 100, len(units))
    network = replace(
        network, units=replace(units, q_share=shares, q_max_mvar=units.q_max_mvar / 2)
    )
    out = rng.integers(-1, len(network.branches) - 2, (30, 1))
    cases = Cases(30, rng.uniform(0.3, 1.6, 30), branches_out=out)
    found = solver_for(network).solve(cases)
    assert found.solved.sum() > 20
    judged = 0
    for case in np.flatnonzero(found.solved & ~found.cut_off.any(axis=1)):
        mode, mvar = found.unit_mode[case], found.unit_mvar[case]
        for unit in np.flatnonzero(~np.isin(mode, (Mode.PQ, Mode.REFERENCE))):
            bus = units.bus[unit] if units.remote_bus[unit] < 0 else units.remote_bus[unit]
            above = found.vm_pu[case, bus] - units.vm_setpoint_pu[unit]
            least, most = network.units.q_min_mvar[unit], network.units.q_max_mvar[unit]
            regulates = least - 1e-4 <= mvar[unit] <= most + 1e-4 and abs(above) < 1e-6
            at_most = abs(mvar[unit] - most) < 1e-4 and above < 1e-6
            at_least = abs(mvar[unit] - least) < 1e-4 and above > -1e-6
            assert regulates or at_most or at_least or found.unit_is_stuck[case, unit]
            judged += at_most or at_least
    assert judged
    assert found.unit_is_stuck.any(axis=1).sum() <= 1


def test_a_plant_that_hunts_is_named_in_every_study():
    """Behind a series capacitor more Mvar lowers the voltage, so no state is lawful for long."""
    network = network_of(
        [(1, 2)],
        buses={"kind": [3, 2]},
        branches={"x_pu": -0.1, "rating_mva": 500.0},
        units={"bus": [0, 1], "vm_setpoint_pu": [1, 1.05], "q_min_mvar": -10.0, "q_max_mvar": 10.0},
    )
    for study in ("flow", "contingencies"):
        assert any(
            "bus 2 stay at a reactive limit" in text for text in run_study(study, network).warnings
        )


def test_a_limit_follows_the_capability_curve_as_the_unit_picks_up():
    curve = ((0.0, -50.0, 50.0), (100.0, -10.0, 10.0))
    network = network_of(
        [(1, 2), (1, 3)],
        buses={"kind": [3, 2, 2], "load_mw": [0, 100, 0], "load_mvar": [0, 80, 0]},
        units={"bus": [0, 1, 2], "p_mw": [0, 50, 50], "p_max_mw": 100.0}
        | {"capability_curve": [(), curve, ()], "slack_share": [0, 1, 0]},
    )
    found = solver_for(with_controls(network, pickup="distributed")).solve(
        Cases(2, units_out=np.array([[-1], [2]]))
    )
    assert_allclose(found.unit_mva[:, 1], [50 + 30j, 100 + 10j], atol=1e-4)


def test_pickup_goes_by_capacity_stops_at_limits_and_leaves_the_rest_on_the_reference():
    network = network_of(
        [(1, 2), (1, 3), (1, 4), (1, 5)],
        buses={"kind": [3, 2, 2, 2, 2], "load_mw": [250, 0, 0, 0, 0]},
        units={"bus": range(5), "p_mw": [0, 40, 45, 30, 95], "p_max_mw": [60, 120, 50, 40, 95]},
    )
    cases = Cases(2, units_out=padded([(3,), (3, 4)]))
    found = solver_for(with_controls(network, pickup="distributed")).solve(cases)
    # The reference's schedule is its 40 MW in the base case. 30 MW go 60 : 120, once 5 fill unit 3.
    assert_allclose(found.unit_mw[0], [40 + 25 / 3, 40 + 50 / 3, 50, 0, 95], atol=1e-4)
    assert_allclose(found.unit_mw[1], [80, 120, 50, 0, 0], atol=1e-4)


def test_an_event_shares_only_what_it_loses_whatever_the_load():
    network = with_controls(random_network(3, generators=3), pickup="distributed")
    lost = np.array([[2]])
    found = solver_for(network).solve(Cases(1, np.array([1.4]), units_out=lost))
    alone = solver_for(ScaleLoad(factor=1.4).applied(network)).solve(Cases(1, units_out=lost))
    assert_allclose(found.unit_mw, alone.unit_mw, atol=1e-4)


def substation(circuits=2, band=(0.99, 1.01), steps=17, load_mvar=30.0):
    """A line, then parallel transformers that hold the load's bus."""
    network = network_of(
        [(1, 2)] + [(2, 3)] * circuits,
        buses={"load_mw": [0, 0, 80], "load_mvar": [0, 0, load_mvar]},
        branches={"x_pu": [0.05] + [0.2] * circuits, "is_transformer": [False] + [True] * circuits},
    )
    changers = TapChangers.of(
        branch=np.arange(1, circuits + 1),
        controlled_bus=2,
        band_low=band[0],
        band_high=band[1],
        lowest=0.8,
        highest=1.1,
        positions=tuple(np.linspace(0.8, 1.1, steps)),
    )
    return replace(network, tap_changers=changers)


def test_parallel_taps_move_in_turn_and_stop_at_the_first_position_inside():
    network = substation(steps=49)
    ratios = settled(with_controls(network, taps=True)).branches.tap[1:]
    assert np.ptp(ratios) <= 0.00625 + 1e-9

    def load_pu(taps):
        moved = replace(network, branches=network.branches.changed([1, 2], tap=taps))
        return solver_for(moved).base.vm_pu[0, 2]

    one_step_back = np.sort(ratios) + np.array([0.00625, 0])
    assert load_pu(one_step_back) < 0.99 <= load_pu(ratios) <= 1.01


def test_a_band_narrower_than_a_step_ends_and_is_named():
    result = run_study("flow", substation(1, band=(1.0, 1.0005), steps=7), taps=True)
    assert result.controls[0].outside_band
    assert abs(result.buses[2].vm_pu - 1) < 0.03
    assert "1 control cannot reach the set band: transformer 2-3" in " ".join(result.warnings)


@pytest.mark.parametrize("steps", [0, 49])
def test_taps_are_locked_after_an_event_unless_asked_to_move(steps):
    network, lost = substation(steps=steps), Cases(1, branches_out=np.array([[2]]))
    locked = solver_for(with_controls(network, taps=True)).solve(lost)
    fixed = replace(settled(with_controls(network, taps=True)), active_controls=ActiveControls())
    assert_allclose(locked.vm_pu, solver_for(without(fixed, [2])).base.vm_pu, atol=1e-7)
    assert locked.vm_pu[0, 2] < 0.97
    moving = solver_for(with_controls(network, taps=True, move_after_event=True)).solve(lost)
    assert 0.99 - 1e-4 <= moving.vm_pu[0, 2] <= 1.01
    ratio = moving.positions.taps["position"][0]
    edited = without(replace(network, branches=network.branches.changed([1, 2], tap=ratio)), [2])
    assert_obeys_physics(edited, moving)


def test_taps_and_banks_follow_the_load_in_a_batch():
    bank = Shunts.of(
        bus=[1],
        id="1",
        control=ShuntControl.STEPPED,
        vm_low_pu=0.98,
        vm_high_pu=1.02,
        blocks=((9, 5.0),),
    )
    network = with_controls(
        replace(substation(steps=49), shunts=bank), taps=True, switched_shunts=True
    )
    found = solver_for(network).solve(Cases(5, np.linspace(0.2, 1.6, 5)))
    assert ((found.vm_pu[:, 2] > 0.99) & (found.vm_pu[:, 2] < 1.01)).all()
    assert (found.vm_pu[:, 1] > 0.98).all()
    assert np.ptp(found.positions.banks["position"]) >= 20


def test_a_plant_that_holds_the_bus_comes_before_its_tap():
    network = substation()
    buses = network.buses.changed(2, kind=2)
    unit = network.units.changed(0, bus=2, vm_setpoint_pu=0.95)
    network = replace(network, buses=buses, units=network.units.extended(unit))
    assert run_study("flow", network, taps=True).controls == []


def test_a_shifter_on_a_bridge_stays():
    shifter = TapChangers.of(
        branch=[1], control=TapControl.MW, band_low=10, band_high=20, lowest=-30, highest=30
    )
    result = run_study("flow", replace(substation(1), tap_changers=shifter), phase_shifters=True)
    assert [(one.solved, one.outside_band) for one in result.controls] == [(0, True)]


def test_the_totals_that_blocks_can_make():
    blocks = ((1, -20.0), (2, 10.0), (1, 25.0))
    assert possible_totals(blocks, False) == [-20, 0, 10, 20, 45]
    assert possible_totals(blocks, True) == [-20, -10, 0, 5, 10, 15, 20, 25, 35, 45]


@pytest.mark.parametrize("on_current", [False, True])
@pytest.mark.parametrize("controlled_bus", [-1, 1])
def test_a_compensator_keeps_its_characteristic_and_is_a_susceptance_at_its_limit(
    on_current, controlled_bus
):
    device = Compensators.of(
        bus=[2],
        controlled_bus=controlled_bus,
        slope_pu=0.03,
        slope_is_on_current=on_current,
        q_min_mvar=-40.0,
        q_max_mvar=40.0,
    )
    plain = network_of([(1, 2), (2, 3)], buses={"load_mvar": [0, 20, 10]})
    network = replace(plain, compensators=device)
    found = solver_for(network).solve(Cases(2, np.array([0.7, 4.0])))
    q_pu, own_pu = found.device_mvar[:, 0] / 100, found.vm_pu[:, 2]
    droop = 0.03 * q_pu[0] / (own_pu[0] if on_current else 1)
    assert found.vm_pu[0, controlled_bus] == pytest.approx(1 - droop, abs=2e-6)
    assert q_pu[1] == pytest.approx(0.4 * own_pu[1] ** 2, abs=2e-6)
    assert_allclose(solver_for(held(network)).base.vm_pu, solver_for(network).base.vm_pu, atol=1e-7)


def test_a_link_stops_at_both_ends_when_one_is_lost():
    link = DcLink("L", (Terminal(1, -30.0), Terminal(2, 29.0, vm_setpoint_pu=1.0)))
    plain = network_of([(1, 2), (1, 3)], buses={"load_mw": [0, 0, 50], "load_mvar": [0, 0, 20]})
    found = solver_for(replace(plain, links=(link,))).solve(
        Cases(2, branches_out=padded([(), (0,)]))
    )
    assert_allclose(found.unit_mw[:, 0], [51, 50], atol=1e-6)
    assert found.vm_pu[0, 2] == pytest.approx(1)
    assert not found.terminal_mva[1].any()


def test_the_converters_angles_and_what_gives_way_when_their_taps_are_spent():
    network = read_network(CASES / "controls/lcc.raw")
    link = replace(network.links[0].converters, current_margin=0.1)
    vm_pu = np.array([[0.96533, 0.96897], [0.96533, 0.85], [0.8, 0.96897]])
    found = converter_state(link, vm_pu, np.full((3, 2), np.nan), np.zeros(3, dtype=bool))
    assert_allclose(found.angle_deg[0], [25.76, 24.58], atol=0.006)
    assert_allclose(found.mva[0], [-200 - 105.33j, 198.425 - 99.80j], atol=0.01)
    assert (found.angle_deg[1, 1], found.mva[1, 0].real) == pytest.approx((15, -200))
    assert (found.angle_deg[2, 0], found.mva[2, 0].real) == pytest.approx((5, -180))
    assert found.order_is_reduced.tolist() == [False, False, True]


def test_a_part_that_its_units_cannot_carry_is_dead():
    network = network_of(
        [(1, 2), (2, 3), (1, 4), (1, 5)],
        buses={"kind": [3, 1, 2, 1, 1], "load_mw": [0, 80, 0, 0, 0]},
        units={"bus": [0, 2], "p_mw": [0, 2], "p_max_mw": [500, 60]},
    )
    cases = Cases(2, np.array([1.0, 0.5]), branches_out=np.array([[0], [0]]))
    assert solver_for(network).solve(cases).load_lost_mw.tolist() == [80, 0]
