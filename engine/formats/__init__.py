"""Readers and writers of network files. `docs/formats.md` describes each format."""

from engine.formats.detection import BY_ENDING
from engine.formats.options import MissingInformationError, ReadOptions
from engine.formats.reading import read_network

READABLE_ENDINGS = tuple(BY_ENDING)

__all__ = ["READABLE_ENDINGS", "MissingInformationError", "ReadOptions", "read_network"]
