"""Readers and writers of network files. `docs/formats.md` describes each format."""

from engine.formats.common.options import MissingInformationError, ReadOptions
from engine.formats.detection import READABLE_ENDINGS
from engine.formats.reading import read_network
from engine.formats.spreadsheet.writing import template_workbook
from engine.formats.writing import WRITABLE_ENDINGS, export_caveats, write_network

__all__ = [
    "READABLE_ENDINGS",
    "WRITABLE_ENDINGS",
    "MissingInformationError",
    "ReadOptions",
    "export_caveats",
    "read_network",
    "template_workbook",
    "write_network",
]
