import csv
import errno
import io
import json
import os
import re
import subprocess
import sys

import pytest
from python_calamine import CalamineWorkbook

from dashboard.cli import main
from engine.core.inputs import InputFile
from engine.studies.framework.criteria import CRITERIA_KEYS, read_criteria
from tests.support import ROOT, SAMPLES

STUDY = SAMPLES / "studies" / "injection_four_bus.toml"
HOSTILE = '=HYPERLINK("x")<script>alert(1)</script>'


@pytest.fixture
def gridroom(monkeypatch, capsys):
    def gridroom(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridroom", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return gridroom


@pytest.fixture
def named_network(tmp_path):
    names = "; ".join(f"'{name}'" for name in (HOSTILE, "b", "c", "d"))
    path = tmp_path / "named.m"
    path.write_text(f"{(SAMPLES / 'four_bus.m').read_text()}\nmpc.bus_name = {{{names}}};\n")
    return path


def test_help_imports_neither_dash_nor_numba():
    command = [sys.executable, "-X", "importtime", "-m", "dashboard", "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "serve" in done.stdout
    assert "typer" in imported
    assert not imported & {"dash", "numba", "numpy"}


def test_json_is_one_object_with_the_contracted_keys(gridroom):
    status, out, _ = gridroom(
        "run", STUDY, "--json", "--set", "generator_limits=none", "--set", "buses=[2]"
    )
    answer = json.loads(out)
    assert (status, answer["study"], answer["warnings"]) == (0, "injection", [])
    assert answer["seconds"] >= 0
    assert answer["buses"][0]["headroom_mw"] == pytest.approx(6.70, abs=0.005)
    assert answer["buses"][0]["limited_by"]["element"] == "2-4:1"


def test_tables_are_readable(gridroom):
    status, out, _ = gridroom("flow", SAMPLES / "feeder33.m")
    assert status == 0
    assert "0.9131" in out
    assert "(pu)" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "There is no file absent.toml"),
        (["run", STUDY, "--set", "buses=[99]"], "no bus 99"),
        (["run", STUDY, "--set", "buses"], "KEY=VALUE"),
        (["run", STUDY, "--set", "compensaton=slack"], 'Did you mean "compensation"'),
        (["run", STUDY, "--out", "report.pdf"], ".json, .csv, .xlsx or .html"),
        (["run", STUDY, "--out", "absent/report.csv"], "no folder absent"),
        (["run", SAMPLES / "four_bus.m"], "not a study file"),
        (["flow", ROOT / "LICENSE"], "LICENSE"),
        (
            ["convert", SAMPLES / "four_bus.m", "--out", SAMPLES / "four_bus.m"],
            "would be overwritten",
        ),
    ],
)
def test_bad_input_exits_2_with_a_sentence(gridroom, arguments, message):
    status, out, error = gridroom(*arguments)
    assert (status, out) == (2, "")
    assert message in error


def test_no_solution_exits_3(gridroom, tmp_path):
    path = tmp_path / "heavy.m"
    path.write_text((SAMPLES / "three_bus.m").read_text().replace("1.84", "1840"))
    status, out, error = gridroom("flow", path, "--json")
    assert (status, out) == (3, "")
    assert "bus" in error


def test_spreadsheets_hold_names_as_text_and_numbers_unrounded(gridroom, named_network, tmp_path):
    for ending in ("json", "csv", "xlsx"):
        assert gridroom("flow", named_network, "--out", tmp_path / f"out.{ending}")[0] == 0
    angle = json.loads((tmp_path / "out.json").read_text())["buses"][1]["va_deg"]
    table = list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert table[1][1] == f"'{HOSTILE}"
    assert repr(angle) in table[2]
    book = CalamineWorkbook.from_path(tmp_path / "out.xlsx")
    buses = book.get_sheet_by_index(1).to_python()
    assert buses[1][1] == HOSTILE
    assert any("(pu)" in heading for heading in buses[0])
    assert {"Answer", "Settings", "Inputs"} <= set(book.sheet_names)


def test_the_report_names_its_inputs_and_keeps_names_as_text(gridroom, named_network, tmp_path):
    assert gridroom("flow", named_network, "--out", tmp_path / "out.html")[0] == 0
    report = (tmp_path / "out.html").read_text("utf-8")
    assert InputFile.read(named_network).sha256 in report
    assert "<svg" in report
    assert "&lt;script&gt;alert(1)" in report
    assert "<script>alert(1)" not in report


