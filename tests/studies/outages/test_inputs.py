import csv
import io
from datetime import datetime

import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.formats.tabular.table_writing import Sheet, workbook_bytes
from engine.studies.outages import Settings
from engine.studies.outages.export import plan_calendar, plan_csv, plan_workbook
from engine.studies.outages.inputs.request_lists import read_requests, without
from engine.studies.outages.inputs.request_tables import is_request_list
from engine.studies.outages.problem import build_problem
from tests.studies.outages.studies import MONDAY, at, plan, request, starts_of, three_circuits
from tests.support import SAMPLES

CLEAN = """id,equipment,start,hours,urgent,priority
São 1,1-2:1,2027-03-13 15:00,6,no,1.5
B,1-2:2,2027-03-02 08:00,2.5,yes,1
"""
ROWS = [
    ["São 1", "1-2:1", datetime(2027, 3, 13, 15), 6, False, 1.5],
    ["B", "1-2:2", at(32), 2.5, True, 1],
]
SAVED = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "latin-1": CLEAN.encode("latin-1"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "title and blank rows": ("Outages, spring\n\n" + CLEAN.replace("\n", "\n,,,,,\n")).encode(),
    "letter case": CLEAN.replace("id,equipment,start", "ID,Equipment,START")
    .replace("yes", "YES")
    .encode(),
    "day first": CLEAN.replace("2027-03-13", "13/03/2027")
    .replace("2027-03-02", "02/03/2027")
    .encode(),
    "month first": CLEAN.replace("2027-03-13 15:00", "3/13/2027 3:00 PM")
    .replace("2027-03-02", "3/2/2027")
    .encode(),
    "ends": CLEAN.replace("hours", "end")
    .replace(",6,", ",2027-03-13 21:00,")
    .replace("2.5", "2027-03-02 10:30")
    .encode(),
    "minutes": CLEAN.replace("hours", "Duration (min)")
    .replace(",6,", ",360,")
    .replace("2.5", "150")
    .encode(),
}


def read(content, name="list.csv", **settings):
    content = content.encode() if isinstance(content, str) else content
    return read_requests(Settings.parse({"requests": InputFile(name, content)} | settings))


def problem(requests=None, **settings):
    requests = requests or [request("A", "1-2:1", 0, 1)]
    return build_problem(
        three_circuits(), Settings.parse({"requests": requests, "start": MONDAY} | settings)
    )


@pytest.mark.parametrize("form", SAVED)
def test_lists_read_as_people_save_them(form):
    assert read(SAVED[form]).requests == read(CLEAN).requests
    assert read(CLEAN).requests[0].start == datetime(2027, 3, 13, 15)


def test_a_workbook_with_real_dates_reads_like_the_csv():
    book = workbook_bytes([Sheet("work", CLEAN.partition("\n")[0].split(","), ROWS)])
    assert read(book, "list.xlsx").requests == read(CLEAN).requests


def test_an_ambiguous_date_asks_which():
    text = "id,equipment,start,hours\nA,1-2:1,01/03/2027 08:00,2\n"
    with pytest.raises(InputError, match=r"line 2.*01 March or 03 January.*day_first"):
        read(text)
    assert read(text, day_first=True).requests[0].start == at(8)
    with pytest.raises(InputError, match="could be 03 January or 01 March"):
        plan([request("A", "1-2:1", 0, 1) | {"start": "01/03/2027 08:00"}])


def test_a_misspelt_column_is_reported():
    file = InputFile("list.csv", CLEAN.replace("urgent", "urgnet").encode())
    assert any("urgnet" in text for text in plan(file, window_hours=None).warnings)


def test_a_request_list_is_told_from_a_network():
    assert is_request_list(InputFile("list.csv", SAVED["utf-16"]))
    assert not is_request_list(InputFile.read(SAMPLES / "ieee30.m"))


