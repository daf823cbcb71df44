"""Whatever a proved band claims holds in pandapower, which shares no code with it."""

import warnings

import numpy as np
import pandapower as pp
import pytest

from engine.formats import read_network
from engine.studies import run_study
from tests.peer import random_grid

PERCENT = 12


def corners(grid, seed):
    """A level for each load's MW and Mvar and each unit's MW: all alike, and then mixed."""
    rng = np.random.default_rng(seed)
    sizes = (len(grid.loads), len(grid.loads), len(grid.units))
    alike = [(1, 1, -1), (-1, -1, 1), (1, -1, 1), (-1, 1, -1)]
    for signs in alike + [[rng.choice([-1, 1], size) for size in sizes] for _ in range(2)]:
        p, q, unit = (
            1 + np.broadcast_to(s, n) * PERCENT / 100 for s, n in zip(signs, sizes, strict=True)
        )
        dispatch_mw = {u.bus: u.p_mw * factor for u, factor in zip(grid.units, unit, strict=True)}
        yield {"load_scale": p + 1j * q, "dispatch_mw": dispatch_mw}


def assert_voltages_and_loss_inside(result, vm_pu, loss_mw):
    assert result.guaranteed and result.loss_low_mw <= loss_mw <= result.loss_high_mw
    for bus in result.buses:
        assert bus.vm_low_pu - 1e-8 <= vm_pu[bus.bus] <= bus.vm_high_pu + 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_what_is_called_safe_is_safe(seed, tmp_path):
    grid = random_grid(seed, radial=seed == 2)
    grid.band_pu = (min(grid.solve().vm_pu.values()) - 0.0005, 1.05)
    network = read_network(grid.write(tmp_path))
    result = run_study("bands", network, load_percent=PERCENT, generation_percent=PERCENT)
    unsafe = {f"bus {bus.bus}" for bus in result.buses if bus.status != "safe"}
    unsafe |= {one.branch for one in result.branches if one.status != "safe"}
    unsafe |= {"gen 1"} if "The reference" in result.summary else set()
    lines = {one.branch: one for one in result.branches}
    windings = [one.loading_high for one in result.branches if one.branch not in grid.contingencies]
    broken = set()
    for corner in corners(grid, seed):
        state = grid.solve(**corner)
        assert_voltages_and_loss_inside(result, state.vm_pu, state.loss_mw)
        for name, loading in state.loading().items():
            if name in lines:
                assert lines[name].p_low_mw <= state.from_mw[name] <= lines[name].p_high_mw
                assert loading <= lines[name].loading_high
            else:
                assert loading <= max(windings)
        broken |= {name for name in state.broken() if name.count("-") < 2}
    assert broken and broken <= unsafe


@pytest.mark.parametrize("seed", range(2))
def test_the_band_holds_where_a_unit_runs_out_of_mvar(seed, tmp_path):
    """One unit is limited, so pandapower, which releases none, ends in the lawful state."""
    grid = random_grid(seed)
    grid.solve()
    net = grid.net
    bus = grid.units[1].bus
    most_mvar = net.res_gen.q_mvar[bus] + (1, -1)[seed]
    path = grid.write(tmp_path)
    unit = f"{bus},'1',{grid.units[1].p_mw},0,"
    path.write_text(path.read_text().replace(f"{unit}9999", f"{unit}{most_mvar}"))
    result = run_study(
        "bands", read_network(path), load_percent=PERCENT, generation_percent=PERCENT
    )
    net.gen["min_q_mvar"] = -9999.0
    net.gen["max_q_mvar"] = np.where(net.gen.index == bus, most_mvar, 9999.0)
    at_limit = set()
    for corner in list(corners(grid, seed))[:4]:
        grid.solve(**corner)
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(net, enforce_q_lims=True, numba=False, lightsim2grid=False, tolerance_mva=1e-9)
        loss_mw = net.res_gen.p_mw.sum() - net.res_load.p_mw.sum()
        assert_voltages_and_loss_inside(result, net.res_bus.vm_pu, loss_mw)
        at_limit.add(bool(net.res_gen.q_mvar[bus] > most_mvar - 1e-6))
    assert at_limit == {True, False} and [one.bus for one in result.crossings] == [bus]
