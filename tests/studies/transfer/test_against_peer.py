"""The reported dispatch, solved again by pandapower and swung by another integration."""

import pytest

from engine.core.inputs import InputFile
from engine.formats import read_network
from engine.studies import run_study
from tests.peer import random_grid
from tests.peer_swings import machine_file, swing_of

AREAS = {"from_area": 1, "to_area": 2, "region_rays": 0}
CAUTIOUS = {
    "contingencies": "all",
    "every_unit": True,
    "islanding": "apply",
    "pickup": "distributed",
    "after_faults": "enforce",
    "existing_violations": "tolerate",
}


def dispatch_of(result):
    return {
        "dispatch_mw": {plant.bus: plant.p_mw for plant in result.dispatch},
        "setpoints_pu": {plant.bus: plant.vm_pu for plant in result.dispatch},
    }


def exported_mw(grid, state):
    """What the buses of area 1, the first three, give beyond their load and inner losses."""
    inside = {1, 2, 3}
    own = sum(mw for bus, mw in state.unit_mw.items() if bus in inside)
    own -= sum(mva.real for bus, mva in grid.loads if bus in inside)
    inner = [one.row for one in grid.elements if one.table == "line" and set(one.buses) <= inside]
    return own - grid.net.res_line.pl_mw[inner].sum()


def assert_intact_holds(grid, result, mw):
    state = grid.solve(**dispatch_of(result))
    assert not state.broken()
    # A three-winding transformer's loss may fall on either side of its star point.
    assert exported_mw(grid, state) == pytest.approx(
        mw, abs=grid.net.res_trafo3w.pl_mw.sum() + 1e-3
    )
    assert state.unit_mw == pytest.approx(dispatch_of(result)["dispatch_mw"], abs=1e-3)
    today = grid.solve().unit_mw
    moves = [state.unit_mw[bus] - today[bus] for bus in today]
    most = max(sum(max(sign * mw, 0) for mw in moves) for sign in (1, -1))
    assert result.redispatch_mw == pytest.approx(most, abs=1e-3)


@pytest.mark.parametrize(("seed", "pickup"), [(0, "distributed"), (1, "reference")])
def test_no_contingency_breaks_a_further_limit(seed, pickup, tmp_path):
    grid = random_grid(seed)
    settings = AREAS | CAUTIOUS | {"pickup": pickup}
    result = run_study("transfer", read_network(grid.write(tmp_path)), **settings)
    assert_intact_holds(grid, result, result.ttc_mw)
    tolerates = "may stay so" in result.summary
    assert "load is cut off in" in result.summary
    left_out = {event.name for event in result.left_out_events}
    events = grid.contingencies + [unit.name for unit in grid.units]
    assert result.basis.contingencies + len(left_out) == len(events)
    if sum(unit.p_max_mw for unit in grid.units[1:]) < sum(mva.real for _, mva in grid.loads):
        left_out.add(grid.units[0].name)  # a blackout, which the sentence counts as load cut off
    if pickup == "distributed":  # which takes the peer several solutions an event
        events = events[-6:]
    for event in set(events) - left_out:
        after = grid.solve([event], pickup=pickup, **dispatch_of(result))
        assert after.solved
        if broken := after.broken(True, 1e-4) - {"load lost"}:
            assert tolerates, (event, broken)
            before = grid.solve([event], pickup=pickup).excess(True)
            for name in broken:
                allowance = 0.005 if name.startswith("bus") else 0.02
                assert before[name] > 0, (event, name)
                assert after.excess(True)[name] < before[name] + allowance + 1e-4, (event, name)


@pytest.mark.parametrize(("seed", "after_faults"), [(2, "report"), (3, "enforce")])
def test_the_secure_transfer_holds_through_its_faults(seed, after_faults, tmp_path):
    grid = random_grid(seed)
    data, text = machine_file(grid, seed)
    whole = next(one for one in grid.elements if len(one.buses) == 3)
    faults = [{"bus": 1, "open": "1-2:1"}, {"bus": whole.buses[0], "open": whole.name}]
    network = read_network(grid.write(tmp_path))
    given = {"faults": faults, "dynamics": InputFile("random.dyr", text.encode())}
    # Only just stable today, so that stability and not a rating limits the transfer.
    clearing_s = 0.98 * run_study("stability", network, **given).shortest_clearing_s
    given |= {"clearing_s": clearing_s, "max_iterations": 8, "after_faults": after_faults}
    result = run_study("transfer", network, existing_violations="tolerate", **AREAS | given)
    assert_intact_holds(grid, result, result.secure_mw)
    assert result.secure_mw < result.ttc_mw - 1
    for fault in result.faults:
        assert swing_of(grid, data, fault.bus, fault.open, **dispatch_of(result))(clearing_s)
        assert swing_of(grid, data, fault.bus, fault.open)(clearing_s) == fault.stable_at_base
        broken = grid.solve([fault.open], **dispatch_of(result)).broken(True)
        rows = [row for row in result.after_fault_violations if row.open == fault.open]
        # The peer names a three-winding transformer whole, and Gridroom its overloaded winding.
        named = {row.element or row.kind for row in rows}
        assert {name for name in named if name in broken} == broken - {whole.name}
        assert bool(named - broken) == (whole.name in broken)
    counting = [row for row in result.after_fault_violations if not row.tolerated]
    assert (result.trust == "verified") == (not counting)
    assert not (counting and after_faults == "enforce")
