from playwright.sync_api import expect

from engine.studies.capacitors.trial import try_change
from tests.studies.capacitors.feeders import sample


def test_a_planner_places_banks_tries_another_and_applies_the_plan(planner):
    study = sample("feeder33")
    best = study.run()
    planner.pick("capacitors_feeder33.toml")
    planner.press("Run")
    assert best.summary == planner.summary()
    marks = planner.page.evaluate("gridroomDiagram.view.look().overlay.marks")
    assert [mark["row"] + 1 for mark in marks if mark["symbol"]] == [8, 14, 25, 30, 32]
    expect(planner.page.locator("#part-pane .js-plotly-plot")).to_have_count(3)

    planner.page.mouse.click(*planner.chart_point(17, best.voltages[17].after_pu[0]))
    planner.wait()
    assert "Bus 18 has no bank" in planner.text("selection")
    planner.click_bus(30)
    assert "3 banks of 200 kvar" in planner.text("selection")
    planner.click_bus(18)
    planner.press("Add a bank")
    own = try_change(study.network, study.settings, best.banks, 18, +1)
    assert f"Your plan costs ${own.cost - best.cost:,.0f} a year more" in planner.text()
    expect(planner.page.locator("#part-pane")).to_contain_text("Your plan")
    planner.tab("Costs")
    expect(planner.page.locator("#part-pane")).to_contain_text(f"{own.cost:,.0f}")
    planner.press("Remove a bank")
    assert "Your plan" not in planner.text()

    planner.tab("Load levels")
    planner.cell(0, "energy_price").click()
    planner.page.keyboard.press("Control+A")
    planner.page.keyboard.type("0.2\n")
    planner.wait()
    planner.press("Run")
    assert sample("feeder33", **{"levels.1.energy_price": 0.2}).run().summary == planner.summary()

    planner.press("Apply as a variant")
    assert "capacitor banks" in planner.text("variant")
