import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

from engine.errors import InputError, NoSolutionError, TooLargeError
from engine.network.edits import SetOutput, SetRating, Switch, apply_edits
from engine.network.model import BusKind
from engine.powerflow.cases import Cases, UnitChanges
from engine.powerflow.solver import solver_for
from engine.security.contingency import find_contingencies
from engine.studies import run_study
from engine.studies.transfer.opf import solver as opf
from engine.studies.transfer.opf.plants import plants_of
from tests.support import ROOT, load, network_of, random_network, with_sums
from tests.swings import CASES, sample

LIMITS = {"generator_voltage_pu": [0.95, 1.05], "bus_voltage_pu": [0.8, 1.2], "region_rays": 0}
BIRDS = ["221-131", "231-190"]


def static(network, **settings):
    return run_study("transfer", network, **LIMITS | settings)


def dispatched(network, result):
    edits = [SetOutput(unit=f"gen {p.bus}", p_mw=p.p_mw, vm_pu=p.vm_pu) for p in result.dispatch]
    return apply_edits(network, edits)


@pytest.mark.parametrize("name", CASES["transfer"])
def test_static_maxima(name):
    study, case = sample(f"transfer_{name}"), CASES["transfer"][name]
    result = static(study.network, ties=study.settings.ties)
    assert (result.base_mw, result.ttc_mw) == pytest.approx(
        (case["base_mw"], case["static_mw"]), abs=0.01
    )
    assert (result.secure_mw, result.atc_mw, result.stability_checked) == (None, None, False)
    assert "Stability was not checked" in result.summary


def _by_power_flows(network, outages):
    """SLSQP over outputs and set points, each trial a plain power flow. Branch 0 is the tie."""
    solver, units = solver_for(network, q_limits=False), np.arange(len(network.units))
    lost = Cases.of_contingencies([*find_contingencies(network, outages)])
    rows = np.vstack([[-1], lost.branches_out]) if outages else np.array([[-1]])

    def flows(x):
        mw = np.tile(
            np.append(0, 100 * x[: len(units) - 1] - network.units.p_mw[1:]), (len(rows), 1)
        )
        pu = np.tile(x[len(units) - 1 :] - network.units.vm_setpoint_pu, (len(rows), 1))
        changes = {"unit_mw": UnitChanges(units, mw), "setpoint_pu": UnitChanges(units, pu)}
        return solver.solve(Cases(len(rows), branches_out=rows, **changes))

    def slack(x):
        flow = flows(x)
        reference = flow.unit_mw[0, :1] / 100
        loadings = np.append(flow.loading[0], flow.emergency_loading[1:])
        return np.concatenate([1 - loadings, flow.vm_pu.ravel() - 0.8, reference, 1.5 - reference])

    bounds = [(0, 1.5)] * (len(units) - 1) + [(0.95, 1.05)] * len(units)
    start = np.append(network.units.p_mw[1:] / 100, network.units.vm_setpoint_pu)
    found = minimize(
        lambda x: -flows(x).from_mva[0, 0].real / 100,
        start,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": slack},
        options={"eps": 1e-6, "ftol": 1e-9},
    )
    return -100 * found.fun


@pytest.mark.parametrize(("seed", "secured"), [(1, False), (2, False), (4, True)])
def test_agrees_with_a_search_over_power_flows(seed, secured):
    network = random_network(seed, loops=5)
    loads = {"load_current_mw": 2.0, "load_admittance_mvar": 1.0, "fixed_mw": 0.5, "shunt_mw": 0.2}
    network = with_sums(network, **loads)
    branches = network.branches
    last = f"{branches.from_bus[-2] + 1}-{branches.to_bus[-2] + 1}:{branches.circuit[-2]}"
    outages = [last] if secured else []
    result = static(network, ties=["1-2:1"], contingencies=outages)
    assert result.ttc_mw == pytest.approx(_by_power_flows(network, outages), abs=0.02)


def test_a_multiplier_is_the_gain_from_easing_its_limit():
    network = load("wscc9.raw")
    result = static(network, ties=["8-9"])
    limit = next(one for one in result.static_limits if one.element == "4-6:1")
    eased = apply_edits(network, [SetRating(branch="4-6", rating_mva=100.1)])
    assert (limit.kind, limit.bound, limit.unit) == ("rating", pytest.approx(100), "MVA")
    gain_mw = static(eased, ties=["8-9"]).ttc_mw - result.ttc_mw
    assert gain_mw == pytest.approx(0.1 * limit.multiplier, rel=0.02)


def test_contingencies_hold_in_a_plain_power_flow(monkeypatch):
    network, lost = load("birds.raw"), ["221-131", "200-220:1", "gen 20:1", "20-200"]
    result = static(network, ties=BIRDS, contingencies=lost)
    flows = solver_for(dispatched(network, result)).solve(
        Cases.of_contingencies(find_contingencies(network, lost[:3]))
    )
    assert flows.emergency_loading.max() == pytest.approx(1, abs=1e-4)
    assert result.static_limits[0].contingency == "131-221:1"
    assert any("Not checked" in text and "1 contingency" in text for text in result.warnings)
    assert any(
        "base case breaks a limit after losing 131-221:1" in text for text in result.warnings
    )

    monkeypatch.setattr(opf, "MAX_MODELLED_BUSES", 60)
    with pytest.raises(TooLargeError, match="List fewer"):
        static(network, ties=BIRDS, contingencies=lost)


