"""What the commands do: from arguments to a study, and from its result to the outputs."""

import contextlib
import errno
import json
import os
import stat
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboard.cli.terminal import print_result, progress_bar
from dashboard.reports import (
    capacity_map_bytes,
    check_capacity_map,
    check_report_kind,
    report_bytes,
)
from dashboard.server.executors import executor_at
from dashboard.storage.cache import Cache
from dashboard.storage.disk import StorageError, write_atomically
from engine.core.inputs import InputFile
from engine.core.progress import Progress
from engine.errors import InputError
from engine.formats import export_caveats, template_workbook, write_network
from engine.formats.coordinates import read_coordinates
from engine.studies import find_study
from engine.studies.framework.files import StudyFile, typed_value
from engine.studies.framework.import_report import import_report
from engine.studies.framework.result import StudyResult
from engine.studies.framework.source import network_source
from engine.studies.framework.template import criteria_template

if TYPE_CHECKING:
    from dashboard.map import MapChoice


def assignments(pairs: Iterable[str] | None) -> dict[str, Any]:
    values = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f'"{pair}" should be written KEY=VALUE.')
        values[key.strip()] = typed_value(text)
    return values


def flow_study(
    paths: Sequence[Path], read: list[str] | None, settings: Mapping[str, Any]
) -> StudyFile:
    study = find_study("flow")
    return StudyFile(
        study, network_source(paths, assignments(read)), study.settings.parse(settings)
    )


def answer(
    study: StudyFile,
    *,
    as_json: bool,
    out: Path | None,
    use_cache: bool,
    cluster: str | None = None,
    capacity_maps: Sequence[Path] = (),
    coordinates: Path | None = None,
) -> None:
    table = InputFile.read(coordinates) if coordinates else None
    inputs = [*study.files(), *filter(None, [table])]
    if out:
        check_report_kind(out.suffix)
        _check_target(out, inputs)
    for path in capacity_maps:
        check_capacity_map(path.suffix, study)
        _check_target(path, inputs)
    choice = _map_choice(table, study) if table else None
    with executor_at(cluster), progress_bar() as progress:
        result = _cached(study, progress) if use_cache else study.run(progress)
    if as_json:
        print(json.dumps(result.to_json(), allow_nan=False))
    else:
        print_result(result)
    if out:
        save(out, report_bytes(out.suffix, study, result, map_choice=choice))
    for path in capacity_maps:
        save(path, capacity_map_bytes(path.suffix, study, result, choice))


def _map_choice(table: InputFile, study: StudyFile) -> "MapChoice":
    from dashboard.map import MapChoice

    places, warnings = read_coordinates(table, study.network)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    return MapChoice(places=places)


def _cached(study: StudyFile, progress: Progress) -> StudyResult:
    cache = Cache()
    result = cache.answer(study, progress)
    if cache.trouble:
        print(cache.trouble, file=sys.stderr)
    return result


def convert_network(paths: Sequence[Path], read: list[str] | None, out: Path) -> None:
    source = network_source(paths, assignments(read))
    _check_target(out, source.files())
    network = source.load()
    content = write_network(network, out.suffix)
    for note in import_report(network):
        print(f"{note.kind.capitalize()}: {note.text}")
    for caveat in export_caveats(network, out.suffix):
        print(f"Warning: {caveat}")
    save(out, content)


def write_template(out: Path) -> None:
    if out.suffix.lower() != ".toml":
        save(out, template_workbook())
        return
    content = criteria_template().encode()
    if out.is_file() and InputFile.read(out).content not in (b"", content):
        raise InputError(f"{out} exists, and would be overwritten. Choose another name.")
    save(out, content)


def _check_target(out: Path, inputs: Iterable[InputFile]) -> None:
    """Refuse before the work, not after it."""
    if not out.parent.is_dir():
        raise InputError(f"There is no folder {out.parent} to write {out.name} in.")
    if out.is_dir():
        raise InputError(f"{out} is a folder, not a file.")
    if out.is_file() and InputFile.read(out) in inputs:
        raise InputError(f"{out} is an input, and would be overwritten. Choose another name.")


def save(path: Path, content: bytes) -> None:
    """Replace the file whole or not at all. It keeps its permissions, and a link its target."""
    target = path.resolve()
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(content)  # A pipe or a device cannot be replaced.
        elif target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} cannot be written: it is read-only.")
        else:
            mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else _new_file_mode()
            write_atomically(target, content)
            with contextlib.suppress(OSError):  # Some disks keep no permissions.
                target.chmod(mode)
    except StorageError as error:
        raise InputError(f"{path} was not written. {error}") from None
    except OSError as error:
        reason = "the disk is full" if error.errno == errno.ENOSPC else error.strerror
        raise InputError(f"{path} cannot be written: {reason}.") from None
    print(f"Wrote {path}", file=sys.stderr)


def _new_file_mode() -> int:
    mask = os.umask(0o077)
    os.umask(mask)
    return 0o666 & ~mask
