import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.network.model import BusKind
from tests.formats.files import assert_same, read, voltages, warnings_of


def card(**fields):
    """`c5="12"` puts the text so that it ends in column 5."""
    line = [" "] * 90
    for column, text in fields.items():
        end = int(column[1:])
        line[end - len(str(text)) : end] = str(text)
    return "".join(line).rstrip()


SOURCE = card(c5=1, c8=2, c10="A", c22="SÃO JOÃO-138", c28=1000)
LOAD = card(c5=2, c10="A", c28=1000, c63="50.", c68="20.")
LINE = card(c5=1, c15=2, c17=1, c26="1.", c32="10.")


def deck(**blocks):
    blocks = {"DBAR": [SOURCE, LOAD], "DLIN": [LINE]} | blocks
    parts = [
        f"{name}\n(comment\n" + "\n".join([*lines, "99999\n"]) for name, lines in blocks.items()
    ]
    return f"TITU\nDBAR in a title\n{''.join(parts)}FIM\n"


def pwf(**blocks):
    return read("deck.pwf", deck(**blocks))


def test_columns_reach_the_model():
    plant = card(c5=3, c8=1, c10="Z", c24="B", c28="1.02", c37="30.", c47="-9.", c52="12.", c76=7)
    network = pwf(
        DCTE=["TEPA     .1 BASE    50."],
        DBAR=[SOURCE, LOAD, plant, card(c5=4, c7="D", c63="9.")],
        DLIN=[card(c5=1, c15=2, c26="1.", c32="10.", c38="5.", c68=80, c72=96)],
        DGBT=[" A  138.", " Z  999."],
        DGLT=[" B   .95  1.05"],
        DGER=[card(c5=3, c14="5.", c21="60.")],
        DARE=[card(c3=7, c21="SUL")],
    )
    buses, lines, units = network.buses, network.branches, network.units
    assert buses.kind.tolist() == [BusKind.REFERENCE, BusKind.PQ, BusKind.PV, BusKind.ISOLATED]
    assert (buses.base_kv.tolist(), buses.vm_min_pu[2]) == ([138, 138, 0, 0], 0.95)
    assert (lines.r_pu[0], lines.x_pu[0], lines.b_pu[0]) == (0.01, 0.1, 0.1)
    assert (lines.rating_mva[0], lines.emergency_rating_mva[0]) == (80, 96)
    assert (units.q_min_mvar[1], units.p_max_mw[1], units.vm_setpoint_pu[1]) == (-9, 60, 1.02)
    assert network.area_names == ((7, "SUL"),)


def test_decimals_are_implied_only_where_no_point_is_typed():
    implied = card(c5=1, c15=2, c26=100, c32=1000, c38=5000, c43=1025, c58=300)
    typed = card(c5=1, c15=2, c26="1.", c32="10.", c38="5.", c43="1.025", c58="3.")
    assert_same(pwf(DLIN=[implied]), pwf(DLIN=[typed]))
    assert pwf(DLIN=[typed]).branches.shift_deg[0] == -3


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16"])
def test_columns_count_characters_in_any_encoding(encoding):
    network = read("DECK.PWF", deck().replace("\n", "\r\n").encode(encoding))
    assert (network.buses.name[0], network.totals.load_mw[1]) == ("SÃO JOÃO-138", 50)


def test_banks_stand_on_buses_or_trip_with_their_line():
    bank = card(c2=1, c11=3, c15=2, c22="5.")
    groups = [card(c5=2, c18="F", c41="30."), bank, "FBAN", card(c5=2, c18="F"), bank, "FBAN"]
    groups += [card(c5=1, c13=2, c16=1, c18="F", c41="-8.", c51=2), "FBAN"]
    reactors = [
        card(c5=2, c14=1, c16=1, c23="-1.", c29="-2."),
        card(c5=1, c14=2, c23="-4.", c32="D"),
    ]
    network = pwf(DBSH=groups, DSHL=reactors)
    assert network.totals.shunt_mvar.tolist() == [0, 40]
    assert (network.branches.from_shunt_pu[0], network.branches.to_shunt_pu[0]) == (-0.02j, -0.09j)


