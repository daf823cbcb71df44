"""Readers and writers of network files."""

from pathlib import Path

import numpy as np

from engine.formats.matpower.case import network_from
from engine.formats.matpower.script import case_fields
from engine.formats.raw.case import read_raw
from engine.formats.text import decode
from engine.inputs import InputFile
from engine.network.model import Network


def read_network(source: str | Path | InputFile) -> Network:
    file = source if isinstance(source, InputFile) else InputFile.read(source)
    with np.errstate(all="ignore"):
        if file.suffix == ".raw":
            return read_raw(file)
        return network_from(case_fields(decode(file), file.name), file.name, "MATPOWER case")
