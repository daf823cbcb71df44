import functools
import tomllib

import numpy as np
import pytest

from engine.errors import InputError
from engine.studies.framework.files import read_study
from engine.studies.outages import Settings, build_problem
from engine.studies.outages.evaluation import tabulation
from engine.studies.outages.solvers.annealing import Annealer
from tests.studies.outages.studies import MONDAY, Enumeration, plan, random_study, starts_of
from tests.support import ROOT, SAMPLES

KNOWN = tomllib.loads((ROOT / "tests/cases/outages.toml").read_text())
CASES = pytest.mark.parametrize("case", KNOWN["case"], ids=lambda case: case["study"])
OBJECTIVES = ("min_margin", "mean_margin", "least_shift")


def sample(name, **overrides):
    return read_study(SAMPLES / "studies" / f"{name}.toml", overrides).run()


@CASES
def test_samples_reach_their_proved_minimum_margin(case):
    result = sample(case["study"], proof_seconds=600)
    for key, value in case["requested"].items():
        assert getattr(result.requested, key) == pytest.approx(value, abs=KNOWN["score_tolerance"])
    assert result.best.insecure_hours == 0
    assert result.best.min_margin == pytest.approx(case["best_min"], abs=KNOWN["optimum_tolerance"])
    assert result.proved_optimal and result.trust == "proved"
    assert 0 < result.margin_bound - result.best.min_margin <= 1e-4
    assert all(bool(row.why) == bool(row.shift_hours) for row in result.plan)
    assert not any("gains nothing" in row.why for row in result.plan)
    assert all(row.shift_hours == 0 for row in result.plan if row.urgent)
    assert result.trade_off[-1].min_margin == result.best.min_margin
    assert result.branches[0].requested == pytest.approx(result.requested.min_margin, abs=1e-6)


@CASES
def test_samples_reach_the_best_mean_margin_known(case):
    result = sample(case["study"], objective="mean_margin", proof_seconds=0)
    assert result.best.insecure_hours == 0
    assert result.best.mean_margin >= case["best_mean"] - KNOWN["score_tolerance"]
    assert not result.proved_optimal and result.trust == "best found"


@functools.cache
def enumerated(seed):
    study = random_study(seed)
    plain = Enumeration(*study)
    network, requests, settings = study
    plans = plain.plans()
    settings = Settings.parse({"requests": requests, "start": MONDAY} | settings)
    problem = build_problem(network, settings) if plans else None
    harm = {starts: problem.plan(np.array(starts)).faults for starts in plans}
    return study, plain, {s: (*plain.score(s), plain.shift(s), harm[s]) for s in plans}


def check_against_enumeration(seed, objective):
    (network, requests, settings), plain, scores = enumerated(seed)
    if not scores:
        with pytest.raises(InputError, match=r"requests, row \d"):
            plan(requests, network, **settings)
        return None
    result = plan(requests, network, objective=objective, **settings)
    best, starts = result.best, starts_of(result.best.schedule)
    assert plain.is_feasible(starts)
    found = (best.insecure_hours, best.min_margin, best.mean_margin)
    assert found == pytest.approx(plain.score(starts), abs=1e-6)
    assert plain.gravity(starts) == min(map(plain.gravity, scores))
    least_harm = min(score[4] for score in scores.values())
    assert scores[tuple(starts)][4] == least_harm
    rivals = [score for score in scores.values() if score[4] == least_harm]
    if objective != "least_shift":
        column, step = (1, 1e-4) if objective == "min_margin" else (2, 1e-6)
        assert max(score[column] for score in rivals) < found[column] + step
        rivals = [score for score in rivals if score[column] > found[column] - 1e-7]
    assert best.shift_hours == pytest.approx(min(score[3] for score in rivals))
    return result


@pytest.mark.parametrize("seed", range(15))
def test_small_studies_with_rules_match_enumeration(seed):
    result = check_against_enumeration(seed, OBJECTIVES[seed % 3])
    if result:
        assert result.proved_optimal
        assert result.no_secure_plan_exists == bool(result.best.insecure_hours)
    if result and result.best.insecure_hours:
        check_deferrals(seed, result)


def check_deferrals(seed, result):
    (_, requests, _), plain, _ = enumerated(seed)

    def cost(starts):
        deferred = [r for r, start in zip(requests, starts, strict=True) if start is None]
        return sum(r["priority"] + 1000 * r.get("urgent", 0) for r in deferred)

    slots = dict(
        zip((s.id for s in result.after_deferral), starts_of(result.after_deferral), strict=True)
    )
    starts = [slots.get(r["id"]) for r in requests]
    assert result.defer == [r["id"] for r in requests if r["id"] not in slots]
    assert plain.is_feasible(starts) and plain.score(starts)[0] == 0
    assert cost(starts) == pytest.approx(
        min(cost(s) for s in plain.plans(None) if not plain.score(s)[0])
    )


@pytest.mark.parametrize("seed", range(15))
def test_the_programme_alone_finds_the_optimum(seed, monkeypatch):
    """With the annealer's help the proof seldom has to find anything."""
    monkeypatch.setattr(Annealer, "_annealed", lambda _self, starts, *_: starts)
    result = check_against_enumeration(seed, OBJECTIVES[(seed + 1) % 3])
    assert result is None or result.proved_optimal


@pytest.mark.parametrize("seed", range(8))
def test_a_table_filled_on_demand_gives_true_scores_and_claims_no_proof(seed, monkeypatch):
    (network, requests, settings), plain, scores = enumerated(seed)
    monkeypatch.setattr(tabulation, "MAX_CHOICES", 0)
    if scores:
        result = plan(requests, network, **settings)
        best, starts = result.best, starts_of(result.best.schedule)
        assert plain.is_feasible(starts) and not result.proved_optimal
        assert (best.insecure_hours, best.min_margin, best.mean_margin) == pytest.approx(
            plain.score(starts), abs=1e-6
        )
        assert not result.no_secure_plan_exists


def test_a_table_filled_on_demand_comes_near_a_samples_optimum(monkeypatch):
    monkeypatch.setattr(tabulation, "MAX_CHOICES", 0)
    result = sample("outages_ieee30")
    assert result.best.insecure_hours == 0 and result.best.min_margin > 0.27027 - 0.005
    assert result.scenarios < 3072 / 2


def test_a_proof_that_runs_out_of_time_claims_nothing_and_bounds_the_mean():
    result = sample("outages_ieee30", objective="mean_margin", proof_seconds=0.01)
    assert not result.proved_optimal and "gap" in result.proof
    assert result.margin_bound > result.best.mean_margin


@pytest.mark.parametrize("objective", OBJECTIVES[:2])
def test_the_genetic_algorithm_finds_a_secure_plan_and_keeps_urgent_work(objective):
    result = sample("outages_ieee30_urgent", method="genetic", objective=objective, runs=2, seed=1)
    assert result.best.insecure_hours == 0 and not result.proved_optimal
    assert [row.shift_hours for row in result.plan[:2]] == [0, 0]
    assert len(result.convergence) == 51 and result.convergence == sorted(result.convergence)
    assert result.spread.runs == 2 == len(result.runs)


@pytest.mark.parametrize("seed", range(6))
def test_the_genetic_algorithm_keeps_the_rules_and_its_seed(seed):
    (network, requests, settings), plain, scores = enumerated(seed)
    settings = settings | {"method": "genetic", "generations": 5, "population": 20}
    if scores:
        one, two = (plan(requests, network, runs=runs, **settings) for runs in (1, 2))
        assert plain.is_feasible(starts_of(one.best.schedule))
        assert one.runs[0] == two.runs[0]
