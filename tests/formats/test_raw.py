import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.network.model import BusKind
from engine.network.names import branch_names, find_branch
from tests.formats.files import (
    LINE,
    SOURCE,
    TWO_BUSES,
    assert_same,
    raw,
    raw_text,
    read,
    voltages,
    warnings_of,
)

THREE_BUSES = "1,'H',230,3\n2,'M',115,1\n3,'L',13.8,1"
LOAD = "2,'1',1,1,1,50,10"
RATES = ",".join(["90", "99", *["0"] * 10])


def two_winding(codes="1,1,1,0,0", impedance="0,0.1,100", first="1.0", second="1.0", **sections):
    record = f"1,2,0,'1',{codes}\n{impedance}\n{first}\n{second}"
    return raw(bus="1,'H',230,3\n2,'M',115,1", transformer=record, **sections).branches


def three_winding(status=1, nominal=(0, 0, 0), x=(0.1, 0.08, 0.12), ratios=(1, 1, 1)):
    windings = "\n".join(f"{ratio},{kv}" for ratio, kv in zip(ratios, nominal, strict=True))
    record = f"1,2,3,'1',1,2,1,0,0,2,'T',{status}\n0,{x[0]},200,0,{x[1]},50,0,{x[2]},50\n{windings}"
    return {"bus": THREE_BUSES, "transformer": record}


def test_equal_ratios_leave_no_tap_but_scale_the_impedance():
    branches = two_winding(first="1.05", second="1.05")
    assert (branches.tap[0], branches.x_pu[0]) == approx((1, 0.11025))


@pytest.mark.parametrize(
    ("code", "first", "second"),
    [(1, "1.05", "1.0"), (2, "241.5", "115"), (2, "241.5", ",115"), (3, "1.0,241.5", "1.0,0")],
)
def test_every_ratio_code_gives_the_same_tap(code, first, second):
    assert two_winding(f"{code},1,1", first=first, second=second).tap[0] == approx(1.05)


@pytest.mark.parametrize(
    ("code", "impedance"), [(1, "0.06,0.08,50"), (2, "0.03,0.04,50"), (3, "1.5E6,0.05,50")]
)
def test_every_impedance_code_gives_the_same_impedance(code, impedance):
    branches = two_winding(f"1,{code},1", impedance, first="1.0,220")
    assert (branches.r_pu[0], branches.x_pu[0]) == approx((0.06, 0.08))


def test_no_load_loss_and_exciting_current_become_a_shunt_at_the_first_bus():
    branches = two_winding("1,1,2,150000,0.005", "0,0.1,50", first="1.0,220")
    assert branches.from_shunt_pu[0] == approx((0.003 - 0.004j) * 0.5 * (230 / 220) ** 2)


def test_a_positive_angle_makes_the_first_winding_lead():
    voltage = voltages(raw(transformer="1,2,0\n0,0.1\n1.0,0,30\n1.0"))
    assert np.angle(voltage[1] / voltage[2], deg=True) == approx(30)


@pytest.mark.parametrize(
    ("winding", "table"),
    [("1.05,0,0,0,0,0,1", "7, 0.9,0.8, 1.1,1.2"), ("1.0,0,15,0,0,0,3", "7, -30,0.8, 30,1.2")],
)
def test_a_correction_table_scales_the_impedance_by_tap_or_angle(winding, table):
    branches = two_winding(first=f"{winding},0,0,0,0,0,33,7", impedance_correction=table)
    assert branches.x_pu[0] == approx(0.11)


def test_a_version_34_table_is_complex_and_runs_over_lines():
    points = [f"{0.5 + step / 10}, 1.0, 0.0" for step in range(6)]
    table = f"7, {', '.join(points)}\n 1.1, 1.0, 0.2, 0.0, 0.0, 0.0"
    branches = two_winding(
        first=f"1.05,0,0,{RATES},1,0,0,0,0,0,33,7", impedance_correction=table, version=34
    )
    assert (branches.r_pu[0], branches.x_pu[0]) == approx((-0.01, 0.1))