def _two_plants(ends, **columns):
    size = np.max(ends)
    buses = {"kind": [BusKind.REFERENCE, BusKind.PV] + [BusKind.PQ] * (size - 2)}
    buses |= {"load_mw": [300.0] + [0.0] * (size - 1)}
    units = {"bus": [0, 1], "p_mw": [0, 50], "p_max_mw": 400.0} | columns.pop("units", {})
    return network_of(ends, buses=buses, units=units, **columns)


def test_a_plant_may_reach_its_reactive_limit_after_a_loss():
    limits = {"q_min_mvar": [-999, -1], "q_max_mvar": [999, 1]}
    network = _two_plants([(2, 1), (2, 1)], branches={"x_pu": 0.2}, units=limits)
    result = static(network, ties=["2-1:1", "2-1:2"], contingencies="all")
    # V = 0.95 at the plant, E = 1.05 beyond X = 0.2: (V E)^2 = (P X)^2 + (V^2 - Q X)^2.
    most_pu = np.sqrt((0.95 * 1.05) ** 2 - (0.95**2 - 0.01 * 0.2) ** 2) / 0.2
    assert result.ttc_mw == pytest.approx(100 * most_pu, abs=0.01)


def test_a_jumper_is_limited_by_its_rating_and_a_dead_bus_is_ignored():
    branches = {"x_pu": [0, 0.1, 0.1], "rating_mva": [80, np.inf, 9], "in_service": [1, 1, 0]}
    result = static(_two_plants([(3, 2), (3, 1), (3, 4)], branches=branches), ties=["2-3"])
    assert (result.base_mw, result.ttc_mw) == pytest.approx((50, 80), abs=1e-3)


def test_units_share_a_plant_within_their_own_limits():
    units = {
        "bus": [0, 0, 0],
        "p_mw": [60, 20, 0],
        "p_min_mw": [30, 0, 0],
        "p_max_mw": [70, 50, 40],
    }
    plants = plants_of(network_of([(1, 2)], units=units))
    for total, shares in (
        (88, [66, 22, 0]),
        (110, [70, 40, 0]),
        (150, [70, 50, 30]),
        (32, [30, 2, 0]),
    ):
        assert plants.unit_mw(np.array([total])) == pytest.approx(shares, abs=1e-6)


def test_areas_name_their_ties():
    network = load("wscc9.raw")
    by_areas = static(network, from_area="area2", to_area=3)
    assert [tie.tie for tie in by_areas.ties] == ["8-9:1"]
    assert by_areas.ttc_mw == pytest.approx(151.20, abs=0.01)
    assert static(network, from_area=3, to_area=2).base_mw < -90


@pytest.mark.parametrize(
    ("ties", "warning"),
    [(BIRDS, None), (BIRDS[:1], "other branches join"), (["221-131", "190-231"], "one way")],
)
def test_ties_that_do_not_separate_the_network(ties, warning):
    found = [text for text in static(load("birds.raw"), ties=ties).warnings if "separate" in text]
    assert [warning in text for text in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({}, "ties", "Name the interface"),
        ({"ties": ["8-9"], "from_area": 1}, "ties", "not both"),
        ({"ties": ["8-9", "9-8"]}, "ties", "line 8-9 both ways"),
        ({"ties": ["8-1"]}, "ties", "no branch"),
        ({"from_area": 1}, "to_area", "is missing"),
        ({"from_area": 1, "to_area": 1}, "to_area", "starts and ends in area 1"),
        ({"from_area": 7, "to_area": 1}, "from_area", r"no area 7.*area 3 \(Area3\)"),
        ({"ties": ["8-9"], "bus_voltage_pu": [1.1, 0.9]}, "bus_voltage_pu", "lower and an upper"),
        ({"ties": ["8-9"], "group_1": [2], "group_2": [4]}, "group_2", "No plant at bus 4"),
        ({"ties": ["8-9"], "group_1": [2], "group_2": [2]}, "group_2", "in both groups"),
        ({"ties": ["8-9"], "group_1": [2], "group_2": [1, 3]}, "group_2", "no plant to balance"),
    ],
)
def test_bad_input_is_named(settings, field, message):
    with pytest.raises(InputError, match=message) as caught:
        static(load("wscc9.raw"), **settings)
    assert caught.value.field == field


def test_an_infeasible_case_names_the_limit_that_cannot_be_met():
    network = _two_plants(
        [(2, 1)], branches={"rating_mva": 20.0}, units={"p_min_mw": [0, 500], "p_max_mw": 600}
    )
    with pytest.raises(NoSolutionError, match="lowest output at bus 2"):
        static(network, ties=["2-1"])
    edits = [Switch(equipment="6-9", in_service=False)]
    with pytest.raises(NoSolutionError, match=r"rating of line 4-6 \(15\d.* against 100 MVA"):
        static(apply_edits(load("wscc9.raw"), edits), ties=["8-9"])


def test_ipopt_prints_nothing():
    code = (
        "from engine.formats import read_network; from engine.studies import run_study; "
        "run_study('transfer', read_network('sample_networks/wscc9.raw'), ties='8-9')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert (done.stdout, done.stderr) == (b"", b"")


def test_an_infeasible_case_is_explained_with_machine_data_too():
    with pytest.raises(NoSolutionError, match="lowest voltage at bus 6"):
        static(load("wscc9.raw"), ties=["8-9"], bus_voltage_pu=[1.1, 1.2], assume_typical=True)


def test_a_lone_machine_still_gets_the_static_limit():
    result = static(load("wscc9.raw"), ties=["8-9"], dynamics=[{"bus": 1, "inertia_s": 4}])
    assert (result.ttc_mw, result.secure_mw) == (pytest.approx(151.20, abs=0.01), None)
    assert "not checked, as no island has two machines" in result.warnings[0]
