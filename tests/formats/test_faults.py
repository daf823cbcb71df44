"""Small files that are easy to misread, each against an answer derived by hand or by a peer."""

import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.formats import read_network
from engine.network.names import branch_names
from engine.studies.framework.files import read_study
from tests.formats.files import solved, voltages, warnings_of
from tests.support import ROOT

FAULTS = ROOT / "tests" / "cases" / "faults"


def fault(path):
    return read_network(FAULTS / path)


@pytest.mark.parametrize(
    ("path", "vm_pu", "warning"),
    [
        ("solver/unit_on_load_bus.raw", 0.96549, "type 1 do not run"),
        ("solver/open_branch_to_no_bus.raw", 0.94721, "line 13 (branch)"),
        ("solver/blank_winding.raw", 0.94721, ""),
        ("solver/version_36.raw", 0.94721, ""),
        ("solver/version_23.raw", 0.94721, ""),
        ("formats/version36.raw", 0.9777, ""),
        ("formats/wmod4.raw", 0.8799, ""),
        ("formats/table_by_ratio.raw", 0.9777, ""),
        ("formats/dbsh_erase.pwf", 0.9942, ""),
        ("formats/blank_base.pwf", 0.99494, ""),
        ("formats/two_set_points.m", 1.04, "set point, so that of the last holds: bus 2 (1.04 pu)"),
    ],
)
def test_the_voltage_at_bus_2(path, vm_pu, warning):
    network = fault(path)
    assert abs(voltages(network)[2]) == approx(vm_pu, abs=6e-5)
    assert warning in warnings_of(network) and bool(warning) == bool(warnings_of(network))


def test_a_unit_on_a_load_bus_relieves_no_line():
    assert abs(solved(fault("formats/unit_on_type1.raw")).from_mva[0, 0]) == approx(121, abs=0.2)


def test_a_series_capacitor_in_mode_x_has_its_specified_reactance():
    assert solved(fault("formats/dcsc_fixed.pwf")).from_mva[0, 1].real == approx(66.7, abs=0.1)


def test_a_dc_line_delivers_what_it_takes_whatever_pt_says():
    assert [end.p_mw for end in fault("formats/dcline_stale_pt.m").links[0].terminals] == [-50, 50]


@pytest.mark.parametrize("ending", ["raw", "pwf"])
def test_the_emergency_band_is_kept(ending):
    buses = fault(f"formats/emergency_band.{ending}").buses
    assert (buses.vm_min_pu[1], buses.emergency_vm_min_pu[1]) == (0.95, 0.9)


def test_limits_and_machine_data_reach_the_model():
    assert fault("formats/nxfrat.raw").branches.rating_is_current.all()
    assert fault("formats/blank_zx.raw").units.source_x_pu[1] == 1
    assert fault("solver/step_up.raw").units.step_up_pu[1] == 0.2j
    branches = fault("solver/angle_limit.m").branches
    assert (branches.min_angle_deg[0], branches.max_angle_deg[0]) == (-10, 10)


def test_a_multi_section_line_is_one_thing():
    network = fault("formats/multi_section.raw")
    (line,) = network.branch_groups
    assert np.take(branch_names(network), line.branches).tolist() == ["1-3:1", "3-2:1"]
    assert (line.buses, line.circuit) == ((0, 1), "&1")


def test_a_converter_whose_partner_is_out_is_a_compensator():
    network = fault("formats/vsc_one_end.raw")
    devices = network.compensators
    assert (devices.bus[0], devices.vm_setpoint_pu[0], devices.q_max_mvar[0]) == (1, 1, 100)
    assert not network.links and "One converter of DC line LINK is out" in warnings_of(network)


def test_what_a_deck_leaves_in_doubt_is_said():
    network = fault("formats/dcai_units.pwf")
    assert network.totals.load_mw[1] == 10 and "UOp is blank" in warnings_of(network)
    with pytest.raises(InputError, match=r"line 8 \(DLIN\): X%.*Type the point"):
        fault("formats/point_by_column.pwf")


def test_a_decimal_comma_is_doubted():
    assert "line 14 (load). A decimal comma" in warnings_of(fault("tables/decimal_comma.raw"))


def test_a_zip_may_name_its_files_in_a_dos_code_page():
    assert read_study(FAULTS / "formats/oem_names.zip").network.name == "região.csv"
