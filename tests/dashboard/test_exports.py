"""Every export of every study, with its tables typed as rows and given as files."""

import csv
import io
import json

import pytest
from python_calamine import CalamineWorkbook

import gridroom
from dashboard.reports import KINDS, report_bytes
from engine import read_study
from engine.core.inputs import InputFile
from engine.studies import STUDY_NAMES, find_study
from engine.studies.framework.files import StudyFile, zipped
from engine.studies.framework.source import Source
from tests.support import SAMPLES

FAULT = {"bus": 7, "open": "5-7"}
MACHINES = [{"bus": bus, "inertia_s": 20 / bus, "transient_x_pu": 0.06 * bus} for bus in (1, 2, 3)]
# By study: its network, its plain settings, and those that take rows or a file of them.
STUDIES = {
    "flow": ("four_bus.m", {"assumed_ratings": [{"kv": 230, "rating_mva": 50}]}, {}),
    "contingencies": ("four_bus.m", {"criteria": {"every_unit": True, "vm_min_pu": 0.9}}, {}),
    "injection": ("four_bus.m", {"buses": [2], "monitored": {"exclude": "1-2"}}, {}),
    "outages": (
        "anderson9.raw",
        {"window_hours": 6, "profile": [1.0, 0.9, 0.8, 0.8, 0.9, 1.0]},
        {"requests": [{"equipment": "7-8", "start": "2027-03-01 01:00", "hours": 2}]},
    ),
    "bands": ("feeder10.m", {"samples": 10}, {"overrides": [{"bus": 3, "load_percent": 9}]}),
    "siting": ("feeder10.m", {"candidates": [9]}, {"overrides": [{"bus": 3, "load_percent": 9}]}),
    "capacitors": (
        "feeder10.m",
        {"candidates": [5], "voltage_limits": "report"},
        {
            "levels": [{"factor": 1.0, "hours": 8760, "energy_price": 0.1}],
            "catalogue": [{"kvar": 300, "price": 900}],
        },
    ),
    "stability": ("anderson9.raw", {"faults": [FAULT]}, {"dynamics": MACHINES}),
    "transfer": ("anderson9.raw", {"ties": ["2-7"], "faults": [FAULT]}, {"dynamics": MACHINES}),
}


def as_file(key, rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return InputFile(f"{key}.csv", text.getvalue().encode())


def answer(result):
    return result.model_dump(exclude={"seconds": True, "methods": {"__all__": {"seconds"}}})


@pytest.mark.parametrize(
    ("name", "as_files"),
    [(name, False) for name in STUDY_NAMES] + [(n, True) for n in STUDY_NAMES if STUDIES[n][2]],
)
def test_each_export_is_written_and_the_study_reruns_alike(tmp_path, name, as_files):
    network, plain, tables = STUDIES[name]
    given = {key: as_file(key, rows) for key, rows in tables.items()} if as_files else tables
    source = Source.parse(
        {"network": SAMPLES / network, "edits": [{"edit": "scale", "factor": 0.9}]}
    )
    study = StudyFile(find_study(name), source, find_study(name).settings.parse(plain | given))
    result = study.run()
    written = {kind: report_bytes(kind, study, result) for kind in KINDS}
    assert json.loads(written[".json"])["basis"]["model"] in ("ac", "dc")
    assert written[".csv"].count(b"\n") >= 2
    assert b"<b>Basis:</b>" in written[".html"]
    assert b'class="chart map"' in written[".html"]
    assert "buses" in [trace.meta for trace in gridroom.figure(result).data]
    book = CalamineWorkbook.from_filelike(io.BytesIO(written[".xlsx"]))
    inputs = [row[0] for row in book.get_sheet_by_name("Inputs").to_python()]
    assert inputs[1:-2] == [
        network,
        *sorted((f"{key}.csv" for key in tables if as_files), key=inputs.index),
    ]
    (tmp_path / "study.zip").write_bytes(zipped(study))
    assert answer(read_study(tmp_path / "study.zip").run()) == answer(result)
