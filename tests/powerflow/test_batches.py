import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from engine.errors import NoSolutionError
from engine.execution.threads import Threads, use_executor
from engine.network.edits import ScaleLoad, Switch, apply_edits
from engine.network.model import Branches
from engine.network.names import find_branch
from engine.powerflow.cases import BusChanges, Cases, UnitChanges, padded
from engine.powerflow.model.equations import Start, equations_of, first_states
from engine.powerflow.model.islands import islands_of
from engine.powerflow.newton import batched
from engine.powerflow.radial import feeder_of
from engine.powerflow.solutions import Status
from engine.powerflow.solver import solver_for
from engine.security.contingency import find_contingencies
from tests.powerflow.physics import assert_obeys_physics, awkward_network, without
from tests.support import load, network_of, random_network, with_sums

QUANTITIES = ("vm_pu", "from_mva", "to_mva", "flow_mva", "loss_mw", "unit_mva", "load_mva")


def assert_same(batch, case, alone):
    for name in (*QUANTITIES, "unit_mode", "closed"):
        found, wanted = getattr(batch, name)[case], getattr(alone, name)[0]
        assert_allclose(found, wanted, atol=2e-5, err_msg=f"{name} of case {case}")


@pytest.mark.parametrize("seed", range(4))
def test_outages_give_what_the_edited_network_gives(seed):
    network, rng = awkward_network(seed, islands=1 + seed % 2), np.random.default_rng(seed)
    branches = rng.integers(-1, len(network.branches), (40, 4))
    units = rng.integers(-2, len(network.units), (40, 1)).clip(-1)
    branches[0], units[1] = len(network.branches) - 1, 0  # a jumper, and the reference
    found = solver_for(network).solve(Cases(40, branches_out=branches, units_out=units))
    assert {Status.SOLVED, Status.ISLANDED} <= set(found.status.tolist())
    for case in range(40):
        edited = without(network, branches[case], units[case])
        if found.solved[case]:
            assert_same(found, case, solver_for(edited).base)
            assert_obeys_physics(edited, found, case)
        else:
            with pytest.raises(NoSolutionError):
                _ = solver_for(edited).base


def radial_network(seed):
    """With a tap, a parallel circuit, charging, voltage-dependent loads and two sources."""
    plain = random_network(seed, 10, loops=0, islands=2, generators=0)
    branches = replace(plain.branches, b_pu=0.01).changed(2, tap=0.97, shift_deg=30.0)
    twin = {name: values[:1] for name, values in branches.columns().items()} | {"circuit": "2"}
    plain = with_sums(plain, load_current_mw=1.0, load_admittance_mvar=1.0, shunt_mvar=0.5)
    sums = plain.totals
    plain = with_sums(plain, load_mw=sums.load_mw / 3, load_mvar=sums.load_mvar / 3)
    return replace(plain, branches=branches.extended(Branches.of(**twin)))


@pytest.mark.parametrize("build", [awkward_network, radial_network])
def test_every_kind_of_change_gives_what_the_edited_network_gives(build):
    network, rng, count = build(5), np.random.default_rng(0), 11
    units, size = network.units, len(network.buses)

    def changes(most, rows):
        return BusChanges(rows, rng.uniform(-most, most, (count, 3, 2)) @ [1, 1j])

    cases = Cases(
        count,
        load_factor=rng.uniform(0.7, 1.2, count),
        generation_factor=rng.uniform(0.7, 1.2, count),
        load_scale=changes(0.2, np.array([1, 4, 6])),
        load_change=changes(3, np.array([2, 2, 5])),
        injection=changes(3, rng.integers(-1, size, (count, 3))),
        shunt=changes(3, rng.integers(-1, size, (count, 3))),
        unit_mw=UnitChanges(np.array([1]), rng.uniform(0, 5, (count, 1))),
        setpoint_pu=UnitChanges(np.array([0]), rng.uniform(0, 0.02, (count, 1))),
    )
    found = solver_for(network).solve(cases, retry=False)
    for case in range(count):
        scale, more, given, shunt = (
            part.spread(size)[case]
            for part in (cases.load_scale, cases.load_change, cases.injection, cases.shunt)
        )
        new = {
            f"{part}_{unit}": getattr(network.totals, f"{part}_{unit}")
            * (1 + by)
            * cases.load_factor[case]
            for part in ("load", "load_current", "load_admittance")
            for unit, by in (("mw", scale.real), ("mvar", scale.imag))
        }
        new["load_mw"] += more.real
        new["load_mvar"] += more.imag
        new |= {
            "fixed_mw": network.totals.fixed_mw + given.real,
            "fixed_mvar": network.totals.fixed_mvar + given.imag,
        }
        new["shunt_mw"], new["shunt_mvar"] = (
            network.totals.shunt_mw - shunt.real,
            network.totals.shunt_mvar + shunt.imag,
        )
        p_mw = units.p_mw * cases.generation_factor[case] + cases.unit_mw.spread(len(units))[case]
        setpoint = units.vm_setpoint_pu + cases.setpoint_pu.spread(len(units))[case]
        edited = replace(
            with_sums(network, **new),
            units=replace(units, p_mw=p_mw, vm_setpoint_pu=setpoint),
        )
        assert_same(found, case, solver_for(edited).base)