def test_three_winding_pairs_are_rebased_whatever_the_nominal_voltage():
    network = raw(**three_winding())
    assert network.branches.x_pu == approx([0.065, -0.015, 0.175])
    assert network.buses.is_internal.tolist() == [False, False, False, True]
    assert_same(network, raw(**three_winding(nominal=(230, 115, 13.8))))


@pytest.mark.parametrize(
    ("status", "source", "loaded", "x_pu"), [(2, 1, 3, 0.24), (3, 1, 2, 0.05), (4, 2, 3, 0.16)]
)
def test_with_one_winding_out_the_other_two_still_carry_load(status, source, loaded, x_pu):
    sections = three_winding(status)
    sections["bus"] = "\n".join(f"{n},'',100,{3 if n == source else 1}" for n in (1, 2, 3))
    network = raw(**sections, generator=f"{source},'1'", load=f"{loaded},'1',1,1,1,0,0,0,0,0,-50")
    assert abs(voltages(network)[loaded]) == approx(1 / (1 + 0.5 * x_pu))


def test_a_leg_of_no_impedance_keeps_its_ratio():
    network = raw(**three_winding(x=(0.2, 0.1, 0.05), ratios=(1.05, 1, 1)))
    assert abs(voltages(network)[2]) == approx(1 / 1.05)
    assert "zero impedance" in warnings_of(network)


def test_later_versions_read_like_their_version_33_twin():
    generator = "1,'1',5,0,99,-99,1.02,0,{}80,0,0.3,0,0,1,1,100,70,2"
    winding = "1,2,0,'2'\n0,0.1\n1.02,0,0,{}\n1.0"
    twin = raw(
        load=LOAD,
        generator=generator.format(""),
        branch="1,2,'1',0.01,0.1,0.02,90,99,0,0,0.1,0,0.2,1",
        transformer=winding.format("90,99"),
        switched_shunt="2,0,0,1,1,1,0,100,'',12.5,2,10",
    )
    common = {
        "system": 'GENERAL, THRSHZ=0.0001\nRATING, 1, "A", "a / b"',
        "load": f"@! I,'ID'\n{LOAD},0,0,0,0,1,1,0,9,9,0",
        "branch": f"1,-2,'1',0.01,0.1,0.02,'a, b / c',{RATES},0,0.1,0,0.2,1",
        "transformer": winding.format(RATES),
    }
    for version, node, shunt in (
        (34, "", "2,0,0,1,1,1,0,100"),
        (35, "0,", "2,'1',0,0,1,1,1,0,0,100"),
    ):
        sections = common | {
            "generator": generator.format(node),
            "switched_shunt": f"{shunt},'',12.5",
        }
        for header in (f"0,100,{version}", "0,100"):
            network = read("a.raw", "@!IC,SBASE\n" + raw_text(version, header, **sections))
            assert_same(network, twin, but=["name", "is_metered_at_to"])
            assert network.branches.name[0] == "a, b / c"


@pytest.mark.parametrize("header", ["0, 100.0, 30", "0 100.0 / no revision"])
@pytest.mark.parametrize("shunt", ["2,0,1,1,0,100,'  ',12.5,2,10", "2 0 1 1 0 '  ' 12.5 2 10"])
def test_version_30_keeps_shunts_in_the_bus_record(header, shunt):
    buses = "1,'A',230,3,0,0,4,1,1.02,0,1\n2,'B',230,1,1,20,4,1,0.98,-3,1"
    text = raw_text(30, header, bus=buses, branch=LINE, switched_shunt=shunt)
    network = read("a.raw", text.replace(" / end", ""))
    assert network.buses.vm_pu.tolist() == [1.02, 0.98]
    assert (network.totals.shunt_mvar[1], network.buses.area[1]) == (32.5, 4)


