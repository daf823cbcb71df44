"""Bands in words, rounded so that the printed band still holds."""

import math

import numpy as np

from engine.core.arrays import Floats
from engine.core.wording import listed, power
from engine.intervals.band import Band
from engine.intervals.point import OperatingPoint
from engine.network.names import branch_names, bus_label
from engine.security.limits import TOLERANCE, LimitKind, OperatingLimits
from engine.studies.framework.uncertainty.settings import UncertainSettings


def outward(low: float, high: float, decimals: int = 4) -> tuple[str, str]:
    """A band's ends as text, rounded away from its middle."""
    scale = 10**decimals
    noise = 1e-8
    ends = np.floor(low * scale + noise) / scale, np.ceil(high * scale - noise) / scale
    return f"{ends[0] + 0.0:,.{decimals}f}", f"{ends[1] + 0.0:,.{decimals}f}"


def outward_power(low_mw: float, high_mw: float) -> tuple[str, str]:
    """Likewise in kW or MW, to three figures."""
    largest = max(abs(low_mw), abs(high_mw), 1e-6)
    scale, unit = (1000, "kW") if largest < 1 else (1, "MW")
    decimals = max(2 - math.floor(math.log10(scale * largest)), 0)
    low, high = outward(scale * low_mw, scale * high_mw, decimals)
    return f"{low} {unit}", f"{high} {unit}"


def uncertainty_in_words(settings: UncertainSettings) -> str:
    """Such as `loads within 5% and generation within 30%`."""
    parts = [f"loads within {settings.load_percent:g}%"]
    if settings.generation_percent:
        parts.append(f"generation within {settings.generation_percent:g}%")
    return listed(parts + ["the per-bus overrides"] * bool(settings.overrides))


def worst_breaches(limits: OperatingLimits, excess: Floats) -> dict[str, str]:
    """The worst voltage and the worst loading as clauses, by the name of the limits they pass.

    `excess` is by limit, as `Band.excess` gives it.
    """
    kinds = {"voltage limits": limits.is_voltage, "ratings": ~limits.is_voltage}
    return {
        name: _breach(limits, excess, int(np.where(broken, excess, 0).argmax()))
        for name, chosen in kinds.items()
        if (broken := chosen & (excess > TOLERANCE)).any()
    }


def _breach(limits: OperatingLimits, excess: Floats, limit: int) -> str:
    row = int(limits.row[limit])
    bound = limits.bounds()[limit]
    if limits.kind[limit] == LimitKind.RATING:
        percent = outward(0, 100 * (1 + excess[limit]), 1)[1]
        return f"{branch_names(limits.network)[row]} can reach {percent}% of its rating"
    low, high = outward(bound - excess[limit], bound + excess[limit])
    bus = bus_label(limits.network, row)
    if limits.kind[limit] == LimitKind.LOW_VOLTAGE:
        return f"{bus} can fall to {low} pu, below its limit of {bound:g} pu"
    return f"{bus} can rise to {high} pu, above its limit of {bound:g} pu"


def reference_shortfall(point: OperatingPoint, band: Band) -> str:
    """A sentence on the reference that the band asks furthest beyond its MW, if there is one."""
    most_mw = point.at_references(point.network.units.capacity_mw)
    short_mw = np.where(most_mw > 0, band.reference_mw[1] - most_mw * (1 + TOLERANCE), -1)
    worst = int(np.nan_to_num(short_mw, nan=-1, neginf=-1).argmax())
    if not short_mw[worst] > 0:
        return ""
    bus = bus_label(point.network, int(point.controls.bus[point.controls.is_reference][worst]))
    asked = outward_power(0, band.reference_mw[1, worst])[1]
    return f"The reference at {bus} can be asked for {asked}, but has {power(most_mw[worst])}."


def sentences(*parts: str) -> str:
    """Those that are not empty, as one text."""
    return " ".join(filter(None, parts))
