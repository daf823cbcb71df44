"""CGMES, UCTE and XIIDM files, which pypowsybl parses."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree

from engine.core.inputs import InputFile
from engine.core.wording import counted
from engine.errors import InputError
from engine.formats.common.assembly import finished
from engine.formats.common.open_ends import with_open_ends
from engine.formats.common.text import decode
from engine.formats.interop import library
from engine.formats.interop import powsybl_controls as controls
from engine.formats.interop import powsybl_devices as devices
from engine.formats.interop.powsybl_grid import BASE_MVA, PowsyblGrid
from engine.formats.interop.powsybl_units import read_units
from engine.network.model import Network, Note

_FREQUENCY_HZ = 50.0  # These formats state none, and are European.
_BOUNDARY_HINT = " Zip all its profiles together, the boundary set included."
_ENDINGS = {"cgmes": "xml", "ucte": "uct", "xiidm": "xiidm"}
_LOAD_MODEL_SIGNS = ("zipModel", "exponentialModel", "LoadResponseCharacteristic")


def read_powsybl(kind: str, files: Sequence[InputFile], name: str) -> Network:
    """The network in files of this `kind`: `cgmes`, `ucte` or `xiidm`."""
    label = kind.upper()
    texts = [(file.name, _safe_text(file)) for file in sorted(files, key=lambda file: file.name)]
    has_load_models = any(sign in text for _, text in texts for sign in _LOAD_MODEL_SIGNS)
    with library("pypowsybl", name, label, _BOUNDARY_HINT if kind == "cgmes" else "") as pypowsybl:
        case = pypowsybl.network.load_from_binary_buffer(io.BytesIO(_zipped(kind, texts)))
        moved = controls.take_solved_positions(case)
        grid = PowsyblGrid(case, name)
        if not len(grid.buses):
            raise InputError(f"{name} holds no buses.")
        text = "The file's solved positions are used, where they differ from those that it sets"
        grid.note("doubtful", text, moved)
        regulates = grid.table("boundary_lines_generation").voltage_regulator_on.any()
        details = _details(case) if has_load_models or regulates else {}
        return finished(_network(grid, details, name), label)


def _network(grid: PowsyblGrid, details: devices.Details, name: str) -> Network:
    buses, units = read_units(grid, details)
    branches, closed = grid.branches()
    # A branch whose two ends are switched to one bus carries nothing.
    is_loop = branches.from_bus == branches.to_bus
    network = Network(
        name,
        BASE_MVA,
        buses,
        replace(branches, in_service=branches.in_service & ~is_loop),
        units,
        _FREQUENCY_HZ,
        loads=devices.read_loads(grid, details),
        shunts=controls.read_shunts(grid),
        injections=devices.read_injections(grid),
        compensators=devices.read_compensators(grid),
        tap_changers=controls.read_tap_changers(grid, branches),
        areas=controls.read_areas(grid),
        links=devices.read_links(grid),
        branch_groups=grid.groups(),
    )
    if count := len(grid.table("dc_nodes")):
        text = f"A detailed DC grid of {counted(count, 'node')} is left out."
        grid.notes.append(Note("skipped", text))
    return with_open_ends(replace(network, notes=tuple(grid.notes)), closed)


def _details(case: Any) -> devices.Details:
    """What pypowsybl's tables lack, from its own XML: load models and boundaries' Mvar limits."""
    details = {}
    for element in ElementTree.fromstring(case.save_to_string("XIIDM")).iter():
        for part in element:
            kind = part.tag.rpartition("}")[2]
            if kind in ("zipModel", "exponentialModel", "minMaxReactiveLimits"):
                details[element.get("id", "")] = {k: float(v) for k, v in part.attrib.items()}
    return details


def _zipped(kind: str, texts: Sequence[tuple[str, str]]) -> bytes:
    """The files as UTF-8, under the ending that pypowsybl goes by."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, (name, text) in enumerate(texts):
            stem = f"_{number}_{PurePosixPath(name).stem}" if kind == "cgmes" else ""
            archive.writestr(f"network{stem}.{_ENDINGS[kind]}", text)
    return packed.getvalue()


def _safe_text(file: InputFile) -> str:
    """Without its XML declaration, whose encoding no longer holds once it is decoded."""
    text = decode(file)
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{file.name} has a DOCTYPE, which could name other files. Remove it.")
    return re.sub(r"\A\s*<\?xml[^>]*>", "", text)
