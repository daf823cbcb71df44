"""Bands of voltage, angle, flow and loss when loads and generation are uncertain."""

from engine.intervals.krawczyk import fits
from engine.studies.bands.drivers import drivers
from engine.studies.bands.result import Histogram, Result
from engine.studies.bands.settings import Settings
from engine.studies.bands.study import run

__all__ = ["Histogram", "Result", "Settings", "drivers", "fits", "run"]