def test_changes_at_one_bus_add_up_and_padding_is_ignored():
    changes = BusChanges(np.array([[0, 0], [2, -1]]), np.array([[1, 2j], [3, 9]]))
    assert changes.spread(3).tolist() == [[1 + 2j, 0, 0], [0, 0, 3]]
    assert padded([(4,), (), (1, 2)]).tolist() == [[4, -1], [-1, -1], [1, 2]]


def test_the_sweep_and_newton_each_solve_a_feeder_alone():
    base, cases = solver_for(radial_network(1)).base, Cases(19, np.linspace(0.1, 1.5, 19))
    equations, found = (
        equations_of(base.grid, cases, islands_of(base.grid, cases), base.positions, True),
        [],
    )
    for method in (batched.sweep, batched.newton):
        found.append(first_states(base.grid, equations, Start(base.states.voltage)))
        method(base.grid, equations, found[-1], ~found[-1].solved)
        assert found[-1].solved.all()
    assert_allclose(found[0].voltage, found[1].voltage, atol=1e-7)
    assert_allclose(found[0].supply, found[1].supply, atol=1e-7)


def test_the_sweep_refuses_loops_and_regulating_units():
    assert feeder_of(random_network(0, generators=0)) is None
    assert feeder_of(random_network(0, loops=0, generators=1)) is None


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_jacobian_is_the_plain_one(seed, monkeypatch):
    """Only the true Jacobian squares the error in its first step."""
    solver = solver_for(awkward_network(seed), q_limits=False)
    base, out = solver.base, np.array([[len(solver.network.branches) - 5]])
    cases = Cases(1, branches_out=out)
    exact = solver.solve(cases).states
    equations = equations_of(base.grid, cases, islands_of(base.grid, cases), base.positions, False)
    near = exact.voltage * np.exp(
        np.random.default_rng(0).normal(0, 1e-6, (base.grid.size, 2)) @ [1, 1j]
    )
    near = np.where(base.islands.is_reference, exact.voltage, near)
    states = first_states(base.grid, equations, Start(near, exact.supply))
    monkeypatch.setitem(base.grid.__dict__, "tolerance_pu", 1e-5)  # met after one step
    batched.newton(base.grid, equations, states, ~states.solved)
    assert_allclose(states.voltage, exact.voltage, atol=2e-9, rtol=0)


@pytest.mark.parametrize("name", ["case118.m", "feeder69.m"])
def test_a_case_does_not_depend_on_its_neighbours(name):
    network, rng = load(name), np.random.default_rng(0)
    factor = rng.choice([0.8, 1.0, 1.2, 3.1, 50.0], 60)
    out = rng.integers(-60, len(network.branches), (60, 1)).clip(-1)
    solver, cases = solver_for(network), Cases(60, factor, factor, branches_out=out)
    whole, order = solver.solve(cases, retry=False), rng.permutation(60)
    assert 0 < whole.solved.sum() < 60
    for part in (order, order[:1], order[:7]):
        assert_array_equal(
            solver.solve(cases[part], retry=False).voltage_pu, whole.voltage_pu[part]
        )


def test_a_diverged_case_holds_no_numbers_and_names_its_buses():
    network = network_of([(1, 2), (2, 3)], buses={"load_mw": [0, 1, 100]})
    found = solver_for(network).solve(Cases(3, load_factor=np.array([9.0, 1.0, 4.0])))
    assert found.status.tolist() == [Status.DIVERGED, Status.SOLVED, Status.DIVERGED]
    for name in (*QUANTITIES, "voltage_pu", "va_deg", "loading"):
        assert np.isnan(getattr(found, name)[[0, 2]]).all(), name
    assert [found.worst_mismatches(case)[0][0] for case in (0, 2)] == [2, 2]
    assert found.worst_mismatches(1) == []


