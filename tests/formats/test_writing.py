from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.formats import WRITABLE_ENDINGS, export_caveats, read_network, write_network
from engine.network.names import branch_names
from tests.formats.files import assert_same, raw, read, voltages, warnings_of
from tests.support import PUBLIC, load, needs_public, network_of, random_network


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
    assert all(part in matpower for part in ("constant-current", "remotely", "area names"))
    assert all(part in psse for part in ("negative loads", "charging", "quotes", "line names"))
    assert export_caveats(load("ieee30.m"), ".m") == []


@pytest.mark.parametrize("suffix", WRITABLE_ENDINGS)
def test_awkward_names_and_numbers_survive(suffix):
    buses = {"number": [0, 5], "name": ["=A1'];\nx", "Sé / 5%"], "load_mw": [0, 30]}
    network = network_of([(1, 2), (1, 2)], buses=buses, branches={"circuit": ["long", "2"]})
    copy = read_back(network, suffix)
    assert copy.buses.name[1] == "Sé / 5%"
    np.testing.assert_allclose([*voltages(copy).values()], [*voltages(network).values()])


def test_an_unknown_ending_is_refused():
    with pytest.raises(InputError, match=r"\.m, \.mat, \.raw or \.xlsx"):
        write_network(load("four_bus.m"), ".pwf")
