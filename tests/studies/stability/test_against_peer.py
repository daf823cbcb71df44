"""What the answer claims, checked by another integration from pandapower's power flow."""

import pytest

from engine.core.inputs import InputFile
from engine.formats import read_network
from engine.studies import run_study
from tests.peer import random_grid
from tests.peer_swings import machine_file, swing_of


@pytest.mark.parametrize("seed", range(2))
def test_verdicts_and_critical_times_hold_in_the_peer(seed, tmp_path):
    grid = random_grid(seed)
    data, text = machine_file(grid, seed)
    network = read_network(grid.write(tmp_path))
    given = {"dynamics": InputFile("random.dyr", text.encode()), "clearing_s": 0.16}
    whole = next(one for one in grid.elements if len(one.buses) == 3)
    listed = [{"bus": whole.buses[0], "open": whole.name}]
    screened = run_study("stability", network, fault_count=2, **given)
    assert screened.trust == "verified"
    for fault in screened.faults + run_study("stability", network, faults=listed, **given).faults:
        assert fault.open in grid.contingencies
        is_stable = swing_of(grid, data, fault.bus, fault.open)
        assert is_stable(fault.clearing_s) == fault.stable
        critical_s = fault.critical_clearing_s
        if critical_s is None:
            assert is_stable(1.5)
        else:
            assert is_stable(critical_s - 0.001)
            assert not all(is_stable(critical_s + by) for by in (1e-4, 2e-5, 0.001))
