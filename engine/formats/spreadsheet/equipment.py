"""Reading the sheets of tap changers, compensators, DC links, areas, groups and options."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, get_args, get_type_hints

from engine.core.wording import listed
from engine.formats.spreadsheet import equipment_columns as sheets
from engine.formats.spreadsheet.book import Book
from engine.formats.spreadsheet.buses import BusLabels
from engine.formats.spreadsheet.fields import Field, values_of
from engine.formats.tabular.tables import Table
from engine.network.controls import Areas, Compensators, StatedOptions, TapChangers, TapControl
from engine.network.links import DcLink, Lcc, LccConverter, Terminal, Vsc, VscLosses
from engine.network.model import Branches, BranchGroup, Network

_GROUP_KINDS = get_args(get_type_hints(BranchGroup)["kind"])
_ABOVE_ZERO = ("dc_kv", "valve_kv", "bridges", "tap")


def with_equipment(network: Network, book: Book, labels: BusLabels) -> Network:
    """The network with all that the sheets of `EQUIPMENT_SHEETS` hold."""
    tables = book.equipment
    changers = TapChangers.empty()
    for table in tables["tap changers"]:
        changers = changers.extended(_tap_changers(table, network.branches, labels))
    compensators = Compensators.empty()
    for table in tables["compensators"]:
        more = Compensators.of(**labels.values(table, sheets.COMPENSATOR_FIELDS))
        compensators = compensators.extended(more)
    options = StatedOptions()
    for table in tables["options"]:
        options = StatedOptions(**_records(table, sheets.OPTION_FIELDS, labels)[0])
    return replace(
        network,
        tap_changers=changers,
        compensators=compensators,
        areas=_areas(book, labels),
        links=tuple(link for table in tables["links"] for link in _links(table, labels)),
        branch_groups=tuple(
            group
            for table in tables["groups"]
            for group in _groups(table, network.branches, labels)
        ),
        owner_names=tuple(
            (int(number), name)
            for table in tables["owners"]
            for number, name in zip(
                table.numbers("owner number"), table.names("owner name"), strict=True
            )
        ),
        stated_options=options,
    )


def _records(table: Table, fields: Sequence[Field], labels: BusLabels) -> list[dict[str, Any]]:
    columns = [values_of(field, table, labels.rows) for field in fields]
    names = [field.name for field in fields]
    return [dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=True)]


def _branch_rows(table: Table, branches: Branches, labels: BusLabels) -> list[int]:
    between = defaultdict(list)
    for row, ends in enumerate(
        zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
    ):
        between[ends].append(row)
    rows = []
    starts = labels.rows(table, "from").tolist()
    ends_at = labels.rows(table, "to").tolist()
    for index, circuit in enumerate(table.labels("circuit")):
        found = between[starts[index], ends_at[index]]
        found = [row for row in found if not circuit or (branches.circuit[row] or "1") == circuit]
        if len(found) != 1:
            problem = "several branches have" if found else "no branch has"
            raise table.error(index, f"{problem} these ends, in this order, and this circuit")
        rows += found
    return rows


def _tap_changers(table: Table, branches: Branches, labels: BusLabels) -> TapChangers:
    for key in ("lowest", "highest"):
        table.numbers(key)  # which refuses a blank
    rows = _branch_rows(table, branches, labels)
    changers = TapChangers.of(branch=rows, **labels.values(table, sheets.TAP_FIELDS))
    holds_voltage = changers.is_automatic & (changers.control == TapControl.VOLTAGE)
    lacks_bus = holds_voltage & (changers.controlled_bus < 0)
    if lacks_bus.any():
        raise table.error(int(lacks_bus.argmax()), f"{table.heading('controlled bus')} is blank")
    return changers


def _areas(book: Book, labels: BusLabels) -> Areas:
    """Those of their own sheet, and then any others that the table of buses names."""
    areas = Areas.empty()
    for table in book.equipment["areas"]:
        table.numbers("area number")  # which refuses a blank
        areas = areas.extended(Areas.of(**labels.values(table, sheets.AREA_FIELDS)))
    names = {
        int(area): name
        for table in book.buses
        for area, name in zip(table.numbers("area", 1), table.texts("area name"), strict=True)
        if name and area not in areas.number
    }
    numbers = sorted(names)
    return areas.extended(Areas.of(number=numbers, name=[names[number] for number in numbers]))


def _groups(table: Table, branches: Branches, labels: BusLabels) -> Iterator[BranchGroup]:
    rows = _branch_rows(table, branches, labels)
    buses = labels.rows(table, "group bus").tolist()
    kinds, names, circuits = (table.labels(f"group {key}") for key in ("kind", "name", "circuit"))
    members = defaultdict(list)
    for index, group in enumerate(table.labels("group")):
        members[group].append(index)
    for indices in members.values():
        first = indices[0]
        kind: Any = kinds[first].lower()
        if kind not in _GROUP_KINDS:
            raise table.error(first, f"the kind of group must be {listed(_GROUP_KINDS, last='or')}")
        ends = tuple(buses[index] for index in indices if buses[index] >= 0)
        is_line = kind == "multi-section line"
        if len(ends) != (2 if is_line else 3) or (not is_line and len(indices) != 3):
            problem = "a line has 2 group buses, and a transformer 3 rows with a group bus each"
            raise table.error(first, problem)
        own = tuple(rows[index] for index in indices)
        yield BranchGroup(kind, ends, circuits[first], own, names[first])


def _links(table: Table, labels: BusLabels) -> Iterator[DcLink]:
    records = {kind: _records(table, fields, labels) for kind, fields in sheets.LINK_FIELDS.items()}
    names = table.texts("link name")

    def built(kind: Any, index: int, **parts: Any) -> Any:
        record = records[kind][index]
        optional = getattr(kind, "_field_defaults", None) or vars(kind)
        for field in sheets.LINK_FIELDS[kind]:
            value = record[field.name]
            if value is None and field.name not in optional:
                raise table.error(index, f"{table.heading(field.key)} is blank")
            if field.name in _ABOVE_ZERO and value <= 0 and records[DcLink][index]["in_service"]:
                raise table.error(index, f"{table.heading(field.key)} must be above zero")
        return kind(**record, **parts)

    for first in range(0, len(table), 2):
        second = first + 1
        if names[second : second + 1] != [names[first]]:
            raise table.error(first, "a link needs two rows of one name, one for each terminal")
        converters = None
        if records[Lcc][first]["dc_kv"] is not None:
            rectifier, inverter = (built(LccConverter, index) for index in (first, second))
            converters = built(Lcc, first, rectifier=rectifier, inverter=inverter)
        elif records[Vsc][first]["dc_kv"] is not None:
            converters = built(
                Vsc, first, losses=(built(VscLosses, first), built(VscLosses, second))
            )
        terminals = built(Terminal, first), built(Terminal, second)
        yield built(DcLink, first, terminals=terminals, converters=converters)
