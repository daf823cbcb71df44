"""Latitude and longitude, from each format that has them and from a table of their own."""

import numpy as np
import pytest
from pytest import approx

from engine import InputError, read_network
from engine.core.inputs import InputFile
from engine.formats import ReadOptions, write_network
from engine.formats.coordinates import holds_coordinates, read_coordinates
from tests.support import MATPOWER, PUBLIC, needs_public

LINES = InputFile("lines.csv", b"from,to,r_pu,x_pu\n1,2,0.01,0.1\n2,3,0.01,0.1\n")


def with_buses(text):
    return read_network(LINES, ReadOptions(base_mva=100), [InputFile("buses.csv", text.encode())])


def table(text, encoding="utf-8"):
    return InputFile("places.csv", text.encode(encoding))


@pytest.fixture(scope="module")
def three():
    return with_buses("bus,name,type\n1,São Luís,slack\n2,Belém,pq\n3,Natal,pq\n")


def test_a_sheet_s_degrees_are_told_from_its_drawing_and_written_back():
    network = with_buses(
        "bus,type,Lat,Lng,X,Y\n1,slack,-22.9,-43.2,5,6\n2,pq,-22,-43,7,8\n3,pq,0,0,9,9\n"
    )
    again = read_network(InputFile("again.xlsx", write_network(network, ".xlsx")))
    for buses in (network.buses, again.buses):
        assert buses.latitude == approx([-22.9, -22, np.nan], nan_ok=True)
        assert buses.longitude == approx([-43.2, -43, np.nan], nan_ok=True)
        assert buses.x.tolist() == [5, 7, 9]


def test_metres_under_the_heading_of_degrees_are_only_a_drawing():
    buses = with_buses("bus,type,lat,lon\n1,slack,7e6,5e5\n2,pq,7.1e6,5e5\n3,pq,10,20\n").buses
    assert np.isnan(buses.latitude).all()
    assert buses.y[1] == 7.1e6


@needs_public
def test_a_raw_bus_stands_at_the_substation_of_its_nodes():
    text = (PUBLIC / "twoSubstations_rev35.raw").read_text("utf-8")
    assert np.isnan(read_network(InputFile("a.raw", text.encode())).buses.latitude).all()
    for place in ("48.85, 2.35", "45.76, 4.84"):
        text = text.replace("0.0000000,   0.0000000", place, 1)
    buses = read_network(InputFile("a.raw", text.encode())).buses
    places = dict(zip(buses.number, zip(buses.latitude, buses.longitude, strict=True), strict=True))
    assert [places[bus] for bus in (1, 2, 4)] == [(48.85, 2.35), (45.76, 4.84), (45.76, 4.84)]


@pytest.mark.parametrize(("length_km", "latitude"), [(12, 48.5), (0.2, np.nan)])
def test_pandapower_s_points_are_degrees_where_the_lines_lengths_agree(length_km, latitude):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    ends = [pp.create_bus(net, 20, geodata=place) for place in ((7.8, 48.4), (7.8, 48.5))]
    pp.create_ext_grid(net, ends[0])
    pp.create_line_from_parameters(net, *ends, length_km, 0.1, 0.1, 0, 0.3)
    buses = read_network(InputFile("net.json", pp.to_json(net).encode())).buses
    assert (buses.latitude[1], buses.y[1]) == approx((latitude, 48.5), nan_ok=True)


def test_iidm_positions_go_to_each_bus_of_their_substation():
    case = pytest.importorskip("pypowsybl").network.create_eurostag_tutorial_example1_network()
    case.create_extensions("substationPosition", id="P2", latitude=45.76, longitude=4.84)
    buses = read_network(InputFile("net.xiidm", case.save_to_string().encode())).buses
    placed = {
        name for name, north in zip(buses.name, buses.latitude, strict=True) if north == 45.76
    }
    assert placed == {"NHV2", "NLOAD"}
    assert np.nanmax(buses.longitude) == 4.84


@pytest.mark.parametrize(
    "file",
    [
        table("bus,lat,lon\n1,-2.53,-44.3\n2,-1.45,-48.5\n"),
        table("LONGITUDE (°);Latitude (°);Barra\r\n-44,3;-2,53;1.0\r\n-48,5;-1,45;2\r\n", "cp1252"),
        table("Name\tY\tX\nsão luís\t-2.53\t-44.3\nBelém\t-1.45\t-48.5\n", "utf-16"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(three, file):
    assert read_coordinates(file, three) == ({1: (-2.53, -44.3), 2: (-1.45, -48.5)}, [])
    assert holds_coordinates(file)


def test_rows_that_place_nothing_are_named(three):
    found = read_coordinates(table("bus,lat,lon\n1,1,1\n2,2,2\n3,,\n77,3,3\n"), three)
    assert list(found.places) == [1, 2]
    assert "lacks 1 bus: 77" in found.warnings[0]
    assert "blank or 0, 0 at bus 3" in found.warnings[1]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("1,-113.8,33.4\n2,-113,33\n", r'line 2.*"lat".*from -90 to 90'),
        ("1,1,1\n2,2,2\n1,3,3\n", "line 4.*bus 1 is listed twice"),
        ("8,1,1\n9,2,2\n", "at least two places. It has no bus 8 or 9"),
    ],
)
def test_a_wrong_table_is_refused_by_its_line(three, rows, said):
    with pytest.raises(InputError, match=said):
        read_coordinates(table("bus,lat,lon\n" + rows), three)


def test_a_workbook_of_a_whole_network_is_no_table_of_coordinates():
    network = read_network(MATPOWER / "case14.m")
    assert not holds_coordinates(InputFile("net.xlsx", write_network(network, ".xlsx")))
