from tests.swings import sample


def test_the_secure_transfer_with_its_curves_and_region(planner):
    result = sample("transfer_wscc9").run()
    planner.pick("transfer_wscc9.toml")
    planner.press("Run")
    assert f"{result.secure_mw:.1f} MW" in planner.text()
    assert "machines at bus 2 lose step" in planner.text()
    assert "of its emergency rating once line 8-9 has opened" in planner.text()
    assert "Swing curves: in step" in planner.text("pane")
    planner.press("Static, 151 MW")
    assert "Swing curves: out of step" in planner.text("pane")
    planner.tab("Region")
    planner.page.locator("#part-pane text", has_text="Static").first.wait_for()

    planner.press("Remove")
    planner.click_branch("7-5")
    planner.press("Add as a tie from 7 to 5")
    planner.press("Run")
    assert "static limit over 8-9 and 7-5:1" in planner.text()
    assert "Stability was not checked" in planner.text()
    planner.press("Assume typical values")
    assert planner.cell(0, "assumed").inner_text() == "yes"
