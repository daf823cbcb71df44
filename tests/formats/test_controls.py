"""The data of controls and links, as the readers put them in the model."""

import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError, TooLargeError
from engine.formats import read_network
from engine.network.controls import StatedOptions, TapControl
from engine.network.model import BusKind, ShuntControl
from tests.formats.files import LINE, SOURCE, raw, raw_text, read, warnings_of
from tests.formats.test_pwf import LINE as DLIN
from tests.formats.test_pwf import LOAD, card, pwf
from tests.formats.test_pwf import SOURCE as DBAR
from tests.support import ROOT

CONTROLS = ROOT / "tests" / "cases" / "controls"
FOUR_BUSES = "1,'H',230,3\n2,'M',115,1\n3,'L',13.8,1\n4,'F',115,1"


def changer(winding, second="1.0", code=1, **sections):
    record = f"1,2,0,'1',{code}\n0,0.1\n{winding}\n{second}"
    return raw(bus=FOUR_BUSES, transformer=record, **sections)


@pytest.mark.parametrize(
    ("code", "winding", "second"),
    [
        (1, "1.0,0,0,0,0,0,1,2,1.1,0.9,1.02,0.98,5", "1.25"),
        (2, "230,0,0,0,0,0,1,2,253,207,1.02,0.98,5", "143.75"),
        (3, "0.5,460,0,0,0,0,1,2,0.55,0.45,1.02,0.98,5", "1.25"),
    ],
)
def test_positions_are_values_of_the_branchs_one_tap(code, winding, second):
    changers = changer(winding, second, code).tap_changers
    assert changers.positions[0] == approx([0.72, 0.76, 0.8, 0.84, 0.88])
    assert (changers.band_low[0], changers.band_high[0]) == (0.98, 1.02)


@pytest.mark.parametrize(
    ("held", "is_tap_side"),
    [(1, True), (-1, True), (2, False), (-2, False), (4, False), (-4, True)],
)
def test_the_sign_of_the_controlled_bus_only_counts_away_from_the_ends(held, is_tap_side):
    changers = changer(f"1,0,0,0,0,0,1,{held}").tap_changers
    assert (changers.controlled_bus[0], changers.holds_tap_side[0]) == (abs(held) - 1, is_tap_side)


def test_a_correction_table_follows_the_tap():
    table = "7, 0.9,0.8, 1.1,1.2"
    network = changer("1.05,0,0,0,0,0,1,2,1.1,0.9,1.1,0.9,33,7", "2", impedance_correction=table)
    assert network.branches.x_pu[0] == approx(0.44)
    curve = np.array(network.tap_changers.curve[0])
    assert curve == approx(np.array([[0.45, 0, 0.32, 0.45], [0.55, 0, 0.48, 0.55]]))


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ("-1,2", ""),
        ("1,0", ""),
        ("1,9", "not in the file"),
        ("1,2,0.9,1.1", "upside down"),
        ("3,0,30,-30,-5,5", "upside down"),
    ],
)
def test_a_changer_that_cannot_work_is_locked(fields, warning):
    network = changer(f"1,0,0,0,0,0,{fields}")
    assert not network.tap_changers.is_automatic[0]
    assert warning in warnings_of(network) and bool(warning) == bool(warnings_of(network))


def test_controls_that_are_not_modelled_are_named():
    network = changer("1,0,0,0,0,0,2", switched_shunt="2,4,0,1,1,0,0,100,'',0,1,10")
    assert "Mvar are not modelled, so are locked: 1 transformer (1-2:1)" in warnings_of(network)
    assert "another device's Mvar are not modelled, so are locked: bus 2" in warnings_of(network)


def test_a_three_winding_transformer_is_one_thing_with_a_changer_on_any_winding():
    record = "1,2,3,'T',1,1,1,0,0,3,'MAIN'\n0,.1,100,0,.1,100,0,.1,100\n1\n1,0,0,0,0,0,1,-3\n1"
    network = raw(
        bus=FOUR_BUSES.replace("13.8,1", "13.8,1,7"), branch="2,4,'1',0,.1", transformer=record
    )
    (group,) = network.branch_groups
    assert (group.buses, group.branches, group.circuit, group.name) == (
        (0, 1, 2),
        (1, 2, 3),
        "T",
        "MAIN",
    )
    changers = network.tap_changers
    assert (changers.branch.tolist(), changers.holds_tap_side[0]) == ([2], False)
    assert network.buses.area[-1] == 7


def test_a_multi_section_line_may_run_through_a_transformer():
    sections = {"branch": "2,4,'1',0,.1", "multi_section_line": "1,4,'&1',1,2\n1,4,'&2',1,3"}
    network = changer("1", **sections)
    assert [group.branches for group in network.branch_groups] == [(1, 0)]
    assert "1-4:&2" in warnings_of(network)


