"""The studies, by the name that a study file gives them. Each is imported on first use."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from engine.core.wording import listed, suggestion
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.network.model import Network
    from engine.studies.framework.criteria import FlowSettings
    from engine.studies.framework.result import StudyFunction, StudyResult

STUDY_NAMES = (
    "injection",
    "flow",
    "contingencies",
    "outages",
    "bands",
    "siting",
    "capacitors",
    "stability",
    "transfer",
)


@dataclass(frozen=True)
class Study:
    """What a study's package exports."""

    name: str
    settings: type[FlowSettings]
    result: type[StudyResult]
    run: StudyFunction[Any, StudyResult]


def find_study(name: str) -> Study:
    """The study of this name, in any letter case."""
    key = name.strip().casefold()
    if key not in STUDY_NAMES:
        hint = suggestion(key, STUDY_NAMES) or f" The studies are {listed(STUDY_NAMES, most=20)}."
        raise InputError(f'"{name}" is not a study.{hint}', "study")
    package = importlib.import_module(f"{__name__}.{key}")
    return Study(key, package.Settings, package.Result, package.run)


def run_study(name: str, network: Network, /, **settings: Any) -> StudyResult:
    """Run a study with the settings that a study file would give. Paths may name files."""
    study = find_study(name)
    return study.run(network, study.settings.parse(settings))
