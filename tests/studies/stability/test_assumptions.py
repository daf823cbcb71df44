"""What a stability answer assumes is said, and what it cannot judge is refused."""

from dataclasses import replace

import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.formats import read_network
from engine.formats.psse.dyr import read_dyr
from engine.network.controls import Compensators
from engine.network.model import BusKind
from engine.studies import run_study, stability
from engine.studies.framework.files import read_study
from tests.support import PUBLIC, ROOT, SAMPLES, load, needs_public, network_of
from tests.swings import equal_areas, one_machine, sample, simulators

FAULTS = ROOT / "tests" / "cases" / "faults"


def known(name, **changes):
    return read_study(FAULTS / f"{name}.toml", changes).run()


def anderson(dynamics, **more):
    faults = [{"bus": 7, "open": "5-7"}]
    return run_study("stability", load("anderson9.raw"), dynamics=dynamics, faults=faults, **more)


def test_a_step_up_transformer_in_the_unit_record_counts():
    assert known("solver/step_up").shortest_clearing_s == pytest.approx(0.2123, abs=1e-4)


def test_a_step_up_tap_scales_the_impedance_behind_it():
    network, settings = one_machine()
    tapped = replace(network, units=network.units.changed(1, step_up_tap=1.1, step_up_pu=0.05j))
    settings["dynamics"][1]["transient_x_pu"] = 0.2 / 1.1**2 - 0.05
    result = run_study("stability", tapped, **settings)
    assert result.shortest_clearing_s == pytest.approx(equal_areas(100, 0.1)[1], abs=5e-5)


def test_gentpj_is_read_and_a_detailed_file_makes_an_estimate():
    result = known("formats/gentpj")
    assert result.shortest_clearing_s == pytest.approx(0.175, abs=5e-4)
    assert (result.trust, result.basis.machines) == ("estimate", "classical")
    assert "detailed models are run as classical" in result.summary


def test_rows_edited_from_a_detailed_file_are_still_an_estimate():
    rows = stability.read_rows(InputFile.read(FAULTS / "formats" / "gentpj.dyr")).rows
    assert known("formats/gentpj", dynamics=[row.dump() for row in rows]).trust == "estimate"


def test_events_in_a_classical_file_leave_it_verified():
    text = (SAMPLES / "anderson9.dyr").read_bytes() + b"Line 'Toggle' Line_8 2.0 /"
    assert anderson(InputFile("a.dyr", text)).trust == "verified"


def test_the_frequency_is_stated_and_can_be_set():
    assumed, given = known("formats/swing"), known("formats/swing", frequency_hz=50)
    assert (assumed.basis.frequency_hz, given.basis.frequency_hz) == (60, 50)
    assert ["60 Hz is assumed" in one.summary for one in (assumed, given)] == [True, False]
    times = (assumed.shortest_clearing_s, given.shortest_clearing_s)
    assert times == pytest.approx((0.212, 0.232), abs=5e-4)


def test_a_blank_source_reactance_is_one_pu_and_is_named():
    assert any("X'd is 1 pu for 1 unit" in text for text in known("formats/blank_zx").warnings)


def test_only_the_transient_reactance_is_taken():
    plain, both = (
        anderson(str(FAULTS / f"tables/machines_{one}.csv")) for one in ("plain", "both")
    )
    assert plain.shortest_clearing_s == pytest.approx(0.161, abs=5e-4)
    assert both.faults == plain.faults
    percent = "Barra;H (s);X\u2032d (%);Base\n1;23,64;6,08;100\n2;6,4;11,98;100\n3;3,01;18,13;100\n"
    assert anderson(InputFile("a.csv", percent.encode())).shortest_clearing_s == pytest.approx(
        0.161, abs=5e-4
    )
    wrong = (FAULTS / "tables/machines_xd.csv").read_bytes()
    for heading in (b"Xd", b"X''d"):
        with pytest.raises(InputError, match="no column X'd"):
            anderson(InputFile("a.csv", wrong.replace(b"Xd", heading)))