A, B, C = (request(name, f"1-2:{n}", 2, 4) for n, name in enumerate("ABC", 1))


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([], "no outage requests"),
        (
            [A, B | {"equipment": "7-9"}, C | {"equipment": "gen 2"}],
            r'row 2 \(B\) and row 3 \(C\).*"7-9".*"gen 2"',
        ),
        ([A | {"equipment": "1-2"}], r"row 1 \(A\).*parallel circuits"),
        ([A, B | {"hours": 13}], r"row 2 \(B\): it lasts 13 hours, longer than the window of 12"),
        ([A | {"start": at(40)}], r"row 1 \(A\).*outside the window"),
        ([A, B | {"id": "a"}], "row 1 .* and row 2 .* same id"),
        ([A | {"hours": None}], "give its hours or its end"),
        ([A | {"end": at(9)}], "hours is 4, but its start and end are 7 hours apart"),
        ([A | {"after": "Z"}], 'after names "Z"'),
        ([A | {"with": "A"}], "names the request itself"),
        ([A | {"earliest": at(5), "latest": at(8)}], "may not start before .* must end by"),
        ([A | {"urgent": True, "working_hours": "8-17"}], "urgent.*working hours 8-17"),
        ([A | {"working_hours": "mornings"}], "whole hours of the day"),
        (
            [A | {"after": "B"}, B | {"after": "A"}, C | {"not_with": "A"}],
            r"s, row 1 \(A\) and row 2 \(B\): .*: A must come after B; B must come after A\.$",
        ),
        ([A | {"with": "C", "crew": "x"}, B, C | {"crew": "X"}], r"row 1 \(A\) and row 3 \(C\)"),
        (
            [r | {"crew": "x", "hours": 5} for r in (A, B, C)],
            "row 1 .*, row 2 .* and row 3 .* share a crew",
        ),
        (
            [A | {"urgent": True, "not_with": "B"}, B | {"urgent": True}],
            "A must not overlap B; A is urgent",
        ),
    ],
)
def test_faults_name_their_rows(requests, message):
    with pytest.raises(InputError, match=message) as caught:
        plan(requests)
    assert caught.value.field == "requests"


def test_faults_in_a_file_name_its_lines():
    content = b"Title\n\nid,equipment,start,hours\nA,1-2:1,2027-03-01,2\n\nB,5-6,2027-03-01,2\n"
    with pytest.raises(InputError, match=r"list.csv, line 6 \(B\)"):
        plan(InputFile("list.csv", content))


@pytest.mark.parametrize(
    "cell",
    [
        "1-2:1 + 1-2:2",
        "1-2:1+2-1:2",
        "1-2:1; 1-2:2",
        "1-2:1 1-2:2",
        ["1-2:1", "1-2:2"],
        "Line 1-2:1, line 1-2:2",
    ],
)
def test_several_pieces_of_equipment(cell):
    assert problem([A | {"equipment": cell}]).levels[0].jobs[0].branches == (0, 1)


@pytest.mark.parametrize(
    ("span", "hours", "starts"),
    [("8-17", 8, [8, 9]), (True, 10, [8]), ("22:00-06:00", 7, [22, 23]), ("8-12", 26, [8, 9, 10])],
)
def test_working_hours(span, hours, starts):
    jobs = problem([request("A", "1-2:1", 0, hours, working_hours=span)], window_hours=72).jobs
    assert jobs.allowed[0, :24].nonzero()[0].tolist() == starts


def test_a_request_keeps_its_minutes_and_its_limits():
    kept = problem([request("A", "1-2:1", 2.5, 2, earliest=at(0.75), latest=at(7.5))])
    assert kept.jobs.allowed[0].nonzero()[0].tolist() == [1, 2, 3, 4, 5]
    assert (kept.start_time(0, 5), kept.end_time(0, 5)) == (at(5.5), at(7.5))
    assert kept.warnings == []


def test_a_request_that_overhangs_the_window_is_moved_into_it():
    result = plan([request("A", "1-2:1", 10, 4)])
    assert starts_of(result.best.schedule) == [8]
    assert "must lie in the window" in result.plan[0].why


def test_the_window_defaults_to_whole_days_with_one_to_spare():
    window = problem([request("A", "1-2:1", 40, 10)], start=None).timeline.window
    assert (window.start, window.hours) == (at(24), 72)


def factors(**settings):
    timeline = problem(**settings).timeline
    return [timeline.loads[level].factor for level in timeline.level]