def test_mixed_separators_comments_and_no_q_load():
    text = raw_text(header="0 100.0,33  0, 0 60.0 // note", branch='1 2 "1" ,0  1.0D-1 // X')
    network = read("a.raw", text.removesuffix("Q\n").replace("0 / end", "'0' / END OF BUS DATA"))
    assert_same(network, raw(branch=LINE))
    assert not warnings_of(network)


def test_empty_fields_take_defaults_and_names_keep_apostrophes():
    network = raw(
        bus="1,'O'BRIEN, A/B',230,3\n2,,,,,,,0.97", generator="1,,10,,,,1.03", branch=LINE
    )
    assert network.buses.name.tolist() == ["O'BRIEN, A/B", ""]
    assert (network.buses.vm_pu[1], network.units.vm_setpoint_pu[0]) == (0.97, 1.03)
    assert (network.units.q_max_mvar[0], network.units.base_mva[0]) == (9999, 100)


def test_twin_circuits_are_both_kept_and_can_be_told_apart():
    network = raw(branch=f"{LINE}\n2,1,'1',0,0.2\n1,2,'2',0,0.3")
    assert branch_names(network) == ["1-2:1", "2-1:3", "1-2:2"]
    assert "2-1:3" in warnings_of(network)
    assert [find_branch(network, name) for name in ("1-2:1", "1-2:3")] == [0, 1]


def test_a_negative_yq_is_an_inductive_load():
    network = raw(branch=LINE, load="2,'1',1,1,1,0,0,0,0,0,-50")
    assert abs(voltages(network)[2]) == approx(0.9524, abs=5e-5)


def test_only_what_is_in_service_counts():
    network = raw(
        34,
        load=f"{LOAD},0,0,0,0,1,1,0,8,2,1\n2,'2',0,1,1,70,0,0,0,0,0,1,1,0,5,5,1",
        fixed_shunt="2,'1',1,1,5\n2,'2',0,1,7",
        switched_shunt="2,1,0,0,1,1,0,100,'',11",
        switching_device=f"1,2,'@1',0.0001,{RATES},1\n1,2,'@2',0.0001,{RATES},0",
    )
    totals = network.totals
    assert (totals.load_mw[1], totals.fixed_mw[1], totals.shunt_mvar[1]) == (50, 8, 5)
    assert network.branches.in_service.tolist() == [True, False]


def test_a_set_point_applies_at_the_regulated_bus():
    network = raw(
        bus=f"{TWO_BUSES}\n3,'G',20,2",
        generator=f"{SOURCE}\n3,'1',0,0,99,-99,1.01,2",
        branch=f"{LINE}\n2,3,'1',0,0.1",
    )
    assert np.abs(list(voltages(network).values())) == approx([1, 1.01, 1.02])


def test_a_wind_machine_takes_its_mvar_from_its_power_factor():
    wind = "2,'{}',40,0,0,0,1,0,50,0,1,0,0,1,1,100,50,0,1,1,0,0,0,0,0,0,{}"
    generators = f"{SOURCE}\n{wind.format(1, '2,0.8')}\n{wind.format(2, '3,-0.8')}"
    units = raw(generator=generators, branch=LINE).units
    assert [*units.q_min_mvar[1:], *units.q_max_mvar[1:]] == approx([-30, -30, 30, -30])


def test_a_swing_bus_without_a_unit_still_supplies():
    network = raw(generator="", branch=LINE, load=LOAD)
    assert abs(voltages(network)[1]) == 1
    assert "reference bus 1" in warnings_of(network)


def test_a_dc_line_delivers_its_power_less_its_loss():
    converters = "\n".join(f"{bus},2,20,15,0,0,230,0.5" for bus in (1, 2))
    network = raw(two_terminal_dc_line=f"'DC',1,10,510,500\n{converters}", branch=LINE)
    assert network.totals.fixed_mw == approx([-510, 500])
    # With no commutating reactance, the power factor is the cosine of the least angle.
    assert network.totals.fixed_mvar == approx(-np.array([510, 500]) * np.tan(np.radians(15)))
    assert network.links[0].converters.order_mw == 510


