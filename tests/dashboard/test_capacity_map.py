"""The capacity map says each bus's MW and limiter, and gives nothing else of the network away."""

import csv
import html
import json
import re
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from dashboard.cli import app
from dashboard.reports.capacity_map import CapacityMap
from engine import run_study
from engine.errors import InputError
from tests.dashboard.test_shell import Tab
from tests.support import SAMPLES, load

STUDY = SAMPLES / "studies" / "injection_ieee118.toml"


def figure_of(page):
    return json.loads(html.unescape(re.search(r'data-figure="([^"]*)"', page)[1]))


def test_the_command_writes_all_three_kinds(tmp_path):
    places = tmp_path / "places.csv"
    places.write_text("bus,lat,lon\n49,39.9,-81.9\n1,41.7,-86.2\n30,40.5,-85\n")
    paths = [tmp_path / f"map.{kind}" for kind in ("html", "csv", "geojson")]
    asked = [word for path in paths for word in ("--capacity-map", str(path))]
    words = ["run", str(STUDY), "--set", "contingencies=all", "--set", "buses=[]", *asked]
    CliRunner().invoke(app, [*words, "--coordinates", str(places)], catch_exceptions=False)

    lines = paths[1].read_text("utf-8-sig").splitlines()
    rows = {row["Bus"]: row for row in csv.DictReader(lines)}
    assert len(rows) == 118
    assert float(rows["49"]["Headroom (MW)"]) == pytest.approx(421.791, abs=1e-3)
    assert (rows["49"]["Element"], rows["49"]["Contingency"]) == ("54-55:1", "55-56:1")
    features = {f["properties"]["bus"]: f for f in json.loads(paths[2].read_text())["features"]}
    assert features[49]["geometry"] == {"type": "Point", "coordinates": [-81.9, 39.9]}
    assert features[49]["properties"]["element"] == "54-55:1"
    assert features[2]["geometry"] is None
    page = paths[0].read_text("utf-8")
    (buses,) = [one for one in figure_of(page)["data"] if one.get("meta") == "buses"]
    assert len(buses["hovertext"]) == 118
    assert re.search("Bus 49.*421.8 MW.*Limited by branch 54-55:1", buses["hovertext"][48])
    assert "<script src" not in page


def test_no_impedance_rating_or_output_changes_what_is_published():
    network = load("ieee14_adapted.m")
    result = run_study("injection", network, contingencies="all")
    branches = network.branches
    other = replace(
        network,
        branches=replace(
            branches,
            r_pu=branches.r_pu + 0.123,
            x_pu=branches.x_pu[::-1].copy(),
            rating_mva=branches.rating_mva * 3,
        ),
        units=replace(network.units, p_mw=network.units.p_mw + 7),
        loads=replace(network.loads, p_mw=network.loads.p_mw * 2),
    )
    one, two = (CapacityMap(n, result.inputs.settings, result) for n in (network, other))
    assert (one.html(), one.csv()) == (two.html(), two.csv())
    assert b"Maximum" not in one.csv()  # which would give each bus's generation away
    with pytest.raises(InputError, match="needs coordinates"):
        one.geojson()


def test_a_bus_shows_the_lower_of_dc_and_ac_with_its_own_limiter():
    network = load("ieee14_adapted.m")
    result = run_study("injection", network, check_ac=True, buses=[10, 12, 14])
    text = CapacityMap(network, result.inputs.settings, result).csv().decode("utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    assert "AC" in [row["Model"] for row in rows]
    for row, bus in zip(rows, result.buses, strict=True):
        assert float(row["Headroom (MW)"]) == pytest.approx(
            min(bus.headroom_mw, bus.ac_headroom_mw)
        )
        limit = bus.ac_limited_by if row["Model"] == "AC" else bus.limited_by
        assert row["Element"] == (limit.element or "")


def test_the_page_exports_it(tmp_path):
    tab = Tab().open(STUDY).finish()
    assert "Capacity map (HTML)" in json.dumps(tab.reply["parts"])
    path = tab.act("export", "_capacity_map.html").download(tmp_path)
    assert path.name.endswith("_capacity_map.html")
    assert figure_of(path.read_text("utf-8"))["data"]
    assert "needs coordinates" in tab.act("export", "_capacity_map.geojson").said