def test_levels_wrap_midnight_and_yield_to_weekdays():
    levels = [
        {"from_hour": 22, "to_hour": 6, "factor": 0.6},
        {"from_hour": 6, "to_hour": 22},
        {"weekdays": ["Sat", "sunday"], "factor": 0.5},
    ]
    assert (
        factors(levels=levels, window_hours=168)
        == ([0.6] * 6 + [1] * 16 + [0.6] * 2) * 5 + [0.5] * 48
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"levels": [{"to_hour": 20}]}, "No level covers Monday 20:00"),
        ({"levels": [{"to_hour": 9}, {"from_hour": 8}]}, "entries 1 and 2: both cover 08:00"),
        ({"levels": [{"weekdays": "someday"}]}, "should name days"),
        ({"levels": [{}], "profile": [1.0] * 24}, "not both"),
        ({"profile": [1.0] * 30}, "30 factors"),
        (
            {"profile": InputFile("p.csv", b"time,factor\n2027-03-01 00:00,1\n")},
            "no factor for 2027-03-01 01:00",
        ),
        ({"profile": InputFile("p.csv", b"hour,factor\n0,1\n2,1\n")}, "line 3: hour 1 was due"),
        ({"profile": InputFile("p.csv", b"hour,factor\n0,85\n")}, "line 2: the factor is 85"),
        ({"start": at(0.5)}, "on the hour"),
    ],
)
def test_faulty_levels(settings, message):
    with pytest.raises(InputError, match=message):
        problem(**settings)


def test_profiles_go_by_time_by_hour_of_day_or_in_order():
    day = [0.5 + hour / 100 for hour in range(24)]
    by_hour = "Hour;Factor (%)\n" + "".join(f"{h + 1};{50 + h}\n" for h in reversed(range(24)))
    by_time = "time,factor\n" + "".join(f"{at(h)},{day[h % 24]}\n" for h in range(-3, 40))
    for profile in (day, *(InputFile("p.csv", text.encode()) for text in (by_hour, by_time))):
        found = factors(profile=profile, start=at(-2), window_hours=28)
        assert found == pytest.approx(day[22:] + day + day[:2])
    assert factors(profile=[0.7, 0.9, 0.8], window_hours=3) == [0.7, 0.9, 0.8]


def test_past_its_limits_the_study_refuses_at_once():
    with pytest.raises(TooLargeError, match="possible starts"):
        plan([request(f"R{n}", "1-2:1", 0, 1) for n in range(100)], window_hours=8000)
    with pytest.raises(TooLargeError, match="past the limit of a year"):
        plan([A, B | {"start": at(24 * 400)}], window_hours=None)


def test_removing_a_request_removes_its_rules():
    given = problem([A | {"not_with": "B; C"}, B, C | {"after": "b"}]).given
    assert [(r.id, r.not_with, r.after) for r in without(given, ["B"])] == [
        ("A", "C", ""),
        ("C", "", ""),
    ]


NAME = '=cmd|"x",é;\nEND:VEVENT ' + "é" * 60


@pytest.fixture(scope="module")
def exported():
    rules = {"crew": "n", "priority": 2.5, "latest": at(12), "working_hours": "1-12"}
    return plan(
        [A | rules | {"id": NAME}, B | {"urgent": True}, C | {"with": "B", "equipment": "1-2:2"}]
    )


def test_the_exported_plan_reads_back_as_requests_that_stay_put(exported):
    table = exported.tables()[0]
    labelled = workbook_bytes([Sheet("Plan", [c.label for c in table.columns], table.rows)])
    files = {
        "p.csv": plan_csv(exported.plan),
        "p.xlsx": plan_workbook(exported.plan),
        "q.xlsx": labelled,
    }
    for name, content in files.items():
        again = plan(InputFile(name, content))
        assert again.requested.schedule == again.best.schedule == exported.best.schedule
        assert (again.plan[0].priority, again.plan[1].urgent, again.plan[2].with_) == (
            2.5,
            True,
            "B",
        )
        assert not [text for text in again.warnings if "not used" in text]
    assert list(csv.reader(io.StringIO(files["p.csv"].decode())))[1][0].startswith("'=")


def test_the_calendar_keeps_names_as_text(exported):
    content = plan_calendar(exported.plan)
    assert max(len(line.decode().encode()) for line in content.split(b"\r\n")) <= 75
    lines = content.decode().replace("\r\n ", "").split("\r\n")
    assert lines.count("BEGIN:VEVENT") == lines.count("END:VEVENT") == 3
    assert 'SUMMARY:=cmd|"x"\\,é\\;\\nEND:VEVENT ' + "é" * 60 + ": 1-2:1 out" in lines
    assert lines.count("DTSTART:20270301T020000") == lines.count("DTEND:20270301T060000") == 2
