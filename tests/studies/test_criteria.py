from dataclasses import replace

import numpy as np
import pytest

from engine import InputError, read_study, run_study
from engine.network.controls import TapChangers
from engine.security.limits import voltage_band
from engine.studies import STUDY_NAMES, find_study
from engine.studies.framework.criteria import Criteria
from engine.studies.framework.files import zipped
from engine.studies.framework.studied import named_contingencies, studied
from tests.support import SAMPLES, network_of

NETWORK = network_of(
    [(1, 2), (1, 2), (2, 3), (1, 3)],
    buses={
        "load_mw": [0, 60, 10],
        "base_kv": 132.0,
        "area": [1, 1, 2],
        "vm_min_pu": [0.95, 0.85, 0.95],
        "emergency_vm_min_pu": [np.nan, np.nan, 0.92],
    },
    branches={"rating_mva": [20, np.inf, np.inf, np.inf]},
)


@pytest.mark.parametrize("name", STUDY_NAMES)
def test_every_study_takes_what_it_can_use_and_its_own_keys_win(name):
    criteria = {"Taps": True, "frequency_hz": 50, "pickup": "distributed", "contingencies": "N-1"}
    settings = find_study(name).settings.parse({"criteria": criteria, "taps": False})
    assert (settings.taps, settings.frequency_hz) == (False, 50)
    assert getattr(settings, "contingencies", "all") == "all"


def test_a_criteria_file_is_found_beside_the_study_and_not_needed_by_its_export(tmp_path):
    (tmp_path / "ours.toml").write_text("vm_min_pu = 1.015\nmonitored = { exclude = '1-2' }")
    text = f"study = 'flow'\nnetwork = '{SAMPLES / 'ieee30.m'}'\ncriteria = 'ours.toml'"
    (tmp_path / "study.toml").write_text(text)
    study = read_study(tmp_path / "study.toml")
    (tmp_path / "out.zip").write_bytes(zipped(study))
    result = read_study(tmp_path / "out.zip").run()
    assert result.violations == study.run().violations
    assert "1.015 pu" in {one.limit for one in result.violations}
    assert result.basis.unmonitored_branches == 1
    (tmp_path / "ours.toml").write_text("pikup = 'distributed'")
    with pytest.raises(InputError, match=r'ours\.toml: "pikup" .* Did you mean "pickup"'):
        read_study(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("keys", "lowest"),
    [
        ({}, [0.95, 0.85, 0.92]),
        ({"wide_emergency_band": True}, [0.9, 0.85, 0.92]),
        ({"vm_min_pu": 0.96}, [0.96] * 3),
        ({"vm_min_pu": 0.96, "wide_emergency_band": True}, [0.9, 0.9, 0.92]),
        ({"vm_min_pu": 0.96, "emergency_vm_min_pu": 0.93}, [0.93] * 3),
    ],
)
def test_the_band_after_an_event(keys, lowest):
    assert voltage_band(studied(NETWORK, Criteria.parse(keys)), True)[0].tolist() == lowest


def test_a_studied_network_is_built_once_and_always_from_the_file():
    raised = studied(NETWORK, Criteria(vm_min_pu=0.96))
    assert studied(raised, Criteria(vm_min_pu=0.96, every_unit=True)) is raised
    assert studied(raised, Criteria()) is NETWORK


def test_assumed_ratings_fill_only_the_blanks_and_the_basis_says_so():
    assert run_study("flow", NETWORK).basis.unrated_branches == 3
    rows = [{"kv": 138, "rating_mva": 25}, {"kv": 69, "rating_mva": 1}]
    result = run_study("flow", NETWORK, assumed_ratings=rows)
    assert {one.element: one.limit for one in result.violations} == {
        "1-2:1": "20 MVA",
        "1-2:2": "25 MVA",
    }
    assert str(result.basis) == "AC, 2 limits already broken, 3 ratings assumed"


def test_a_study_starts_from_where_the_taps_settle_and_counts_them():
    changers = TapChangers.of(
        branch=[0], controlled_bus=1, band_low=0.99, band_high=1.01, lowest=0.8, highest=1.2
    )
    network = network_of([(1, 2), (2, 3), (2, 3)], buses={"load_mvar": [0, 0, 40]})
    network = replace(network, tap_changers=changers)
    fixed, moved = (
        run_study("contingencies", network, contingencies="2-3:1", taps=on) for on in (False, True)
    )
    assert (fixed.basis.controls_moved, moved.basis.controls_moved) == (0, 1)
    assert moved.states[0].min_vm_pu > fixed.states[0].min_vm_pu + 0.03


def test_a_subsystem_narrows_the_contingencies_and_what_is_monitored():
    keys = {"subsystems": [{"name": "East", "areas": 2}], "monitored": {"subsystem": "east"}}
    criteria = Criteria.parse(keys | {"contingencies": "all", "contingencies_in": "EAST"})
    assert [one.name for one in named_contingencies(NETWORK, criteria)] == ["2-3:1", "1-3:1"]
    assert run_study("flow", NETWORK, **keys).violations == []


@pytest.mark.parametrize("name", STUDY_NAMES)
def test_true_is_no_number_in_any_setting(name):
    model = find_study(name).settings
    for key, info in model.model_fields.items():
        if "bool" not in str(info.annotation) and "dict" not in str(info.annotation):
            for value in (True, [True]):
                with pytest.raises(InputError, match="true or false"):
                    model.parse({key: value})
