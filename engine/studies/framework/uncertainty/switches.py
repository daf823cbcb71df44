"""The plants that may reach a reactive limit within a band, or leave one."""

from collections.abc import Sequence

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.wording import listed
from engine.intervals.point import OperatingPoint
from engine.network.names import unit_name
from engine.studies.framework.uncertainty.records import QLimitSwitch

NOISE_MVAR = 1e-7
_CHANGES = {
    "may reach": "can reach a reactive limit within the band",
    "may leave": "can come off a reactive limit within the band",
    "past": "is already past a reactive limit",
}


def may_switch(point: OperatingPoint, wanted_mvar: Floats) -> Bools:
    """By plant, given the least and most Mvar (2, plants) that its control may want of it."""
    plants = point.controls
    low, high = wanted_mvar
    reaches = (low <= plants.q_min_mvar) | (high >= plants.q_max_mvar)
    leaves_max = low < plants.q_max_mvar - NOISE_MVAR
    leaves_min = high > plants.q_min_mvar + NOISE_MVAR
    leaves = np.where(plants.at_max, leaves_max, leaves_min)
    return np.asarray(np.where(plants.is_free, reaches, leaves), dtype=bool)


def switch_rows(point: OperatingPoint, wanted_mvar: Floats, q_limits: bool) -> list[QLimitSwitch]:
    """A record for each plant that may switch."""
    network = point.network
    plants = point.controls
    q_min = plants.q_min_mvar
    q_max = plants.q_max_mvar
    low, high = np.clip(wanted_mvar, q_min, q_max) if q_limits else wanted_mvar
    is_past = (plants.supply_mva.imag < q_min) | (plants.supply_mva.imag > q_max)
    change = np.select(
        [~plants.is_free, is_past & (not q_limits)], ["may leave", "past"], "may reach"
    )

    def record(plant: int) -> QLimitSwitch:
        rows = np.flatnonzero(plants.unit_plant == plant).tolist()
        return QLimitSwitch(
            bus=int(network.buses.number[network.units.bus[rows[0]]]),
            units=", ".join(unit_name(network, row) for row in rows),
            change=change[plant].item(),
            q_low_mvar=low[plant],
            q_high_mvar=high[plant],
            q_min_mvar=q_min[plant] if np.isfinite(q_min[plant]) else None,
            q_max_mvar=q_max[plant] if np.isfinite(q_max[plant]) else None,
        )

    return [record(plant) for plant in np.flatnonzero(may_switch(point, wanted_mvar)).tolist()]


def switch_warnings(switches: Sequence[QLimitSwitch], consequence: str) -> list[str]:
    """A sentence for each kind of switch, followed by what that means for the bands."""
    return [
        f"The output of {names} {words}. {consequence}"
        for change, words in _CHANGES.items()
        if (names := listed((one.units for one in switches if one.change == change), most=30))
    ]
