"""Bands in words, rounded so that the printed band still holds."""

import math

import numpy as np


def outward(low: float, high: float, decimals: int = 4) -> tuple[str, str]:
    """A band's ends as text, rounded away from its middle."""
    scale, noise = 10**decimals, 1e-8
    ends = np.floor(low * scale + noise) / scale, np.ceil(high * scale - noise) / scale
    return f"{ends[0] + 0.0:,.{decimals}f}", f"{ends[1] + 0.0:,.{decimals}f}"


def outward_power(low_mw: float, high_mw: float) -> tuple[str, str]:
    """Likewise in kW or MW, to three figures."""
    largest = max(abs(low_mw), abs(high_mw), 1e-6)
    scale, unit = (1000, "kW") if largest < 1 else (1, "MW")
    decimals = max(2 - math.floor(math.log10(scale * largest)), 0)
    low, high = outward(scale * low_mw, scale * high_mw, decimals)
    return f"{low} {unit}", f"{high} {unit}"
