"""Zip and gzip archives, unpacked in memory and within limits."""

import gzip
import io
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from unicodedata import normalize

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common import limits

_LITTER = ("._", ".DS_Store", "__MACOSX", "Thumbs.db", "~$", ".~lock")
_NAMES_ARE_UTF8 = 0x800
_NAME_CODE_PAGES = (
    *("utf-8", "cp850", "cp437", "cp1252", "cp852", "cp857", "cp866", "cp737"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_STUDY_BYTES = 65536
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error),
    *(EOFError, OSError, ValueError, RuntimeError, OverflowError),
)


def is_zip(file: InputFile) -> bool:
    """Workbooks are zips too."""
    return file.content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_gzip(file: InputFile) -> bool:
    """By its first bytes."""
    return file.content.startswith(b"\x1f\x8b")


def unpack(file: InputFile) -> list[InputFile]:
    """The files of an archive, each named by its relative path. Desktop litter is left out."""
    try:
        return [_gunzipped(file)] if is_gzip(file) else _unzipped(file)
    except _DAMAGE:
        raise InputError(f"{file.name} is cut short or damaged: it cannot be unpacked.") from None


def _gunzipped(file: InputFile) -> InputFile:
    parts = []
    size = 0
    with gzip.open(io.BytesIO(file.content)) as stream:
        while part := stream.read(2**24):
            size += len(part)
            limits.check_unpacked_size(file.name, size)
            parts.append(part)
    return InputFile(file.name[:-3] if file.suffix == ".gz" else file.name, b"".join(parts))


def _unzipped(file: InputFile) -> list[InputFile]:
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        entries = archive.infolist()
        limits.check_file_count(file.name, len(entries))
        limits.check_unpacked_size(file.name, sum(entry.file_size for entry in entries))
        named = [(_relative_name(entry, file), entry) for entry in entries if not entry.is_dir()]
        members = [
            (InputFile(name, _content(archive, entry, file)), entry)
            for name, entry in named
            if not any(part.startswith(_LITTER) for part in name.split("/"))
        ]
    studies = b"\n".join(one.content[:_STUDY_BYTES] for one, _ in members if one.suffix == ".toml")
    return [
        one if entry.flag_bits & _NAMES_ARE_UTF8 else _renamed(one, studies[:_STUDY_BYTES])
        for one, entry in members
    ]


def _relative_name(entry: zipfile.ZipInfo, file: InputFile) -> str:
    path = PurePosixPath(entry.filename.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in entry.filename[:2]:
        raise InputError(f"{file.name} holds a path that leads outside it: {path}.")
    return str(path)


def _renamed(member: InputFile, studies: bytes) -> InputFile:
    """A name is in the code page of whoever made the zip, which Python takes to be 437.

    The reading that a study in the zip uses is the right one. Otherwise it is UTF-8 or Western.
    """
    readings = []
    for code_page in () if member.name.isascii() else _NAME_CODE_PAGES:
        with suppress(UnicodeError):
            readings.append(normalize("NFC", member.name.encode("cp437").decode(code_page)))
    used = [name for name in readings if PurePosixPath(name).name.encode() in studies]
    return replace(member, name=[*used, *readings, member.name][0])


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, file: InputFile) -> bytes:
    if entry.flag_bits & 1:
        raise InputError(f"{file.name} is protected by a password. Unpack it first.")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python only bounds the output of these two methods.
        raise InputError(f"{file.name} uses an unusual kind of compression. Unpack it first.")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)
