import numpy as np

from dashboard.ui.profile import Profile
from tests.support import network_of


def test_a_long_profile_is_thinned_but_keeps_its_lowest_and_highest_buses():
    network = network_of([(bus, bus + 1) for bus in range(1, 9000)])
    vm_pu = np.random.default_rng(0).uniform(0.95, 1.05, 9000)
    (points,) = Profile.of(network, "bus").voltages("Solved", vm_pu, "#000000")
    assert len(points["y"]) == 2000
    assert (points["y"].min(), points["y"].max()) == (vm_pu.min(), vm_pu.max())
