"""Formats that are read with the libraries of the `interop` extra."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.errors import GridroomError, InputError, MissingExtraError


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
            yield module
    except GridroomError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
        raise InputError(f"{file_name} cannot be read as {format_name}. {cause}.{hint}") from None
    finally:
        logging.disable(disabled)


def column(table: Any, name: str, default: Any = np.nan) -> Floats:
    """A data frame's numbers, with `default` where the column or a cell is absent."""
    if name not in table:
        return np.broadcast_to(np.asarray(default, dtype=np.float64), len(table)).copy()
    values = table[name].to_numpy(dtype=np.float64, na_value=np.nan)
    return np.asarray(np.where(np.isnan(values), default, values))


def names(table: Any) -> list[str]:
    return (
        [str(name) for name in table["name"].fillna("")] if "name" in table else [""] * len(table)
    )