@pytest.mark.parametrize("ending", [".m", ".raw", ".xlsx"])
def test_a_converted_network_solves_the_same(gridroom, tmp_path, ending):
    assert gridroom("convert", SAMPLES / "feeder33.m", "--out", tmp_path / f"copy{ending}")[0] == 0
    answer = json.loads(gridroom("flow", tmp_path / f"copy{ending}", "--json")[1])
    assert answer["loss_mw"] == pytest.approx(0.202677, abs=1e-6)


def test_what_a_table_leaves_unsaid_can_be_given(gridroom, tmp_path):
    (tmp_path / "feeder.csv").write_text("from,to,R (ohm),X (ohm),kW,kvar\n1,2,1,0,1000,0\n")
    status, _, error = gridroom("flow", tmp_path)
    assert (status, "--read base_kv=VALUE" in error) == (2, True)
    answer = json.loads(gridroom("flow", tmp_path, "--read", "base_kv=10", "--json")[1])
    assert answer["buses"][1]["vm_pu"] == pytest.approx((1 + 0.96**0.5) / 2)


def test_flow_takes_the_controls_as_flags_over_its_criteria(gridroom, tmp_path):
    (tmp_path / "ours.toml").write_text("taps = true\nslack = 'distributed'\nvm_min_pu = 0.95")
    flags = ["--switched-shunts", "--phase-shifters", "--area-interchange", "--flat-start"]
    flags += ["--release-q-limits", "--slack", "Single", "--criteria", tmp_path / "ours.toml"]
    basis = json.loads(gridroom("flow", SAMPLES / "feeder33.m", *flags, "--json")[1])["basis"]
    assert basis["controls"] == ["taps", "switched_shunts", "phase_shifters", "area_interchange"]
    assert (basis["slack"], basis["broken_limits"], basis["unrated_branches"]) == ("single", 21, 32)
    assert gridroom("flow", SAMPLES / "feeder33.m", "--slack", "shared")[0] == 2


def test_the_criteria_template_is_valid_as_written_and_with_every_key_in_force(gridroom, tmp_path):
    path = tmp_path / "criteria.toml"
    assert gridroom("template", path)[0] == 0
    assert read_criteria(path).pickup == "distributed"
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert read_criteria(path).model_fields_set == set(CRITERIA_KEYS)
    assert "would be overwritten" in gridroom("template", path)[2]


def test_every_output_states_the_basis(gridroom, tmp_path):
    feeder = SAMPLES / "feeder33.m"
    assert "32 branches unrated" in gridroom("flow", feeder, "--out", tmp_path / "out.html")[1]
    report = (tmp_path / "out.html").read_text("utf-8").partition("<script>")[0]
    assert "32 branches unrated" in report
    assert not re.search("not set|null", report.partition("<h2>Settings")[2])
    gridroom("flow", feeder, "--out", tmp_path / "out.xlsx")
    answer = CalamineWorkbook.from_path(tmp_path / "out.xlsx").get_sheet_by_index(0).to_python()
    assert ["Basis", "32 branches unrated", ""] in answer
    assert "(Exact in DC;" in gridroom("run", STUDY)[1]


def test_a_full_disk_leaves_the_earlier_report_whole(gridroom, tmp_path, monkeypatch):
    path = tmp_path / "out.json"
    path.write_text("earlier")
    path.chmod(0o640)

    def refuse(_handle):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", refuse)
        status, _, error = gridroom("flow", SAMPLES / "four_bus.m", "--out", path)
    assert (status, path.read_text(), list(tmp_path.iterdir())) == (2, "earlier", [path])
    assert re.search("disk is full|No space left", error)
    assert gridroom("flow", SAMPLES / "four_bus.m", "--out", path)[0] == 0
    assert (json.loads(path.read_text())["study"], path.stat().st_mode & 0o777) == ("flow", 0o640)


@pytest.mark.parametrize(
    ("code_page", "shown"), [("cp1252", "São Brâncoveanu Plzen"), ("ascii", "Sao")]
)
def test_a_console_shows_what_its_code_page_can(tmp_path, monkeypatch, code_page, shown):
    path = tmp_path / "região sul.m"
    names = "mpc.bus_name = {'São Brâncoveanu Plzeň'; '東京'; 'c'; 'd'};"
    path.write_text(f"{(SAMPLES / 'four_bus.m').read_text()}\n{names}\n", "utf-8")
    console = io.TextIOWrapper(io.BytesIO(), code_page, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "argv", ["gridroom", "flow", str(path)])
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    assert shown in console.buffer.getvalue().decode(code_page)
