import json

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
        ({"compensation": "optimal", "model": "ac"}, "In AC this breaks", True),
        ({"buses": [3, 4], "together": True}, "Bus 2 can take 6.70 MW more", True),
        ({"method": "pso", "runs": 2, "iterations": 5}, "the exact answer", True),
        ({"compensating_buses": [2]}, "Bus 2 has no answer", False),
    ],
)
def test_a_clicked_bus_is_answered_in_every_mode(typed, words, applies):
    view = view_of(load("four_bus.m"), Selection("bus", 1), **typed)
    assert words in shown(view)
    assert (PAGE.variant(view) is not None) == applies


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_dead_bus_and_a_dead_branch_can_be_clicked(model):
    network = network_of([(1, 2), (3, 4)])
    assert "de-energised" in shown(view_of(network, Selection("bus", 2), model=model))
    assert "holds back none" in shown(view_of(network, Selection("branch", 1), model=model))


def test_a_bus_too_slow_for_a_click_is_offered_as_a_run(monkeypatch):
    monkeypatch.setattr(focus, "CLICK_WORK", 0)
    view = view_of(load("four_bus.m"), Selection("bus", 1))
    assert "6.70 MW more, limited by branch 2-4:1" in shown(view)
    change = PAGE.on_study_alone(view, Event())
    assert (change.settings["buses"], change.run) == ([2], True)
