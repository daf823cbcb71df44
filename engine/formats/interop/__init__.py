"""Formats that are read with the libraries of the `interop` extra."""

import importlib
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.errors import GridroomError, InputError, MissingExtraError

_OLDEST = {"pandapower": (3, 5), "pypowsybl": (1, 16)}


@contextmanager
def library(name: str, file_name: str, format_name: str, hint: str = "") -> Iterator[Any]:
    """The library, silenced. It has no one error for a bad file, so any is taken for that."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                module = importlib.import_module(name)
            except ImportError:
                raise MissingExtraError.for_job(f"{file_name} ({format_name})", "interop") from None
            _check_version(module, name, file_name)
            yield module
    except GridroomError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
        raise InputError(f"{file_name} cannot be read as {format_name}. {cause}.{hint}") from None
    finally:
        logging.disable(disabled)


def _check_version(module: Any, name: str, file_name: str) -> None:
    """An older release lacks what is used here, and the file must not get the blame."""
    version = str(module.__version__)
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST[name]:
        oldest = ".".join(map(str, _OLDEST[name]))
        raise MissingExtraError(
            f"{file_name} needs {name} {oldest} or later, but {version} is installed. In the "
            f'Gridroom folder, run python3 run.py install interop (or pip install -U "{name}").'
        )


def column(table: Any, name: str, default: Any = np.nan) -> Floats:
    """A data frame's numbers, with `default` where the column or a cell is absent."""
    if name not in table:
        return np.broadcast_to(np.asarray(default, dtype=np.float64), len(table)).copy()
    values = table[name].to_numpy(dtype=np.float64, na_value=np.nan)
    return np.asarray(np.where(np.isnan(values), default, values))


def names(table: Any) -> list[str]:
    """A data frame's names, blank where it has none."""
    return (
        [str(name) for name in table["name"].fillna("")] if "name" in table else [""] * len(table)
    )
