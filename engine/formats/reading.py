"""From a file, a folder or an archive to the reader of its format."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.common import limits
from engine.formats.common.archive import unpack
from engine.formats.common.options import ReadOptions
from engine.formats.common.text import guessed_code_page
from engine.formats.registry import READABLE_ENDINGS, Format, format_of
from engine.network.model import Network, Note


def read_network(
    source: str | Path | InputFile,
    options: ReadOptions | None = None,
    companions: Sequence[InputFile] = (),
) -> Network:
    """The network in a file, an archive or a folder, with its import report in `notes`.

    `companions` are the other tables, or the other CGMES profiles, of the same network.
    """
    name, given = _opened(source)
    found = [inner for file in (*given, *companions) for inner in _unpacked(file)]
    files = [file for file, _ in found]
    limits.check_unpacked_size(name, sum(len(file.content) for file in files))
    kind, *others = {kind for _, kind in found}
    if others or (len(files) > 1 and not kind.has_several_files):
        names = listed(file.name for file in files)
        raise InputError(f"{names} are not the parts of one network. Open one of them alone.")
    options = options or ReadOptions()
    # Damaged values overflow on their way to the checks that refuse them.
    with np.errstate(all="ignore"):
        network = kind.read(files, name, options)
    return replace(network, notes=(*network.notes, *_notes(kind, files, options)))


def _notes(kind: Format, files: list[InputFile], options: ReadOptions) -> Iterator[Note]:
    if not kind.takes_options and (unused := options.model_dump(exclude_none=True)):
        yield Note("skipped", f"Only tables take reading options. Not used: {listed(unused)}.")
    for file in files:
        if not kind.is_binary(file) and (code_page := guessed_code_page(file.content)):
            yield Note(
                "doubtful",
                f"{file.name} does not state its encoding, so {code_page} was guessed. If names "
                "look wrong, save it as UTF-8.",
            )


def _opened(source: str | Path | InputFile) -> tuple[str, list[InputFile]]:
    if isinstance(source, InputFile):
        return source.name, [source]
    path = Path(source)
    files = files_at(path)
    return path.resolve().name if path.is_dir() else path.name, files


def files_at(path: Path) -> list[InputFile]:
    """The file at this path or, for a folder, the CSV tables or CGMES files in it."""
    try:
        inside = sorted(path.iterdir()) if path.is_dir() else None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
    if inside is None:
        return [InputFile.read(path)]
    parts = [one for one in inside if one.suffix.lower() in (".csv", ".tsv", ".xml")]
    if not parts:
        raise InputError(f"{path} is a folder with no CSV tables or CGMES files in it.")
    return [InputFile.read(part) for part in parts if part.name[0] != "."]


def _unpacked(file: InputFile) -> list[tuple[InputFile, Format]]:
    """The file, or the network files in it. CGMES profiles are often zipped twice."""
    if kind := format_of(file):
        return [(file, kind)]
    inside = []
    size_bytes = 0
    for member in unpack(file):
        parts = unpack(member) if member.suffix == ".zip" else [member]
        size_bytes += sum(len(part.content) for part in parts)
        limits.check_unpacked_size(file.name, size_bytes)
        inside += parts
        limits.check_file_count(file.name, len(inside))
    if len(inside) > 1:
        known = [part for part in inside if part.suffix in READABLE_ENDINGS]
        inside = [part for part in known if part.suffix != ".txt"] or known
    found = [(part, kind) for part in inside if (kind := format_of(part))]
    if not found or len(found) < len(inside):
        raise InputError(f"{file.name} holds no network file that can be opened.")
    return found
