import json
from dataclasses import replace

import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.core.progress import Progress
from engine.errors import NoSolutionError
from engine.execution.threads import Threads, use_executor
from engine.formats import write_network
from engine.studies.outages import Result, Settings, run
from engine.studies.outages.evaluation import states
from engine.studies.outages.evaluation.flows import solve_states
from engine.studies.outages.evaluation.outcomes import OUTCOME
from engine.studies.outages.evaluation.scores import score_of
from engine.studies.outages.evaluation.snapshot import snapshot
from engine.studies.outages.problem import build_problem
from engine.studies.outages.solvers.genetic import mean_fitness, minimum_fitness
from engine.studies.outages.solvers.screening import suspect_pairs
from tests.studies.outages.studies import (
    MONDAY,
    at,
    plan,
    random_study,
    request,
    starts_of,
    three_circuits,
)
from tests.support import load, network_of

A, B, C = (request(name, f"1-2:{n}", 2, 4) for n, name in enumerate("ABC", 1))


def test_an_overlap_is_moved_and_explained():
    result = plan([A | {"priority": 3}, B])
    assert (result.requested.insecure_hours, result.best.insecure_hours) == (4, 0)
    assert starts_of(result.best.schedule) == [2, 6]
    assert result.best.min_margin == pytest.approx(1 - 50 / 60, abs=1e-3)
    # Two circuits at 5/6 and one out for 8 hours, and three at 5/9 for 4: the same mean.
    assert result.best.mean_margin == pytest.approx(4 / 9, abs=1e-3)
    assert result.plan[1].why == (
        "As requested, on Mon 01 Mar at 02:00, with A also out, "
        "line 1-2:3 carries 166.7% of its rating."
    )
    assert [(c.requests, c.levels) for c in result.conflicts] == [(["A", "B"], ["base"])]
    assert Result.model_validate(json.loads(json.dumps(result.to_json()))) == result
    assert result.to_json()["best"]["schedule"][1] == {
        "id": "B",
        "start": "2027-03-01T06:00:00",
        "end": "2027-03-01T10:00:00",
    }


def test_a_contingency_takes_the_emergency_rating():
    result = plan([A], three_circuits(rating_mva=55), contingencies=["1-2:2"])
    assert result.best.min_margin == pytest.approx(1 - 100 / 110, abs=1e-3)
    hour = result.best.hours[2]
    assert (hour.contingency, hour.out) == ("1-2:2", ["A"])
    assert hour.limit == "line 1-2:3 carries 90.9% of its emergency rating if line 1-2:2 trips"


def test_no_secure_plan_names_the_conflict_and_defers_the_lowest_priority():
    result = plan([A | {"priority": 2}, B | {"priority": 1}, C | {"priority": 3}], window_hours=10)
    assert (result.best.insecure_hours, result.no_secure_plan_exists) == (2, True)
    assert result.defer == ["B"] and len(result.conflicting) == 2
    assert result.summary.startswith("No secure plan exists.") and "Deferring B" in result.summary


def test_urgent_work_is_deferred_last():
    result = plan([A | {"urgent": True, "priority": 1}, B | {"priority": 9}], window_hours=7)
    assert result.defer == ["B"]


def spur(**buses):
    ends = [(1, 2), (1, 2), (2, 3), (2, 4)]
    buses = {"load_mw": [0, 20, 10, 0]} | buses
    return network_of(
        ends, buses=buses, branches={"rating_mva": 100.0, "emergency_rating_mva": 100.0}
    )


def test_cutting_off_load_scores_minus_one_but_an_empty_bus_may_go_dead():
    result = plan([request("A", "2-3", 2, 3), request("B", "2-4", 7, 2)], spur())
    assert (result.requested.insecure_hours, result.best.min_margin) == (3, -1)
    assert result.requested.hours[2].mean_margin == -1
    assert result.defer == result.conflicting == ["A"]
    assert [c.requests for c in result.conflicts] == [["A"]]