@pytest.mark.parametrize(
    ("version", "record"),
    [
        (33, "2,1,1,1,1.03,0.99,4,100,'',10,2,-5,3,10,0,0,1,99"),
        (35, "2,'1',1,1,1,1.03,0.99,4,0,100,'',10,1,2,-5,0,4,7,1,3,10"),
        (36, "2,'1',1,1,1,1.03,0.99,4,0,100,'',10,'BANK',1,2,-5,1,3,10"),
    ],
)
def test_a_switched_shunt_keeps_its_blocks_and_its_band(version, record):
    shunts = raw(version, bus=FOUR_BUSES, fixed_shunt="2,'1',1,0,3", switched_shunt=record).shunts
    assert shunts.control.tolist() == [ShuntControl.FIXED, ShuntControl.STEPPED]
    assert (shunts.id.tolist(), shunts.blocks[1]) == (["1", "2"], ((2, -5), (3, 10)))
    assert (shunts.vm_low_pu[1], shunts.controlled_bus[1], shunts.q_mvar[1]) == (0.99, 3, 10)
    assert shunts.allows_any_combination[1]


def test_areas_owners_metered_ends_and_options_are_kept():
    network = raw(
        34,
        header="0,100,34,0,1",
        system="ADJUST, TAPLIM=0.02, MXTPSS=7\nSOLVER, FNSL, ACTAPS=1, SWSHNT=0, VARLIM=-1",
        load="2,'A',1,1,1,5,0,0,0,0,0,3\n2,'B',0,1,1,7",
        branch="1,-2,'1',0,0.1\n1,2,'2',0,0.1",
        area="1,1,50,5,'A'\n2,0,-50",
        owner="3,'CITY'",
    )
    assert network.stated_options == StatedOptions(
        q_limits=False, taps=True, switched_shunts=False, max_tap_change=0.02, max_reversals=7
    )
    assert (network.areas.slack_bus.tolist(), network.areas.export_mw[0]) == ([0, -1], 50)
    assert (network.loads.id.tolist(), network.loads.owner[0]) == (["A", "B"], 3)
    assert network.branches.is_metered_at_to.tolist() == [True, False]
    assert network.owner_names == ((3, "CITY"),) and not network.frequency_is_stated


def test_links_start_from_the_powers_of_their_equations():
    lcc, vsc = (read_network(CONTROLS / name).links[0] for name in ("lcc.raw", "vsc.raw"))
    assert [end.p_mw for end in lcc.terminals] == approx([-200, 198.425], abs=1e-3)
    assert (lcc.converters.rectifier.valve_kv, lcc.converters.current_margin) == (218.5, 0.1)
    assert [end.p_mw for end in vsc.terminals] == approx([-82.180, 80], abs=1e-3)
    assert [end.vm_setpoint_pu for end in vsc.terminals] == [None, 1.01]


def test_a_blocked_link_is_kept_unless_it_is_incomplete():
    converters = "1,2,20,15,0,0,230,0.5\n2,2,20,15,0,0,230,0.5"
    network = raw(two_terminal_dc_line=f"'A',0,10,510,500\n{converters}\n'B',0\n1\n9", branch=LINE)
    assert [(link.name, link.in_service) for link in network.links] == [("A", False)]
    assert not network.totals.fixed_mw.any()


def test_version_36_names_rating_sets_bypasses_and_droop():
    rates = ",0" * 16
    network = raw(
        36,
        voltage_droop_control="'D',1,1,0,-9,9,0.99,1.01,0.9,1.1",
        generator=f"{SOURCE},0,0,100,0,1,0,0,1,1,100,99,0,0,1,1,0,1,0,1,0,1,0,1,'D','UNIT'",
        rating_set="'A','Breakers',50,60\n'B',70,80",
        branch=f"1,2,'1',0,-0.1,0,''{rates},1,1",
        switching_device="1,2,'@1',0.0001,'A',1\n1,2,'@2',0.0001,'b',0\n1,2,'@3',0.0001,''",
    )
    branches = network.branches
    assert branches.emergency_rating_mva.tolist() == [np.inf, 60, 80, np.inf]
    assert (branches.x_pu[0], branches.in_service.tolist()) == (0, [True, True, False, True])
    assert "droop" in warnings_of(network)


def test_version_23_has_its_transformers_among_the_branches():
    text = raw_text(
        23,
        "0 100.0",
        bus="1 3 0 0 0 0 1 1.0 0 'A' 230 1\n2 1 40 10 0 5 1 1.0 0 'B' 115 1",
        branch="1 2 '1' 0 0.1 0 50 60 0 1.05 0 0 0 0 0 1",
        transformer_adjustment="1 2 '1' 2 1.1 0.9 1.02 0.98 0.05 1",
        switched_shunt="2 1 1.03 0.97 0 10 2 10",
        impedance_correction="1 0.9 0.8 1.1 1.2",
    )
    network = read("old.raw", text)
    assert (network.branches.tap[0], network.branches.x_pu[0]) == approx((1.05, 0.11))
    assert network.tap_changers.positions[0] == approx([0.9, 0.95, 1, 1.05, 1.1])
    assert (network.totals.load_mw[1], network.totals.shunt_mvar[1]) == (40, 15)
    assert not warnings_of(network)


def test_rows_of_commas_between_records_and_after_fields_change_nothing():
    plain = raw_text(branch=LINE, load="2,'1',1,1,1,50,10")
    lines = [f"{line}{',' * 40}" for line in plain.splitlines()]
    padded = read("case.raw", "\n".join([*lines[:4], ",,,", *lines[4:]]))
    assert padded.fingerprint == read("case.raw", plain).fingerprint


