from dataclasses import replace

import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.dynamics import machines, screening
from engine.errors import InputError, TooLargeError
from engine.formats import read_network
from engine.network.edits import Switch, apply_edits
from engine.network.model import BusKind
from engine.studies import run_study, stability
from tests.support import PUBLIC, SAMPLES, load, needs_public, network_of
from tests.swings import one_machine, sample

DYR = str(SAMPLES / "anderson9.dyr")
FAULT = [{"bus": 7, "open": "7-8"}]


def study(network=None, **settings):
    given = {"dynamics": DYR, "faults": FAULT} | settings
    return run_study("stability", network or load("anderson9.raw"), **given)


def test_the_sample():
    result = sample("stability_anderson9").run()
    first = result.to_json()["faults"][0]
    assert (first["bus"], first["open"], first["stable"]) == (7, "5-7:1", True)
    assert first["critical_machines"] == [2, 3]
    assert "Exciters, governors and stabilisers are not modelled" in result.warnings[0]
    assert "stay in step through the 5 faults" in result.summary


def test_an_unstable_case_names_its_fault_and_machines():
    result = study(clearing_s=0.25)
    assert result.unstable_faults == 1
    assert result.faults[0].margin_mw < 0 < result.faults[0].parts_at_s < 3
    assert "opens line 7-8: the machines at bus 2 run" in result.summary


def test_screening_finds_the_shortest_clearing_times(monkeypatch):
    every = study(faults="auto", fault_count=12).faults
    assert len(every) == 12
    severest = sorted(every, key=lambda row: row.critical_clearing_s)[:2]
    assert study(faults="auto", fault_count=2).faults == severest

    monkeypatch.setattr(screening, "_MAX_SIMULATED", 6)
    shortlisted = study(faults="auto", fault_count=1)
    assert shortlisted.faults[0].bus == severest[0].bus
    assert any("Of 12 possible faults, only the 6" in text for text in shortlisted.warnings)


def test_a_network_with_no_loop_is_faulted_at_its_machines():
    network, settings = one_machine()
    network = apply_edits(network, [Switch(equipment="1-2:2", in_service=False)])
    [fault] = run_study("stability", network, **settings | {"faults": "auto"}).faults
    assert (fault.bus, fault.open) == (2, None)


def test_a_table_gives_what_the_dyr_file_does():
    table = InputFile("machines.csv", b"Bus;H (s);Note\n1;23,64;a\n2;6,4;b\n3,0;3,01;c\n")
    rows = [{"bus": bus, "inertia_s": h} for bus, h in ((1, 23.64), (2, 6.4), (3, 3.01))]
    from_file = study(dynamics=table)
    assert from_file.faults == study(dynamics=rows).faults == study().faults
    assert 'machines.csv: column "Note" is not used.' in from_file.warnings
    assert any("gives no X'd for 3 units" in text for text in from_file.warnings)


def test_units_without_data_are_named_and_typical_values_need_asking_for():
    two = InputFile("two.dyr", b"1 'GENCLS' 1 23.64 0 /\n2 'GENCLS' 1 6.4 0 /\n2 'SEXS' 1 1 2 /")
    result = study(dynamics=two)
    assert any("(gen 3:1): simulated as negative load" in text for text in result.warnings)
    assert "Records of two.dyr that are not simulated: 1 SEXS." in result.warnings
    assumed = study(dynamics=two, assume_typical=True)
    assert any("assumed for 1 unit (gen 3:1)" in text for text in assumed.warnings)
    assert (result.trust, assumed.trust) == ("estimate", "estimate")
    assert "there is no model for 1 unit" in result.summary


def test_a_stray_record_is_named():
    stray = InputFile("a.dyr", (SAMPLES / "anderson9.dyr").read_bytes() + b"77 'GENCLS' 1 3 0 /")
    assert any("lacks 1 of its 4 machines: gen 77:1" in w for w in study(dynamics=stray).warnings)