def test_a_contingency_that_islands_with_nothing_out_is_dropped():
    result = plan([request("B", "2-4", 7, 2)], spur(), contingencies="all")
    assert [(d.contingency, d.status) for d in result.dropped_contingencies] == [
        ("2-3:1", "islanded")
    ]
    assert result.best.insecure_hours == 0 and any("Dropped" in text for text in result.warnings)


def test_an_hour_without_a_solution_is_insecure():
    weak = network_of([(1, 2)] * 2, buses={"load_mw": [0, 600], "vm_min_pu": 0.5})
    result = plan([A], weak)
    assert (result.best.insecure_hours, result.best.min_margin) == (4, -1)
    assert result.best.hours[2].limit == "the power flow has no solution"
    with pytest.raises(NoSolutionError, match="load level peak"):
        plan([A], weak, levels=[{"name": "peak", "factor": 2}])


@pytest.mark.parametrize(("x_pu", "insecure"), [(20.0, 0), (2.0, 4)])
def test_an_existing_overload_counts_only_where_it_is_worsened(x_pu, insecure):
    branches = {"x_pu": [x_pu, 0.1], "rating_mva": [500, 80], "emergency_rating_mva": 500}
    network = network_of([(1, 2)] * 2, buses={"load_mw": [0, 100]}, branches=branches)
    result = plan([A], network)
    assert result.best.insecure_hours == insecure
    assert result.best.min_margin == pytest.approx(-0.256, abs=1e-3)
    assert [(v.element, v.loading > 1) for v in result.existing_violations] == [("1-2:2", True)]
    skipping = plan([A], network, skip_existing_overloads=True)
    assert skipping.best.min_margin == (result.best.min_margin if insecure else 1)


@pytest.mark.parametrize(
    ("vm_min_pu", "load_mvar", "insecure"), [(0.9999, 100, 0), (0.9999, 200, 4), (0.992, 100, 4)]
)
def test_a_low_voltage_counts_if_it_is_new_or_worsened(vm_min_pu, load_mvar, insecure):
    network = three_circuits(0, np.inf, load_mvar=[0, load_mvar], vm_min_pu=vm_min_pu)
    result = plan([A], network)
    assert result.best.insecure_hours == insecure
    assert ("bus 2 falls to" in result.best.hours[2].limit) == bool(insecure)
    assert result.best.min_margin is None and result.best.mean_margin is None


def test_a_unit_outage_moves_to_light_load():
    network = three_circuits(200)
    units = network.units.extended(replace(network.units, bus=[1], p_mw=[100.0]))
    levels = [{"to_hour": 7}, {"from_hour": 7, "factor": 0.5}]
    result = plan([A | {"equipment": "gen 2"}], replace(network, units=units), levels=levels)
    assert (result.requested.insecure_hours, starts_of(result.best.schedule)) == (4, [7])


def test_one_more_outage_can_relieve_a_branch():
    """Line 1-2:1 can go out only while the weak path is open too."""
    ends, ratings = [(1, 2), (1, 2), (1, 3), (3, 2)], [200, 200, 25, 200]
    network = network_of(ends, buses={"load_mw": [0, 100, 0]}, branches={"rating_mva": ratings})
    result = plan([request("A", "1-2:1", 1, 2), request("B", "3-2", 8, 3)], network)
    first, second = starts_of(result.best.schedule)
    assert result.best.insecure_hours == 0 and second <= first <= second + 1


def test_a_level_with_its_own_network_says_where_it_differs():
    file = InputFile("night.m", write_network(three_circuits(30, 70), ".m"))
    result = plan([A], levels=[{"to_hour": 7}, {"name": "night", "from_hour": 7, "network": file}])
    assert result.best.min_margin == pytest.approx(1 - 15 / 70, abs=1e-3)
    assert any("Level night uses" in text and "3 branches" in text for text in result.warnings)


