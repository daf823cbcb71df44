"""Readers and writers of network files. `docs/formats.md` describes each format."""

from engine.formats.common.options import MissingInformationError, ReadOptions
from engine.formats.reading import read_network
from engine.formats.registry import (
    READABLE_ENDINGS,
    WRITABLE_ENDINGS,
    export_caveats,
    write_network,
)
from engine.formats.spreadsheet.writing import template_workbook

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
