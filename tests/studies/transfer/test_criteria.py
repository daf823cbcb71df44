"""A transfer keeps all that the judge asks, and its sentence carries what decides it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from engine.errors import InputError, NoSolutionError, TooLargeError
from engine.formats import read_network
from engine.network.controls import Compensators
from engine.network.edits import SetOutput, apply_edits
from engine.network.model import BusKind
from engine.powerflow.solver import solver_for
from engine.security.violations import violations_in
from engine.studies import run_study
from engine.studies.framework.files import read_study
from engine.studies.transfer.opf import solver as opf
from tests.support import PUBLIC, ROOT, load, needs_public, network_of

FAULTS = ROOT / "tests" / "cases" / "faults"
AREAS = {"from_area": 1, "to_area": 2, "region_rays": 0}


def known(name, **changes):
    return read_study(FAULTS / f"{name}.toml", changes).run()


def two_areas(ends=((1, 2), (1, 2)), *, buses=None, branches=None, units=None):
    """Lossless ties from a plant at bus 1 to 300 MW of load and the reference at bus 2."""
    others = np.max(ends) - 2
    columns = {"kind": [BusKind.PV, BusKind.REFERENCE] + [BusKind.PQ] * others}
    columns |= {"area": [1, 2] + [1] * others, "load_mw": [0, 300] + [0] * others}
    return network_of(
        ends,
        buses=columns | (buses or {}),
        branches={"rating_mva": 100.0, "emergency_rating_mva": 110.0} | (branches or {}),
        units={"bus": [0, 1], "p_mw": [50.0, 250.0], "p_max_mw": 400.0} | (units or {}),
    )


def carried_mw(mva, vm_pu, x_pu=0.1):
    """Over a lossless line at this MVA, with both ends at one voltage."""
    half_angle = np.arcsin(mva / 100 * x_pu / (2 * vm_pu**2))
    return mva * np.cos(half_angle)


def test_the_network_that_a_fault_leaves_is_reported_or_enforced():
    reported = known("studies/transfer_after_the_fault")
    [row] = reported.to_json()["after_fault_violations"]
    assert (row["open"], row["element"], row["kind"]) == ("1-2:1", "1-2:2", "overload")
    assert row["loading"] == pytest.approx(1.83, abs=0.005)
    assert (round(reported.secure_mw), reported.trust) == (200, "estimate")
    assert "but line 1-2:2 carries 183% of its emergency rating once line 1-2:1" in reported.summary
    for faults in ({}, {"faults": "auto"}):
        enforced = known("studies/transfer_after_the_fault", after_faults="enforce", **faults)
        assert (enforced.secure_mw, enforced.atc_mw) == pytest.approx((110, 60), abs=0.5)
        assert (enforced.after_fault_violations, enforced.trust) == ([], "verified")
        assert (enforced.basis.machines, enforced.base_stable) == ("classical", True)


def test_listed_faults_are_judged_without_machine_data_too():
    faults = [{"bus": 1, "open": "1-2:1"}]
    assert run_study("transfer", two_areas(), faults=faults, **AREAS).after_fault_violations
    enforced = run_study("transfer", two_areas(), faults=faults, after_faults="enforce", **AREAS)
    assert enforced.ttc_mw == pytest.approx(carried_mw(110, 1.1), abs=0.01)


def test_no_unit_is_asked_for_more_than_it_has():
    with pytest.raises(NoSolutionError, match=r"after losing gen 2 \(253.* against 60 MW"):
        known("studies/transfer_unit_loss")
    tolerated = known("studies/transfer_unit_loss", existing_violations="tolerate")
    assert "losing gen 2 asks 193 MW more of gen 1" in tolerated.summary
    assert "if what is broken today may stay so" in tolerated.summary


def test_what_is_broken_today_is_cured_where_it_can_be():
    network = two_areas(units={"p_mw": [150.0, 150.0]})
    result = run_study(
        "transfer", network, contingencies="all", existing_violations="tolerate", **AREAS
    )
    assert result.ttc_mw == pytest.approx(carried_mw(110, 1.1), abs=0.01)


@pytest.mark.parametrize(("pickup", "shared_mw"), [("reference", 0), ("distributed", 30)])
def test_the_lost_mw_are_picked_up_as_in_the_power_flow(pickup, shared_mw):
    """The exporter has half of the surviving capacity, so it takes half of the 60 MW lost."""
    units = {
        "bus": [0, 1, 2],
        "p_mw": [20, 220, 60],
        "p_min_mw": [0, 0, 60],
        "p_max_mw": [400, 400, 60],
    }
    buses = {"area": [1, 2, 2], "kind": [BusKind.PV, BusKind.REFERENCE, BusKind.PV]}
    network = two_areas([(1, 2), (2, 3)], buses=buses, units=units)
    result = run_study("transfer", network, contingencies="gen 3", pickup=pickup, **AREAS)
    most_mw = min(carried_mw(100, 1.1), carried_mw(110, 1.1) - shared_mw)
    assert result.ttc_mw == pytest.approx(most_mw, abs=0.01)


def test_dc_ties_count():
    result = known("studies/transfer_dc_link")
    assert (result.ttc_mw, result.base_mw) == pytest.approx((250, 200), abs=0.2)
    assert [(tie.tie, round(tie.static_mw)) for tie in result.ties] == [
        ("1-2:1", 100),
        ("dc 1-2", 150),
    ]
    assert "150 MW of it on DC" in result.summary
    network = read_network(FAULTS / "studies" / "ac_and_dc_ties.m")
    assert run_study("transfer", network, from_area=2, to_area=1).base_mw < -199
    assert run_study("transfer", network, ties=["1-2", "DC 1-2"]).ttc_mw == result.ttc_mw
    alone = run_study("transfer", network, ties=["1-2"])
    assert any('not counted unless listed: "dc 1-2"' in text for text in alone.warnings)
    with pytest.raises(InputError, match=r'no running DC link "dc 1-3".*dc 1-2'):
        run_study("transfer", network, ties=["1-2", "dc 1-3"])


def test_angle_limits_are_kept():
    result = known("solver/angle_limit")
    assert result.ttc_mw == pytest.approx(1.1**2 * np.sin(np.radians(10)) / 0.002, abs=0.001)
    limit = result.static_limits[0]
    assert (limit.kind, limit.bound) == ("angle", pytest.approx(10))
    assert limit.multiplier == pytest.approx(605 * np.cos(np.radians(10)) * np.pi / 180, rel=1e-3)


def test_a_rating_in_amperes_carries_more_at_a_higher_voltage():
    result = run_study("transfer", two_areas(branches={"rating_is_current": True}), **AREAS)
    assert result.ttc_mw == pytest.approx(2 * carried_mw(110, 1.1), abs=0.01)


def test_the_emergency_band_holds_after_an_event():
    """Bus 3 lies midway along a lossless path, so its voltage is cos(angle / 2)."""
    unrated = {"rating_mva": np.inf, "emergency_rating_mva": np.inf, "x_pu": 0.2}
    buses = {"vm_min_pu": 0.97, "emergency_vm_min_pu": 0.95}
    network = two_areas([(1, 2), (1, 3), (3, 2)], buses=buses, branches=unrated)
    result = run_study("transfer", network, contingencies="1-2", hold_voltages=True, **AREAS)
    assert result.ttc_mw == pytest.approx(np.sin(2 * np.arccos(0.95)) / 0.004, abs=0.01)


def test_a_capability_curve_narrows_with_the_output():
    """Both ends are at 1 pu, so the exporter gives (1 - cos(angle)) / X of Mvar."""
    curve = ((0.0, -50.0, 60.0), (100.0, -50.0, 50.0), (300.0, -10.0, 10.0))
    network = two_areas([(1, 2)], branches={"rating_mva": np.inf})
    network = replace(network, units=network.units.changed([0], capability_curve=[curve]))
    result = run_study("transfer", network, generator_voltage_pu=[1, 1], **AREAS)
    most_mw = brentq(lambda mw: 1000 - np.sqrt(1000**2 - mw**2) - (70 - 0.2 * mw), 100, 300)
    assert result.ttc_mw == pytest.approx(most_mw, abs=0.01)


@pytest.mark.parametrize("most_mvar", [200.0, 5.0])
def test_a_compensator_regulates_in_the_answer(most_mvar):
    network = two_areas([(1, 3), (3, 2)])
    device = Compensators.of(bus=[2], q_min_mvar=-most_mvar, q_max_mvar=most_mvar, slope_pu=0.01)
    network = replace(network, compensators=device)
    result = run_study("transfer", network, **AREAS)
    edits = [SetOutput(unit=f"gen {p.bus}", p_mw=p.p_mw, vm_pu=p.vm_pu) for p in result.dispatch]
    flow = solver_for(apply_edits(network, edits)).base
    assert not violations_in(flow)
    assert flow.from_mva[0, 1].real == pytest.approx(result.ttc_mw, abs=1e-4)
    assert result.ttc_mw > 99.5


def test_only_the_named_plants_move():
    network = load("birds.raw")
    settings = {"ties": ["221-131", "231-190"], "bus_voltage_pu": [0.8, 1.2], "region_rays": 0}
    free = run_study("transfer", network, **settings)
    result = run_study("transfer", network, movable=[10, "gen 20"], **settings)
    assert result.base_mw < result.ttc_mw < free.ttc_mw
    for plant in result.dispatch:
        stays = (plant.p_mw, plant.vm_pu) == pytest.approx(
            (plant.base_mw, plant.base_vm_pu), abs=1e-4
        )
        assert stays == (plant.bus not in (10, 20))
    by_name = {"movable": ["area 1", "south"], "subsystems": [{"name": "South", "areas": [2]}]}
    assert run_study("transfer", two_areas(), **AREAS | by_name).redispatch_mw > 149


@needs_public
def test_todays_dispatch_is_always_tolerable_though_plants_regulate_afar():
    network = read_network(PUBLIC / "remoteControl.raw")
    held = {"contingencies": "all", "existing_violations": "tolerate", "hold_voltages": True}
    result = run_study("transfer", network, ties=["1-2"], region_rays=0, **held)
    assert result.ttc_mw > result.base_mw - 1e-3
    assert any("regulate another bus" in text for text in result.warnings)


def test_an_optimum_that_the_judge_never_passes_is_cut_back(monkeypatch):
    monkeypatch.setattr(
        opf.Opf, "_add", lambda self, broken, guide: monkeypatch.setattr(opf, "_MAX_ROUNDS", 0)
    )
    result = run_study("transfer", two_areas(), contingencies="all", hold_voltages=True, **AREAS)
    assert result.ttc_mw == pytest.approx(carried_mw(110, 1.0), abs=0.2)
    assert "more may be possible" in result.summary


def test_the_mw_that_may_move_can_be_bounded():
    result = run_study("transfer", two_areas(), max_redispatch_mw=30, **AREAS)
    assert (result.ttc_mw, result.redispatch_mw) == pytest.approx((80, 30), abs=1e-3)
    assert "set most by the cap on redispatch" in result.summary


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({"movable": [1]}, "movable", "one on each side"),
        ({"movable": [1, 3]}, "movable", '"3", which has no running unit'),
        ({"movable": ["area 9"]}, "movable", "no area 9"),
        ({"committed_mw": 1e300}, "committed_mw", "less than"),
    ],
)
def test_bad_input_is_named(settings, field, message):
    with pytest.raises(InputError, match=message) as caught:
        run_study("transfer", two_areas([(1, 3), (3, 2)]), **AREAS | settings)
    assert caught.value.field == field


def test_the_product_of_sizes_is_bounded():
    most = {"max_iterations": 1000, "fault_count": 200, "horizon_s": 30, "assume_typical": True}
    with pytest.raises(TooLargeError, match="1,000 dispatches, would take hours"):
        run_study("transfer", two_areas(), **AREAS | most)


def test_missing_ratings_are_in_the_sentence():
    unrated = two_areas(branches={"rating_mva": np.inf, "emergency_rating_mva": np.inf})
    result = run_study("transfer", unrated, **AREAS)
    assert "No branch has a rating" in result.summary
    assert result.basis.unrated_branches == 2
