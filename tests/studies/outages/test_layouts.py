"""Request lists and profiles, saved in the ways that people save them, read like plain ones."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.tabular.table_writing import Sheet, workbook_bytes
from engine.formats.tabular.tables import tables_read
from engine.studies.outages import Settings, build_problem, read_requests
from tests.studies.outages.studies import MONDAY, at, request, three_circuits
from tests.support import ROOT

FAULTS = ROOT / "tests/cases/faults/tables"
BERLIN = ZoneInfo("Europe/Berlin")


def saved(rng, columns, sheets=1):
    """A CSV file in one of three dialects, or a workbook."""
    header = list(columns)
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if sheets > 1 or rng.random() < 0.3:
        size = -(-len(rows) // sheets)
        parts = [Sheet(f"owner {n}", header, rows[n * size :][:size]) for n in range(sheets)]
        return InputFile("table.xlsx", workbook_bytes(parts))
    separator, encoding = [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")][rng.integers(3)]

    def text(cell):
        return (
            str(cell).replace(".", ",") if separator == ";" and type(cell) is float else str(cell)
        )

    lines = (separator.join(map(text, row)) for row in (header, *rows))
    return InputFile("table.csv", "\n".join(lines).encode(encoding))


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def requests_of(file):
    return read_requests(Settings.parse({"requests": file})).requests


@pytest.mark.parametrize("seed", range(60))
def test_a_request_list_reads_alike_in_any_layout(seed):
    rng = np.random.default_rng(seed)
    starts = [at(24 * 14 + quarter / 4) for quarter in rng.integers(400, size=4)]
    hours = (rng.integers(1, 90, 4) / 4).tolist()
    ends = [start + timedelta(hours=length) for start, length in zip(starts, hours, strict=True)]
    circuits = rng.integers(1, 4, 4).tolist()
    priorities = rng.integers(1, 4, 4).tolist()
    names = [f"1-2:{circuit}" for circuit in circuits]

    def parted(times, day, clock):
        form = one_of(rng, "%Y-%m-%d", "%d/%m/%Y")
        return {day: [f"{t:{form}}" for t in times], clock: [f"{t:%H:%M}" for t in times]}

    columns = {one_of(rng, "id", "Pedido", "Request ID"): list("ABCD")}
    columns |= one_of(
        rng,
        {"Equipment": names},
        {"Equipamento": names},
        {"From bus": [1] * 4, "To bus": [2] * 4, "Ckt": circuits},
        {"Barra de": [1] * 4, "Barra para": [2] * 4, "Circuito": circuits},
        {"Line": ["1-2"] * 4, "Circuit": circuits},
    )
    columns |= one_of(
        rng,
        {"start": starts},
        {"Data de início": starts},
        parted(starts, "Start date", "Start time"),
        parted(starts, "Data de início", "Hora de início"),
        parted(starts, "Date", "Start"),
        parted(starts, "Data", "Hora"),
    )
    columns |= one_of(
        rng,
        {"hours": hours},
        {"Duração (horas)": hours},
        {"Duration (min)": [int(60 * length) for length in hours]},
        {"Término": ends},
        {"End": [f"{end:%H:%M}" for end in ends]},
        parted(ends, "End date", "End time"),
        parted(ends, "Data de fim", "Hora de fim"),
    )
    worded = [["baixa", "Média", "ALTA"][priority - 1] for priority in priorities]
    columns |= one_of(rng, {"priority": priorities}, {"Prioridade": worded})
    keys = rng.permutation(list(columns)).tolist()
    with tables_read() as account:
        found = requests_of(saved(rng, {key: columns[key] for key in keys}, 1 + seed % 4 // 3))
    rows = zip("ABCD", names, starts, hours, priorities, strict=True)
    assert [(r.id, r.equipment, r.start, r.hours, r.priority) for r in found] == list(rows)
    assert not [text for text in account.warnings if "not used" in text]


def factors(profile, start=MONDAY, hours=24, **settings):
    """By quarter of an hour."""
    requests = [request("A", "1-2:1", 0, 0.25) | {"start": start + timedelta(minutes=30)}]
    requests += [request("B", "1-2:1", 0, 0.25) | {"start": start}]
    given = {"requests": requests, "start": start, "window_hours": hours, "profile": profile}
    timeline = build_problem(three_circuits(), Settings.parse(given | settings)).timeline
    return [timeline.loads[level].factor for level in timeline.level]


@pytest.mark.parametrize("seed", range(60))
def test_a_profile_follows_its_own_time_column_and_step(seed):
    rng = np.random.default_rng(seed)
    step = one_of(rng, 15, 30, 60, 60)
    a_day = 1440 // step
    percents = rng.integers(40, 110, 3 * a_day)
    times = [at(-24) + timedelta(minutes=step * row) for row in range(3 * a_day)]
    ends = [time + timedelta(minutes=step) for time in times]
    days = [f"{time:%Y-%m-%d}" for time in times]
    numbers = [row % a_day + 1 for row in range(3 * a_day)]
    clocks = [f"{time:%H:%M}" for time in times]
    clock_ends = [f"{end:%H:%M}".replace("00:00", "24:00") for end in ends]
    layouts = [
        {"time": times},
        {"Data/Hora": [f"{time:%d/%m/%Y %H:%M}" for time in times]},
        {"Date": days, "Time": clocks},
        {"Data": days, "Hora": clock_ends},
        {"date": days, "hour" if step == 60 else "period": numbers},
        {"date": days, "hour": [(number - 1) * step / 60 for number in numbers]},
        {"Hour ending": ends},
        {"timestamp": [f"{time + timedelta(hours=3):%Y-%m-%dT%H:%M}Z" for time in times]},
        {"time (UTC)": [time + timedelta(hours=3) for time in times]},
        {"time": clocks[:a_day]},
        {"Período": clock_ends[:a_day]},
    ]
    columns = layouts[seed % len(layouts)]
    count = len(next(iter(columns.values())))
    own = percents if count > a_day else percents[a_day : 2 * a_day]
    columns |= one_of(
        rng,
        {"factor": (own / 100).tolist()},
        {"Carga (%)": own.tolist()},
        {"Fator": [f"{percent}%" for percent in own]},
    )
    order = rng.permutation(count) if rng.random() < 0.3 else range(count)
    file = saved(rng, {key: [cells[row] for row in order] for key, cells in columns.items()})
    expected = np.repeat(percents[a_day : 2 * a_day] / 100, step // 15)
    assert factors(file, time_zone="-03:00") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("day", "hours"), [(datetime(2027, 3, 28), 23), (datetime(2027, 10, 31), 25)]
)
def test_a_profile_follows_a_clock_change(day, hours):
    midnight = day.replace(tzinfo=BERLIN).astimezone(UTC)
    times = [(midnight + timedelta(hours=hour)).astimezone(BERLIN) for hour in range(hours)]
    values = [0.5 + hour / 100 for hour in range(hours)]
    for columns in (
        {"time": [time.isoformat() for time in times]},
        {"time": [f"{time:%Y-%m-%d %H:%M}" for time in times]},
        {"date": [f"{day:%Y-%m-%d}"] * hours, "hour": range(1, hours + 1)},
    ):
        file = saved(np.random.default_rng(0), columns | {"factor": values})
        assert factors(file, day, hours, time_zone="Europe/Berlin")[::4] == values


def test_hours_may_be_numbered_in_exponent_form():
    rows = "".join(f"{hour:.1E},{1 + hour / 100}\n" for hour in reversed(range(24)))
    assert factors(InputFile("p.csv", f"hour,factor\n{rows}".encode()))[::4][:2] == [1, 1.01]


def test_a_daily_factor_holds_for_its_day():
    file = InputFile("p.csv", b"date,factor\n2027-03-01,0.8\n2027-03-02,0.6\n")
    assert factors(file, hours=48)[::4] == [0.8] * 24 + [0.6] * 24


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "period,factor\n" + "".join(f"{n + 1},1\n" for n in range(48)),
            "could be hours, or parts",
        ),
        ("time,factor\n00:00,1\n01:00,1\n03:00,1\n", "no factor for 2027-03-01 02:00"),
        (
            "time,factor\n2027-03-01 00:00,1\n2027-03-01 00:00,2\n",
            "line 3: its time is given twice",
        ),
        ("day,hour,factor\n1,1,1\n1,2,1\n", "should be a date"),
    ],
)
def test_a_doubtful_profile_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        factors(InputFile("p.csv", text.encode()))


def test_factors_past_the_window_are_named():
    with tables_read() as account:
        factors(InputFile("p.csv", b"factor\n" + b"0.9\n" * 48))
    assert "24 of its 48 factors lie outside the window" in account.warnings[0]


@pytest.mark.parametrize(
    "name",
    [
        "percent_profile.xlsx",
        "data_hora.csv",
        "half_hours.csv",
        "hour_ending.csv",
        "clock_profile.csv",
    ],
)
def test_the_known_profiles(name):
    plain = factors(InputFile.read(FAULTS / "percent_profile_plain.csv"))
    assert factors(InputFile.read(FAULTS / name)) == pytest.approx(plain)


@pytest.mark.parametrize(
    ("name", "plain", "count"),
    [
        ("sheet_per_owner.xlsx", "requests.csv", 3),
        ("hidden_sheet.xlsx", "requests.csv", 3),
        ("merged_crew.xlsx", "merged_crew_plain.csv", 2),
        ("date_and_time.csv", "requests.csv", 1),
        ("pedidos.csv", "requests.csv", 1),
    ],
)
def test_the_known_lists(name, plain, count):
    found, expected = (
        [(r.equipment, r.start, r.hours, r.crew) for r in requests_of(InputFile.read(FAULTS / one))]
        for one in (name, plain)
    )
    assert found == expected[:count]
