"""Settings, their files, and what is said when they are wrong."""

import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError, NoSolutionError, TooLargeError
from engine.network.edits import AddBank, Switch, apply_edits
from engine.studies import run_study
from engine.studies.capacitors import Settings, run
from tests.studies.capacitors.feeders import LEVELS, random_feeder, sample, settings_of
from tests.support import load, network_of, with_sums


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"cost_per_kvar": -1}, "cost_per_kvar", "cost_per_kvar is -1"),
        ({"levels": [LEVELS[0] | {"energy_price": -0.1}]}, "levels", "entry 1, energy_price"),
        ({"levels": [{"factor": 1}]}, "levels", "hours is missing"),
        ({"levels": []}, "levels", "levels has no rows"),
        ({"levels": [LEVELS[0]] * 2}, "levels", '2 rows named "heavy"'),
        ({"catalogue": [{"kvar": 100, "price": -5}]}, "catalogue", "entry 1, price"),
        ({"candidates": [2, 99]}, "candidates", "no bus 99"),
        ({"candidates": [1]}, "candidates", "No candidate can take a bank"),
        ({"candidates": []}, "candidates", "candidates is empty"),
        ({"vm_min_pu": 1.2}, "vm_min_pu", "above the highest"),
        ({"bank_kvar": 0}, "bank_kvar", "bank_kvar is 0"),
    ],
)
def test_bad_settings_are_named(keys, field, words):
    with pytest.raises(InputError, match=words) as caught:
        run(random_feeder(0, 5), settings_of(**keys))
    assert caught.value.field == field


def test_a_level_with_no_solution_is_named():
    levels = [LEVELS[1], LEVELS[0] | {"name": "storm", "factor": 40}]
    with pytest.raises(NoSolutionError, match=r'"storm" \(factor 40\)'):
        run(random_feeder(0, 5), settings_of(levels=levels))


def test_levels_may_solve_where_the_network_as_stored_does_not():
    network = random_feeder(0, 5)
    heavy = with_sums(network, load_mw=100 * network.totals.load_mw)
    levels = [LEVELS[0] | {"factor": 0.01, "hours": 8760}]
    assert run(heavy, settings_of(levels=levels)).base_cost > 0


def test_odd_hours_and_useless_candidates_get_warnings():
    network = random_feeder(0, 5)
    assert run(network, settings_of(voltage_limits="report")).warnings == []
    hours, source = run(network, settings_of(levels=LEVELS[1:], candidates=[1, 3])).warnings
    assert "7,260" in hours
    assert source.endswith("bus 1.")


def test_limits_out_of_reach_give_the_nearest_plan():
    result = run(random_feeder(0, 5), settings_of(bank_kvar=10, vm_min_pu=0.999, prove=True))
    assert "No plan can meet the limits; this is the nearest." in result.summary
    assert [bank.count for bank in result.banks] == [2] * 4
    assert not result.within_voltage_limits
    assert result.cost_lower_bound is None
    assert {row.kind for row in result.violations if row.remains} == {"low voltage"}


@pytest.mark.parametrize("keys", [{"budget": 0}, {"max_sites": 0}, {"cost_per_kvar": 1e4}])
@pytest.mark.parametrize("method", ["best", "branch_loss", "ant_colony"])
def test_nothing_is_bought_that_cannot_be_had_or_does_not_pay(keys, method):
    result = sample("feeder33", method=method, ants=20, **keys).run()
    assert (result.banks, result.cost) == ([], pytest.approx(result.base_cost))
    assert result.summary.startswith("Add no banks.")


def test_existing_banks_ties_and_dead_buses_count():
    study = sample("feeder33")
    plain = study.run()
    built = [AddBank(bus=one.bus, q_mvar=0.2 * one.count, model="constant") for one in plain.banks]
    again = run(apply_edits(study.network, built), study.settings)
    assert (again.banks, again.base_cost) == ([], pytest.approx(plain.loss_cost))
    cut = run(
        apply_edits(study.network, [Switch(equipment="29-30", in_service=False)]), study.settings
    )
    assert all(bank.bus < 30 for bank in cut.banks)
    assert len(cut.voltages) == 29


@pytest.mark.parametrize("name", ["feeder69.m", "feeder33_dg.m", "case30.m"])
def test_the_defaults_run_on_any_network(name):
    result = run_study("capacitors", load(name))
    assert result.banks
    heavy = result.by_level[0]
    assert heavy.min_vm_pu > heavy.base_min_vm_pu


def test_too_many_buses_and_levels_are_refused():
    levels = [{"factor": 1, "hours": 1}] * 48
    with pytest.raises(TooLargeError, match="6,000 times 48"):
        run(network_of([(1, bus) for bus in range(2, 6001)]), settings_of(levels=levels))


def test_a_colony_too_large_is_refused():
    with pytest.raises(TooLargeError, match="at most 50 candidates"):
        sample("feeder476", method="ant_colony", ants=20_000).run()


def test_levels_and_sizes_come_from_files_in_their_own_units():
    levels = "Level;Load (%);Hours;Price ($/MWh);Note\nheavy;130;1500;100;x\nlight;35;7260;50,0;\n"
    files = {
        "levels": InputFile("levels.csv", levels.encode("utf-16")),
        "catalogue": InputFile("sizes.csv", b'Size (Mvar),Price\n0.3,"1,200.00"\n'),
    }
    network = random_feeder(0, 5)
    result = run(network, Settings.parse(files | {"max_banks_per_bus": 2}))
    assert result.cost == pytest.approx(run(network, settings_of()).cost)
    assert any('"Note" is not used' in text for text in result.warnings)
    wrong = InputFile("levels.csv", b"factor,hours,energy_price\n1,8000,0.1\n1,760,-0.1\n")
    with pytest.raises(InputError, match=r"levels\.csv.*line 3.*energy_price is -0\.1"):
        Settings.parse({"levels": wrong})
