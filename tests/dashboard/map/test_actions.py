"""A table of coordinates in the workspace."""

import json

from engine.core.inputs import InputFile
from tests.dashboard.test_shell import Tab


def layout(tab):
    return json.loads(tab.act().shows("map"))["layout"]


def test_coordinates_outlast_a_restart_and_a_bad_table_and_their_removal_can_be_undone(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path))
    first = Tab().act("go_to_page", "flow").act("pick_network", None, "four_bus.m")
    first.open(InputFile("places.csv", b"bus,lat,lon\n1,50,8\n2,51,9\n"))
    tab = Tab().act("show_map", None, True)
    assert layout(tab) == "geographic"
    assert "for want of coordinates: 2 buses" in tab.shows("map")

    wrong = tab.loader.workspace.keep_file(InputFile("wrong.csv", b"bus,height\n1,50\n"))
    assert "needs one column each" in tab.act("set_coordinates", None, [wrong]).said
    assert layout(tab) == "geographic"
    assert layout(tab.act("set_coordinates")) == "kamada-kawai"
    assert layout(tab.act("undo_last")) == "geographic"