def test_a_set_point_in_kv_is_refused():
    with pytest.raises(InputError, match="vm_setpoint_pu cannot be 230"):
        raw(generator="1,'1',0,0,99,-99,230")


def test_the_product_of_transformers_and_positions_is_bounded():
    record = "1,2,0,'1'\n0,0.1\n1,0,0,0,0,0,1,2,1.1,0.9,1.1,0.9,9999\n1"
    with pytest.raises(TooLargeError, match="tap positions"):
        raw(transformer="\n".join([record] * 2100))


def test_a_deck_states_its_compensator_its_tap_and_its_options():
    network = read_network(CONTROLS / "svc_and_tap.pwf")
    devices = network.compensators
    assert (devices.slope_pu[0], devices.slope_is_on_current[0]) == (0.02, False)
    assert (devices.q_min_mvar[0], devices.controlled_bus[0]) == (-100, -1)
    changers = network.tap_changers
    assert (changers.controlled_bus[0], changers.holds_tap_side[0]) == (2, False)
    assert (changers.band_low[0], changers.lowest[0], changers.positions[0]) == (1, 0.9, ())
    assert network.stated_options.taps and network.stated_options.phase_shifters is False


def test_dctr_gives_a_tap_its_band_and_a_shifter_its_flow():
    line = card(c5=1, c15=2, c17=1, c19="T", c32="10.", c43="1.", c48=".9", c53="1.1", c58="5.")
    band = {"c21": 980, "c26": 1020}
    shifter = card(c5=1, c13=2, c16=1, c37="-10.", c44="30.", c46="P", c53="-40.", c59=2, **band)
    network = pwf(DLIN=[line], DCTR=[shifter])
    changers = network.tap_changers
    assert changers.control.tolist() == [TapControl.VOLTAGE, TapControl.MW]
    assert (changers.band_low.tolist(), changers.holds_tap_side[0]) == ([0.98, -40], True)
    assert (changers.lowest[1], changers.highest[1], changers.measures_to_end[1]) == (-30, 10, True)
    assert network.branches.is_metered_at_to[0]


def test_banks_and_shares_of_a_deck():
    group = card(c5=2, c18="D", c23=950, c28=1050, c34=1, c43="L")
    banks = [card(c2=1, c11=3, c15=2, c22="5."), card(c2=2, c7="D", c11=1, c15=1, c22="-9.")]
    plant = card(c5=3, c8=1, c37="30.")
    network = pwf(
        DBAR=[DBAR, LOAD, plant],
        DBSH=[group, *banks, "FBAN"],
        DGER=[card(c5=3, c27="40.", c33="25.")],
        DARE=[card(c3=1, c13="-70.")],
    )
    shunts = network.shunts
    assert (shunts.q_mvar[0], shunts.blocks[0], shunts.controlled_bus[0]) == (10, ((3, 5),), 0)
    assert (shunts.control[0], shunts.aims_at_centre[0]) == (ShuntControl.STEPPED, False)
    assert (network.units.slack_share.tolist(), network.units.q_share[1]) == ([0, 40], 25)
    assert network.areas.export_mw[0] == -70


@pytest.mark.parametrize(("stored_mw", "is_doubted"), [("", False), ("50.", False), ("80.", True)])
def test_single_units_stand_for_their_plant(stored_mw, is_doubted):
    groups = [
        card(c5=3, c11=10, c16=3, c19=2, c27="20.", c37="-5.", c42="8."),
        card(c5=3, c11=20, c27="10."),
        card(c5=3, c11=30, c13="D", c27="99."),
    ]
    network = pwf(
        DBAR=[DBAR, LOAD, card(c5=3, c8=1, c37=stored_mw)],
        DLIN=[DLIN],
        DGEI=groups,
        DINJ=[card(c5=2, c15="-7.", c22="2.", c29="3.")],
    )
    units = network.units.taken(network.units.in_service & (network.units.bus == 2))
    assert (units.id.tolist(), units.p_mw.tolist()) == (["10", "20"], [40, 10])
    assert (units.q_max_mvar[0], network.buses.kind[2]) == (16, BusKind.PV)
    assert (network.totals.fixed_mw[1], network.totals.shunt_mvar[1]) == (-7, 3)
    assert ("DGEI" in warnings_of(network)) == is_doubted


def test_a_matpower_capability_curve_narrows_the_mvar_range():
    text = """mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 1 1 1.1 0.9];
    mpc.gen = [1 75 0 50 -50 1 100 1 100 0 0 100 -60 80 -20 20];
    mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 0 0];"""
    network = read("curve.m", text)
    assert (network.units.q_min_mvar[0], network.units.q_max_mvar[0]) == approx((-30, 35))
    corners = [(0, -50, 50), (25, -50, 50), (50, -40, 50), (75, -30, 35), (100, -20, 20)]
    assert np.array(network.units.capability_curve[0]) == approx(np.array(corners))
    assert network.branches.max_angle_deg[0] == np.inf
