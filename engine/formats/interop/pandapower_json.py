"""A pandapower network from its JSON, as plain tables.

pandapower's own `from_json` imports the modules and builds the classes that a file names, and
opens paths, so it is never given a user's file.
"""

import json
from typing import Any

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.limits import check_bus_count, check_cell_count
from engine.formats.common.text import decode

_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")


def stored_fields(file: InputFile) -> dict[str, Any]:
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
    import pandas as pd

    net = pandapower.create_empty_network(
        f_hz=float(fields.get("f_hz", 50.0)), sn_mva=float(fields.get("sn_mva", 1.0))
    )
    for name, stored in fields.items():
        is_table = isinstance(net.get(name), pd.DataFrame) or name in (
            *_CHARACTERISTICS,
            "bus_geodata",
        )
        if not is_table or not isinstance(stored, dict) or stored.get("_class") != "DataFrame":
            continue
        table = json.loads(stored["_object"])
        if table.get("data") and not stored.get("is_multiindex"):
            check_cell_count(f"{file_name}: {name}", len(table["data"]) * len(table["columns"]))
            frame = pd.DataFrame(table["data"], table["index"], table["columns"])
            net[name] = _typed(frame, stored.get("dtype", {}))
    check_bus_count(file_name, len(net.bus))
    controllers, net["controller"] = net.controller, net.controller.iloc[:0]
    net.version = str(fields.get("version", net.version))
    net.format_version = str(fields.get("format_version", net.version))
    pandapower.convert_format(net)
    net["controller"] = controllers
    return net


def _typed(frame: Any, types: dict[str, str]) -> Any:
    """A column of numbers that are all absent arrives as objects."""
    floats = [name for name in frame if str(types.get(name)).lower().startswith("float")]
    return frame.astype(dict.fromkeys(floats, float))