def _row(bus, **more):
    return {"bus": bus, "inertia_s": 4} | more


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({"dynamics": None}, "dynamics", "needs machine data"),
        (
            {"dynamics": str(SAMPLES / "birds.dyr")},
            "dynamics",
            "birds.dyr does not match.*gen 10:1",
        ),
        ({"dynamics": "absent.dyr"}, "dynamics", "There is no file absent.dyr"),
        ({"dynamics": InputFile("a.dyr", b"1 'SEXS' 1 2 /")}, "dynamics", "only 1 SEXS"),
        ({"dynamics": InputFile("a.csv", b"bus,H\n1,-2\n")}, "dynamics", "a.csv, line 2.*inertia"),
        ({"dynamics": [_row(1)]}, "dynamics", "takes two machines"),
        ({"dynamics": [_row(1), _row(1, id=1)]}, "dynamics", "gen 1:1 twice"),
        ({"dynamics": [_row(1), _row(2, inertia_s=1e-7)]}, "dynamics", "gen 2 would swing at"),
        ({"dynamics": [_row(1), {"bus": 2}]}, "dynamics", "entry 2, inertia_s is missing"),
        ({"faults": [{"bus": 7, "open": "2-7"}]}, "faults", "transformer 2-7 islands gen 2"),
        ({"faults": [{"bus": 7, "open": ["5-7", "7-8"]}]}, "faults", "islands gen 2"),
        ({"faults": [{"bus": 70, "open": "7-8"}]}, "faults", "no bus 70"),
        ({"faults": [{"bus": 7, "open": "7-9"}]}, "faults", 'no branch "7-9"'),
        ({"faults": [{"bus": 7, "open": "gen 2"}]}, "faults", "names a unit"),
        ({"faults": []}, "faults", "is empty"),
        ({"clearing_s": 1, "horizon_s": 0.5}, "horizon_s", "ends before the fault at bus 7"),
    ],
)
def test_bad_input_is_named(settings, field, message):
    with pytest.raises(InputError, match=message) as caught:
        study(**settings)
    assert caught.value.field == field


def test_faults_of_the_network_are_named():
    network = load("anderson9.raw")
    with pytest.raises(InputError, match="line 7-8, which is already out of service"):
        study(apply_edits(network, [Switch(equipment="7-8", in_service=False)]))
    with pytest.raises(InputError, match="no transient reactance for gen 2:1"):
        study(replace(network, units=network.units.changed(1, source_x_pu=np.nan)))


def test_doubtful_openings_are_warned_of():
    warnings = study(faults=[{"bus": 7, "open": "4-6"}, {"bus": 8, "open": "7-8 + 8-9"}]).warnings
    assert any("does not touch that bus" in text for text in warnings)
    assert any("cuts off bus 8" in text for text in warnings)


def test_each_island_keeps_its_own_time():
    network, settings = one_machine()
    twice = network_of(
        [(1, 2), (1, 2), (3, 4), (3, 4)],
        buses={"kind": [BusKind.REFERENCE, BusKind.PV] * 2, "va_deg": [0, 0, 170, 170]},
        branches={"x_pu": 0.4},
        units={"bus": [0, 1, 2, 3], "p_mw": [0, 100, 0, 100]},
    )
    rows = settings["dynamics"] + [row | {"bus": row["bus"] + 2} for row in settings["dynamics"]]
    faults = [*settings["faults"], {"bus": 4, "open": "3-4:1"}]
    [alone] = run_study("stability", network, **settings).faults
    for row in study(twice, dynamics=rows, faults=faults).faults:
        assert row.critical_clearing_s == pytest.approx(alone.critical_clearing_s, abs=3e-5)
        assert row.margin_mw == pytest.approx(alone.margin_mw, rel=0.02)


def test_too_many_machines_are_refused(monkeypatch):
    monkeypatch.setattr(machines, "MAX_MACHINES", 2)
    with pytest.raises(TooLargeError, match="3 distinct machines are past the limit of 2"):
        study()


def test_settings_survive_being_saved():
    settings = stability.Settings.parse({"dynamics": [_row(1, id=2)], "faults": {"bus": "A"}})
    assert stability.Settings.parse(settings.dump()) == settings


@needs_public
def test_a_public_case_with_many_units_a_bus():
    given = {"dynamics": str(PUBLIC / "N44_BC.dyr"), "faults": [{"bus": 6000, "open": "6000-6100"}]}
    [fault] = run_study("stability", read_network(PUBLIC / "N44_BC.raw"), **given).faults
    assert fault.stable
    assert 6100 in fault.critical_machines
