import itertools
import math
import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from engine.errors import InputError, NoSolutionError
from engine.execution.threads import use_executor
from engine.formats import read_network
from engine.network.edits import AddUnit, ScaleLoad, apply_edits
from engine.powerflow.cases import BusChanges, Cases
from engine.powerflow.solver import solver_for
from engine.studies import run_study, siting
from engine.studies.siting import candidates
from tests.support import PUBLIC, ROOT, load, needs_public, network_of, random_network

CASES = tomllib.loads((ROOT / "tests/cases/siting.toml").read_text())["case"]
SAMPLE = CASES[0]["settings"]
MVA_PER_MW = 1 + 1j * math.tan(math.acos(0.92))


def run(network, **settings):
    network = load(network) if isinstance(network, str) else network
    return siting.run(network, siting.Settings.parse(settings))


def flows(network, rows, mw, load_factor=1.0):
    mw = np.atleast_2d(mw)
    units = BusChanges(np.array(rows), mw * MVA_PER_MW)
    cases = Cases(len(mw), load_factor=np.full(len(mw), load_factor), injection=units)
    return solver_for(network).solve(cases)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["network"])
def test_the_known_optima(case):
    result, digit = run(case["network"], **case["settings"]), 1e-3 if "kw" in case else 1e-2
    assert [site.bus for site in result.sites] == case["buses"]
    assert 1000 * result.loss_mw == pytest.approx(case["loss_kw"], abs=0.51 * digit)
    assert result.within_voltage_limits == case["within_limits"] and result.guaranteed
    assert ("No plan was found" in result.summary) != case["within_limits"]
    if "kw" in case:
        assert [1000 * site.mw for site in result.sites] == pytest.approx(case["kw"], abs=0.1)
        assert 1000 * result.loss_low_mw < case["reached_kw"][0] < 1100 * result.loss_low_mw
        assert 970 * result.loss_high_mw < case["reached_kw"][1] < 1000 * result.loss_high_mw
        load_mw = load(case["network"]).totals.load_mw.sum()
        assert result.total_mw <= case["settings"]["max_penetration"] * load_mw


def test_the_band_holds_the_plan_at_its_corners():
    network, result = load("feeder33_dg.m"), run("feeder33_dg.m", **SAMPLE)
    for loads, units in itertools.product((0.95, 1.05), repeat=2):
        edits = [AddUnit(bus=s.bus, p_mw=units * s.mw, q_mvar=units * s.mvar) for s in result.sites]
        base = solver_for(apply_edits(network, [ScaleLoad(factor=loads), *edits])).base
        assert result.loss_low_mw < base.loss_mw[0] < result.loss_high_mw
        for bus, vm_pu in zip(result.buses, base.vm_pu[0], strict=True):
            assert bus.vm_low_pu <= vm_pu <= bus.vm_high_pu


def test_a_binding_limit_is_met_by_the_whole_band_and_no_more():
    network, rows = load("feeder33_dg.m"), [5, 14, 24, 31]
    result = run(network, **SAMPLE, vm_min_pu=0.972)
    assert result.within_voltage_limits
    assert 0.972 <= result.outcomes[1].vm_low_pu < 0.97201
    assert "limited by the voltage at bus" in result.summary

    def least_loss_mw(limit_pu):
        constraints = [
            {
                "type": "ineq",
                "fun": lambda x: flows(network, rows, 0.95 * x, 1.05).vm_pu[0] - limit_pu,
            },
            {"type": "ineq", "fun": lambda x: 3.715 / 2 - x.sum()},
        ]
        return optimize.minimize(
            lambda x: flows(network, rows, x).loss_mw[0],
            np.full(4, 0.4),
            bounds=[(0, 2)] * 4,
            constraints=constraints,
            options={"ftol": 1e-10, "eps": 1e-5},
        ).fun

    # The proved band is up to 2e-4 pu wider than its corner.
    assert 0.041 < least_loss_mw(0.972) < result.loss_mw < least_loss_mw(0.9722)


def test_the_least_loss_plan_can_also_have_the_least_worst_loss():
    settings = {"candidates": [14, 30], "generation_percent": 5}
    worst, nominal = (run("feeder33.m", **settings, rank_by=rank) for rank in ("worst", "nominal"))
    assert worst.loss_high_mw <= nominal.loss_high_mw


