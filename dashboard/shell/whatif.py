"""The forms that edit a network from the diagram, and the edits that they make."""

from collections.abc import Mapping
from typing import Any

from dashboard.pages.base import Selection, Variant
from dashboard.ui.controls import Component, button, form, number_of, text_field
from dashboard.ui.text import folded
from engine.errors import InputError
from engine.network import edits
from engine.network.model import Network
from engine.network.names import branch_label, branch_names, bus_label, find_bus, unit_name
from engine.studies.framework.settings import parsed

# Each form's edit, button, and fields as (key, label, unit).
_FORMS: dict[str, tuple[Any, str, list[tuple[str, str, str]]]] = {
    "load": (edits.SetLoad, "Set the load", [("p_mw", "Load", "MW"), ("q_mvar", "Load", "Mvar")]),
    "unit": (
        edits.AddUnit,
        "Add a unit",
        [("p_mw", "Output", "MW"), ("q_mvar", "Output", "Mvar"), ("vm_pu", "Or hold", "pu")],
    ),
    "bank": (edits.AddBank, "Add a bank", [("q_mvar", "Size", "Mvar")]),
    "line": (
        edits.AddLine,
        "Add a line",
        [
            ("to_bus", "To bus", ""),
            ("r_pu", "R", "pu"),
            ("x_pu", "X", "pu"),
            ("b_pu", "B", "pu"),
            ("rating_mva", "Rating", "MVA"),
        ],
    ),
    "rating": (
        edits.SetRating,
        "Set the ratings",
        [("rating_mva", "Normal", "MVA"), ("emergency_rating_mva", "Emergency", "MVA")],
    ),
    "output": (
        edits.SetOutput,
        "Set the output",
        [("p_mw", "Output", "MW"), ("vm_pu", "Set point", "pu")],
    ),
    "scale": (edits.ScaleLoad, "Scale all load", [("factor", "Factor", "")]),
    "scale_all": (edits.ScaleLoad, "Scale load and generation", [("factor", "Factor", "")]),
}


def _form(name: str, **values: object) -> Component:
    _, label, fields = _FORMS[name]
    boxes = [text_field(title, values.get(key), key=key, unit=unit) for key, title, unit in fields]
    return folded(label, form(boxes, label, "what_if", name))


def what_if_forms(network: Network, selection: Selection | None) -> list[Component]:
    if selection is None:
        return [_form("scale", factor=1.1), _form("scale_all", factor=1.1)]
    row = selection.row
    if selection.kind == "bus":
        load = network.totals.nominal_load_mva[row]
        return [
            _form("load", p_mw=load.real, q_mvar=load.imag),
            _form("unit", q_mvar=0),
            _form("bank"),
            _form("line", r_pu=0, b_pu=0),
        ]
    if selection.kind == "unit":
        return [
            _switch(network.units.in_service[row]),
            _form("output", p_mw=network.units.p_mw[row]),
        ]
    branches = network.branches
    normal, emergency = branches.rating_mva[row], branches.emergency_rating_mva[row]
    ratings = _form("rating", rating_mva=normal, emergency_rating_mva=emergency)
    return [_switch(branches.in_service[row]), ratings]


def _switch(in_service: bool) -> Component:
    label = "Keep it out of service" if in_service else "Put it in service"
    return button(label, "what_if", "switch", hint="Makes a variant, on which every study runs")


def variant_from_form(
    network: Network, selection: Selection | None, name: str, typed: Mapping[str, Any]
) -> Variant:
    if name == "switch" and selection and selection.kind != "bus":
        is_unit, row = selection.kind == "unit", selection.row
        closing = not (network.units if is_unit else network.branches).in_service[row]
        equipment = unit_name(network, row) if is_unit else branch_names(network)[row]
        label = f"Switch {'in' if closing else 'out'} {element_label(network, selection)}"
        return Variant(label, [edits.Switch(equipment=equipment, in_service=closing)])
    kind, label, fields = _FORMS[name]
    values: dict[str, Any] = {}
    for key, title, _ in fields:
        if text := str(typed.get(key, "")).strip():
            is_bus = key == "to_bus"
            values[key] = (
                int(network.buses.number[find_bus(network, text)])
                if is_bus
                else number_of(text, title)
            )
        elif kind.model_fields[key].is_required():
            raise InputError(f"{label}: {title} needs a value.")
    given = ", ".join(f"{t} {values[k]:g} {u}".strip() for k, t, u in fields if k in values)
    if name.startswith("scale"):
        values["with_generation"] = name == "scale_all"
        return Variant(f"{label} by {values['factor']:g}", [parsed(kind, values)])
    if selection is None:
        raise InputError("Select a bus, a branch or a unit first.")
    edit = parsed(kind, values | _subject(network, selection, name))
    return Variant(f"{label}, {element_label(network, selection)}: {given or 'none'}", [edit])


def _subject(network: Network, selection: Selection, form_name: str) -> dict[str, Any]:
    if selection.kind == "bus":
        key = "from_bus" if form_name == "line" else "bus"
        return {key: int(network.buses.number[selection.row])}
    if selection.kind == "branch":
        return {"branch": branch_names(network)[selection.row]}
    return {"unit": unit_name(network, selection.row)}


def element_label(network: Network, selection: Selection) -> str:
    if selection.kind == "unit":
        units = network.units
        return f"unit {units.id[selection.row]} on {bus_label(network, units.bus[selection.row])}"
    return (bus_label if selection.kind == "bus" else branch_label)(network, selection.row)
