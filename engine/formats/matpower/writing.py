"""A network as a MATPOWER case."""

import io
import re
import textwrap
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.core.wording import listed
from engine.formats.common.assembly import SMALL_X_PU
from engine.formats.common.text import number_text
from engine.formats.matpower.equipment import equipment_texts
from engine.formats.matpower.extras import EXTRA_COLUMNS, extra_matrices, folded_in
from engine.formats.matpower.script import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS
from engine.network.model import BusKind, Network, ShuntControl
from engine.network.names import number_repeats

_HEADINGS = {
    "bus": BUS_COLUMNS,
    "gen": GEN_COLUMNS,
    "branch": (*BRANCH_COLUMNS, "ANGMIN", "ANGMAX"),
    "gencost": ("MODEL", "STARTUP", "SHUTDOWN", "NCOST", "C1", "C0"),
    **EXTRA_COLUMNS,
}
_GEN_OPF_COLUMNS = 11
_NO_LIMIT = 99999.0


def matpower_caveats(network: Network) -> Iterator[str]:
    """A sentence for each part of the network that other programs will not see as it is."""
    buses = network.buses
    branches = network.branches
    units = network.units
    totals = network.totals
    seen_otherwise: dict[str, list[Any]] = {
        "constant-current loads as constant power": [
            totals.load_current_mw,
            totals.load_current_mvar,
        ],
        "constant-admittance loads as shunts": [
            totals.load_admittance_mw,
            totals.load_admittance_mvar,
        ],
        "fixed injections, DC links and compensators as negative loads": [
            np.any([totals.fixed_mw, totals.fixed_mvar]) or len(network.compensators)
        ],
        "branch-end shunts as bus shunts": [branches.from_shunt_pu, branches.to_shunt_pu],
        "remotely regulating units as holding their own stored voltage": [units.remote_bus >= 0],
        "units of fixed Mvar as regulating": [
            ~units.can_regulate & (buses.kind[units.bus] != BusKind.PQ)
        ],
        "star points as buses": [buses.is_internal],
        "taps and switched shunts as fixed": [
            len(network.tap_changers) or (network.shunts.control != ShuntControl.FIXED).any()
        ],
        "current ratings as MVA": [branches.rating_is_current & np.isfinite(branches.rating_mva)],
    }
    if parts := [what for what, columns in seen_otherwise.items() if np.any(columns)]:
        yield f"Other programs will see {listed(parts, 20)}. Gridroom reads them back as they are."
    if branches.is_jumper.any():
        yield f"Jumpers are given a reactance of {SMALL_X_PU:f} pu, as MATPOWER needs one."
    if equipment_texts(network):
        yield (
            "What MATPOWER has no place for, such as controls, names and emergency voltage limits, "
            "is in the field equipment. Only Gridroom reads it, and only while the rows of the "
            "case stay as written."
        )
    if len(set(np.isfinite(units.cost_per_mwh))) == 2:
        yield "A MATPOWER case has no place for costs that only some units have."
    if np.isfinite(units.cost_per_mwh).all() and len(units):
        yield "Costs are written as straight lines, with the slope at the present output."


def _matrix(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.float64)


def _fields(network: Network) -> dict[str, Any]:
    buses = network.buses
    branches = network.branches
    units = network.units
    totals = folded_in(network, network.totals)
    normal, emergency = np.nan_to_num(
        [branches.rating_mva, branches.emergency_rating_mva], posinf=0
    )
    emergency[(normal > 0) & (emergency == 0)] = _NO_LIMIT
    set_point_pu = np.where(units.remote_bus < 0, units.vm_setpoint_pu, buses.vm_pu[units.bus])
    has_tap = branches.is_transformer | (branches.tap != 1)
    fields = {
        "version": "2",
        "baseMVA": float(network.base_mva),
        "bus": _matrix(
            *(buses.number, buses.kind, totals.load_mw, totals.load_mvar),
            *(totals.shunt_mw, totals.shunt_mvar, buses.area, buses.vm_pu, buses.va_deg),
            *(buses.base_kv, buses.zone, buses.vm_max_pu, buses.vm_min_pu),
        ),
        "gen": _matrix(
            *(buses.number[units.bus], units.p_mw, units.q_mvar, units.q_max_mvar),
            *(units.q_min_mvar, set_point_pu, units.base_mva, units.in_service),
            *(units.p_max_mw, units.p_min_mw, *[0] * _GEN_OPF_COLUMNS),
        ),
        "branch": _matrix(
            *(buses.number[branches.from_bus], buses.number[branches.to_bus], branches.r_pu),
            *(np.where(branches.is_jumper, SMALL_X_PU, branches.x_pu), branches.b_pu),
            *(normal, emergency, emergency, branches.tap * has_tap, branches.shift_deg),
            branches.in_service,
            *np.clip([branches.min_angle_deg, branches.max_angle_deg], -360, 360),
        ),
    }
    if np.isfinite(units.cost_per_mwh).all() and len(units):
        fields["gencost"] = _matrix(2, 0, 0, 2, units.cost_per_mwh, 0)
    if texts := equipment_texts(network):
        fields["equipment"] = texts
    return fields | _names(network) | extra_matrices(network)


def _names(network: Network) -> dict[str, list[str]]:
    """The names and ids that a reader would not arrive at by itself."""
    branches = network.branches
    units = network.units
    pairs = map(tuple, np.sort([branches.from_bus, branches.to_bus], axis=0).T.tolist())
    candidates = {
        "bus_name": (network.buses.name.tolist(), [""] * len(network.buses)),
        "branch_circuit": (branches.circuit.tolist(), number_repeats(pairs)),
        "gen_id": (units.id.tolist(), number_repeats(units.bus.tolist())),
    }
    return {field: names for field, (names, usual) in candidates.items() if names != usual}


def m_bytes(network: Network) -> bytes:
    """The case as a MATLAB function."""
    name = re.sub(r"\W", "_", PurePosixPath(network.name).stem, flags=re.ASCII)
    lines = [f"function mpc = {name if name[:1].isalpha() else f'case_{name}'}"]
    for sentence in ("Written by Gridroom.", *matpower_caveats(network)):
        lines += textwrap.wrap(sentence, 96, initial_indent="% ", subsequent_indent="% ")
    for field, value in _fields(network).items():
        lines += ["", *_assignment(field, value)]
    return "\n".join([*lines, ""]).encode(errors="replace")


def _assignment(field: str, value: Any) -> list[str]:
    if isinstance(value, np.ndarray):
        rows = ("\t" + "\t".join(map(number_text, row)) + ";" for row in value.tolist())
        return ["%\t" + "\t".join(_HEADINGS[field]), f"mpc.{field} = [", *rows, "];"]
    if isinstance(value, list):
        return [f"mpc.{field} = {{", *(f"\t{_quoted(name)};" for name in value), "};"]
    return [f"mpc.{field} = {_quoted(value) if isinstance(value, str) else number_text(value)};"]


def _quoted(text: str) -> str:
    return "'" + re.sub(r"[\x00-\x1f]", " ", text).replace("'", "''") + "'"


def mat_bytes(network: Network) -> bytes:
    """The case as a MAT-file that holds the struct `mpc`."""
    from scipy.io import savemat

    fields = {
        field: np.array(value, dtype=object)[:, None] if isinstance(value, list) else value
        for field, value in _fields(network).items()
    }
    stream = io.BytesIO()
    savemat(stream, {"mpc": fields})
    return stream.getvalue()
