from engine import run_study
from engine.formats import write_network
from tests.support import ROOT, load, network_of


def test_take_a_branch_out_then_find_it_among_the_contingencies(planner):
    network = load("ieee30.m")
    planner.go_to("Power flow")
    planner.pick("ieee30.m")
    planner.click_bus(7)
    assert f"{run_study('flow', network).buses[6].vm_pu:.4f} pu" in planner.text("selection")

    states = run_study("contingencies", network).states
    planner.click_branch("4-6")
    planner.press("Take it out")
    lost = next(state for state in states if state.contingency == "4-6:1")
    assert f"at {lost.max_loading:.0%} of its emergency rating" in planner.text("selection")
    assert "After" in planner.text("selection")

    planner.page.keyboard.press("Escape")
    planner.go_to("Contingencies")
    planner.cell(4, 0).click()
    planner.wait()
    assert f"Losing line {states[4].contingency.removesuffix(':1')} " in planner.text()
    assert f"at {states[4].max_loading:.0%}" in planner.text()


def test_the_files_options_are_offered_and_what_moved_is_listed(planner):
    planner.go_to("Power flow")
    planner.open(ROOT / "tests/cases/controls/svc_and_tap.pwf")
    assert "The file was solved with taps on" in planner.text()
    planner.press("Use the file's options")
    assert "1 tap moved" in planner.text()
    planner.press("List them")
    assert planner.cell(0, 4).inner_text().startswith("0.963")


def test_with_no_solution_the_page_offers_the_load_that_solves(planner, tmp_path):
    heavy = network_of([(1, 2), (2, 3)], buses={"load_mw": [0, 0, 400], "base_kv": 138.0})
    (tmp_path / "heavy.m").write_bytes(write_network(heavy, ".m"))
    planner.go_to("Power flow")
    planner.open(tmp_path / "heavy.m")
    assert "falls fastest at bus 3" in planner.text()
    planner.press("Show it at 62% load")
    assert "The lowest voltage is 0.7" in planner.text()
