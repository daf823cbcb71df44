from engine.core.wording import power
from engine.studies import run_study
from engine.studies.framework.uncertainty import outward_power
from tests.support import ROOT, load


def test_a_planner_picks_candidates_runs_and_rescores_a_size(planner):
    network = load("feeder33.m")
    planner.pick("feeder33.m")
    planner.go_to("Siting")
    planner.press("Pick candidates")
    for bus in (14, 30):
        planner.click_bus(bus)
    planner.press("Run")
    found = run_study("siting", network, candidates=[14, 30], max_sites=3)
    assert found.summary == planner.summary()

    planner.click_bus(14)
    assert f"supplies {power(found.sites[0].mw)}" in planner.text("selection")
    planner.field("size_mw").fill("0.2")
    planner.press("Re-score")
    sizes = [{"bus": 14, "mw": 0.2}, {"bus": 30, "mw": found.sites[1].mw}]
    assert run_study("siting", network, sizes=sizes).summary == planner.summary()

    planner.press("Apply as a variant")
    planner.go_to("Bands")
    loss_mw = run_study("siting", network, sizes=sizes).loss_high_mw
    assert f"and {outward_power(0, loss_mw)[1]}" in planner.text()
    planner.go_to("Siting")
    assert "These sizes are your own" not in planner.text()


def test_a_rating_limits_the_plan_and_its_branch_shows_the_reverse_flow(planner):
    planner.open(ROOT / "tests/cases/faults/studies/thin_lateral.m")
    planner.go_to("Siting")
    planner.set("candidates", "3")
    planner.press("Run")
    assert "limited by the rating of 2-3:1" in planner.text()
    planner.click_branch("2-3:1")
    assert "can reverse this flow" in planner.text("selection")
