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
        net.res_trafo3w.loading_percent[0], rel=5e-3
    )
    assert network.buses.number[list(group.buses)].tolist() == [11, 0, 3]