def test_single_loads_add_and_loads_follow_voltage():
    network = pwf(
        DCAI=[card(c5=2, c17=3, c21=2, c27="4.", c33="1."), card(c5=2, c13="D", c27="99.")],
        DCAR=[card(c4="BARR", c10=2, c12="A", c17="BARR", c23=9, c55=20, c59=30, c67=100)],
    )
    sums = network.totals
    assert (sums.load_mw[1], sums.load_current_mw[1], sums.load_admittance_mw[1]) == (33, 10, 15)
    assert (sums.load_mvar[1], sums.load_admittance_mvar[1]) == (2, 20)


@pytest.mark.parametrize(("ends", "state"), [((2, 3), "c10"), ((3, 2), "c6")])
def test_a_line_open_at_one_end_still_charges(ends, state):
    spur = {"c5": ends[0], "c15": ends[1], "c26": "2.", "c32": "20.", "c38": "40.", "c43": "1.05"}
    buses = [SOURCE, LOAD, card(c5=3)]
    hanging = voltages(pwf(DBAR=buses, DLIN=[LINE, card(**spur)]))
    opened = pwf(DBAR=buses, DLIN=[LINE, card(**spur, **{state: "D"})])
    assert voltages(opened)[2] == approx(hanging[2])
    assert not opened.branches.in_service[1]


def test_remote_control_needs_its_option_and_holds_the_controlled_buss_voltage():
    plant = card(c5=3, c8=1, c28=1050, c58=2)
    blocks = {"DBAR": [SOURCE, LOAD, plant], "DLIN": [LINE, card(c5=2, c15=3, c32="5.")]}
    assert abs(voltages(pwf(**blocks))[3]) == approx(1.05)
    assert abs(voltages(pwf(**blocks, DOPC=["QLIM L CREM L"]))[2]) == approx(1.0)


def test_compensators_and_dc_links_start_from_their_stored_output():
    converter = {"c26": 4, "c38": "0.", "c44": "127.", "c50": "471."}
    network = pwf(
        DCSC=[card(c5=1, c14=2, c16=2, c43="-3.")],
        DCER=[card(c5=2, c32="12.")],
        DELO=[card(c4=1, c12="600.")],
        DCBA=[card(c4=10, c8=1, c28="600.", c75=1), card(c4=20, c75=1)],
        DCLI=[card(c4=10, c12=20, c23="10.")],
        DCNV=[
            card(c4=n, c12=n, c17=10 * n, c24=kind, **converter) for n, kind in ((1, "R"), (2, "I"))
        ],
        DCCV=[card(c4=1, c10="P", c16="600.", c34="15."), card(c4=2, c8="F", c34="15.")],
        DMOT=["    2"],
    )
    assert (network.branches.x_pu[1], network.compensators.q_mvar[0]) == (-0.03, 12)
    assert network.totals.fixed_mw == approx([-600, 590])
    assert network.totals.fixed_mvar[0] == approx(-600 * np.tan(np.radians(15)))
    assert network.links[0].converters.rectifier.target_angle_deg == 15
    assert "DMOT" in warnings_of(network)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (deck(DBAR=[SOURCE, card(c5=2, c68="-")]), r'line 6 .*Ql \(columns 64 to 68\) is "-"'),
        (deck(DBAR=[SOURCE, card(c5=2, c29=1000)]), "line 6 .*V is 0.1"),
        (deck(DLIN=[card(c5=1, c15=5, c32="1.")]), "line 10 .*to is 5"),
        (deck(DLIN=[card(c5=1, c8="E", c15=2)]), "line 10 .*only additions"),
        (deck(DSHL=[card(c5=1, c14=2, c16=4, c23="-4.")]), "line 14 .*1-2:4"),
        (deck().partition("99999\nFIM")[0], "DLIN block .* line 8 .*cut short"),
        (deck().replace("99999\n", "", 1), "DBAR block .* line 3"),
        ("TITU\nonly options\nFIM\n", "no DBAR"),
    ],
    ids=range(8),
)
def test_a_damaged_deck_names_its_line_and_field(text, message):
    with pytest.raises(InputError, match=f"deck.pwf.*{message}"):
        read("deck.pwf", text)
