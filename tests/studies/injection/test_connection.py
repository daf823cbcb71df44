"""Impacts, the queue, seasons, group caps and the ladder of upgrades."""

import itertools

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats import read_network
from engine.network.edits import ScaleLoad, apply_edits
from engine.network.names import find_bus
from engine.studies import run_study
from engine.studies.injection import Settings, detail_of
from tests.peer import random_grid
from tests.support import ROOT, SAMPLES, load

CASES = ROOT / "tests/cases/connections"
QUEUE = CASES / "ieee118_queue.csv"
COSTS = CASES / "ieee118_costs.csv"
SEASONS = [
    {"name": "light", "network": SAMPLES / "ieee57_light.m"},
    {"name": "medium", "network": SAMPLES / "ieee57_medium.m"},
    {"name": "heavy"},
]


def ieee118(**settings):
    return run_study("injection", load("ieee118.m"), contingencies="all", **settings)


def test_the_impact_table():
    impacts = ieee118(buses=[49], project_mw=500).impacts
    expected = [
        ("54-55:1", "55-56:1", 0.0362, 18.081, 0.3922, 0.6691, 1.0613),
        ("43-44:1", "38-65:1", 0.0655, 32.742, 0.2385, 0.7282, 0.9666),
    ]
    for row, values in zip(impacts, expected, strict=False):
        assert tuple(dict(row).values())[1:8] == pytest.approx(values, abs=6e-4)
    assert [row.loading_after for row in impacts] == sorted(
        (row.loading_after for row in impacts), reverse=True
    )
    assert any(row.impact_mw < 0 for row in impacts)
    assert min(abs(row.factor) for row in impacts) >= 0.02


def test_impacts_behind_a_queue_agree_with_pandapower(tmp_path):
    grid = random_grid(2)
    settings = {"compensation": "slack", "min_factor": 0, "model": "dc", "contingencies": "all"}
    queue = [{"bus": 3, "mw": 15}]
    network = read_network(grid.write(tmp_path))
    impacts = run_study(
        "injection", network, buses=[4], project_mw=40, queue=queue, **settings
    ).impacts
    impacts = [row for row in impacts if row.element in grid.contingencies]
    assert len(impacts) > 3
    for row in impacts[:3]:
        out = [row.contingency] if row.contingency else []
        for inject, loading in (({3: 15}, row.loading_before), ({3: 15, 4: 40}, row.loading_after)):
            state = grid.solve(out=out, inject=inject, dc=True)
            assert state.loading(bool(out))[row.element] == pytest.approx(loading, abs=1e-5)


def test_the_queue():
    result = ieee118(buses=[12, 23, 30, 32, 49], queue=QUEUE)
    assert [row.headroom_mw for row in result.queue] == pytest.approx(
        [135.409, 31.765, 190.145], abs=1e-3
    )
    assert [row.headroom_mw for row in result.buses] == pytest.approx(
        [0, 0, 0, 0, 367.295], abs=1e-3
    )
    assert "behind 3 queued projects of 380 MW" in result.summary
    assert "Q2 and Q3 do not fit" in result.summary
    assert result.existing_overloads == ieee118(buses=[49]).existing_overloads


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": "ac"},
        {"pickup": "distributed", "every_unit": True},
        {"generator_limits": "file"},
    ],
)
def test_a_project_at_the_bus_takes_its_mw_and_a_longer_queue_makes_no_room(settings):
    def headroom_mw(ahead_mw):
        queue = [{"bus": 11, "mw": ahead_mw / 2}] * 2
        own = settings | {"buses": [11], "contingencies": "all", "queue": queue}
        return run_study("injection", load("ieee14_adapted.m"), **own).buses[0].headroom_mw

    whole_mw = headroom_mw(0)
    assert whole_mw > 1
    found = [headroom_mw(share * whole_mw) for share in (0.4, 1.2, 3)]
    assert found == pytest.approx([0.6 * whole_mw, 0, 0], abs=1e-3)


def test_a_group_stands_behind_the_queue():
    free_mw = ieee118(buses=[49], together=True).total_headroom_mw
    behind = ieee118(buses=[49], together=True, queue=[{"bus": 49, "mw": 100}])
    assert behind.total_headroom_mw == pytest.approx(free_mw - 100, abs=1e-4)


def test_a_queue_from_another_locale_and_its_faults(tmp_path):
    path = tmp_path / "fila.csv"
    path.write_bytes("Projeto;Barra;Potência (kW)\nSão João;23;100500,5\n".encode("cp1252"))
    (row,) = ieee118(buses=[49], queue=path).queue
    assert (row.id, row.bus, row.mw) == ("São João", 23, pytest.approx(100.5005))
    for rows, fault in (
        ("A,999,1", "project A: There is no bus 999"),
        ("A,1,-1", "from 0"),
        ("A,1,1\nA,2,1", "have the id"),
    ):
        path.write_text(f"id,bus,mw\n{rows}\n")
        with pytest.raises(InputError, match=fault):
            ieee118(buses=[49], queue=path)


