import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.powerflow_peers import lightsim_voltages
from engine.errors import NoSolutionError
from engine.formats import read_network
from engine.powerflow.cases import Cases
from engine.powerflow.model.equations import Mode
from engine.powerflow.newton.jacobian import Iterate, MismatchSystem
from engine.powerflow.solver import solver_for
from tests.powerflow.physics import assert_obeys_physics, awkward_network
from tests.support import PUBLIC, ROOT, load, needs_public, network_of

KNOWN = tomllib.loads((ROOT / "tests/cases/powerflow.toml").read_text())
EXPECTED = json.loads((PUBLIC / "expected.json").read_text()) if PUBLIC.is_dir() else {}


@pytest.mark.parametrize("name", KNOWN["feeders"])
def test_feeders_have_their_known_loss_and_lowest_voltage(name):
    solver, known = solver_for(load(f"{name}.m")), KNOWN["feeders"][name]
    light = solver.base.voltage_pu * 0 + solver.network.units.vm_setpoint_pu[0]
    for found in (solver.base, solver.solve(Cases(1, start_pu=light))):
        assert abs(found.loss_mw[0] * 1e3 - known["loss_kw"]) < KNOWN["loss_tolerance_kw"]
        assert abs(found.vm_pu.min() - known["lowest_pu"]) < KNOWN["voltage_tolerance_pu"]