def test_a_horizon_that_ends_before_the_first_swing_is_refused():
    study = sample("stability_anderson9")
    short = study.settings.model_copy(update={"clearing_s": 0.49, "horizon_s": 0.5})
    with pytest.raises(InputError, match="ends before the first swing") as caught:
        stability.run(study.network, short)
    assert caught.value.field == "horizon_s"


def test_a_short_horizon_does_not_lengthen_the_critical_time():
    network, settings = one_machine(clearing_s=0.02)
    result = run_study("stability", network, horizon_s=0.5, **settings)
    assert result.shortest_clearing_s == pytest.approx(equal_areas(100, 0.1)[1], abs=5e-5)
    assert "later than 0.5 s were not simulated" in result.summary


@pytest.mark.parametrize(
    ("columns", "base_mva"),
    [
        ({"p_mw": 0.0, "p_max_mw": 0.0, "q_min_mvar": -600.0, "q_max_mvar": 400.0}, 600),
        ({"p_mw": 1.0, "p_max_mw": 1.8}, 2),
        ({"p_mw": 90.0, "p_max_mw": 9999.0, "q_max_mvar": 9999.0}, 100),
        ({"p_mw": 90.0, "p_max_mw": 450.0, "base_mva": 20.0}, 500),
        ({"p_mw": 90.0, "p_max_mw": 200.0, "base_mva": 260.0}, 260),
    ],
)
def test_typical_data_take_the_real_mva(columns, base_mva):
    network = network_of(
        [(1, 2)], buses={"kind": [BusKind.REFERENCE, BusKind.PV]}, units={"bus": [0, 1]}
    )
    network = replace(network, units=network.units.changed(1, **columns))
    assert stability.typical_row(network, 1).base_mva == base_mva


@needs_public
def test_a_condenser_with_typical_data_starts_in_step():
    network = read_network(PUBLIC / "d_107barras.pwf")
    faults = [{"bus": 100, "open": "100-101:1"}]
    [row] = run_study("stability", network, assume_typical=True, faults=faults).faults
    assert row.parts_at_s is None or row.parts_at_s > 0.1


def test_a_regulating_compensator_starts_at_rest():
    study = sample("stability_anderson9")
    device = Compensators.of(bus=[4], vm_setpoint_pu=1.03)
    network = replace(study.network, compensators=device)
    settings = {"dynamics": study.settings.dynamics, "faults": [{"bus": 7}]}
    [simulator] = simulators(network, settings)
    assert np.ptp(simulator.run(1e-9).spread) < 1e-6
    assert "controls of 1 compensator" in run_study("stability", network, **settings).summary


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transient_x_pu": 11.98}, r"gen 2 would need an EMF of .* Check its X'd"),
        ({"base_mva": 1}, "gen 2 would need"),
        ({"inertia_s": 1e300}, "inertia_s"),
        ({"inertia_s": True}, "inertia_s"),
    ],
)
def test_values_that_cannot_be_meant_are_refused(changes, message):
    row = {"inertia_s": 5, "transient_x_pu": 0.1}
    with pytest.raises(InputError, match=message):
        anderson([row | {"bus": 1}, row | {"bus": 2} | changes])


def test_the_product_of_sizes_is_bounded():
    many = {"assume_typical": True, "fault_count": 200, "horizon_s": 30}
    with pytest.raises(TooLargeError, match="200 faults on 260 machines"):
        run_study("stability", load("case1354pegase.m"), **many)


@pytest.mark.parametrize("value", ["1e308", "nan", "1_0", "-3", "\u0663", "9" * 5000])
def test_a_dyr_value_that_cannot_be_meant_is_named(value):
    with pytest.raises(InputError, match="line 2: H of GENCLS cannot be"):
        read_dyr(InputFile("a.dyr", f"1 'GENCLS' 1 3 0 /\n2 'GENCLS' 1 {value} 0 /".encode()))
