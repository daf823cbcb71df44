"""Tiny files that other tools get wrong, followed from the reader into the power flow."""

import numpy as np
from pytest import approx

from engine.network.topology import topology
from engine.powerflow.dc import dc_model
from tests.formats.files import LINE, SOURCE, raw, solved

FOUR_BUSES = "1,'',230,3\n2,'',230\n3,'',230,{}\n4,'',230"


def lines(*ends):
    return "\n".join(f"{start},{end},'1',0,0.1" for start, end in ends)


def test_a_network_without_base_voltages_solves():
    network = raw(bus="1,'',0,3\n2,'',0", branch=LINE, load="2,'1',1,1,1,0,0,0,0,0,-50")
    assert solved(network).vm_pu[0] == approx([1, 1 / 1.05])


def test_the_spur_of_a_triangle_islands_its_bus():
    network = raw(bus=FOUR_BUSES.format(1), branch=lines((1, 2), (2, 3), (3, 1), (3, 4)))
    assert topology(network).is_bridge.tolist() == [False, False, False, True]


def test_factors_are_zero_across_islands():
    network = raw(bus=FOUR_BUSES.format(3), generator=f"{SOURCE}\n3", branch=lines((1, 2), (3, 4)))
    assert dc_model(network).ptdf_columns(np.array([1, 3])) == approx(-np.eye(2))


def test_a_shifter_beside_a_line_drives_a_loop_flow():
    network = raw(branch=LINE, transformer="1,2,0,'2'\n0,0.1\n1.0,0,5\n1.0")
    assert dc_model(network).flow_mw == approx([43.6, -43.6], abs=0.05)


def test_units_on_one_bus_each_keep_their_limit():
    network = raw(
        bus="1,'',230,3\n2,'',230,2",
        generator=f"{SOURCE}\n2,'1',0,0,10,0\n2,'2',0,0,50,0",
        load="2,'1',1,1,1,0,50",
        branch=LINE,
    )
    _, small, large = solved(network, q_limits=True).unit_mvar[0]
    assert small + large == approx(50) and small <= 10 and large <= 50
