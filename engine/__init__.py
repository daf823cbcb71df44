"""Gridroom's Python interface. The names in `__all__` are public; every submodule is private."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from engine.errors import GridroomError, InputError, NoSolutionError

if TYPE_CHECKING:
    from engine.formats import read_network
    from engine.studies import run_study
    from engine.studies.framework.files import read_study

__version__ = "0.2.0"
__all__ = [
    "GridroomError",
    "InputError",
    "NoSolutionError",
    "__version__",
    "read_network",
    "read_study",
    "run_study",
]

# Imported on first use, so that `gridroom --help` loads no numerics.
_HOMES = {
    "read_network": "formats",
    "read_study": "studies.framework.files",
    "run_study": "studies",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
