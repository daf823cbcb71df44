"""The solver against programs that read each file by themselves, and against stored solutions."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine import NoSolutionError, read_network, run_study
from engine.network.controls import ActiveControls
from engine.network.edits import ScaleLoad
from engine.powerflow.cases import Cases
from engine.powerflow.solver import solver_for
from tests.support import MATPOWER, PUBLIC, load, needs_public


@pytest.mark.parametrize(
    ("name", "outages"), [("case118.m", 200), ("case300.m", 150), ("case_ACTIVSg2000.m", 10)]
)
def test_n1_with_limits_and_distributed_slack_agrees_with_open_load_flow(name, outages):
    from benchmarks import open_load_flow as peer

    controls = ActiveControls(slack="distributed", pickup="distributed")
    network, grid = replace(load(name), active_controls=controls), peer.read_case(MATPOWER / name)
    rows, elements = peer.single_outages(network, grid, outages)
    settings = peer.parameters(distributed=True)
    theirs = peer.voltages_after(grid, settings, elements, network.buses.number)
    ours = solver_for(network).solve(Cases(len(rows), branches_out=rows[:, None])).vm_pu
    solved = ~np.isnan(theirs).all(axis=1)
    assert solved.mean() > 0.9
    assert_allclose(ours[solved], theirs[solved], atol=1e-5, rtol=0)


def test_shunts_that_draw_most_of_the_power_do_not_mislead_the_first_guess():
    import pandapower
    import pandapower.networks

    path = MATPOWER.parents[1] / "pandapower/networks/power_system_test_case_jsons/case145.json"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = pandapower.networks.case145()
        pandapower.runpp(net, numba=False)
    found = run_study("flow", read_network(path), q_limits=False)
    assert_allclose(sorted(bus.vm_pu for bus in found.buses), sorted(net.res_bus.vm_pu), atol=1e-6)


def test_a_network_far_from_its_stored_state_solves():
    light = ScaleLoad(factor=0.6, with_generation=True).applied(load("case2869pegase.m"))
    assert 0.9 < solver_for(light, q_limits=False).base.vm_pu.min() < 1.05


def test_a_light_load_that_open_load_flow_solves_has_a_solution_with_its_stuck_plants_named():
    light = ScaleLoad(factor=0.7, with_generation=True).applied(load("case_ACTIVSg2000.m"))
    result = run_study("flow", light)
    assert min(bus.vm_pu for bus in result.buses) == pytest.approx(0.895, abs=0.005)  # the peer's
    assert any("has crossed its set point" in text for text in result.warnings)


@needs_public
@pytest.mark.parametrize(
    "name",
    [
        *("202101181105_mod_def.raw", "ACTIVSg2000_rename.raw", "ZIP_load_example.raw"),
        *("ieee14.raw", "kundur.raw", "remoteControl.raw", "t_psse_case2.raw"),
        *("twoSubstations_rev35.raw", "lists/ACTIVSg200.raw", "lists/ieee30_psse.raw"),
    ],
)
def test_default_settings_reproduce_a_stored_solution_from_a_flat_start(name):
    network = read_network(PUBLIC / name)
    result = run_study("flow", network, flat_start=True)
    stored = dict(zip(network.buses.number.tolist(), network.buses.vm_pu, strict=True))
    distance = max(abs(bus.vm_pu - stored[bus.bus]) for bus in result.buses if bus.vm_pu)
    assert distance < 1e-4
    assert result.stored_distance_pu == pytest.approx(distance)


@needs_public
@pytest.mark.parametrize(
    ("name", "within_pu", "reason"),
    [
        ("ieee39.raw", 0.045, "100 Mvar beyond the limits of the units at bus 36"),
        # Its ratio of 1.00937 was set after it was solved at 1.01: 0.00063 over X = 0.005.
        ("lists/savnw.raw", 5e-4, "12.3 MVA unbalanced at bus 153 (MID230), so they are stale"),
        ("N44_BC.raw", 0.004, "stale"),
    ],
)
def test_a_stored_solution_that_is_not_reproduced_is_explained(name, within_pu, reason):
    result = run_study("flow", read_network(PUBLIC / name))
    assert 1e-4 < result.stored_distance_pu < within_pu
    assert reason in result.stored_solution.explanation
    assert result.stored_solution.explanation in result.warnings


@needs_public
def test_a_flat_start_keeps_the_sign_of_series_capacitors():
    stored = run_study("flow", read_network(PUBLIC / "ONS.PWF"), flat_start=True).stored_solution
    assert stored.distance_pu < 0.02
    assert "that no control holds" in stored.explanation


@needs_public
def test_a_file_with_no_dispatch_is_told_so():
    with pytest.raises(NoSolutionError, match="leaves 3,693 MW to the reference, which has 889"):
        run_study("flow", read_network(PUBLIC / "lists/go500.raw"))