@pytest.mark.parametrize("retry", [False, True])
def test_cases_solve_up_to_the_nose_and_not_past_it(retry):
    """Through X = 0.1 at unity power factor the nose is at 1 / 2X = 500 MW."""
    load_mw = np.array([400, 499, 499.99, 500.01, 600])
    found = solver_for(network_of([1, 2], buses={"load_mw": [0, 1]})).solve(
        Cases(5, load_mw), retry=retry
    )
    assert found.solved.tolist() == [True, True, True, False, False]
    upper = np.sqrt(0.5 + np.sqrt(0.25 - (load_mw[:3] / 1000) ** 2))
    assert_allclose(found.vm_pu[:3, 1], upper, atol=1e-6)


def test_a_batch_needs_no_solvable_base_case():
    solver = solver_for(network_of([1, 2], buses={"load_mw": [0, 800]}))
    assert solver.solve(Cases(2, np.array([1.0, 0.5]))).solved.tolist() == [False, True]


def test_what_is_cut_off():
    """A triangle with three spurs: a load, a unit that can feed its load, and one that cannot."""
    network = network_of(
        [(1, 2), (2, 3), (1, 3), (3, 4), (2, 5), (5, 6), (3, 7), (7, 8), (2, 8)],
        buses={"load_mw": [0, 0, 0, 10, 0, 20, 0, 300], "kind": [3, 1, 1, 1, 2, 1, 2, 1]},
        branches={"x_pu": [0.01] * 7 + [1.0, 0.01]},
        units={"bus": [0, 4, 6], "p_mw": [0, 35, 5]},
    )
    found = solver_for(network).solve(Cases(4, branches_out=padded([(0,), (3,), (4,), (6, 8)])))
    assert found.status.tolist() == [Status.SOLVED, *[Status.ISLANDED] * 3]
    assert found.load_cut_off_mw.tolist() == [0, 10, 20, 300]
    assert found.load_lost_mw.tolist() == [0, 10, 0, 300]
    assert found.generation_cut_off_mw.tolist() == [0, 0, 35, 5]
    assert_allclose(found.unit_mw[2:], [[305, 20, 5], [-5, 35, 0]], atol=1e-5)


def test_losing_the_only_unit_leaves_everything_dead():
    solver = solver_for(network_of([1, 2], buses={"load_mw": [0, 10]}))
    found = solver.solve(Cases(1, units_out=np.array([[0]])))
    assert (found.status[0], found.load_lost_mw[0]) == (Status.ISLANDED, 10)
    assert np.isnan(found.vm_pu).all()


def test_an_empty_batch():
    found = solver_for(load("case14.m")).solve(Cases.of_contingencies([]))
    assert (found.vm_pu.shape, found.loss_mw.shape, found.status.shape) == ((0, 14), (0,), (0,))


def _losses(_, solutions):
    return solutions.loss_mw


def test_blocks_threads_and_pickling_change_nothing(monkeypatch):
    monkeypatch.setattr("engine.powerflow.solver.BLOCK_VALUES", 1)
    solver = solver_for(load("case118.m"))
    cases = Cases.of_contingencies(find_contingencies(solver.network, "all"))
    with use_executor(Threads(3)):
        blocks = pickle.loads(pickle.dumps(solver)).reduce(cases, _losses, None)
    assert len(blocks) == 6
    assert_array_equal(np.concatenate(blocks), solver.solve(cases).loss_mw)


@pytest.mark.parametrize(("factor", "q_limits"), [(0.6, False), (0.9, True)])
def test_a_large_change_of_load_reaches_the_operating_point_not_an_unstable_solution(
    factor, q_limits
):
    # One Newton run from the base voltages ends at 0.64 pu here. At 60% load the units cannot
    # absorb the lines' charging, so that level has a lawful solution only without their limits.
    network, factors = load("case_ACTIVSg2000.m"), np.array([factor])
    edits = [
        ScaleLoad(factor=factor, with_generation=True),
        Switch(equipment="5395-3088:1", in_service=False),
    ]
    out = np.array([[find_branch(network, "5395-3088:1")]])
    found = solver_for(network, q_limits).solve(Cases(1, factors, factors, branches_out=out))
    assert_allclose(
        found.vm_pu, solver_for(apply_edits(network, edits), q_limits).base.vm_pu, atol=1e-6
    )