@pytest.mark.parametrize("name", ["case14", "case89pegase", "case118", "case300", "case1888rte"])
def test_agrees_with_lightsim2grid_which_has_no_reactive_limits(name):
    network = load(f"{name}.m")
    found = solver_for(network, q_limits=False).base.voltage_pu[0]
    assert_allclose(found, lightsim_voltages(network), atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_obeys_physics(seed):
    network = awkward_network(seed, islands=1 + seed % 2)
    assert_obeys_physics(network, solver_for(network).base)


def test_jacobian_matches_finite_differences():
    base = solver_for(awkward_network(0), q_limits=False).base
    system = MismatchSystem(base.grid, base.equations, base.states.mode[0])
    point = Iterate(base.states.voltage[0], base.states.supply[0].imag)
    jacobian = system.jacobian(point).toarray()
    differences = [
        system.residual(system.moved(point, step)) - system.residual(system.moved(point, -step))
        for step in 1e-6 * np.eye(len(jacobian))
    ]
    assert len(system.remote) == 2
    assert_allclose(jacobian, np.transpose(differences) / 2e-6, atol=1e-6)


def test_constant_admittance_load():
    network = network_of([1, 2], buses={"load_admittance_mvar": [0, 50]})
    assert solver_for(network).base.vm_pu[0, 1] == pytest.approx(1 / 1.05)


def test_no_unit_of_a_bus_passes_its_own_limit():
    network = network_of(
        [1, 2],
        buses={"kind": [3, 2], "load_mvar": [0, 50]},
        units={"bus": [0, 1, 1], "q_min_mvar": -10, "q_max_mvar": [99, 10, 50]},
    )
    assert_allclose(solver_for(network).base.unit_mvar[0], [0, 50 / 6, 250 / 6], atol=1e-7)


def test_equal_limits_fix_the_output_only_while_limits_are_on():
    units = {"bus": [0, 1], "q_min_mvar": 5.0, "q_max_mvar": 5.0, "vm_setpoint_pu": [1, 0.98]}
    network = network_of([1, 2], buses={"kind": [3, 2]}, units=units)
    assert solver_for(network).base.unit_mvar[0, 1] == pytest.approx(5)
    assert solver_for(network).base.unit_mode[0].tolist() == [Mode.REFERENCE, Mode.PQ_AT_QMAX]
    assert solver_for(network, q_limits=False).base.vm_pu[0, 1] == pytest.approx(0.98)


def test_a_small_plant_that_cannot_hold_a_strong_bus_ends_at_its_limit():
    network = network_of(
        [(1, 2), (2, 3)],
        buses={"kind": [3, 1, 2], "load_mvar": [0, 20, 0]},
        branches={"x_pu": [0.001, 2.0]},
        units={"bus": [0, 2], "remote_bus": [-1, 1], "vm_setpoint_pu": [1, 0.95]}
        | {"q_min_mvar": -2.0, "q_max_mvar": 2.0},
    )
    solver = solver_for(network)
    for found in (solver.base, solver.solve(Cases(1, load_factor=np.array([1.2])))):
        assert found.unit_mode[0, 1] == Mode.PQ_AT_QMIN
        assert found.vm_pu[0, 2] == pytest.approx(0.958, abs=1e-3)


def test_an_island_without_generation_is_dead_and_one_with_it_gets_a_reference():
    network = network_of(
        [(1, 2), (3, 4), (5, 6)],
        buses={"load_mw": [0, 10, 0, 20, 0, 30], "kind": [3, 1, 2, 1, 1, 1]},
        units={"bus": [0, 2], "vm_setpoint_pu": [1.0, 1.04]},
    )
    base = solver_for(network).base
    assert_allclose(base.unit_mw[0], [10, 20])
    assert_allclose(base.vm_pu[0, [2, 4, 5]], [1.04, np.nan, np.nan])
    assert not base.cut_off.any()


def test_jumpers_in_parallel_share_equally():
    network = network_of([(1, 2), (1, 2)], buses={"load_mw": [0, 10]}, branches={"x_pu": 0.0})
    assert_allclose(solver_for(network).base.from_mva[0], [5, 5])


@pytest.mark.parametrize("seed", range(3))
def test_stale_stored_voltages_do_not_change_the_answer(seed):
    network, rng = load("case300.m"), np.random.default_rng(seed)
    stale = replace(network.buses, vm_pu=rng.uniform(0, 1.2, 300), va_deg=rng.uniform(-99, 99, 300))
    found = solver_for(replace(network, buses=stale)).base
    assert_allclose(found.vm_pu, solver_for(network).base.vm_pu, atol=1e-8)


def test_no_solution_names_the_bus():
    buses = {"number": [10, 20, 77], "name": ["", "", "Mill"], "load_mw": [0, 1, 400]}
    with pytest.raises(NoSolutionError, match=r"does not converge\. .*bus 77 \(Mill\)"):
        _ = solver_for(network_of([(1, 2), (2, 3)], buses=buses)).base


def test_no_solution_says_when_the_limits_are_the_cause():
    buses, units = {"kind": [3, 2], "load_mvar": [0, 400]}, {"bus": [0, 1], "q_max_mvar": 10.0}
    with pytest.raises(NoSolutionError, match="reactive limits"):
        _ = solver_for(network_of([1, 2], buses=buses, units=units)).base


def test_no_running_unit():
    with pytest.raises(NoSolutionError, match="no running unit"):
        solver_for(network_of([1, 2], units={"in_service": False}))


def test_a_plant_that_was_fixed_needlessly_is_released():
    """Two plants fight and both pass a limit. Once one gives up, the other has room."""
    network = network_of(
        [(1, 2), (2, 3)],
        buses={"kind": [3, 2, 2]},
        units={"bus": [0, 1, 2], "vm_setpoint_pu": [1.0, 1.01, 0.95]}
        | {"q_min_mvar": -5.0, "q_max_mvar": 40.0},
    )
    base = solver_for(network).base
    assert base.unit_mode[0].tolist() == [Mode.REFERENCE, Mode.PV, Mode.PQ_AT_QMIN]
    assert_obeys_physics(network, base)


@needs_public
@pytest.mark.parametrize("name", [name for name, known in EXPECTED.items() if known["solved"]])
def test_public_files_solve_to_their_known_voltages(name):
    network, known = read_network(PUBLIC / name), EXPECTED[name]
    if known["reproduce"] == "stored_vm":
        stored = network.buses.vm_pu[network.units.bus]
        network = replace(network, units=replace(network.units, vm_setpoint_pu=stored))
    found = solver_for(network, q_limits=False).base.vm_pu[0]
    by_number = dict(zip(network.buses.number.astype(str), found, strict=True))
    found = [by_number[number] for number in known["vm_pu"]]
    assert_allclose(found, list(known["vm_pu"].values()), atol=known["vm_tolerance"], rtol=0)


@needs_public
@pytest.mark.parametrize("name", ["t_psse_case3.raw", "ACTIVSg2000_rename.raw", "ieee14.raw"])
def test_set_points_and_limits_reproduce_a_stored_solution(name):
    network = read_network(PUBLIC / name)
    found = solver_for(network).base.vm_pu[0]
    assert np.nanmax(abs(found - network.buses.vm_pu)) < 2e-4
