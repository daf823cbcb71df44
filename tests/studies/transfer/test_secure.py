import functools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from engine.core.progress import Progress
from engine.execution.threads import Threads, use_executor
from engine.network.edits import SetOutput, apply_edits
from engine.network.names import find_branch_from
from engine.powerflow.solver import solver_for
from engine.studies import run_study, transfer
from engine.studies.transfer.opf.plants import Dispatch, plants_of
from engine.studies.transfer.stability_redispatch.caps import most_critical, proportional
from tests.swings import CASES, equal_areas, one_machine, plain_spread, sample, simulators


def run(name, progress=None, **changes):
    study = sample(f"transfer_{name}")
    settings = study.settings.model_copy(update={"region_rays": 0} | changes)
    with use_executor(Threads(1)):
        return transfer.run(study.network, settings, Progress(progress))


default = functools.cache(run)


def applied(name, result):
    edits = [SetOutput(unit=f"gen {p.bus}", p_mw=p.p_mw, vm_pu=p.vm_pu) for p in result.dispatch]
    return apply_edits(sample(f"transfer_{name}").network, edits)


def assert_really_secure(name, result):
    """A plain power flow of the dispatch is within limits, and a second simulator keeps step."""
    network, settings = applied(name, result), sample(f"transfer_{name}").settings
    flow, carried_mw = solver_for(network).base, 0.0
    for branch, bus in (find_branch_from(network, tie) for tie in settings.ties):
        end = flow.from_mva if network.branches.from_bus[branch] == bus else flow.to_mva
        carried_mw += end[0, branch].real
    assert carried_mw == pytest.approx(result.secure_mw, abs=1e-3)
    assert flow.loading.max() < 1 + 1e-5
    assert 0.8 - 1e-5 < flow.vm_pu.min() <= flow.vm_pu.max() < 1.2 + 1e-5
    for fault in result.faults:
        spread = plain_spread(network, settings, fault.bus, fault.open, fault.clearing_s)
        assert spread(np.linspace(fault.clearing_s, 3, 3000)).max() < np.pi
        assert fault.stable
        assert fault.margin_mw >= 0
        assert (fault.critical_clearing_s or 1.5) > fault.clearing_s


@pytest.mark.parametrize("name", CASES["transfer"])
def test_the_default_reaches_the_best_known(name):
    result, case = default(name), CASES["transfer"][name]
    assert result.secure_mw >= 0.98 * case["best_mw"]
    assert result.settled
    assert result.atc_mw == pytest.approx(result.secure_mw - result.base_mw)
    assert sum(not fault.stable_at_static for fault in result.faults) == case["unstable"]
    assert -np.inf < result.iterations[0].worst_margin_mw < 0
    assert min(fault.margin_mw for fault in result.faults) < 0.005 * result.secure_mw
    assert_really_secure(name, result)


@pytest.mark.parametrize(
    ("name", "rule"),
    [("wscc9", "proportional"), ("birds", "most_critical"), ("brazil65", "proportional")],
)
def test_the_published_rules(name, rule):
    result = run(name, redispatch=rule)
    assert 0.98 * CASES["transfer"][name]["caps_mw"] <= result.secure_mw <= default(name).secure_mw
    assert {turn.step for turn in result.iterations[2:]} == {"Cap", "Relax"}
    assert all(fault.stable for fault in result.faults)


def test_how_the_published_rules_share_a_cut():
    inertia, lead = np.ones(2), np.radians([172.5, 126.6])
    assert proportional(70, inertia, lead) == pytest.approx([40.37, 29.63], abs=0.005)
    assert most_critical(70, inertia, lead).tolist() == [70, 0]


@pytest.mark.parametrize("rule", ["best", "proportional"])
def test_one_machine_reaches_its_equal_area_limit(rule):
    network, settings = one_machine()
    more = {"ties": ["2-1:1", "2-1:2"], "generator_voltage_pu": [1, 1], "redispatch": rule}
    result = run_study("transfer", network, **settings | more)
    limit_mw = brentq(lambda mw: equal_areas(mw, 0.1)[0], 20, 160)
    assert limit_mw - 0.5 < result.secure_mw < limit_mw


