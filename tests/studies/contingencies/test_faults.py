"""Small files on which a contingency analysis can go wrong in silence, with derived values."""

from math import sqrt

import pytest

from engine import read_network, run_study
from tests.support import ROOT


def analysed(name, **settings):
    return run_study("contingencies", read_network(ROOT / "tests/cases/faults" / name), **settings)


def sag(x_pu, q_pu):
    """The voltage behind a reactance that is fed at 1 pu, under a load of Mvar alone."""
    return (1 + sqrt(1 - 4 * x_pu * q_pu)) / 2


@pytest.mark.parametrize(
    ("name", "whole", "key", "value"),
    [
        ("solver/three_winding_outage.raw", "transformer 1-2-3:1", "max_loading", 1.0545),
        ("studies/three_winding.raw", "transformer 2-3-4:1", "min_vm_pu", 0.9479),
        ("solver/multi_section.raw", "line 2-3:&1", "min_vm_pu", sag(0.25, 0.45)),
        ("formats/multi_section.raw", "line 1-2:&1", "min_vm_pu", 0.8765),
    ],
)
def test_a_transformer_or_a_line_trips_whole(name, whole, key, value):
    result = analysed(name)
    worst = result.states[0]
    assert (worst.status, getattr(worst, key)) == ("solved", pytest.approx(value, abs=1e-4))
    assert worst.new > 0
    assert f"The worst is losing {whole}," in result.summary


@pytest.mark.parametrize(
    ("name", "vm_pu"),
    [
        ("solver/emergency_voltage.raw", sag(0.16, 0.4)),
        ("formats/emergency_band.raw", 0.9297),
        ("formats/emergency_band.pwf", 0.9297),
    ],
)
def test_the_files_emergency_band_holds_after_an_event(name, vm_pu):
    result = analysed(name)
    assert (result.states[0].min_vm_pu, result.violations) == (pytest.approx(vm_pu, abs=1e-4), [])
    assert analysed(name, emergency_vm_min_pu=0.95).violations


def test_a_unit_at_a_reactive_limit_is_released_after_an_event():
    result = analysed("solver/q_limit_after_outage.m", contingencies="2-4")
    assert (result.states[0].min_vm_pu, result.violations) == (pytest.approx(0.95133, abs=1e-5), [])


@pytest.mark.parametrize("lost", ["gen 1", "1-2"])
def test_a_small_unit_does_not_carry_the_grid(lost):
    result = analysed("solver/small_unit_takes_over.m", contingencies=lost)
    assert result.states[0].load_lost_mw >= 78
    assert "blacks out 80.0 MW of load" in result.summary