def test_a_light_level_of_a_large_network_keeps_off_the_low_voltage_solution():
    """Started from the voltages at full load, these states fell to 0.64 pu or diverged."""
    settings = {"levels": [{"factor": 0.9}], "contingencies": ["5395-3088:1", "8083-8082:1"]}
    settings |= {"requests": [request("A", "5318-5317:1", 0, 1)]}
    problem = build_problem(load("case_ACTIVSg2000.m"), Settings.parse(settings))
    found = solve_states(problem.levels[0], np.zeros((1, 1), dtype=bool), np.arange(3))
    assert np.nanmin(found.solutions.vm_pu, axis=1) == pytest.approx([0.997] * 3, abs=1e-3)


def test_a_pin_holds_and_the_rest_make_way():
    result = plan([A | {"pinned": at(3)}, B])
    assert starts_of(result.best.schedule) == [3, 7]


def test_blocks_and_threads_do_not_change_the_answer(monkeypatch):
    network, requests, settings = random_study(1)
    settings |= {"contingencies": "all"}
    whole = plan(requests, network, **settings)
    monkeypatch.setattr(states.StateSolver, "_block_states", lambda *_: 5)
    with use_executor(Threads(3)):
        split = plan(requests, network, **settings)
    assert split.best.schedule == whole.best.schedule
    assert split.best.mean_margin == pytest.approx(whole.best.mean_margin, abs=1e-9)
    assert [b.best for b in split.branches] == pytest.approx([b.best for b in whole.branches])


def test_cancelling_leaves_the_best_plan_so_far():
    heard = []

    def listener(_fraction, text, best):
        heard.extend([best] if best else [])
        if text.startswith("Proving"):
            raise KeyboardInterrupt

    settings = Settings.parse({"requests": [A, B], "start": MONDAY, "window_hours": 12})
    with pytest.raises(KeyboardInterrupt):
        run(three_circuits(), settings, Progress(listener))
    assert [one.best.insecure_hours for one in heard] == [4, 0]
    assert not heard[-1].proved_optimal


def test_a_moved_bar_solves_only_the_hours_that_changed_and_an_hour_can_be_drawn():
    settings = Settings.parse(
        {"requests": [A | {"priority": 2}, B], "start": MONDAY, "window_hours": 12}
    )
    result, problem = run(three_circuits(), settings), build_problem(three_circuits(), settings)
    moved = score_of(problem, np.array([2, 5]), result.best.hours)
    assert (moved.insecure_hours, len(problem.scenarios.keys)) == (1, 4)  # none, A, B, both
    assert snapshot(problem, np.array([2, 5]), 5).loading == pytest.approx(
        [0, 0, 100 / 60], abs=1e-3
    )


def test_the_screen_suspects_pairs_that_overload_or_part_the_grid():
    ends = [(1, 2), (1, 2), (1, 2), (1, 3), (1, 3), (1, 4), (1, 4)]
    network = network_of(ends, buses={"load_mw": [0, 100, 10, 10]}, branches={"rating_mva": 60.0})
    names = ["1-2:1", "1-4:1", "1-3:1", "1-2:2", "1-3:2"]
    settings = Settings.parse({"requests": [request("", name, 0, 1) for name in names]})
    assert suspect_pairs(build_problem(network, settings).levels[0]).tolist() == [[2, 4], [0, 3]]


def test_the_published_fitnesses():
    outcomes = np.zeros((2, 3), dtype=OUTCOME)
    outcomes["has_work"], outcomes["mean_margin"] = True, [0.6, 0.8, 0.8]
    outcomes["min_margin"] = [[0.2, 0.3, 0.3], [-0.1, 0.3, 0.3]]
    outcomes["broken_share"][:, 0] = 0.2
    outcomes["overloaded"][1, 0] = outcomes["unsolved"][1, 1] = True
    outcomes["voltage_excess_pu"][0, 0] = 0.01
    distinct = np.array([[True, True, False]] * 2)
    assert mean_fitness(outcomes, distinct) == pytest.approx([0.7 - 0.01, 0.35 - 100])
    assert minimum_fitness(outcomes, distinct) == pytest.approx([0.2 * 0.9, -0.1 * 1.1])
