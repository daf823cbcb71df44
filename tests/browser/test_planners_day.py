"""Journeys through what every page shares: opening, variants, comparing, keeping and reporting."""

import json

from playwright.sync_api import expect

from engine import read_study, run_study
from engine.core.wording import power
from engine.network.edits import SetRating, apply_edits
from tests.browser.planner import Planner
from tests.support import SAMPLES, load

NAME = "<img src=x onerror=alert(1)><b>North"


def drop(planner, name, text):
    script = """([name, text]) => {
        const files = new DataTransfer();
        files.items.add(new File([text], name));
        return files;
    }"""
    files = planner.page.evaluate_handle(script, [name, text])
    planner.page.dispatch_event("#diagram", "drop", {"dataTransfer": files})
    planner.wait()


def test_try_a_change_compare_it_and_hand_it_over(planner):
    network = load("four_bus.m")
    stronger = apply_edits(network, [SetRating(branch="2-4", rating_mva=70)])
    before, after = (
        run_study("injection", one).buses[1].headroom_mw for one in (network, stronger)
    )

    planner.pick("four_bus.m")
    planner.click_branch("2-4")
    planner.press("What if\u2026")
    planner.page.locator("summary", has_text="Set the ratings").click()
    planner.field("rating_mva").fill("70")
    planner.field("emergency_rating_mva").fill("")
    planner.press("Set the ratings")
    planner.click_bus(2)
    assert power(after) in planner.text("selection")

    planner.page.reload()
    planner.wait()
    assert power(after) in planner.text("selection")
    assert (
        read_study(planner.download("Study file with its inputs")).run().buses[1].headroom_mw
        == after
    )
    assert json.loads(planner.download("JSON").read_text())["buses"][1]["headroom_mw"] == after
    assert planner.download("SVG").read_text().startswith("<svg")
    report = planner.download("Report (HTML)")

    planner.press("Compare")
    assert f"{before:.3f} MW" in planner.text("selection")
    assert f"{after:.2f} MW" in planner.text("selection")
    planner.page.go_back()
    planner.wait()
    planner.press("Undo")
    assert power(before) in planner.text("selection")

    with planner.page.context.new_page() as paper:
        requested = []
        paper.on("request", lambda request: requested.append(request.url))
        paper.goto(report.as_uri())
        expect(paper.locator("figure > svg")).to_be_visible()
        expect(paper.locator(".chart .main-svg").first).to_be_visible()
        assert requested == [report.as_uri()]


def test_a_dropped_file_opens_a_bad_one_changes_nothing_and_tabs_stay_apart(planner, server):
    text = (SAMPLES / "four_bus.m").read_text()
    drop(planner, "mine.m", f"{text}\nmpc.bus_name = {{'a'; '{NAME}'; 'c'; 'd'}};\n")
    planner.click_bus(2)
    assert NAME in planner.text("selection")
    assert planner.page.locator("#app img").count() == 0

    planner.set("direction", "withdraw")
    answer = planner.text("selection")
    drop(planner, "cut.m", text[:400])
    assert "cut.m" in planner.text("notices")

    other = Planner(planner.page.context.new_page(), server.address)
    other.set("direction", "inject")
    other.pick("ieee30.m")
    planner.page.reload()
    planner.wait()
    assert (planner.text("selection"), other.faults) == (answer, [])


def test_a_long_run_shows_progress_survives_a_reload_and_cancels(planner):
    planner.pick("injection_ieee14.toml")
    planner.set("buses", 3)
    planner.set("method", "pso")
    planner.set("runs", 10_000, job=False)
    planner.press("Run", job=False)
    planner.page.reload()
    expect(planner.page.locator("#job-bar[value]")).to_be_visible()
    planner.press("Cancel")
    assert "Cancelled" in planner.text()
    assert "Stale" in planner.text()