def test_a_stable_static_maximum_is_the_answer():
    network, settings = one_machine(inertia_s=40, clearing_s=0.05)
    network = replace(network, units=network.units.changed(1, p_max_mw=120))
    more = {"ties": ["2-1:1", "2-1:2"], "reliability_margin_mw": 5, "committed_mw": 90}
    result = run_study("transfer", network, **settings | more)
    assert (result.ttc_mw, result.secure_mw, result.atc_mw) == pytest.approx(
        (120, 120, 25), abs=1e-3
    )
    assert result.limiting_fault is None
    assert "That is the static limit" in result.summary


def test_a_search_cut_short_says_so_and_keeps_a_stable_point():
    result = run("wscc9", max_iterations=2)
    assert not result.settled
    assert "did not settle in 2 iterations" in result.summary
    assert_really_secure("wscc9", result)


def test_an_unstable_base_case_is_said_first():
    result = run("wscc9", clearing_s=0.23)
    assert result.summary.startswith("Today's dispatch is unstable, for the fault at bus 8")
    assert_really_secure("wscc9", result)


def test_cuts_reach_a_secure_point_that_caps_cannot():
    result = run("wscc9", faults="auto", fault_count=3, clearing_s=0.15)
    assert "Restore" in {turn.step for turn in result.iterations}
    assert result.secure_mw > 100
    assert_really_secure("wscc9", result)


def test_no_secure_point_is_no_number():
    result = run("wscc9", clearing_s=0.9)
    assert (result.secure_mw, result.atc_mw) == (None, None)
    assert "No dispatch was found that is stable" in result.summary


def test_automatic_faults_leave_no_other_fault_unstable():
    result = run("wscc9", faults="auto", fault_count=1, clearing_s=0.1)
    lines = ["4-5", "4-6", "6-9", "8-9", "7-8", "7-5"]
    faults = [{"bus": bus, "open": line} for line in lines for bus in line.split("-")]
    settings = {"dynamics": sample("transfer_wscc9").settings.dynamics, "faults": faults}
    assert all(one.is_stable() for one in simulators(applied("wscc9", result), settings))
    assert len(result.faults) > 1


def test_progress_carries_each_iteration_and_only_secure_points():
    seen = []
    result = run("wscc9", lambda fraction, text, best: best and seen.append(best))
    assert [len(best.iterations) for best in seen] == list(range(1, len(result.iterations) + 1))
    assert seen[0].secure_mw is None
    assert seen[-1].secure_mw == result.secure_mw
    assert transfer.Result.model_validate(result.to_json()) == result


def test_the_edits_of_a_variant_reproduce_the_secure_transfer():
    result, network = default("brazil65"), sample("transfer_brazil65").network
    dispatch = Dispatch(*np.array([(plant.p_mw, plant.vm_pu) for plant in result.dispatch]).T)
    variant = apply_edits(network, plants_of(network).edits(dispatch))
    ties = sample("transfer_brazil65").settings.ties
    again = run_study("transfer", variant, ties=ties, bus_voltage_pu=[0.8, 1.2], region_rays=0)
    assert again.base_mw == pytest.approx(result.secure_mw, abs=1e-3)


class Pickling:
    """Sends all that a cluster would through pickle."""

    def map(self, work, shared, items):
        work, shared, items = pickle.loads(pickle.dumps((work, shared, items)))
        with use_executor(Threads(1)):
            results = [work(shared, item) for item in items]
        yield from pickle.loads(pickle.dumps(results))


def test_the_region_and_a_cluster():
    study = sample("transfer_wscc9")
    with use_executor(Pickling()):
        result = transfer.run(study.network, study.settings.model_copy(update={"region_rays": 10}))
    assert result.secure_mw == default("wscc9").secure_mw
    assert {plant.bus: plant.group for plant in result.dispatch}[2] == 1
    assert {point.kind for point in result.region} == {"stability", "rating"}
    assert result.region[0].transfer_mw == pytest.approx(result.secure_mw, abs=1.5)

    corners = np.array([complex(p.group_1_mw, p.group_2_mw) for p in result.region])
    plants = sorted(result.dispatch, key=lambda plant: plant.group)
    for key, turns in (("base_mw", 1), ("static_mw", 0)):
        seen = corners - complex(getattr(plants[0], key), getattr(plants[1], key))
        assert np.angle(np.roll(seen, -1) / seen).sum() / (2 * np.pi) == pytest.approx(turns)
