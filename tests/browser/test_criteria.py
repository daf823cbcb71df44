from tests.peer import random_grid


def test_a_chip_opens_its_setting_and_the_change_reaches_the_next_page(planner, tmp_path):
    planner.go_to("Contingencies", job=False)
    planner.open(random_grid(0).write(tmp_path))
    planner.press("all units pick up")
    planner.page.locator('#part-answer [data-name="pickup"] select').select_option("reference")
    planner.wait()
    assert "the reference picks up" in planner.text()
    planner.set("vm_min_pu", 1.0)
    planner.go_to("Power flow")
    assert "broken today" in planner.text()
