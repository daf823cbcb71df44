from engine import run_study
from tests.support import load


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
