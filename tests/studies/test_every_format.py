"""Every study gives the same answer, whichever format its network came in."""

import functools

import pytest

from engine import read_network, run_study
from engine.core.inputs import InputFile
from engine.formats import write_network
from engine.studies import STUDY_NAMES
from tests.support import PUBLIC, load, needs_public

FAULTS = {"assume_typical": True, "faults": [{"bus": 8, "open": "8-9"}]}
REQUEST = {"id": "A", "equipment": "4-6", "start": "2027-03-01T02:00:00", "hours": 2}
LEVEL = {"name": "peak", "factor": 1, "hours": 8760, "energy_price": 0.06}
# Each study's settings, and a figure of its answer.
STUDIES = {
    "injection": ({"contingencies": "all"}, lambda result: result.buses[4].headroom_mw),
    "flow": ({}, lambda result: result.loss_mw),
    "contingencies": ({}, lambda result: sum(one.min_vm_pu or 0 for one in result.states)),
    "outages": ({"requests": [REQUEST]}, lambda result: result.best.min_margin),
    "bands": ({}, lambda result: result.loss_high_mw),
    "siting": ({"candidates": [5], "max_penetration": 0.1}, lambda result: result.loss_mw),
    "capacitors": ({"levels": [LEVEL], "candidates": [5]}, lambda result: result.cost),
    "stability": (FAULTS, lambda result: result.faults[0].critical_clearing_s),
    "transfer": (FAULTS | {"ties": ["8-9"], "region_rays": 0}, lambda result: result.ttc_mw),
}


@functools.cache
def figure(study, ending=None):
    network = load("wscc9.raw")
    if ending:
        network = read_network(InputFile(f"copy{ending}", write_network(network, ending)))
    settings, pick = STUDIES[study]
    return pick(run_study(study, network, **settings))


@pytest.mark.parametrize("ending", [".m", ".xlsx"])
@pytest.mark.parametrize("study", STUDY_NAMES)
def test_a_study_does_not_see_the_format(study, ending):
    assert figure(study, ending) == pytest.approx(figure(study), rel=1e-6)


@needs_public
@pytest.mark.parametrize("study", STUDY_NAMES)
def test_every_study_answers_a_public_deck(study):
    result = run_study(study, read_network(PUBLIC / "9bus.pwf"), **STUDIES[study][0])
    assert result.study == study
    assert result.tables()
