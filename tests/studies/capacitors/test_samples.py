"""The sample studies against their known costs."""

import sys
import tomllib

import pytest

from engine.errors import MissingExtraError, TooLargeError
from engine.network.edits import AddBank, ScaleLoad, apply_edits
from engine.powerflow.solver import solver_for
from engine.studies.capacitors import Result
from engine.studies.capacitors.result import Bank
from engine.studies.capacitors.trial import try_banks, try_change
from tests.studies.capacitors.feeders import sample
from tests.support import ROOT

CASES = tomllib.loads((ROOT / "tests" / "cases" / "capacitors.toml").read_text())
TOLERANCE = CASES.pop("tolerance")


def counts(result):
    return {str(bank.bus): bank.count for bank in result.banks}


@pytest.mark.parametrize("name", CASES)
def test_the_known_plan_has_the_known_cost(name):
    study, case = sample(name), CASES[name]
    banks = [
        Bank(bus=int(bus), count=count, bank_kvar=study.settings.bank_kvar, in_service=[count] * 3)
        for bus, count in case["banks"].items()
    ]
    result = try_banks(study.network, study.settings, banks)
    assert result.base_cost == pytest.approx(case["base_cost"], abs=TOLERANCE)
    assert result.cost == pytest.approx(case["best"], abs=TOLERANCE)


@pytest.mark.parametrize("name", CASES)
def test_the_default_method_reaches_the_best_cost(name):
    result, case = sample(name).run(), CASES[name]
    assert result.cost <= case["best"] + TOLERANCE
    assert name == "feeder476" or counts(result) == case["banks"]
    assert result.cost_lower_bound is None
    assert not result.within_voltage_limits
    assert Result.model_validate(result.to_json()) == result
    peak = max(result.savings, key=lambda point: point.saving)
    assert (peak.banks, peak.saving) == (sum(counts(result).values()), pytest.approx(result.saving))
    assert (result.savings[0].banks, result.savings[0].saving) == (0, 0)
    assert result.savings[-1].banks > peak.banks


def test_exhaustive_search_of_feeder10():
    result = sample("feeder10", method="exhaustive").run()
    assert counts(result) == CASES["feeder10"]["banks"]
    assert result.trust == "exact"
    assert "262,144 plans" in result.methods[0].note
    assert result.summary.startswith("7 banks (2,100 kvar) at buses 5, 6, 7 and 10 save $19,961 a")
    assert [table.name for table in result.tables()][::5] == ["banks", "voltages"]


def test_exhaustive_search_refuses_with_the_count():
    with pytest.raises(TooLargeError, match=f"{4**32:,} plans"):
        sample("feeder33", method="exhaustive").run()
    with pytest.raises(TooLargeError, match=r"about 10\^286 plans"):
        sample("feeder476", method="exhaustive").run()


@pytest.mark.parametrize("method", ["branch_loss", "loss_sensitivity"])
def test_the_heuristics_save_most_of_what_can_be_saved(method):
    result, case = sample("feeder33", method=method, runs=8).run(), CASES["feeder33"]
    spread = result.methods[0].spread
    assert (spread.runs, spread.best) == (8, pytest.approx(result.cost))
    assert spread.worst > spread.best >= case["best"] - TOLERANCE
    assert result.saving > 0.85 * (case["base_cost"] - case["best"])


@pytest.mark.parametrize("start", ["both", "random"])
def test_the_colony_finds_the_optimum_of_feeder10(start):
    result = sample("feeder10", method="ant_colony", start_from=start, runs=2).run()
    spread = result.methods[0].spread
    assert (spread.mode, spread.mode_count) == (pytest.approx(309080.93, abs=TOLERANCE), 2)
    assert result.convergence == sorted(result.convergence, reverse=True)


def test_a_seed_repeats_and_one_run_is_the_first_of_many():
    def run(**keys):
        return sample("feeder33", method="branch_loss", **keys).run()

    assert run(seed=3).banks == run(seed=3).banks
    both = run(seed=3, runs=2).methods[0].spread
    assert run(seed=3).cost in (pytest.approx(both.best), pytest.approx(both.worst))


def test_comparing_gives_a_row_for_every_method():
    rows = sample("feeder33", compare=True, ants=12, start_from="random").run().methods
    assert [row.cost is None for row in rows] == [False, True, False, False, False]
    assert "would try" in rows[1].note
    assert all(row.spread.runs == 5 and row.cost >= rows[0].cost - 1e-6 for row in rows[2:])


def test_feeder33_is_proved():
    result = sample("feeder33", prove=True, time_limit_s=600).run()
    assert result.trust == "proved"
    assert result.cost * (1 - 1e-4) < result.cost_lower_bound <= result.cost


def test_a_proof_cut_short_claims_no_more_than_it_showed():
    result = sample("feeder135", prove=True, time_limit_s=0.01).run()
    assert result.trust == "best found"
    assert result.cost_lower_bound is None or result.cost_lower_bound < 0.9999 * result.cost
    assert any("time_limit_s" in warning for warning in result.warnings)


def test_without_scip_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(MissingExtraError, match="install proof"):
        sample("feeder33", prove=True).run()


@pytest.mark.parametrize("model", ["constant", "admittance"])
def test_a_plan_applied_as_edits_gives_the_same_flow(model):
    study = sample("feeder33", bank_model=model)
    result = study.run()
    banks = [AddBank(bus=bank.bus, q_mvar=0.2 * bank.count, model=model) for bank in result.banks]
    edited = apply_edits(study.network, [*banks, ScaleLoad(factor=1.6)])
    assert 1000 * solver_for(edited).base.loss_mw[0] == pytest.approx(result.by_level[0].loss_kw)
    more = try_change(study.network, study.settings, result.banks, 18, +1)
    assert more.cost > result.cost
    assert try_change(study.network, study.settings, more.banks, 18, -1).banks == result.banks
