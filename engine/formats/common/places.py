"""Where a file puts its buses: on the earth, on a drawing, or both."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.network.model import Buses

MOST_LATITUDE = 90.0
MOST_LONGITUDE = 360.0  # Some count it eastwards all the way round.
_KM_A_DEGREE = 111.2
_MOST_STRETCH = 10.0


def with_places(buses: Buses) -> Buses:
    """Degrees are kept where they can be meant. They place the diagram if nothing else does."""
    is_unset = (buses.latitude == 0) & (buses.longitude == 0)
    is_given = np.isfinite(buses.latitude + buses.longitude) & ~is_unset
    if not is_given.any() or np.isfinite(buses.x).any():
        drawn = buses
    else:
        drawn = buses.changed(is_given, x=buses.longitude[is_given], y=buses.latitude[is_given])
    is_kept = is_given & _on_earth(buses.latitude, buses.longitude)[is_given].all()
    latitude, longitude = np.where(is_kept, [buses.latitude, buses.longitude], np.nan)
    return replace(drawn, latitude=latitude, longitude=longitude)


def fit_lengths(starts: Floats, ends: Floats, length_km: Floats) -> bool:
    """Whether the lines' ends, (lines, 2) as longitude and latitude, suit their stated lengths.

    That tells degrees from a drawing's units, in a format that keeps either in one field.
    """
    east, north = (ends - starts).T
    span_km = _KM_A_DEGREE * np.hypot(east * np.cos(np.radians(starts[:, 1])), north)
    is_known = (span_km > 0) & (length_km > 0)
    stretch = span_km[is_known] / length_km[is_known]
    return bool(len(stretch) and np.median(stretch) < _MOST_STRETCH)


def _on_earth(latitude: Floats, longitude: Floats) -> Bools:
    return (np.abs(latitude) <= MOST_LATITUDE) & (np.abs(longitude) <= MOST_LONGITUDE)