def test_the_nearest_plan_lifts_the_worst_bus_furthest():
    network = load("feeder33.m")
    result = run(network, candidates=[18, 33], max_penetration=0.1, load_percent=0)
    shares = np.linspace(0, 1, 201)[:, None]
    grid = flows(network, [17, 32], 0.3715 * np.hstack([shares, 1 - shares]))
    best_pu = grid.vm_pu.min(axis=1).max()
    assert not result.within_voltage_limits
    assert best_pu - 1e-6 <= result.outcomes[1].vm_low_pu < best_pu + 1e-4


def test_a_limit_that_no_unit_can_mend_does_not_spoil_the_plan():
    network = load("feeder33_dg.m")
    broken = replace(network, buses=network.buses.changed(0, vm_max_pu=0.97))
    result = run(broken, **SAMPLE, vm_min_pu=0.969)
    expected = run(network, **SAMPLE, vm_min_pu=0.969)
    assert result.loss_mw == pytest.approx(expected.loss_mw)
    assert not result.within_voltage_limits and "bus 1 can rise" in result.summary


@pytest.mark.parametrize("seed", range(3))
def test_sites_on_a_meshed_network_match_brute_force(seed):
    network = random_network(seed, 7)
    result = run(network, max_sites=2, max_penetration=0.4, load_percent=2)
    cap_mw, steps = 0.4 * network.totals.load_mw.sum(), np.linspace(0, 1, 16)
    sizes = cap_mw * np.array([(a, b) for a in steps for b in steps if a + b <= 1 + 1e-9])
    pairs = itertools.combinations(range(1, 7), 2)
    least_mw = min(flows(network, pair, sizes).loss_mw.min() for pair in pairs)
    assert 0.97 * least_mw < result.loss_mw <= least_mw + 1e-7
    assert len(result.sites) <= 2 and result.within_voltage_limits


@needs_public
def test_a_network_near_collapse_does_not_trap_the_search():
    network = read_network(PUBLIC / "ejemplo_facts.raw")
    unrated = replace(network, branches=replace(network.branches, rating_mva=np.inf))
    result = run(unrated, candidates=[155, 215])
    before, after = result.outcomes
    assert after.buses_outside < before.buses_outside and after.vm_low_pu > before.vm_low_pu
    assert min(site.mw for site in result.sites) > 1


def test_each_ranking_wins_by_its_own_measure():
    settings = SAMPLE | {"candidates": [15, 25, 32]}
    results = {
        rank: run("feeder33_dg.m", **settings, rank_by=rank)
        for rank in ("nominal", "worst", "midpoint", "measure")
    }
    middles = {rank: r.loss_low_mw + r.loss_high_mw for rank, r in results.items()}
    assert min(results, key=lambda rank: results[rank].loss_mw) == "nominal"
    assert min(results, key=lambda rank: results[rank].loss_high_mw) == "worst"
    assert min(middles.values()) == middles["midpoint"] == middles["measure"] < middles["nominal"]


@pytest.mark.parametrize(("method", "tolerance_kw"), [("sos", 0.005), ("pso", 0.05)])
def test_the_published_searches_reach_the_optimum(method, tolerance_kw):
    result = run("feeder33_dg.m", **SAMPLE, method=method, runs=2, seed=1)
    assert 1000 * result.loss_mw == pytest.approx(40.943, abs=tolerance_kw)
    assert result.total_mw <= 3.715 / 2 and result.within_voltage_limits
    assert [len(curve) for curve in result.curves] == [101, 101]
    assert result.curves[0][-1] == result.spread.best == pytest.approx(result.loss_mw)
    assert len(result.runs) == result.spread.runs == 2


def test_a_search_keeps_to_max_sites_and_repeats_with_its_seed():
    settings = {"method": "sos", "max_sites": 2, "iterations": 5}
    result = run("feeder33.m", **settings)
    assert len(result.sites) <= 2
    assert run("feeder33.m", **settings).sites == result.sites
    assert run("feeder33.m", **settings, seed=1).sites != result.sites


