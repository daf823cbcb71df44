"""Study files: TOML on its own, or zipped with the files that it names."""

import io
import re
import tomllib
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from engine.core.inputs import InputFile, Opener
from engine.core.progress import SILENT, Progress
from engine.core.wording import listed, suggestion
from engine.errors import InputError
from engine.formats.common.archive import is_zip, unpack
from engine.formats.common.text import decode
from engine.network.model import Network
from engine.studies import STUDY_NAMES, Study, find_study
from engine.studies.framework.criteria import FlowSettings
from engine.studies.framework.result import StudyResult
from engine.studies.framework.settings import toml_keys
from engine.studies.framework.source import Source

FORMAT = 1
_STUDY_KEY = re.compile(r"""(?im)^[ \t"']*(study|network)[ \t"']*=""")
_OWN_KEYS = ("format", "study", *Source.model_fields)


@dataclass(frozen=True)
class StudyFile:
    """A study, its network and its settings: all that an answer depends on."""

    study: Study
    source: Source
    settings: FlowSettings
    loaded: Network | None = None  # the source's network, where the caller has it already

    @cached_property
    def network(self) -> Network:
        """The edited network, read once."""
        return self.loaded or self.source.load()

    def run(self, progress: Progress = SILENT) -> StudyResult:
        """Run the study."""
        return self.study.run(self.network, self.settings, progress)

    def files(self) -> list[InputFile]:
        """Every input, each once."""
        return list(dict.fromkeys(self.source.files() + self.settings.files()))


class _Typed(str):
    """Text given as an override. As a path it is relative to the current folder."""


def read_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> StudyFile:
    """Read a `.toml` study or a zipped one. Overrides replace its keys; `a.b` reaches into `a`."""
    file = InputFile.read(path)
    if is_zip(file):
        file, beside = study_among(unpack(file))
    else:
        beside = _within(Path(path).parent)
    return parse_study(
        file,
        lambda name: InputFile.read(name) if isinstance(name, _Typed) else beside(name),
        overrides,
    )


def _within(folder: Path) -> Opener:
    return lambda name: InputFile.read(folder / name.replace("\\", "/"))


def unpacked(files: Iterable[InputFile]) -> list[InputFile]:
    """The files, with each `.zip` replaced by what it holds."""
    return [one for file in files for one in (unpack(file) if file.suffix == ".zip" else [file])]


def is_criteria(file: InputFile) -> bool:
    """Whether it is a TOML file that names neither a study nor a network."""
    return file.suffix == ".toml" and not _STUDY_KEY.search(decode(file))


def study_among(files: list[InputFile]) -> tuple[InputFile, Opener]:
    """The one study file of a set, and an opener that reaches that set and nothing else."""
    studies = [file for file in files if file.suffix == ".toml"]
    if len(studies) > 1:  # The others may be its criteria.
        studies = [file for file in studies if not is_criteria(file)] or studies
    if len(studies) != 1:
        found = listed(file.name for file in studies or files) or "nothing"
        raise InputError(f"Expected one study file (.toml), but found {found}.")
    return studies[0], opener_among(files)


def opener_among(files: Sequence[InputFile]) -> Opener:
    """An opener that reaches these files, by name, and nothing else."""

    def opener(name: str) -> InputFile:
        found = {file for file in files if _base(file.name) == _base(name)}
        if len(found) > 1:
            raise InputError(f"Several files are named {PureWindowsPath(name).name}.")
        if not found:
            raise InputError(f'"{name}" did not come with the study. Open or zip them together.')
        return found.pop()

    return opener


def _base(name: str) -> str:
    return PureWindowsPath(name).name.casefold()


def parse_study(
    file: InputFile, opener: Opener, overrides: Mapping[str, Any] | None = None
) -> StudyFile:
    """Errors name the study file."""
    try:
        data = toml_keys(file)
        for key, value in (overrides or {}).items():
            _override(data, key, _as_typed(value))
        study = _study_of(data)
        source = Source.parse({k: data[k] for k in Source.model_fields if k in data}, opener)
        settings = study.settings.parse({k: data[k] for k in data if k not in _OWN_KEYS}, opener)
    except InputError as error:
        error.args = (f"{file.name}: {error}",)
        raise
    return StudyFile(study, source, settings)


def _study_of(data: Mapping[str, Any]) -> Study:
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"format is {data['format']}, but this Gridroom reads format {FORMAT}.")
    for key in ("study", "network"):
        if key not in data:
            near = [typed for typed in data if suggestion(typed, [key])]
            hint = f' Is "{near[0]}" meant to be "{key}"?' if near else ""
            choices = f" It is one of {listed(STUDY_NAMES, 20, 'or')}." if key == "study" else ""
            raise InputError(f"{key} is missing.{hint or choices}", key)
    return find_study(str(data["study"]))


def _override(data: dict[str, Any], key: str, value: object) -> None:
    """A number among the dots counts the rows of a list from 1, as in `levels.2.factor`."""
    *steps, last = key.strip().casefold().split(".")
    place: Any = data
    try:
        for step in steps:
            place = place[_row(step)] if isinstance(place, list) else place.setdefault(step, {})
        place[_row(last) if isinstance(place, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f'"{key}" names nothing that can be set.') from None


def _row(step: str) -> int:
    if int(step) < 1:
        raise IndexError(step)
    return int(step) - 1


def _as_typed(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _as_typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_typed(item) for item in value]
    return _Typed(value) if isinstance(value, str | Path) else value


def typed_value(text: str) -> Any:
    """What a user typed as a value: TOML, or else a plain string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()


def zipped(study: StudyFile) -> bytes:
    """The study file and its inputs, which `read_study` answers identically."""
    names: dict[InputFile, str] = {}
    for file in study.files():
        name = PureWindowsPath(file.name).name.strip(". ") or "input"
        while _base(name) in map(_base, names.values()):
            name = f"other_{name}"
        names[file] = name
    source = {key: value for key, value in study.source.dump(names.__getitem__).items() if value}
    if len(source["network"]) == 1:
        source["network"] = source["network"][0]
    data = {"format": FORMAT, "study": study.study.name} | source
    data |= study.settings.dump(names.__getitem__, given_only=True)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{study.study.name}.toml", tomli_w.dumps(_without_nulls(data)))
        for file, name in names.items():
            archive.writestr(name, file.content)
    return buffer.getvalue()


def _without_nulls(value: Any) -> Any:
    """TOML has no null; an absent key says the same."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value
