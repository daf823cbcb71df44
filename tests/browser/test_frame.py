def test_the_split_is_kept_a_search_takes_a_line_out_and_an_edit_is_undone(planner):
    page = planner.page
    handle = page.locator("#splitter").bounding_box()
    page.mouse.move(300, handle["y"] + 3)
    page.mouse.down()
    page.mouse.move(300, 568)
    page.mouse.up()
    page.reload()
    planner.wait()
    assert abs(page.locator("#below").bounding_box()["height"] - 200) < 2

    page.get_by_role("combobox", name="Find a bus").fill("trip 5-8")
    page.keyboard.press("Enter")
    planner.wait()
    assert "page=contingencies" in page.url
    assert planner.button("Put it back").is_visible()

    planner.cell(0, 0).click()
    planner.wait()
    page.keyboard.press("Tab")
    assert not page.evaluate("document.activeElement.closest('.ag-cell')")

    planner.set("every_unit", True)
    page.keyboard.press("Control+z")
    planner.wait()
    assert not planner.field("every_unit").is_checked()
