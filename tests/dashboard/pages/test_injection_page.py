import json
from dataclasses import replace

import pytest
from plotly.utils import PlotlyJSONEncoder

from dashboard.pages.base import Event, Selection, View
from dashboard.pages.injection import PAGE, focus
from engine.studies.injection import Settings, run
from tests.support import load, network_of


def view_of(network, selection, *, mapped=True, **typed):
    settings = Settings.parse(typed)
    result = run(network, settings) if mapped else None
    return View(network, settings, result, settings if mapped else None, selection)


def checked(view):
    """The view once its AC check has come in."""
    while focus.focus_of(view).is_checking:
        change = PAGE.on_checked(view, Event())
        view = replace(view, page_state=change.page_state) if change else view
    return view


def shown(view):
    """Build everything that the page can show, and give the panel as text."""
    json.dumps(PAGE.overlay(view).to_json(), allow_nan=False)
    for tab in PAGE.tabs(view):
        assert tab.blocks()
    return json.dumps(PAGE.inspect(view), cls=PlotlyJSONEncoder)


@pytest.mark.parametrize(
    ("typed", "words", "applies"),
    [
        ({"mapped": False}, "Bus 2 can take 6.70 MW more", True),
        ({"compensation": "merit_order", "buses": [3, 2, 4]}, "must give up 100", True),
        ({"compensation": "optimal", "model": "ac"}, "in DC with nothing out", True),
        ({"buses": [3, 4], "together": True}, "Bus 2 can take 6.70 MW more", True),
        ({"method": "pso", "runs": 2, "iterations": 5}, "the exact answer", True),
        ({"compensating_buses": [2]}, "Bus 2 has no answer", False),
    ],
)
def test_a_clicked_bus_is_answered_in_every_mode(typed, words, applies):
    view = view_of(load("four_bus.m"), Selection("bus", 1), **typed)
    assert words in shown(view)
    assert (PAGE.variant(view) is not None) == applies
    assert "Checking in AC" not in shown(checked(view))


def test_a_bus_shows_its_dc_figure_at_once_and_then_leads_with_ac():
    view = view_of(load("ieee118.m"), Selection("bus", 48), mapped=False, contingencies="all")
    for words in ("can take 422 MW more in DC", "Exact in DC", "Checking in AC"):
        assert words in shown(view)
    view = checked(view)
    for words in ("can take 42.2 MW more with any", "in DC, allow 422 MW", "Verified in AC"):
        assert words in shown(view)
    assert PAGE.variant(view).label.startswith("42.2 MW of generation")
    text, table = PAGE.report(replace(view, page_state={}))
    assert "can take 42.2 MW" in text
    assert table.rows[0][0] == 49


def test_the_map_marks_the_buses_that_would_load_a_broken_limit():
    lines = {"rating_mva": [10, 100, 100, 100]}
    ends = [(1, 2), (1, 3), (3, 4), (4, 1)]
    network = network_of(ends, buses={"load_mw": [0, 12, 0, 0]}, branches=lines)
    view = view_of(network, None, direction="withdraw")
    assert [(mark.kind, mark.row) for mark in PAGE.overlay(view).marks] == [("bus", 1)]
    assert "no room until line 1-2, now at 120%" in shown(
        replace(view, selection=Selection("bus", 1))
    )


def test_a_planners_feeder_starts_from_its_lightest_load():
    network = load("feeder33.m")
    result = run(network, Settings.parse(PAGE.cautious(network) | {"buses": [18]}))
    assert "at 40% of the file's load" in result.summary
    assert result.buses[0].headroom_mw < 2


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_dead_bus_and_a_dead_branch_can_be_clicked(model):
    network = network_of([(1, 2), (3, 4)])
    assert "de-energised" in shown(view_of(network, Selection("bus", 2), model=model))
    assert "holds back none" in shown(view_of(network, Selection("branch", 1), model=model))


def test_a_bus_too_slow_for_a_click_is_offered_as_a_run(monkeypatch):
    monkeypatch.setattr(focus, "CLICK_WORK", 0)
    view = view_of(load("four_bus.m"), Selection("bus", 1))
    assert "6.70 MW more in DC, limited by branch 2-4:1" in shown(view)
    change = PAGE.on_study_alone(view, Event())
    assert (change.settings["buses"], change.run) == ([2], True)
