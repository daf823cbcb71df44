"""Other people's files against answers that were computed apart from Gridroom."""

import functools
import json

import pytest
from pytest import approx

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats import read_network
from engine.formats.common.converters import stored_surplus_mva
from engine.formats.psse.dyr import read_dyr
from engine.network.model import BusKind
from tests.formats.files import at_stored_voltages, voltages
from tests.support import PUBLIC, needs_public

pytestmark = needs_public

EXPECTED = json.loads((PUBLIC / "expected.json").read_text("utf-8")) if PUBLIC.is_dir() else {}
MISALIGNED = "107barras_s_se.pwf"


def having(key):
    return [name for name, facts in EXPECTED.items() if facts.get(key) and name != MISALIGNED]


@functools.cache
def public(name):
    """Without its ending, so that the format must be told from the content."""
    return read_network(InputFile("network", (PUBLIC / name).read_bytes()))


def magnitudes(network, numbers):
    voltage = voltages(network)
    return {number: abs(voltage[int(number)]) for number in numbers}


@pytest.mark.parametrize("name", having("buses"))
def test_bus_count_and_load(name):
    buses = public(name).buses
    assert (~buses.is_internal).sum() == EXPECTED[name]["buses"]
    load_mw = public(name).totals.nominal_load_mva.real[buses.kind != BusKind.ISOLATED].sum()
    assert load_mw == approx(EXPECTED[name]["load_mw"], abs=1e-3)


@pytest.mark.parametrize("name", having("solved"))
def test_solved_voltages(name):
    facts, network = EXPECTED[name], public(name)
    held = at_stored_voltages(network) if facts["reproduce"] == "stored_vm" else network
    for case, answer in ((held, facts["vm_pu"]), (network, facts.get("vm_pu_no_q_limits", {}))):
        assert magnitudes(case, answer) == approx(answer, abs=facts["vm_tolerance"])


@pytest.mark.parametrize("name", having("balanced_buses"))
def test_the_vendor_samples_balance_and_solve_near_their_stored_voltages(name):
    network = public(name)
    numbers = network.buses.number.tolist()
    surplus = dict(zip(numbers, stored_surplus_mva(network), strict=True))
    assert max(abs(surplus[bus]) for bus in EXPECTED[name]["balanced_buses"]) < 0.5
    stored = dict(zip(numbers, network.buses.vm_pu, strict=True))
    live = {bus: abs(v) for bus, v in voltages(network, q_limits=True).items() if abs(v) > 0}
    # The farthest is an induction machine, whose losses are left out.
    assert live == approx({bus: stored[bus] for bus in live}, abs=1e-3)


@pytest.mark.parametrize("name", having("machines"))
def test_dynamics(name):
    dynamics, facts = read_dyr(InputFile.read(PUBLIC / name)), EXPECTED[name]
    assert [
        (one.bus, one.id, one.model, one.inertia_s, one.damping_pu, one.transient_x_pu)
        for one in dynamics.machines
    ] == [
        tuple(one[key] for key in ("bus", "id", "model", "H", "D", "Xd1"))
        for one in facts["machines"]
    ]
    assert len(dynamics.machines) + sum(dynamics.skipped.values()) == facts["records"]


def test_the_misaligned_deck_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"line 33 \(DBAR\).*columns"):
        read_network(PUBLIC / MISALIGNED)
