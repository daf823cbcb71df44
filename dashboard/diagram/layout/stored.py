"""Ready layouts of the meshed samples, so that the first page waits for no compiler.

`python -m dashboard.diagram.layout` writes them anew.
"""

import functools
import hashlib
import json
from pathlib import Path

import numpy as np

from engine.core.arrays import Ints

FILE = Path(__file__).with_name("samples.json")


def key(size: int, pairs: Ints) -> str:
    return hashlib.sha256(repr((size, pairs.tolist())).encode()).hexdigest()[:16]


@functools.cache
def layouts() -> dict[str, list[list[int]]]:
    return dict(json.loads(FILE.read_text(encoding="utf-8")))


def cells(size: int, pairs: Ints) -> Ints | None:
    found = layouts().get(key(size, pairs))
    return None if found is None else np.array(found, dtype=np.int64)
