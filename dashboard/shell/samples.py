"""The samples that the page offers. A browser names one only by its key here."""

import functools
import re
import tomllib
from pathlib import Path
from typing import Any

from dashboard.storage.workspace import Workspace
from engine.core.inputs import InputFile
from engine.samples import SAMPLES
from engine.studies.framework.files import read_study

FIRST_SAMPLE = "ieee118.m"
GALLERY = "samples"  # the entry of the network menu that shows them all
_NAMES = {
    "anderson9": "Anderson's 9 buses",
    "birds": "Birds, two areas",
    "brazil65": "Brazil, 65 buses",
    "four_bus": "Four buses",
    "three_bus": "Three buses",
    "wscc9": "WSCC 9",
}


@functools.cache
def sample_networks() -> dict[str, Path]:
    paths = [path for path in SAMPLES.iterdir() if path.suffix in (".m", ".raw")]
    return {path.name: path for path in sorted(paths, key=_natural)}


@functools.cache
def sample_studies() -> dict[str, Path]:
    return {path.name: path for path in sorted(SAMPLES.glob("studies/*.toml"), key=_natural)}


def sample_title(name: str) -> str:
    """`IEEE 30, urgent` for outages_ieee30_urgent.toml."""
    stem = Path(name).stem
    stem = stem.partition("_")[2] if name in sample_studies() else stem
    stem = re.sub(r"^feeder(\d+)", r"\1-bus feeder", stem.replace("ieee", "IEEE "))
    return _NAMES.get(stem) or stem.replace("_dg", " (DG)").replace("_", ", ")


def sample_equal_to(file: InputFile) -> Path | None:
    """The sample network that has this file's name and content."""
    path = sample_networks().get(file.name)
    return path if path and InputFile.read(path) == file else None


def _natural(path: Path) -> str:
    """Sorts feeder33 before feeder135."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(8), path.stem)


@functools.cache
def subject_of(study_name: str) -> tuple[str, str]:
    """A sample study's kind and the name of its network."""
    keys = tomllib.loads(sample_studies()[study_name].read_text("utf-8"))
    return keys["study"], Path(keys["network"]).name


def sample_settings(workspace: Workspace, network: str | None, study: str) -> dict[str, Any]:
    """The settings of the first sample study of this kind on this sample network, if any."""
    for name, path in sample_studies().items():
        if subject_of(name) == (study, network):
            return read_study(path).settings.dump(workspace.keep_file, given_only=True)
    return {}
