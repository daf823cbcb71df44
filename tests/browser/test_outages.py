import numpy as np

from engine.core.inputs import InputFile
from engine.studies import run_study
from engine.studies.framework.criteria import cautious_criteria
from engine.studies.framework.files import read_study
from engine.studies.outages import Settings
from engine.studies.outages.evaluation.scores import percent, score_of
from engine.studies.outages.inputs.request_lists import read_requests
from engine.studies.outages.problem import build_problem
from tests.support import MATPOWER, SAMPLES, load

LIST = """Spring work

ID;Equipment;Start;Hours
<b>tap</b>;6-9;13/03/2027 14:00;6
wires;16-17;13/03/2027 15:00;4
"""


def marks(planner):
    return planner.page.evaluate("gridroomDiagram.view.look().overlay.marks.map((m) => m.text)")


def drag(planner, row, start, end):
    mouse = planner.page.mouse
    mouse.move(*planner.chart_point(start, row))
    mouse.down()
    mouse.move(*planner.chart_point(end, row), steps=4)
    mouse.up()
    planner.wait(job=False)


def test_a_plan_is_read_dragged_pinned_and_saved(planner):
    study = read_study(SAMPLES / "studies/outages_ieee30_urgent.toml")
    problem = build_problem(study.network, study.settings)
    planner.pick("outages_ieee30_urgent.toml")
    assert "minimum margin of 0.6%" in planner.text() and "Proved" in planner.text()

    planner.page.mouse.click(*planner.chart_point("2027-03-01 18:30", 0, axes=("xaxis", "yaxis2")))
    planner.wait(job=False)
    assert score_of(problem, problem.jobs.requested).hours[18].limit in planner.text()
    assert {"R3 out", "149%"} <= set(marks(planner))

    saved = read_requests(Settings(requests=InputFile.read(planner.download("CSV")))).requests
    starts = np.array([int(problem.timeline.window.offset(one.start)) for one in saved])
    hours = 5.4 if starts[2] < 15 else -5.4
    grip = problem.timeline.window.time(starts[2] + 3)
    drag(
        planner,
        2,
        str(grip),
        str(grip + hours * (problem.timeline.window.time(1) - study.settings.start)),
    )
    starts[2] += round(hours)
    moved = score_of(problem, starts)
    assert f"By hand\t{moved.insecure_hours} h\t{percent(moved.min_margin)}" in planner.text()

    planner.press("Pin moved, optimise the rest")
    calendar = planner.download("Calendar").read_text()
    assert f"DTSTART:{moved.schedule[2].start:%Y%m%dT%H%M%S}" in calendar.split("BEGIN:VEVENT")[3]
    assert "By hand" not in planner.text()


def test_requests_come_from_a_click_a_list_and_the_grid(planner, tmp_path):
    planner.open(MATPOWER / "case30.m")
    planner.go_to("Outages")
    planner.click_branch("25-26")
    planner.press("Add request")
    assert (
        "No secure plan exists" in planner.text() and "3.50 MW of load is cut off" in planner.text()
    )

    (tmp_path / "work.csv").write_bytes(LIST.encode("utf-16"))
    planner.tab("Requests")
    planner.open(tmp_path / "work.csv", button="Load a list\u2026")
    planner.cell(1, "priority").click()
    planner.page.keyboard.type("5\n")
    planner.wait()
    tap, wires = read_requests(Settings(requests=InputFile.read(tmp_path / "work.csv"))).requests
    requests = [tap, wires.model_copy(update={"priority": 5})]
    network = load("case30.m")
    expected = run_study("outages", network, requests=requests, **cautious_criteria(network))
    assert expected.summary == planner.summary() and "Stale" not in planner.text()

    planner.tab("Schedule")
    hour = expected.plan[1].start
    planner.page.mouse.click(
        *planner.chart_point(f"{hour:%Y-%m-%d %H}:30", 0, axes=("xaxis", "yaxis2"))
    )
    planner.wait(job=False)
    assert "wires out" in marks(planner) and "<b>tap</b>" in planner.text("pane")
    planner.press("Apply as a variant", job=False)
    assert f"Outages of {hour:%a %d %b %H:%M}" in planner.page.locator("#app").inner_text()
