"""The controls that a band holds still although they would move within it."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.wording import counted, listed
from engine.intervals.band import Band
from engine.intervals.scenarios import Scenarios
from engine.network.controls import TapControl
from engine.network.model import Network, ShuntControl
from engine.network.topology import topology
from engine.powerflow.controls.converters import commutation_of
from engine.security.limits import TOLERANCE
from engine.studies.framework.basis import Premise
from engine.studies.framework.criteria import FlowSettings


@dataclass(frozen=True)
class Hold:
    """Controls of one kind. Where the study has them on, a band that holds them is no guarantee."""

    what: str
    setting: str | None
    is_on: bool

    @property
    def premise(self) -> Premise:
        """The hold as the basis shows it."""
        return Premise(text=f"{self.what} held", setting=self.setting, is_caution=self.is_on)


def stepping_holds(network: Network, settings: FlowSettings, band: Band) -> list[Hold]:
    """The taps, banks and shifters whose own bands this band leaves."""
    counts = (
        (_changers_moving(network, band, TapControl.VOLTAGE), "tap", "taps"),
        (_banks_moving(network, band), "switched shunt", "switched_shunts"),
        (_changers_moving(network, band, TapControl.MW), "phase shifter", "phase_shifters"),
    )
    return [Hold(counted(n, noun), key, getattr(settings, key)) for n, noun, key in counts if n]


def equation_holds(scenarios: Scenarios) -> list[Hold]:
    """What else acts in a real power flow, but not in the equations of a proof or an estimate."""
    network = scenarios.network
    devices = scenarios.solver.grid.devices
    commutated = [place for place, link in enumerate(network.links) if commutation_of(link)]
    links = {*commutated, *(devices.terminal[devices.terminal >= 0] // 2).tolist()}
    counts = (((devices.compensator >= 0).sum(), "static compensator"), (len(links), "DC link"))
    converters = listed(counted(int(count), noun) for count, noun in counts if count)
    holds = [Hold(f"the Mvar of {converters}", None, is_on=True)] if converters else []
    if network.active_controls.area_interchange:
        holds.append(Hold("the dispatch for area interchange", "area_interchange", is_on=True))
    if not scenarios.point.sharing.is_whole:
        holds.append(Hold("the sharing of the slack", "slack", is_on=True))
    return holds


def holds_in_words(holds: list[Hold]) -> str:
    """A sentence, or nothing where nothing is held."""
    things = listed(hold.what for hold in holds)
    return things and f"Held, though they would move: {things}."


def _leaves(ends: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray((ends[0] < low - TOLERANCE) | (ends[1] > high + TOLERANCE))


def _changers_moving(network: Network, band: Band, control: TapControl) -> int:
    """One that watches what has no band, a compensated drop or a to end, counts as moving."""
    changers = network.tap_changers
    is_live = topology(network).live[changers.branch]
    if control == TapControl.VOLTAGE:
        ends = band.vm_pu[:, changers.controlled_bus]
        is_unseen = changers.compensation_pu != 0
    else:
        ends = band.p_mw[:, changers.branch]
        is_unseen = changers.measures_to_end
    moves = _leaves(ends, changers.band_low, changers.band_high) | is_unseen
    return int((moves & changers.is_automatic & (changers.control == control) & is_live).sum())


def _banks_moving(network: Network, band: Band) -> int:
    shunts = network.shunts
    is_switched = (shunts.control == ShuntControl.STEPPED) | (
        shunts.control == ShuntControl.CONTINUOUS
    )
    is_live = shunts.in_service & topology(network).energised[shunts.bus]
    watched = np.where(shunts.controlled_bus < 0, shunts.bus, shunts.controlled_bus)
    moves = _leaves(band.vm_pu[:, watched], shunts.vm_low_pu, shunts.vm_high_pu)
    return int((moves & is_switched & is_live).sum())