def test_seasons():
    settings = {"seasons": SEASONS}
    result = run_study("injection", load("ieee57.m"), buses=[4, 13, 16, 38], **settings)
    assert [row.headroom_mw for row in result.buses] == pytest.approx(
        [94.225, 185.842, 47.011, 100.99], abs=1e-3
    )
    assert [row.season for row in result.buses] == ["heavy", "light", "heavy", "light"]
    assert len(result.seasons) == 12
    one = run_study("injection", load("ieee57.m"), buses=[13], project_mw=300, **settings)
    assert one.summary.startswith("Over 3 seasons, light allows least.")
    assert one.upgrades[0].allows_mw == pytest.approx(185.842, abs=1e-3)
    assert {row.element for row in one.upgrades} >= {
        row.element for row in one.impacts if row.loading_before < 1 < row.loading_after
    }


def test_a_season_has_its_own_edits_and_is_named_in_its_faults():
    edit = {"edit": "scale", "factor": 0.6, "with_generation": True}
    alone = run_study("injection", apply_edits(load("ieee57.m"), [ScaleLoad(**edit)]), buses=[13])
    result = run_study(
        "injection", load("ieee57.m"), buses=[13], seasons=[{"name": "low", "edits": [edit]}]
    )
    assert result.buses[0].headroom_mw == alone.buses[0].headroom_mw
    wrong = [{"name": "low", "edits": [{"edit": "load", "bus": 999, "p_mw": 1, "q_mvar": 0}]}]
    with pytest.raises(InputError, match='Season "low": There is no bus 999'):
        run_study("injection", load("ieee57.m"), seasons=wrong)


def test_the_group_cap():
    result = run_study("injection", load("ieee118.m"), buses=[54, 55, 56], together=True)
    assert result.group_cap_mw == pytest.approx(297.946, abs=1e-3)
    assert "Any split holds up to 298 MW" in result.summary


@pytest.mark.parametrize("generator_limits", ["zero", "file"])
def test_the_cap_is_where_the_worst_order_of_filling_fails(generator_limits):
    """Each order is entered as a queue. These buses have no units, so their sinks are the same."""
    buses = [51, 57, 58]
    settings = {"min_factor": 0, "generator_limits": generator_limits}
    own_mw = {row.bus: row.headroom_mw for row in ieee118(buses=buses, **settings).buses}
    totals_mw = []
    for order in itertools.permutations(buses):
        queue = ieee118(
            buses=[1], queue=[{"bus": bus, "mw": own_mw[bus]} for bus in order], **settings
        ).queue
        last = next(place for place, row in enumerate(queue) if not row.fits)
        totals_mw.append(sum(row.mw for row in queue[:last]) + queue[last].headroom_mw)
    cap_mw = ieee118(buses=buses, together=True, **settings).group_cap_mw
    assert cap_mw == pytest.approx(min(totals_mw), abs=1e-4)


def test_the_ladder():
    steps = ieee118(buses=[49], upgrade_costs=COSTS).upgrades
    assert steps[0].allows_mw == pytest.approx(421.791, abs=1e-3)
    assert [step.then_mw for step in steps[:4]] == pytest.approx(
        [550.717, 569.984, 587.747, 644.812], abs=1e-3
    )
    assert [step.total_cost for step in steps[:5]] == [4e6, 13e6, 27e6, 33e6, None]
    result = ieee118(buses=[49], upgrade_costs=COSTS, project_mw=600)
    needed = {step.element: step.emergency_rating_mva for step in result.upgrades}
    assert needed == pytest.approx(
        {"54-55:1": 52.54, "56-57:1": 89.7, "43-44:1": 139.27, "51-58:1": 72.73}, abs=6e-3
    )
    assert "uprated, at a cost of 33,000,000." in result.summary


def test_a_step_applied_gives_its_headroom():
    network = load("ieee118.m")
    settings = Settings.parse({"contingencies": "all", "queue": QUEUE})
    detail = detail_of(network, settings, find_bus(network, 49))
    steps = detail.ladder[:3]
    edited = apply_edits(network, detail.uprated(steps))
    after = run_study("injection", edited, buses=[49], contingencies="all", queue=QUEUE)
    assert after.buses[0].headroom_mw == pytest.approx(steps[-1].then_mw, abs=1e-6)


def test_a_project_that_fits_says_in_which_model():
    assert (
        "A project of 100 MW fits in DC with no upgrade."
        in ieee118(buses=[49], project_mw=100).summary
    )


def test_a_project_past_what_can_make_way_is_said_to_be():
    result = run_study("injection", load("ieee14_adapted.m"), buses=[11], project_mw=5000)
    assert "Even then, other generation can make way for only" in result.summary
    assert np.isfinite([row.loading_after for row in result.impacts]).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"queue": QUEUE, "compensation": "optimal"},
        {"queue": QUEUE, "method": "pso"},
        {"project_mw": 5, "together": True},
        {"seasons": [{"name": "a"}], "together": True},
    ],
)
def test_what_is_not_built_is_refused(settings):
    with pytest.raises(InputError, match="cannot be studied with"):
        ieee118(buses=[49, 50], **settings)
