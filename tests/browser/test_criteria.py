from tests.peer import random_grid
from tests.support import ROOT


def test_a_chip_opens_its_setting_and_the_change_reaches_the_next_page(planner, tmp_path):
    planner.go_to("Contingencies", job=False)
    planner.open(random_grid(0).write(tmp_path))
    planner.press("all units pick up")
    planner.page.locator('#part-answer [data-name="pickup"] select').select_option("reference")
    planner.wait()
    assert "the reference picks up" in planner.text()
    planner.set("vm_min_pu", 1.0)
    planner.go_to("Power flow")
    assert "already broken" in planner.text()


def test_lists_open_with_their_network_and_an_event_shows_its_state(planner, tmp_path):
    cases = ROOT / "tests" / "cases" / "connections"
    own = tmp_path / "ours.mon"
    own.write_text("MONITOR ALL BRANCHES\nMONITOR INTERFACE HILL RATING 45 MW\n7 4 NO\nEND\n")
    old = tmp_path / "old.con"
    old.write_text((cases / "yard.con").read_text() + "CONTINGENCY GONE\nDISCONNECT BUS 8\nEND\n")
    planner.go_to("Contingencies", job=False)
    planner.open(cases / "yard.raw", old, own)
    assert "1 event of old.con is left out: GONE" in planner.text()
    planner.page.locator("#part-pane").get_by_text("SWITCH", exact=True).click()
    planner.wait()
    assert "Event SWITCH" in planner.text()
