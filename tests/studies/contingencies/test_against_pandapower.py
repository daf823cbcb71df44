import pytest

from engine import read_network, run_study
from tests.peer import random_grid


@pytest.mark.parametrize(("seed", "radial"), [(0, False), (1, False), (2, True)])
def test_a_power_flow_says_what_pandapower_finds(tmp_path, seed, radial):
    grid = random_grid(seed, radial=radial)
    grid.band_pu = (1.012, 1.021)
    result = run_study("flow", read_network(grid.write(tmp_path)))
    state = grid.solve()
    assert {bus.bus: bus.vm_pu for bus in result.buses} == pytest.approx(state.vm_pu, abs=1e-7)
    assert result.loss_mw == pytest.approx(state.loss_mw, abs=1e-5)
    assert {one.element for one in result.violations} == state.broken() != set()


@pytest.mark.parametrize(
    ("seed", "pickup"), [(0, "reference"), (3, "reference"), (4, "distributed")]
)
def test_each_contingency_breaks_what_it_breaks_in_pandapower(tmp_path, seed, pickup):
    grid = random_grid(seed)
    grid.units[1].p_max_mw *= 1 + 2 * (seed > 0)  # so that it can stand in for the reference
    load_mw = sum(mva.real for _, mva in grid.loads)
    network = read_network(grid.write(tmp_path))
    result = run_study("contingencies", network, every_unit=True, pickup=pickup)
    names = grid.contingencies + [unit.name for unit in grid.units]
    assert sorted(row.contingency for row in result.states) == sorted(names)
    for row in result.states:
        if sum(unit.p_max_mw for unit in grid.units if unit.name != row.contingency) < load_mw:
            assert (row.contingency, row.load_lost_mw) == ("gen 1:1", pytest.approx(load_mw))
            continue
        state = grid.solve([row.contingency], pickup=pickup)
        assert row.max_loading == pytest.approx(max(state.loading(True).values()), abs=1e-3)
        assert row.min_vm_pu == pytest.approx(min(state.vm_pu.values()), abs=1e-5)
        assert row.load_cut_off_mw == pytest.approx(state.lost_mw)
        assert (row.status == "islanded") == (state.lost_mw > 0)
        ours = [one.violation for one in result.violations if one.contingency == row.contingency]
        assert (row.new > 0) == bool(ours) == bool(state.broken(True) - {"load lost"})
        short = {one.element for one in ours if one.missing_mw}
        assert short == {name for name in state.broken(True) if name.startswith("gen")}
