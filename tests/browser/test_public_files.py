import pytest

from engine import read_network, run_study
from tests.support import PUBLIC, needs_public


@needs_public
@pytest.mark.parametrize("name", ["sistemaCTEEP.pwf", "ACTIVSg2000_rename.raw"])
def test_a_planner_s_own_file_opens_with_its_report(planner, name):
    bus = run_study("flow", read_network(PUBLIC / name)).buses[100]
    planner.go_to("Power flow")
    planner.open(PUBLIC / name)
    planner.click_bus(bus.bus)
    assert f"{bus.vm_pu:.4f} pu" in planner.text("selection")
    planner.tab("Network")
    assert "Read:" in planner.text("pane")
