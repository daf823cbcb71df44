from dataclasses import replace

import pytest

from engine.studies.framework.import_report import import_report
from tests.support import load, network_of, random_network


def report(network, kind):
    return " ".join(note.text for note in import_report(network) if note.kind == kind)


def test_a_sound_file_raises_no_doubt():
    network = load("wscc9.raw")
    assert "9 buses" in report(network, "read") and "are reproduced" in report(network, "read")
    assert not report(network, "doubtful")


def test_a_stale_solution_names_the_worst_bus():
    network = load("wscc9.raw")
    stale = replace(network, buses=network.buses.changed(5, vm_pu=1.03016))
    assert "bus 6 (Bus 6) by 0.0500 pu" in report(stale, "doubtful")


@pytest.mark.parametrize(
    ("network", "doubt"),
    [
        (network_of([(1, 2)]), "No branch has a rating"),
        (network_of([(1, 2), (2, 3)], branches={"rating_mva": [9, float("inf")]}), "(2-3:1)"),
        (network_of([(1, 2)], branches={"rating_mva": 9, "emergency_rating_mva": 8}), "below"),
        (random_network(0, islands=2), "2 islands"),
        (network_of([(1, 2), (3, 4)]), "De-energised"),
        (network_of([(1, 2)], units={"bus": [0, 0], "vm_setpoint_pu": [1, 1.1]}), "set point"),
        (network_of([(1, 2)], buses={"load_mw": [0, 9000], "va_deg": [0, -9]}), "no solution"),
    ],
)
def test_doubtful_data_is_named(network, doubt):
    assert doubt in report(network, "doubtful")
