"""A pandapower network from its JSON, as plain tables.

pandapower's own `from_json` imports the modules and builds the classes that a file names, and
opens paths, so it is never given a user's file.
"""

import json
from typing import Any, NamedTuple

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.limits import check_bus_count, check_cell_count
from engine.formats.common.text import decode

_OPTIONAL_TABLES = (
    *("trafo_characteristic_table", "shunt_characteristic_table", "q_capability_curve_table"),
    "bus_geodata",
)


def stored_fields(file: InputFile) -> dict[str, Any]:
    """The network's fields by name, each table still as JSON text."""
    try:
        content = json.loads(decode(file))
        fields = content.get("_object", content)
        fields = json.loads(fields) if isinstance(fields, str) else fields
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file.name}, line {error.lineno}: the JSON is damaged or cut short."
        ) from None
    except (RecursionError, ValueError):
        fields = None
    if not isinstance(fields, dict) or not isinstance(fields.get("bus"), dict):
        raise InputError(f"{file.name} is JSON, but not a network that pandapower saved.")
    return fields


def plain_network(pandapower: Any, fields: dict[str, Any], file_name: str) -> Any:
    """A `pandapowerNet` of the file's tables, in the present format and with no controllers."""
    import pandas as pd

    net = pandapower.create_empty_network(
        f_hz=float(fields.get("f_hz", 50.0)), sn_mva=float(fields.get("sn_mva", 1.0))
    )
    for name, stored in fields.items():
        is_table = isinstance(net.get(name), pd.DataFrame) or name in _OPTIONAL_TABLES
        is_table &= name not in ("controller", "characteristic")
        if not is_table or not isinstance(stored, dict) or stored.get("_class") != "DataFrame":
            continue
        table = json.loads(stored["_object"])
        if table.get("data") and not stored.get("is_multiindex"):
            check_cell_count(f"{file_name}: {name}", len(table["data"]) * len(table["columns"]))
            frame = pd.DataFrame(table["data"], table["index"], table["columns"])
            net[name] = _typed(frame, stored.get("dtype", {}))
    check_bus_count(file_name, len(net.bus))
    net.version = str(fields.get("version", net.version))
    net.format_version = str(fields.get("format_version", net.version))
    pandapower.convert_format(net)
    net["user_pf_options"] = _plain(fields.get("user_pf_options")) or {}
    return net


class StoredObject(NamedTuple):
    """A controller or a characteristic, as the name of its class and its attributes."""

    kind: str
    attributes: dict[str, Any]


def stored_objects(fields: dict[str, Any], name: str) -> dict[int, StoredObject]:
    """By index, the objects of a table that are in service."""
    if not isinstance(fields.get(name), dict):
        return {}
    table = json.loads(fields[name]["_object"])
    objects = {}
    for index, cells in zip(table.get("index", ()), table.get("data", ()), strict=True):
        row = dict(zip(table["columns"], cells, strict=True))
        stored = row.get("object", row.get("controller"))
        if isinstance(stored, dict) and row.get("in_service", True):
            attributes = stored.get("_object", {})
            attributes = json.loads(attributes) if isinstance(attributes, str) else attributes
            objects[index] = StoredObject(str(stored.get("_class")), _plain(attributes))
    return objects


def _plain(value: Any) -> Any:
    """Without the wrappers that name the class of a number or of an array."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict) and "_object" in value:
        inner = value["_object"]
        is_flag = str(value.get("_class")).startswith("bool") and isinstance(inner, str)
        return inner.lower() == "true" if is_flag else _plain(inner)
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value


def _typed(frame: Any, types: dict[str, str]) -> Any:
    """A column of numbers that are all absent arrives as objects."""
    floats = [name for name in frame if str(types.get(name)).lower().startswith("float")]
    return frame.astype(dict.fromkeys(floats, float))
