"""Zip and gzip archives, unpacked in memory and within limits."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath

from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.formats.common import limits

_LITTER = ("._", ".DS_Store", "__MACOSX", "Thumbs.db", "~$", ".~lock")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error),
    *(EOFError, OSError, ValueError, RuntimeError, OverflowError),
)


def is_zip(file: InputFile) -> bool:
    """Workbooks are zips too."""
    return file.content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_gzip(file: InputFile) -> bool:
    return file.content.startswith(b"\x1f\x8b")


def unpack(file: InputFile) -> list[InputFile]:
    """The files of an archive, each named by its relative path. Desktop litter is left out."""
    try:
        return [_gunzipped(file)] if is_gzip(file) else _unzipped(file)
    except _DAMAGE:
        raise InputError(f"{file.name} is cut short or damaged: it cannot be unpacked.") from None


def _gunzipped(file: InputFile) -> InputFile:
    parts, size = [], 0
    with gzip.open(io.BytesIO(file.content)) as stream:
        while part := stream.read(2**24):
            size += len(part)
            limits.check_unpacked_size(file.name, size)
            parts.append(part)
    return InputFile(file.name[:-3] if file.suffix == ".gz" else file.name, b"".join(parts))


def _unzipped(file: InputFile) -> list[InputFile]:
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        entries = archive.infolist()
        if len(entries) > limits.MAX_PACKED_FILES:
            raise TooLargeError(
                f"{file.name} holds more than the limit of {limits.MAX_PACKED_FILES:,} files."
            )
        limits.check_unpacked_size(file.name, sum(entry.file_size for entry in entries))
        named = [(_relative_name(entry, file), entry) for entry in entries if not entry.is_dir()]
        return [
            InputFile(name, _content(archive, entry, file))
            for name, entry in named
            if not any(part.startswith(_LITTER) for part in name.split("/"))
        ]


def _relative_name(entry: zipfile.ZipInfo, file: InputFile) -> str:
    path = PurePosixPath(entry.filename.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in entry.filename[:2]:
        raise InputError(f"{file.name} holds a path that leads outside it: {path}.")
    return str(path)


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, file: InputFile) -> bytes:
    if entry.flag_bits & 1:
        raise InputError(f"{file.name} is protected by a password. Unpack it first.")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python only bounds the output of these two methods.
        raise InputError(f"{file.name} uses an unusual kind of compression. Unpack it first.")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)
