from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.formats import WRITABLE_ENDINGS, export_caveats, read_network, write_network
from engine.network.names import branch_names
from tests.formats.files import assert_same, equipped_raw, raw, read, voltages, warnings_of
from tests.support import PUBLIC, ROOT, load, needs_public, network_of, random_network


def rich_network():
    """One of everything that the model holds."""
    network = raw(
        34,
        bus="1,'North',230,3,2\n2,'O'Neil',115,1\n3,'',13.8,1\n4,'Plant',20,2\n5,'Off',115,4\n6,'',115",
        load="2,'1',1,1,1,40,10,8,2,6,-3,1,1,0,5,1,1\n3,'1',1,1,1,9,3\n6,'1',1,1,1,4,1",
        fixed_shunt="2,'1',1,0.5,12",
        generator="1,'A',0,0,99,-99,1.02\n4,'1',20,0,50,-50,1.01,2,40,0,0.3\n4,'2',9,0,5,-5,1.01,2",
        branch=f"2,6,'A',0.01,0.1,0.04,'Spur',50,60{',0' * 10},0.001,-0.02,0,-0.03\n2,5,'1',0,0.1",
        transformer="4,2,0,'T1',1,1,1,0.001,-0.004\n0.002,0.08\n1.03,0,2\n1.0\n"
        "1,2,3,'1',1,1,1,0.002,-0.005\n0.001,0.1,100,0.002,0.2,100,0.003,0.25,100\n1.02\n0.99\n1.0",
        area="2,0,0,0,'Upper'",
    )
    return replace(network, branches=network.branches.changed(2, b_pu=0.03, to_shunt_pu=0.01j))


def read_back(network, suffix):
    return read(f"copy{suffix}", write_network(network, suffix))


def assert_same_flow(network, suffix):
    copy = read_back(network, suffix)
    for q_limits in (False, True):
        assert voltages(copy, q_limits) == approx(
            voltages(network, q_limits), abs=1e-7, nan_ok=True
        )
    assert sorted(branch_names(copy)) == sorted(branch_names(network))


@pytest.mark.parametrize("suffix", WRITABLE_ENDINGS)
@pytest.mark.parametrize(
    "make",
    [
        rich_network,
        lambda: load("brazil65.raw"),
        lambda: load("feeder33.m"),
        lambda: random_network(1, islands=2),
    ],
    ids=["rich", "brazil65", "feeder33", "islands"],
)
def test_a_written_network_reads_back_to_the_same_power_flow(make, suffix):
    assert_same_flow(make(), suffix)


@needs_public
@pytest.mark.parametrize("suffix", WRITABLE_ENDINGS)
@pytest.mark.parametrize("name", ["ejemplo_facts.raw", "sistemaCTEEP.pwf"])
def test_public_files_read_back_to_the_same_power_flow(name, suffix):
    assert_same_flow(read_network(PUBLIC / name), suffix)


def test_the_workbook_holds_the_whole_model():
    network = rich_network()
    copy = read_back(network, ".xlsx")
    assert_same(copy, network)
    assert copy.area_names == network.area_names
    assert not warnings_of(copy) and not export_caveats(network, ".xlsx")


def test_what_a_format_cannot_hold_is_said():
    network = rich_network()
    matpower, psse = (" ".join(export_caveats(network, suffix)) for suffix in (".m", ".raw"))
    assert all(part in matpower for part in ("constant-current", "remotely", "equipment"))
    assert all(part in psse for part in ("negative loads", "charging", "quotes", "line names"))
    assert export_caveats(load("ieee30.m"), ".m") == []


@pytest.mark.parametrize("suffix", WRITABLE_ENDINGS)
def test_awkward_names_and_numbers_survive(suffix):
    buses = {"number": [0, 5], "name": ["=A1'];\nx", "Sé / 5%"], "load_mw": [0, 30]}
    network = network_of([(1, 2), (1, 2)], buses=buses, branches={"circuit": ["long", "2"]})
    copy = read_back(network, suffix)
    assert copy.buses.name[1] == "Sé / 5%"
    np.testing.assert_allclose([*voltages(copy).values()], [*voltages(network).values()])


EQUIPMENT = ("loads", "shunts", "injections", "compensators", "tap_changers", "areas")


@pytest.mark.parametrize("suffix", [".raw", ".m", ".mat"])
def test_controls_links_and_groups_read_back_as_they_were(suffix):
    network = read("case.raw", equipped_raw())
    copy = read_back(network, suffix)
    assert_same(copy, network, but=["owner"] if suffix == ".raw" else [], more=EQUIPMENT)
    assert copy.loads.owner.tolist() == [2, 1, 1] and copy.owner_names == network.owner_names
    assert (copy.branch_groups, copy.frequency_hz) == (network.branch_groups, 50)
    assert [link.converters for link in copy.links] == [link.converters for link in network.links]
    assert not warnings_of(copy) and not export_caveats(network, ".raw")


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_a_matpower_case_holds_a_decks_equipment(suffix):
    network = read_network(ROOT / "tests" / "cases" / "equipped.pwf")
    copy = read_back(network, suffix)
    assert_same(copy, network, more=EQUIPMENT)
    assert (copy.links, copy.stated_options) == (network.links, network.stated_options)


def test_what_raw_33_makes_of_a_decks_controls_is_said():
    network = read_network(ROOT / "tests" / "cases" / "equipped.pwf")
    caveats = " ".join(export_caveats(network, ".raw"))
    for part in ("STATCOMs", "WMOD 3", "Continuous taps", "winding 1", "centre", "options"):
        assert part in caveats
    copy = read_back(network, ".raw")
    assert copy.tap_changers.is_automatic.all() and not warnings_of(copy)
    assert copy.units.in_service.all() and copy.units.q_mvar == approx(network.units.q_mvar)
    # A range of -20 to 40 Mvar.
    assert (copy.compensators.q_max_mvar[0], 10 in copy.shunts.q_mvar) == (30, True)


def test_a_matpower_case_that_was_edited_since_keeps_the_edit():
    network = read("case.raw", equipped_raw())
    text = write_network(network, ".m").decode()
    heavier = read("a.m", f"{text}mpc.bus(3, 3) = mpc.bus(3, 3) + 7;")
    assert heavier.totals.load_mw[2] == approx(67) and len(heavier.tap_changers) == 3
    moved = read("a.m", f"{text}mpc.branch(1, 2) = 7;")
    assert not len(moved.tap_changers) and "equipment is not used" in warnings_of(moved)


def test_a_raw_file_has_no_zero_reactance_and_no_angle_past_half_a_turn():
    branches = {"x_pu": [0, 0.1], "shift_deg": [0, 330], "is_transformer": [False, True]}
    network = network_of([(1, 2), (2, 3)], branches=branches)
    copy = read_back(network, ".raw")
    assert (copy.branches.x_pu[0], copy.branches.shift_deg[1]) == (1e-6, -30)
    assert "no reactance" in export_caveats(network, ".raw")[0]
    assert np.isnan(copy.units.source_x_pu[0]) and not copy.frequency_is_stated


def test_an_unknown_ending_is_refused():
    with pytest.raises(InputError, match=r"\.m, \.mat, \.raw or \.xlsx"):
        write_network(load("four_bus.m"), ".pwf")
