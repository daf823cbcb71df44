"""The field `equipment`, in which a written case keeps all that MATPOWER has no place for.

It is a list of texts: a checksum, then one column or field of the model in each, as JSON. These
refer to rows, so the checksum also covers the buses of every row of the standard matrices.
"""

import hashlib
import json
from dataclasses import fields, replace
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter

from engine.formats.matpower.extras import with_totals
from engine.network.columns import Columns
from engine.network.controls import TapPoint
from engine.network.model import Network, Note
from engine.network.totals import BusTotals

_EXTRA_COLUMNS = {
    "buses": "emergency_vm_min_pu emergency_vm_max_pu owner x y",
    "branches": "name rating_is_current is_metered_at_to owner",
    "units": "source_x_pu can_regulate q_share slack_share capability_curve source_r_pu "
    "step_up_pu step_up_tap is_inverter owner",
}
_TABLES = ("loads", "shunts", "injections", "compensators", "tap_changers", "areas")
_FIELDS = (
    *("links", "branch_groups", "owner_names"),
    *("frequency_hz", "frequency_is_stated", "stated_options", "stores_set_points"),
)
_ROW_WIDTHS = {"curve": 4, "capability_curve": 3, "blocks": 2}
_ROUND_OFF_MW = 1e-9


def equipment_texts(network: Network) -> list[str]:
    """Nothing, where the standard matrices and their extras say it all."""
    plain = Network("", 1.0, network.buses, network.branches, network.units)
    summed = with_totals(plain, network.totals)
    parts: dict[str, Any] = {}
    for name, columns in _EXTRA_COLUMNS.items():
        parts |= _columns(name, getattr(network, name), columns.split())
    has_devices = bool(network.links or len(network.compensators))
    for name in _TABLES:
        table = getattr(network, name)
        own = _columns(name, table, list(table.columns()))
        if has_devices or own != _columns(name, getattr(summed, name), list(table.columns())):
            parts |= own
    for name in _FIELDS:
        if (value := getattr(network, name)) != getattr(plain, name):
            parts[name] = _adapter(name).dump_python(value, warnings=False)
    texts = [json.dumps([name, value], default=np.generic.item) for name, value in parts.items()]
    return [_checksum(network, texts), *texts] if texts else []


def _columns(name: str, table: Columns, wanted: list[str]) -> dict[str, list[Any]]:
    """Those of the wanted columns that differ from their default."""
    found = {}
    for column in fields(table):
        values = getattr(table, column.name)
        default = column.metadata["default"]
        if column.name in wanted:
            cells = values.tolist()
            if default is None or any(cell != default and cell == cell for cell in cells):
                parts = values.view(np.float64).tolist() if values.dtype.kind == "c" else cells
                found[f"{name}.{column.name}"] = parts
    return found


def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(Network)[name])


def _checksum(network: Network, texts: list[str]) -> str:
    branches = network.branches
    rows = (network.buses.number, branches.from_bus, branches.to_bus, network.units.bus)
    return hashlib.sha256(repr([[one.tolist() for one in rows], texts]).encode()).hexdigest()


def with_equipment(network: Network, texts: Any) -> Network:
    """The network with what the field holds or, if it no longer fits, with a warning."""
    if isinstance(texts, list) and texts[:1] == [_checksum(network, texts[1:])]:
        try:
            return _restored(network, dict(map(json.loads, texts[1:])))
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            pass
    text = (
        "The field equipment is not used, because it or the rows of the case have changed since it "
        "was written. Controls, links and grouped branches are missing."
    )
    return replace(network, notes=(*network.notes, Note("skipped", text)))


def _restored(network: Network, parts: dict[str, Any]) -> Network:
    changes = {
        name: _adapter(name).validate_python(parts[name]) for name in _FIELDS if name in parts
    }
    for name in (*_EXTRA_COLUMNS, *_TABLES):
        table = getattr(network, name)
        columns = {
            column: _decoded(column, values.dtype, parts[f"{name}.{column}"])
            for column, values in table.columns().items()
            if f"{name}.{column}" in parts
        }
        if columns:
            changes[name] = table.of(**columns) if name in _TABLES else replace(table, **columns)
    if "links" in changes:
        changes["links"] += network.links
    restored = replace(network, **changes)
    _check_rows(restored)
    return _with_changes(restored, network.totals)


def _decoded(column: str, dtype: np.dtype[Any], cells: list[Any]) -> Any:
    if dtype.kind == "c":
        return np.array(cells, dtype=np.float64).view(np.complex128)
    if column == "positions":
        return [tuple(map(float, cell)) for cell in cells]
    if column not in _ROW_WIDTHS:
        return [str(cell) for cell in cells] if dtype.kind == "O" else cells
    tables = [np.array(cell, dtype=np.float64).reshape(-1, _ROW_WIDTHS[column]) for cell in cells]
    if column == "blocks":
        return [tuple((int(steps), mvar) for steps, mvar in table.tolist()) for table in tables]
    return [tuple(map(TapPoint._make if column == "curve" else tuple, t.tolist())) for t in tables]


def _check_rows(network: Network) -> None:
    ends = [end for link in network.links for end in link.terminals]
    groups = network.branch_groups
    tables = [getattr(network, name).columns() for name in _TABLES]
    bus_rows = [table["bus"] for table in tables if "bus" in table]
    bus_rows += [[end.bus for end in ends], *(group.buses for group in groups)]
    held_rows = [table.get("controlled_bus", table.get("slack_bus", ())) for table in tables]
    held_rows.append([end.controlled_bus for end in ends])
    branch_rows = [network.tap_changers.branch, *(group.branches for group in groups)]
    spans: tuple[tuple[list[Any], int, int], ...] = (
        (bus_rows, 0, len(network.buses)),
        (held_rows, -1, len(network.buses)),
        (branch_rows, 0, len(network.branches)),
    )
    for lists, least, count in spans:
        if not all(least <= row < count for rows in lists for row in rows):
            raise IndexError


def _with_changes(network: Network, wanted: BusTotals) -> Network:
    """Loads and shunts that were edited in the matrices since, as further ones."""
    own = network.totals.columns()
    changes = {name: values - own[name] for name, values in wanted.columns().items()}
    for values in changes.values():
        values[np.abs(values) < _ROUND_OFF_MW] = 0.0
    more = with_totals(network, BusTotals(**changes))
    return replace(
        network,
        loads=network.loads.extended(more.loads.changed(slice(None), id="")),
        shunts=network.shunts.extended(more.shunts.changed(slice(None), id="")),
        injections=network.injections.extended(more.injections),
    )
