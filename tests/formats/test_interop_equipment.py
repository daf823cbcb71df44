"""The equipment and controls of pandapower and PowSyBl files, against those programs."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from engine.errors import MissingExtraError
from engine.formats import read_network
from engine.studies import run_study
from tests.formats.files import read, warnings_of
from tests.formats.test_interop import UCTE, mixed_grid

pytestmark = pytest.mark.filterwarnings("ignore")  # The peers' own warnings.
FAULTS = Path(__file__).parents[1] / "cases" / "faults"


def flow(network, **settings):
    return run_study("flow", network, **settings).to_json()


def vm_of(answer):
    return [bus["vm_pu"] for bus in answer["buses"]]


@pytest.mark.parametrize(
    ("name", "bus", "vm_pu"),
    [
        ("solver/capability_curve.json", 1, 0.9693),
        ("solver/saved_options.json", 1, 0.9152),
        ("solver/tap_dependent_impedance.json", 1, 1.0497),
        ("solver/load_model.xiidm", 1, 1 / 1.1),
        ("solver/solved_tap.xiidm", 1, 1.0042),
        ("solver/regulating_boundary.xiidm", 1, 1.0034),
        ("formats/battery_holds_voltage.xiidm", 1, 1.0),
        ("formats/svc_off.xiidm", 1, 0.8813),
    ],
)
def test_voltages_that_the_peers_find(pp, powsybl, name, bus, vm_pu):
    assert vm_of(flow(read_network(FAULTS / name)))[bus] == approx(vm_pu, abs=6e-5)


@pytest.mark.parametrize(
    ("name", "loading"),
    [
        ("solver/current_rating.json", 1.036),
        ("solver/current_rating.xiidm", 478.9 / 500),
        ("formats/max_loading.json", 1.274),
    ],
)
def test_a_rating_in_amperes_limits_the_current(pp, powsybl, name, loading):
    assert flow(read_network(FAULTS / name))["branches"][0]["loading"] == approx(loading, abs=5e-4)


def test_a_tap_that_pandapower_passes_over_is_named(pp):
    assert "tap_changer_type" in warnings_of(read_network(FAULTS / "solver/tap_without_type.json"))


def test_merged_cgmes_models_keep_their_bus_numbers(powsybl):
    for order in (1, -1, 1, -1):
        packed = io.BytesIO()
        with (
            zipfile.ZipFile(FAULTS / "solver/two_models_cgmes.zip") as source,
            zipfile.ZipFile(packed, "w") as copy,
        ):
            for name in source.namelist()[::order]:
                copy.writestr(name, source.read(name))
        names = read("two.zip", packed.getvalue()).buses.name.tolist()
        assert names == ["north_B1", "north_B2", "south_B1", "south_B2"]


def test_an_old_library_is_blamed_and_not_the_file(powsybl, monkeypatch):
    monkeypatch.setattr(powsybl, "__version__", "1.14.0")
    with pytest.raises(MissingExtraError, match=r"pypowsybl 1\.16 or later, but 1\.14\.0"):
        read("a.uct", UCTE)


def assert_as_in_pandapower(pp, net, settings=None, abs=1e-7, **options):
    network = read("net.json", pp.to_json(net))
    answer = flow(network, **settings or {})
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=60, **options)
    theirs = net.res_bus.vm_pu.dropna().to_dict()
    ours = {bus["bus"]: bus["vm_pu"] for bus in answer["buses"]}
    assert {bus: ours[bus] for bus in theirs} == approx(theirs, abs=abs)
    return network, answer


def test_loadings_and_small_devices_are_as_in_pandapower(pp):
    net = mixed_grid(pp)
    net.trafo.vn_lv_kv = 0.42
    net.trafo3w.vn_mv_kv = 21.0
    pp.set_user_pf_options(net, trafo_model="pi", trafo3w_losses="star")
    pp.create_motor(net, 5, 0.5, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_ward(net, 3, 0.2, 0.1, 0.3, -0.2)
    pp.create_asymmetric_load(net, 6, 0.01, 0.02, 0.03, q_a_mvar=0.01)
    pp.create_asymmetric_sgen(net, 6, 0.02)
    network, answer = assert_as_in_pandapower(pp, net)
    loading = 100 * np.array([branch["loading"] or 0 for branch in answer["branches"]])
    assert loading[:2] == approx(net.res_line.loading_percent[:2].tolist(), rel=1e-5)
    assert loading[4] == approx(net.res_trafo.loading_percent[0], rel=1e-3)
    (group,) = network.branch_groups
    assert loading[list(group.branches)].max() == approx(
        net.res_trafo3w.loading_percent[0], rel=1e-5
    )
    assert network.buses.number[list(group.buses)].tolist() == [11, 0, 3]


@pytest.mark.parametrize("kind", ["discrete", "continuous", "leg", "bank"])
def test_controllers_end_where_pandapower_leaves_them(pp, kind):
    from pandapower import control
    from pandapower.control.controller.shunt_control import DiscreteShuntController

    net = mixed_grid(pp)
    net.gen.in_service = net.xward.in_service = False
    if kind == "discrete":
        net.trafo.tap_side = "lv"
        control.DiscreteTapControl(net, 0, 0.99, 1.02)
    elif kind == "continuous":
        control.ContinuousTapControl(net, 0, 0.99, tol=1e-9)
    elif kind == "leg":
        control.DiscreteTapControl(net, 0, 1.02, 1.035, side="mv", element="trafo3w")
    else:
        bank = pp.create_shunt(net, 4, -1.0, step=0, max_step=8)
        DiscreteShuntController(net, bank, 1.0, tol=0.004)
    before = vm_of(flow(read("net.json", pp.to_json(net))))
    settings = {"taps": True, "switched_shunts": True}
    _, answer = assert_as_in_pandapower(pp, net, settings, abs=2e-5, run_control=True)
    assert vm_of(answer) != approx(before, abs=1e-3)


def test_compensators_and_dc_lines_hold_their_voltages_as_in_pandapower(pp):
    net = pp.create_empty_network()
    pp.create_buses(net, 6, 110)
    pp.create_ext_grid(net, 0)
    for bus in range(4):
        pp.create_line_from_parameters(net, bus, bus + 1, 20, 0.05, 0.3, 10, 1)
        pp.create_load(net, bus + 1, 10, 5)
    pp.create_load(net, 5, 5, 1)
    pp.create_tcsc(net, 4, 5, 1, -10, 0, 160, controllable=False)
    pp.create_svc(net, 1, 100, -200, 0.995, 145)
    pp.create_svc(net, 2, 100, -200, 1.0, 150, controllable=False)
    pp.create_dcline(net, 2, 4, 8, 2, 0.1, 0.99, 0.985)
    assert_as_in_pandapower(pp, net)


def assert_as_in_open_load_flow(powsybl, case, settings, abs=2e-5, provider=None, **parameters):
    content = case.save_to_binary_buffer("XIIDM")
    case = powsybl.network.load_from_binary_buffer(content)
    network = read("case.xiidm", content.getvalue())
    nodes = case.get_bus_breaker_view_buses()
    (reference, *_) = nodes.bus_id[network.buses.kind[: len(nodes)] == 3]
    provider = {
        "newtonRaphsonConvEpsPerEq": "1e-9",
        "slackBusPMaxMismatch": "1e-5",
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": reference,
        "transformerVoltageControlMode": "INCREMENTAL_VOLTAGE_CONTROL",
        "shuntVoltageControlMode": "INCREMENTAL_VOLTAGE_CONTROL",
        "phaseShifterControlMode": "INCREMENTAL",
    } | (provider or {})
    parameters = {"distributed_slack": False, "read_slack_bus": False} | parameters
    options = powsybl.loadflow.Parameters(provider_parameters=provider, **parameters)
    assert powsybl.loadflow.run_ac(case, options)[0].status.name == "CONVERGED"
    theirs = case.get_bus_breaker_view_buses().v_mag / network.buses.base_kv[: len(nodes)]
    answer = flow(network, **settings)
    is_solved = (theirs > 0).to_numpy()
    assert np.array(vm_of(answer))[: len(nodes)][is_solved] == approx(
        theirs[is_solved].tolist(), abs=abs
    )
    return case, answer


def test_a_ratio_changer_moves_as_in_open_load_flow(powsybl):
    case = powsybl.network.create_eurostag_tutorial_example1_network()
    case.update_ratio_tap_changers(id="NHV2_NLOAD", target_v=172, target_deadband=12)
    case, _ = assert_as_in_open_load_flow(
        powsybl, case, {"taps": True}, transformer_voltage_control_on=True
    )
    assert case.get_ratio_tap_changers().solved_tap_position.tolist() == [2]


def test_a_bank_moves_as_in_open_load_flow(powsybl):
    import pandas as pd

    case = powsybl.network.create_eurostag_tutorial_example1_network()
    bank = {"voltage_level_id": "VLLOAD", "bus_id": "NLOAD", "model_type": "LINEAR"}
    bank |= {"section_count": 1, "target_v": 153.0, "target_deadband": 2.0}
    sections = {"g_per_section": 0.0, "b_per_section": 1e-3, "max_section_count": 8}
    case.create_shunt_compensators(
        *(pd.DataFrame(one, pd.Index(["C"], name="id")) for one in (bank, sections))
    )
    case.update_shunt_compensators(id="C", voltage_regulation_on=True)
    case, _ = assert_as_in_open_load_flow(
        powsybl, case, {"switched_shunts": True}, shunt_compensator_voltage_control_on=True
    )
    assert case.get_shunt_compensators(all_attributes=True).solved_section_count.tolist() != [1]


def test_a_phase_shifter_moves_as_in_open_load_flow(powsybl):
    case = powsybl.network.create_micro_grid_be_network()
    (key,) = case.get_phase_tap_changers().index
    case.apply_solved_tap_position_and_section_count_values()
    case.update_phase_tap_changers(id=key, regulation_value=60, target_deadband=12)
    case, _ = assert_as_in_open_load_flow(
        powsybl, case, {"phase_shifters": True}, phase_shifter_regulation_on=True
    )
    changer = case.get_phase_tap_changers().loc[key]
    assert changer.solved_tap_position != changer.tap


def test_the_slack_is_shared_by_droop_as_in_open_load_flow(powsybl):
    case = powsybl.network.create_ieee30()
    ids = case.get_generators().index[:2].tolist()
    case.update_generators(id=ids, max_p=[400, 140], min_p=[0, 0], target_p=[200, 40])
    case.create_extensions("activePowerControl", id=ids, droop=[8.0, 2.0], participate=[True, True])
    case, answer = assert_as_in_open_load_flow(
        powsybl, case, {"slack": "distributed"}, distributed_slack=True
    )
    assert [unit["p_mw"] for unit in answer["units"][:2]] == approx(
        (-case.get_generators().p[:2]).tolist(), abs=0.02
    )


def test_areas_hold_their_interchange(powsybl):
    case = powsybl.network.create_eurostag_tutorial_example1_with_tie_lines_and_areas()
    areas = read("a.xiidm", case.save_to_string()).areas
    assert (areas.name.tolist(), areas.export_mw.tolist()) == (
        ["Control Area A", "Control Area B"],
        [602.6, -602.6],
    )


@pytest.mark.parametrize(
    ("name", "key", "values"),
    [("dead_section.json", "p_mw", [0, 0]), ("unit_beside_grid.json", "p_mw", [4.025, 1.0])],
)
def test_units_give_what_they_do_in_pandapower(pp, name, key, values):
    units = flow(read_network(FAULTS / "solver" / name))["units"]
    assert [unit[key] for unit in units] == approx(values, abs=1e-3)


def test_a_reference_that_regulates_a_remote_bus_holds_it(powsybl):
    answer = flow(read_network(FAULTS / "solver/remote_reference.xiidm"))
    assert vm_of(answer) == approx([1.0969, 1.02], abs=5e-5)


def test_a_leg_is_rated_in_the_amperes_of_its_terminal(powsybl):
    case = powsybl.network.create_micro_grid_be_network()
    network = read("be.xiidm", case.save_to_string())
    (group,) = network.branch_groups
    (key,) = case.get_3_windings_transformers().index
    limits = case.get_operational_limits().reset_index()
    limits = limits[(limits.element_id == key) & (limits.acceptable_duration == -1)]
    amperes = limits.set_index("side").value[["ONE", "TWO", "THREE"]].to_numpy()
    mva = np.sqrt(3) * network.buses.base_kv[list(group.buses)] * amperes / 1000
    assert network.branches.rating_mva[list(group.branches)] == approx(mva)
