"""Networks of pandapower and pypowsybl, against those programs' own power flows."""

import json
import sys

import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError, MissingExtraError
from engine.formats import write_network
from tests.formats.files import read, voltages, warnings_of
from tests.support import load

pytestmark = pytest.mark.filterwarnings("ignore")  # The peers' own warnings.


def mixed_grid(pp):
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {10: 110, 11: 110, 0: 20, 3: 10, 4: 20, 5: 20, 6: 0.4, 7: 20}.items():
        pp.create_bus(net, kv, index=index, in_service=index != 7, geodata=(index, 1))
    pp.create_ext_grid(net, 10, 1.02, 5)
    pp.create_switch(net, 10, 11, "b")
    pp.create_transformer3w(net, 11, 0, 3, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_transformer(net, 5, 6, "0.4 MVA 20/0.4 kV", tap_pos=-1)
    for ends in ((0, 4), (4, 5), (0, 5), (5, 7)):
        pp.create_line(net, *ends, 3, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=2)
    pp.create_switch(net, 5, 2, "l", closed=False)
    pp.create_impedance(net, 4, 5, 0.05, 0.1, 10)
    pp.create_load(net, 4, 6, 2, const_z_p_percent=30, const_i_q_percent=50, scaling=0.8)
    pp.create_load(net, 6, 0.2, 0.05)
    pp.create_sgen(net, 5, 1.5, 0.2)
    pp.create_gen(net, 3, 4, 1.0)
    pp.create_shunt(net, 5, -1.0)
    pp.create_storage(net, 0, 0.3, 1)
    pp.create_xward(net, 0, 0.1, 0.1, 0.1, 0.1, 1, 20, 1.0)
    return net


def test_pandapower_json_solves_as_in_pandapower(pp):
    net = mixed_grid(pp)
    network = read("net.json", pp.to_json(net))
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=30)
    result = net.res_bus.dropna()
    theirs = (result.vm_pu * np.exp(1j * np.radians(result.va_degree))).to_dict()
    ours = voltages(network)
    assert {bus: ours[bus] for bus in theirs} == approx(theirs, abs=1e-7)
    assert network.branches.rating_mva[0] == approx(3**0.5 * 20 * 0.252 * 2)
    assert (network.buses.x[0], network.frequency_hz) == (10, 50)


def test_classes_and_paths_named_in_pandapower_json_are_never_touched(pp, tmp_path):
    content = json.loads(pp.to_json(mixed_grid(pp)))
    named = {"_module": "colorsys_of_a_test", "_class": "Thing", "_object": "{}"}
    (tmp_path / "colorsys_of_a_test.py").write_text("class Thing: pass")
    content["_object"]["extra"] = named
    content["_object"]["controller"]["_object"] = json.dumps(
        {"columns": ["object", "in_service"], "index": [0], "data": [[named, True]]}
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        assert "Thing controller (1)" in warnings_of(read("net.json", json.dumps(content)))
    assert "colorsys_of_a_test" not in sys.modules
    (tmp_path / "bus.json").write_text(content["_object"]["bus"]["_object"])
    content["_object"]["bus"]["_object"] = str(tmp_path / "bus.json")
    with pytest.raises(InputError, match=r"net\.json cannot be read"):
        read("net.json", json.dumps(content))


def powsybl_voltages(powsybl, case):
    """Magnitudes in the order of the bus-breaker view, with one slack and no limits."""
    settings = powsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        voltage_init_mode=powsybl.loadflow.VoltageInitMode.DC_VALUES,
        provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9", "svcVoltageMonitoring": "false"},
    )
    assert powsybl.loadflow.run_ac(case, settings)[0].status.name == "CONVERGED"
    buses = case.get_bus_breaker_view_buses()
    return buses.v_mag / case.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()


def balanced(powsybl, case):
    """The case solved with its slack shared out, so that any bus can be the reference."""
    powsybl.loadflow.run_ac(
        case,
        powsybl.loadflow.Parameters(
            use_reactive_limits=False,
            provider_parameters={
                "slackBusPMaxMismatch": "1e-5",
                "newtonRaphsonConvEpsPerEq": "1e-9",
            },
        ),
    )
    units = case.get_generators().dropna(subset="p")
    case.update_generators(id=units.index, target_p=-units.p.to_numpy())
    return case


UCTE = """##C 2007.05.01
##N
##ZFR
FNORTH11 North        0 3 410.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 900.000 -900.00
FSOUTH11 South        0 0        100.000 30.0000 0.00000 0.00000
FSOUTH21 Town         0 0        200.000 50.0000 0.00000 0.00000
##L
FNORTH11 FSOUTH11 1 0 1.5000 15.000 150.0000   2000
##T
FSOUTH11 FSOUTH21 1 0 400.0 225.0 500.0 0.3000 25.000 -5.00000 1.0000    900
"""


@pytest.mark.parametrize(
    ("example", "form"),
    [
        ("ieee14", "XIIDM"),
        ("micro_grid_be_network", "XIIDM"),
        ("four_substations_node_breaker_network", "XIIDM"),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "XIIDM"),
        ("eurostag_tutorial_example1_network", "CGMES"),
        ("", "UCTE"),
    ],
)
def test_powsybl_formats_solve_as_in_pypowsybl(powsybl, example, form):
    if form == "UCTE":
        content, case = UCTE, powsybl.network.load_from_string("a.uct", UCTE)
    else:
        case = balanced(powsybl, getattr(powsybl.network, f"create_{example}")())
        content = case.save_to_binary_buffer(form)
        case = powsybl.network.load_from_binary_buffer(content)
        content = content.getvalue()
    ours = np.abs([*voltages(read("network", content)).values()])
    theirs = powsybl_voltages(powsybl, case).to_numpy()
    assert ours[theirs > 0] == approx(theirs[theirs > 0], abs=2e-6)


@pytest.mark.parametrize("suffix", [".raw", ".mat"])
@pytest.mark.parametrize("name", ["ieee30.m", "case14.m", "wscc9.raw"])
def test_pypowsybl_reads_what_is_written(powsybl, tmp_path, name, suffix):
    path = tmp_path / f"case{suffix}"
    path.write_bytes(write_network(load(name), suffix))
    theirs = powsybl_voltages(powsybl, powsybl.network.load(path))
    theirs = {int(key.lstrip("BUS-")): vm for key, vm in theirs.items()}
    assert theirs == approx({bus: abs(v) for bus, v in voltages(load(name)).items()}, abs=1e-6)


def test_xml_that_could_name_other_files_is_refused():
    text = '<!DOCTYPE a>\n<network xmlns="http://www.powsybl.org/schema/iidm/1_0"/>'
    with pytest.raises(InputError, match="DOCTYPE"):
        read("a.xiidm", text)


def test_a_damaged_file_is_named(powsybl):
    with pytest.raises(InputError, match=r"a\.uct cannot be read as UCTE"):
        read("a.uct", UCTE.replace("15.000", "fifty!"))


@pytest.mark.parametrize(("module", "text"), [("pandapower", '{"bus": {}}'), ("pypowsybl", UCTE)])
def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch, module, text):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match="install interop"):
        read("network", text)