def test_given_sizes_are_scored_as_they_stand():
    result = run(
        "feeder33.m", sizes=[{"bus": 18, "mw": 3}, {"bus": 7, "mw": 0}], max_penetration=0.5
    )
    assert [(site.bus, site.mw) for site in result.sites] == [(18, 3)]
    assert result.loss_mw == pytest.approx(flows(load("feeder33.m"), [17], [3.0]).loss_mw[0])
    assert not result.within_voltage_limits and "above its limit" in result.summary
    assert any("max_penetration" in warning for warning in result.warnings)
    with pytest.raises(NoSolutionError, match="these sizes"):
        run("feeder33.m", sizes=[{"bus": 18, "mw": 500}])


def test_no_unit_is_built_where_none_may_be_or_none_helps():
    assert run("feeder33.m", max_penetration=0).sites == []
    assert run(network_of([(1, 2), (2, 3)], buses={"load_mw": 5.0})).sites == []


def test_an_unproved_band_is_not_called_proved():
    result = run(
        network_of([(1, 2)], buses={"load_mw": [0, 400]}), max_penetration=0.01, load_percent=24
    )
    assert not result.guaranteed and any("estimate" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"candidates": [2, 99]}, "candidates", "no bus 99"),
        ({"candidates": [1, 2]}, "candidates", "bus 1 is a reference bus"),
        ({"candidates": [3]}, "candidates", "bus 3 is de-energised"),
        ({"candidates": []}, "candidates", "no candidate"),
        ({"generation_percent": -1}, "generation_percent", "is -1"),
        ({"method": "sos", "population": 1000, "iterations": 10**5}, "iterations", "at most"),
        ({"power_factor": 1.2}, "power_factor", "is 1.2"),
        ({"sizes": [{"bus": 2, "mw": 1}] * 2}, "sizes", "bus 2 twice"),
    ],
)
def test_bad_input_names_its_cause(settings, field, words):
    with pytest.raises(InputError, match=words) as raised:
        run(network_of([(1, 2), (2, 3)], branches={"in_service": [True, False]}), **settings)
    assert raised.value.field == field


def test_a_base_case_without_a_solution():
    with pytest.raises(NoSolutionError, match="does not converge"):
        run(network_of([(1, 2)], buses={"load_mw": [0, 900]}))


def test_a_large_feeder_is_screened_and_gets_the_best_site_of_all():
    rng = np.random.default_rng(0)
    size = 2600
    parent = np.maximum(np.arange(1, size) - rng.geometric(0.1, size - 1), 0)
    ends = np.column_stack([parent, np.arange(1, size)]) + 1
    feeder = network_of(ends, buses={"load_mw": 1e-3}, branches={"r_pu": 0.002, "x_pu": 0.002})
    result = run(feeder, max_sites=1, power_factor=1, load_percent=0)
    # At nearly flat voltage a unit saves (sum of r P)^2 / (sum of r), over its path to the source.
    below = np.ones(size)
    for bus in range(size - 1, 0, -1):
        below[parent[bus - 1]] += below[bus]
    drop, path = np.zeros((2, size))
    for bus in range(1, size):
        drop[bus] = drop[parent[bus - 1]] + below[bus]
        path[bus] = path[parent[bus - 1]] + 1
    saving = drop**2 / path.clip(1)
    assert saving[result.sites[0].bus - 1] > 0.9999 * saving.max()
    assert result.screened_from == size - 1 and "screened" in str(result.basis)
    assert not result.guaranteed and "not proved" in result.summary


def test_screened_candidates_lead_to_the_best_known_three_sites(monkeypatch):
    monkeypatch.setattr(candidates, "MAX_PAIRS", 0)
    monkeypatch.setattr(candidates, "SCREENED", 15)
    case = CASES[-1]
    result = run(case["network"], **case["settings"])
    assert result.screened_from == 68 and [site.bus for site in result.sites] == case["buses"]


class Copying:
    """An executor that pickles whatever a cluster would."""

    def map(self, work, shared, items):
        for item in items:
            job, *arguments = pickle.loads(pickle.dumps((work, shared, item)))
            yield pickle.loads(pickle.dumps(job(*arguments)))


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        ("siting", {"candidates": [2, 3, 4], "max_sites": 1}),
        ("siting", {"method": "sos", "iterations": 2, "runs": 2}),
        ("bands", {"method": "monte_carlo", "samples": 14_000}),
        ("bands", {}),
    ],
)
def test_work_that_travels_gives_the_same_answer(study, settings):
    network = random_network(1, 5)
    with use_executor(Copying()):
        travelled = run_study(study, network, **settings)
    assert travelled.buses == run_study(study, network, **settings).buses
