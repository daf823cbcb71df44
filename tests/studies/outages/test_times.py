"""Minutes, time zones and clock changes."""

import itertools
from datetime import UTC, datetime, timedelta

import icalendar
import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.studies import run_study
from engine.studies.framework.files import read_study
from engine.studies.outages import Result, plan_calendar, plan_csv, plan_workbook
from engine.studies.outages.inputs import timeline
from tests.studies.outages.studies import at, plan, request, three_circuits
from tests.support import ROOT

FAULTS = ROOT / "tests/cases/faults/studies"


def study(requests, **settings):
    rows = [
        {"id": name, "equipment": f"1-2:{number}", "start": start} | more
        for number, (name, start, more) in enumerate(requests, 1)
    ]
    return run_study("outages", three_circuits(), requests=rows, **settings)


@pytest.mark.parametrize(
    ("name", "insecure"), [("offsets", 4), ("clock_change", 1), ("half_hours", 0)]
)
def test_requests_are_judged_at_their_true_times(name, insecure):
    result = read_study(FAULTS / f"outages_{name}.toml").run()
    assert result.best.insecure_hours == insecure
    assert result.no_secure_plan_exists == bool(insecure)
    assert Result.model_validate(result.to_json()) == result


@pytest.mark.parametrize("seed", range(8))
def test_plans_with_minutes_match_a_count_by_the_minute(seed):
    """Any two of the three jobs are insecure together, and A comes before C or shares its crew."""
    rng = np.random.default_rng(seed)
    begins = rng.choice(np.arange(0, 240, 10), 3)
    lengths = rng.choice(np.arange(40, 170, 5), 3)
    rules = [{}, {}, {"after": "A"} if seed % 2 else {"not_with": "A"}]
    requests = [
        request(name, f"1-2:{job + 1}", begins[job] / 60, lengths[job] / 60, **rules[job])
        for job, name in enumerate("ABC")
    ]

    def rank(starts):
        minute = np.arange(420)[:, None]
        out = (minute >= starts) & (minute < starts + lengths)
        in_order = starts[2] >= starts[0] + lengths[0] or not seed % 2
        is_kept = in_order and not (out[:, 0] & out[:, 2]).any() and max(starts + lengths) <= 420
        return not is_kept, (out.sum(axis=1) > 1).sum(), abs(starts - begins).sum()

    plans = itertools.product(*(range(begin % 60, 420, 60) for begin in begins))
    best = min(rank(np.array(starts)) for starts in plans)
    result = plan(requests, window_hours=7, objective="least_shift")
    minutes = [(slot.start - at(0)) // timedelta(minutes=1) for slot in result.best.schedule]
    assert rank(np.array(minutes)) == best
    assert [(s.end - s.start).seconds / 60 for s in result.best.schedule] == lengths.tolist()
    assert result.proved_optimal == (best[1] == 0)


def test_a_conflict_that_a_move_by_minutes_would_cure_is_not_proved():
    fixed = request("A", "1-2:1", 0, 2.25, urgent=True)
    result = plan([fixed, request("B", "1-2:2", 1, 1.75)], window_hours=4)
    assert result.best.insecure_hours == 1
    assert not result.no_secure_plan_exists and result.trust == "best found"


def test_too_many_minutes_are_widened_and_prove_no_conflict(monkeypatch):
    monkeypatch.setattr(timeline, "MAX_CELLS", 0)
    result = read_study(FAULTS / "outages_half_hours.toml").run()
    assert result.best.insecure_hours == 1 and not result.no_secure_plan_exists
    assert any("widened" in text for text in result.warnings)


def test_a_zone_counts_the_hours_that_elapse():
    spring = [("A", "2027-03-28 00:00", {"hours": 4}), ("B", "2027-03-28 04:00", {"hours": 1})]
    assert study(spring).requested.insecure_hours == 0
    result = study(spring, time_zone="europe/berlin")
    assert result.requested.insecure_hours == 1 and len(result.best.hours) == 47
    assert result.to_json()["requested"]["schedule"][0]["end"] == "2027-03-28T05:00:00+02:00"
    autumn = study(
        [("A", "2027-10-31 00:00", {"end": "2027-10-31 04:00"})], time_zone="Europe/Berlin"
    )
    assert autumn.plan[0].hours == 5


def test_levels_working_hours_and_steps_follow_the_local_clock():
    levels = [{"to_hour": 8, "factor": 0.5}, {"from_hour": 8}]
    job = {"hours": 4, "working_hours": "8-12", "earliest": "2027-03-28 00:00"}
    for more in ({}, {"step_hours": 24}):
        result = study(
            [("A", "2027-03-27T07:00Z", job)], time_zone="Europe/Berlin", levels=levels, **more
        )
        assert result.plan[0].start.isoformat() == "2027-03-28T08:00:00+02:00"
        assert result.plan[0].shift_hours == 23
        assert all((hour.level == "50%") == (hour.time.hour < 8) for hour in result.best.hours)


@pytest.mark.parametrize(
    ("start", "settings", "message"),
    [
        ("2027-03-28 02:30", {"time_zone": "Europe/Berlin"}, "skip 2027-03-28 02:30"),
        (at(0), {"time_zone": "Lisbon"}, 'Did you mean "Europe/Lisbon"'),
        (at(0), {"start": datetime(9999, 12, 31, 23)}, "years 1900 to 2999"),
        (datetime.max, {}, "years 1900 to 2999"),
        ("9999-12-31 23:00", {}, "years 1900 to 2999"),
    ],
)
def test_times_that_cannot_be_meant_are_refused(start, settings, message):
    with pytest.raises(InputError, match=message):
        study([("A", start, {"hours": 1})], **settings)


def test_a_far_bound_is_no_bound():
    job = {"hours": 1, "earliest": datetime.min, "latest": datetime.max}
    window = {"start": at(0), "window_hours": 4, "time_zone": "-03:00"}
    assert study([("A", at(1), job)], **window).best.insecure_hours == 0
    with pytest.raises(InputError):
        study([("A", at(1), job)])


def test_the_sizes_of_the_genetic_algorithm_are_bounded_together():
    sizes = dict.fromkeys(("population", "generations", "runs"), 10_000)
    with pytest.raises(TooLargeError, match="fewer generations"):
        study([("A", at(1), {"hours": 1})], method="genetic", **sizes)


def test_exports_keep_the_zone_and_a_moved_event_is_a_later_revision():
    first = study([("A", "2027-03-01T08:30:00-03:00", {"hours": 4})])
    for name, write in (("p.csv", plan_csv), ("p.xlsx", plan_workbook)):
        again = run_study("outages", three_circuits(), requests=InputFile(name, write(first.plan)))
        assert again.to_json()["best"]["schedule"] == first.to_json()["best"]["schedule"]
    moved = study([("A", "2027-03-01T08:30:00-03:00", {"hours": 4, "pinned": "2027-03-01 10:30"})])
    now = datetime.now(UTC)
    old, new = (
        icalendar.Calendar.from_ical(plan_calendar(result.plan, saved)).walk("VEVENT")[0]
        for result, saved in ((first, now), (moved, now + timedelta(seconds=1)))
    )
    assert old["DTSTART"].dt == datetime(2027, 3, 1, 11, 30, tzinfo=UTC)
    assert new["DTSTART"].dt == datetime(2027, 3, 1, 13, 30, tzinfo=UTC)
    assert new["UID"] == old["UID"] and new["SEQUENCE"] > old["SEQUENCE"]
