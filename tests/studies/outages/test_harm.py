"""Plans rank by harm, count missing MW, and claim what an independent solver confirms."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.formats import read_network, write_network
from engine.network.edits import ScaleLoad
from engine.powerflow.solver import solver_for
from engine.studies import run_study
from engine.studies.framework.files import read_study
from engine.studies.outages import Settings, build_problem, plan_csv
from engine.studies.outages.evaluation import tabulation
from tests.peer import random_grid
from tests.studies.outages.studies import MONDAY, at, plan, request, starts_of, three_circuits
from tests.support import PUBLIC, ROOT, needs_public, network_of

FAULTS = ROOT / "tests/cases/faults/studies"
A, B, C = (request(name, f"1-2:{n}", 2, 4) for n, name in enumerate("ABC", 1))


def overlap_hours(result):
    return sum(len(hour.out) > 1 for hour in result.best.hours)


@pytest.mark.parametrize("is_tabulated", [True, False])
@pytest.mark.parametrize(
    ("circuits", "rating_mva", "contingencies"),
    [(2, 60, "none"), (3, 45, "none"), (3, 60, "all"), (8, 7, "none")],
    ids=["into a collapse", "into a deeper overload", "into an overload", "a little deeper"],
)
def test_insecure_jobs_are_not_stacked(
    circuits, rating_mva, contingencies, is_tabulated, monkeypatch
):
    if not is_tabulated:
        monkeypatch.setattr(tabulation, "MAX_CHOICES", 0)
    ratings = {"rating_mva": rating_mva, "emergency_rating_mva": rating_mva, "x_pu": 0.02}
    network = network_of([(1, 2)] * circuits, buses={"load_mw": [0, 100]}, branches=ratings)
    result = plan([A, B], network, contingencies=contingencies)
    assert (result.requested.insecure_hours, result.best.insecure_hours) == (4, 8)
    assert overlap_hours(result) == result.best.lost_hours == 0
    assert result.proved_optimal == is_tabulated
    assert "No part of the work" in result.summary and "lets the rest" not in result.summary
    assert plan_csv(result.plan).count(b"Insecure in 4 hours") == 2


def test_jobs_on_the_same_equipment_share_their_hours():
    result = plan([A, A | {"id": "B", "start": at(8)}], three_circuits(rating_mva=45))
    assert (result.requested.insecure_hours, result.best.insecure_hours) == (8, 4)


def test_a_longer_risk_after_a_contingency_ranks_before_a_short_overload():
    network = three_circuits()
    network = replace(network, branches=replace(network.branches, emergency_rating_mva=70.0))
    factors = [0.3, 1.3, 0.3, 0.3, 1.3, 1.0, 1.0, 1.0, 1.0]
    result = plan(
        [A | {"start": at(0)}], network, profile=factors, window_hours=9, contingencies=["1-2:3"]
    )
    assert (result.requested.insecure_hours, result.requested.violation_hours) == (1, 1)
    assert (result.best.insecure_hours, result.best.violation_hours) == (4, 0)
    assert "4 insecure hours if something trips" in result.summary


def test_missing_mw_makes_an_hour_insecure():
    result = read_study(FAULTS / "outages_unit.toml", {"contingencies": "none"}).run()
    assert result.best.insecure_hours == 8
    assert max(hour.missing_mw for hour in result.best.hours) == pytest.approx(80.4, abs=0.05)
    assert "80.4 MW is missing" in result.summary


def test_a_three_winding_transformer_goes_out_whole():
    result = read_study(FAULTS / "outages_three_winding.toml").run()
    assert "bus 3 (B3) falls to 0.948 pu" in result.summary


def test_the_sentence_and_the_basis_say_what_was_not_checked():
    ends = [(1, 2), (1, 2), (1, 2), (2, 3)]
    network = network_of(ends, buses={"load_mw": [0, 20, 10]})
    assert plan([A], network).summary == (
        "With nothing else out, every hour is secure as requested. "
        "No branch has a rating, so no overload can be seen."
    )
    result = plan([A], network, contingencies="all")
    basis = result.basis
    assert (basis.contingencies, basis.left_out, basis.unrated_branches) == (3, 1, 4)
    assert [event.name for event in result.left_out_events] == ["2-3:1"]
    assert result.summary.startswith("Against 3 contingencies, every hour is secure")


def test_a_rating_in_amperes_allows_less_at_a_low_voltage():
    network = three_circuits(rating_mva=52)
    network = replace(network, units=replace(network.units, vm_setpoint_pu=0.95))
    in_amperes = replace(network, branches=replace(network.branches, rating_is_current=True))
    assert [plan([A], one).best.insecure_hours for one in (network, in_amperes)] == [0, 4]


def test_the_criteria_reach_a_level_with_its_own_file():
    file = InputFile(
        "night.m", write_network(three_circuits(rating_mva=np.inf, load_mvar=[0, 90]), ".m")
    )
    levels = [{"network": file}]
    assert plan([A], levels=levels).best.insecure_hours == 0
    assert plan([A], levels=levels, vm_min_pu=0.992).best.insecure_hours == 4


def test_taps_settle_anew_at_each_load_level():
    path = ROOT / "tests/cases/controls/tap.raw"
    network = read_network(path)
    levels = [{"to_hour": 6, "factor": 0.3}, {"from_hour": 6}]
    given = {"requests": [request("A", "1-2", 0, 1)], "levels": levels, "taps": True}
    light, heavy = build_problem(network, Settings.parse(given)).levels
    for level, factor in ((light, 0.3), (heavy, 1.0)):
        scaled = ScaleLoad(factor=factor, with_generation=True).applied(network)
        flow = run_study("flow", scaled, taps=True)
        assert solver_for(level.network).base.vm_pu[0] == pytest.approx(
            [b.vm_pu for b in flow.buses]
        )
    assert (light.network.branches.tap != heavy.network.branches.tap).any()


@needs_public
def test_parallel_500_kv_circuits_are_kept_apart():
    names = ["100-101:1", "100-101:2", "126-86:1"]
    requests = [request("", name, 8, 6) for name in names]
    network = read_network(PUBLIC / "d_107barras.pwf")
    result = plan(requests, network, window_hours=24, contingencies=["100-210", "100-535"])
    assert result.requested.lost_hours == 6 and result.best.lost_hours == 0


@pytest.mark.parametrize("seed", range(4))
def test_each_hour_is_as_pandapower_finds_it(seed, tmp_path):
    """Whole transformers, units, emergency bands and pickup, at two levels."""
    rng = np.random.default_rng(seed)
    grid = random_grid(seed)
    whole = next(one.name for one in grid.elements if len(one.buses) == 3)
    names = [name for name in grid.contingencies if name != whole]
    first, second, fault = rng.choice(names, 3, replace=False).tolist()
    work = {"A": first, "B": [whole, grid.units[1].name, second][seed % 3]}
    faults = [fault, [grid.units[2].name, whole, whole][seed % 3]]
    pickup = "distributed" if seed == 1 else "reference"
    result = run_study(
        "outages",
        read_network(grid.write(tmp_path)),
        requests=[request(name, equipment, 0, 2) for name, equipment in work.items()],
        levels=[{"to_hour": 2, "factor": 0.9}, {"from_hour": 2, "factor": 0.5}],
        start=MONDAY,
        window_hours=6,
        contingencies=faults,
        pickup=pickup,
    )
    solve = functools.cache(lambda factor, out: grid.solve(out, factor=factor, pickup=pickup))
    for score in (result.requested, result.best):
        for hour, record in enumerate(score.hours):
            spans = zip(score.schedule, starts_of(score.schedule), strict=True)
            out = {work[slot.id] for slot, start in spans if start <= hour < start + 2}
            factor = 0.9 if hour < 2 else 0.5
            insecure, margin = False, 1.0
            for event in [(), *((name,) for name in faults)]:
                before = solve(factor, event)
                now = solve(factor, tuple(sorted({*out, *event})))
                if not before.solved or before.lost_mw:
                    continue
                if not now.solved or now.lost_mw:
                    insecure, margin = True, -1.0
                    continue
                was = before.excess(bool(event))
                for name, over in now.excess(bool(event)).items():
                    allowance = 0.005 if name.startswith("bus") else 0.02
                    insecure |= over > (was[name] + allowance if was[name] > 0 else 0)
                margin = min(margin, 1 - max(now.loading(bool(event)).values()))
            assert record.insecure == insecure
            assert record.min_margin == pytest.approx(margin, abs=2e-4)
    assert ("every hour" in result.summary) == (result.best.insecure_hours == 0)
