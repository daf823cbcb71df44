"""The loads, shunts and fixed injections of a network of tables, one for each row that has any."""

from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.formats.spreadsheet import equipment_columns as extras
from engine.formats.spreadsheet.book import Book
from engine.formats.spreadsheet.buses import BusLabels
from engine.formats.spreadsheet.scales import Scales
from engine.formats.tabular.tables import Table
from engine.network.model import Injections, Loads, Shunts


def read_demand(book: Book, labels: BusLabels, scales: Scales) -> tuple[Loads, Shunts, Injections]:
    """What the tables put at the buses. In a feeder's table, it is at a section's far end."""
    loads = Loads.empty()
    shunts = Shunts.empty()
    injections = Injections.empty()
    for table in (*book.buses, *book.additions, *book.branches):
        rows = labels.rows(table, "to" if table.has("to") else "bus")
        p_mw, q_mvar = _constant_power(table, scales)
        by_voltage = {
            f"{kind}_{unit}": scales.power(table, f"{kind} load {part}")
            for kind in ("current", "admittance")
            for part, unit in (("p", "mw"), ("q", "mvar"))
        }
        is_on = table.booleans("in service", default=True) if table in book.additions else True
        place = {"bus": rows, "in_service": is_on}
        powers = {"p_mw": p_mw, "q_mvar": q_mvar, **by_voltage}
        loads = _with_rows(loads, place, powers, labels.values(table, extras.LOAD_FIELDS))
        powers = _powers(table, "shunt", scales)
        shunts = _with_rows(shunts, place, powers, labels.values(table, extras.SHUNT_FIELDS))
        powers = _powers(table, "fixed injection", scales)
        details = labels.values(table, extras.INJECTION_FIELDS)
        injections = _with_rows(injections, place, powers, details)
    return loads, shunts, injections


def _powers(table: Table, name: str, scales: Scales) -> dict[str, Floats]:
    return {"p_mw": scales.power(table, f"{name} p"), "q_mvar": scales.power(table, f"{name} q")}


def _with_rows(
    equipment: Any, place: dict[str, Any], powers: dict[str, Floats], details: dict[str, Any]
) -> Any:
    """With those of a table's rows that give a power, an id, a name or blocks to switch."""
    more = equipment.of(**place, **powers, **details)
    signs = ("id", "name", "blocks", "generation_mw", "generation_mvar")
    is_used = np.any(list(powers.values()), axis=0)
    for name in details.keys() & signs:
        is_used |= [bool(cell) for cell in details[name]]
    return equipment.extended(more.taken(is_used))


def _constant_power(table: Table, scales: Scales) -> tuple[Floats, Floats]:
    p_mw = scales.power(table, "load p")
    q_mvar = scales.power(table, "load q")
    if table.has("load s") and not table.has("load p"):
        size_mva = scales.power(table, "load s")
        p_mw = size_mva * _power_factors(table, size_mva)
    if not table.has("load q") and table.has("power factor"):
        q_mvar = p_mw * np.tan(np.arccos(_power_factors(table, p_mw)))
    return p_mw, q_mvar


def _power_factors(table: Table, load: Floats) -> Floats:
    factors = np.where(load == 0, 1.0, table.numbers("power factor", 0.0))
    demand = "must be above 0 and at most 1"
    table.origin.require(
        (factors > 0) & (factors <= 1), table.heading("power factor"), factors, demand
    )
    return factors
