"""MATLAB's binary files, of level 5: matrices, text, cells and structs.

Read here rather than by scipy, whose compiled reader can crash the process on a damaged file and
puts no bound on what it unpacks.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common import limits
from engine.formats.matpower.script import LOOSE_FIELDS

_HEADER_BYTES = 128
_MATRIX = 14
_COMPRESSED = 15
_NUMBER_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_TEXT_TYPES = {2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL = 1
_STRUCT = 2
_TEXT = 4
_FIRST_NUMERIC = 6
_LAST_NUMERIC = 15
_DEEPEST = 2  # the case, its fields, and the names in a cell


def mat_fields(file: InputFile) -> dict[str, Any]:
    """The fields of the one struct that is a case, or else the file's loose variables."""
    if file.content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{file.name} is a version 7.3 MAT-file. In MATLAB, save it with -v7, or as a .m case."
        )
    try:
        variables = dict(_Reader(file).variables())
    except (struct.error, zlib.error, ValueError, KeyError, IndexError):
        raise InputError(f"{file.name} is cut short or damaged, or is not a MAT-file.") from None
    cases = {name: v for name, v in variables.items() if isinstance(v, dict) and "bus" in v}
    if len(cases) > 1:
        raise InputError(f"{file.name} holds several cases ({', '.join(cases)}). Save one alone.")
    if cases:
        return next(iter(cases.values()))
    return {name: variables[name] for name in LOOSE_FIELDS if name in variables}


class _Reader:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._order = {b"IM": "<", b"MI": ">"}[file.content[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        self._unpacked_bytes = 0

    def variables(self) -> Iterator[tuple[str, Any]]:
        for kind, data in self._elements(memoryview(self._file.content)[_HEADER_BYTES:]):
            for inner_kind, inner in (
                self._inflated(data) if kind == _COMPRESSED else [(kind, data)]
            ):
                if inner_kind == _MATRIX:
                    yield self._matrix(inner, depth=0)

    def _inflated(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        size = struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(data, 8))[1] + 8
        self._unpacked_bytes += size
        limits.check_unpacked_size(self._file.name, self._unpacked_bytes)
        stream = zlib.decompressobj()
        content = stream.decompress(data, size + 8)
        if not stream.eof:
            raise ValueError("the stream does not end with its checksum")
        return self._elements(memoryview(content))

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Each has a tag of type and size, and is padded to 8 bytes. A small one shares its tag."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += 8
            elif not kind or at + 8 + size > len(data):
                raise ValueError("an element runs past the end")
            else:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, kind: int, data: memoryview) -> Any:
        return np.frombuffer(data, self._order + _NUMBER_TYPES[kind])

    def _matrix(self, data: memoryview, depth: int) -> tuple[str, Any]:
        """A name and a value, which is None for what no case needs."""
        if not data or depth > _DEEPEST:
            return "", None
        flags, shape, name, *parts = self._elements(data)
        kind = int(self._numbers(*flags).astype(np.int64)[0]) & 0xFF
        if kind > _LAST_NUMERIC:
            return "", None
        sizes = self._numbers(*shape).astype(np.int64).tolist()
        value: Any = None
        if kind >= _FIRST_NUMERIC and len(sizes) == 2 and len(parts) == 1:
            limits.check_cell_count(f"{self._file.name}: a matrix", math.prod(sizes))
            value = self._numbers(*parts[0]).reshape(sizes, order="F").astype(np.float64)
        elif kind == _TEXT:
            value = self._text(parts, sizes[0])
        elif kind == _CELL:
            cells = [self._matrix(part, depth + 1)[1] for _, part in parts]
            value = [cell if isinstance(cell, str) else "" for cell in cells]
        elif kind == _STRUCT and math.prod(sizes) == 1:
            width = int(self._numbers(*parts[0]).astype(np.int64)[0])
            names = bytes(parts[1][1])
            keys = (
                names[at : at + width].partition(b"\0")[0] for at in range(0, len(names), width)
            )
            values = (self._matrix(part, depth + 1)[1] for _, part in parts[2:])
            value = dict(zip((key.decode() for key in keys), values, strict=True))
        return bytes(name[1]).decode(), value

    def _text(self, parts: list[tuple[int, memoryview]], rows: int) -> str | list[str]:
        if not parts or not parts[0][1]:
            return ""
        encoding = _TEXT_TYPES[parts[0][0]]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._order == "<" else "-be"
        text = bytes(parts[0][1]).decode(encoding, errors="replace")
        return text if rows <= 1 else [text[row::rows] for row in range(min(rows, len(text)))]