def test_a_voltage_source_link_covers_its_converter_losses():
    link = "'V',1,0\n1,1,2,100,1.0,200\n2,2,2,50,1.0,300"
    assert raw(vsc_dc_line=link, branch=LINE).totals.fixed_mw == approx([-50.5, 50])


def test_a_statcom_takes_the_mvar_that_the_stored_voltages_need():
    buses = "1,'A',230,3,1,1,1,1.0,0\n2,'B',230,1,1,1,1,1.02,-0.001"
    network = raw(bus=buses, branch=LINE, facts_device="'S',2,0,1,0,0,1.02,50")
    assert abs(voltages(network)[2]) == approx(1.02)


def test_a_statcom_that_misses_its_set_point_is_at_its_limit_beside_a_series_device():
    buses = "1,'A',230,3,1,1,1,1.0,0\n2,'B',230,1,1,1,1,1.02,-0.001"
    network = raw(bus=buses, branch=LINE, facts_device="'S',2,0,1,0,0,1.0,50\n'U',2,1,1,0,0")
    assert network.compensators.q_mvar == approx([-51])
    assert abs(voltages(network, q_limits=True)[2]) == approx(1.02)


def test_a_series_device_of_set_impedance_is_a_branch():
    device = "'T',1,2,3,0,0,1,0,0,0.9,1.1,1,0,0.05,100,1,0.01,-0.04"
    branches = raw(facts_device=device).branches
    assert (branches.r_pu[0], branches.x_pu[0]) == (0.01, -0.04)


def test_models_that_are_left_out_are_listed():
    network = raw(
        35,
        bus=f"{TWO_BUSES}\n3,'OFF',230,4",
        gne_device="'G','MODEL',1,2,1,0,0\n0,1,2\n0.5",
        substation="1,'S'\n1,'N',1\n2,'M',1\n0\n1,2,'1','B',2,0\n0\n1,1,'M','1'\n0",
    )
    assert "GNE" in warnings_of(network) and "1 substation" in warnings_of(network)
    assert network.buses.kind[2] == BusKind.ISOLATED


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"branch": "1,9,'1',0,0.1"}, r"line 11 \(branch\): J is 9, but there is no such bus"),
        ({"branch": "1,2,'1',0,O.1"}, 'line 11 .*X is "O.1", which is not a number'),
        ({"branch": "1,2,'1',0"}, "line 11 .*X is missing"),
        ({"load": "2,'1',1,1,1,nan"}, r"line 7 \(load\): PL"),
        ({"load": "2,'1',50,10"}, "line 7 .*STATUS is 50"),
        ({"transformer": "1,2,0,'1',4\n0,0.1\n1\n1"}, "line 12 .*CW is 4"),
        ({"transformer": "1,2,0\n0,0.1\n0\n1"}, "line 14 .*WINDV is 0"),
        ({"transformer": "1,2,0\n0,0.1\n1,0,0,0,0,0,0,0,0,0,0,0,33,5\n1"}, "line 14 .*TAB is 5"),
        ({"header": "0,100,26"}, "line 1 .*REV is 26"),
        ({"header": "Winter"}, 'line 1 .*IC is "Winter"'),
    ],
)
def test_a_damaged_file_names_its_line_and_field(sections, message):
    with pytest.raises(InputError, match=f"case.raw.*{message}"):
        raw(**sections)


def test_no_cut_of_a_file_passes_in_silence():
    lines = raw_text(load=LOAD, branch=LINE, switched_shunt="2,0,0,1,1,1,0,100,'',12.5").split("\n")
    for count in range(1, lines.index("2,0,0,1,1,1,0,100,'',12.5") + 2):
        try:
            message = warnings_of(read("a.raw", "\n".join(lines[:count])))
        except InputError as error:
            message = str(error)
        assert "cut short" in message
