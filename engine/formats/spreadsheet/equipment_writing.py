"""Writing the sheets of loads, shunts, controls and rarer equipment."""

from collections.abc import Iterator, Sequence
from typing import Any

from engine.formats.spreadsheet import equipment_columns as sheets
from engine.formats.spreadsheet.fields import Field, cells_of, is_default
from engine.formats.tabular.table_writing import Sheet
from engine.network.columns import Columns
from engine.network.controls import StatedOptions
from engine.network.links import DcLink, Lcc, Vsc
from engine.network.model import Network

Cells = dict[str, Any]  # by heading, a column of cells


def sheet_of(name: str, columns: Cells) -> Sheet:
    """A sheet from its columns."""
    return Sheet(name, list(columns), list(zip(*columns.values(), strict=True)))


def field_cells(
    network: Network, table: Columns, fields: Sequence[Field], every: bool = False
) -> Cells:
    """Unless `every` one is wanted, a column that holds only its default is left out."""
    columns = {field: getattr(table, field.name).tolist() for field in fields}
    return {
        field.heading: cells_of(field, values, network.buses.number)
        for field, values in columns.items()
        if every or not is_default(field, values)
    }


def branch_cells(network: Network, rows: Any) -> Cells:
    """The columns that name these branches."""
    number = network.buses.number
    branches = network.branches
    return {
        "From": number[branches.from_bus[rows]],
        "To": number[branches.to_bus[rows]],
        "Circuit": branches.circuit[rows],
    }


def equipment_sheets(network: Network) -> list[Sheet]:
    """A sheet for each kind that the network has."""
    changers = network.tap_changers
    options = [] if network.stated_options == StatedOptions() else [network.stated_options]
    columns = {
        "Tap changers": branch_cells(network, changers.branch)
        | field_cells(network, changers, sheets.TAP_FIELDS, every=True),
        "Compensators": field_cells(
            network, network.compensators, sheets.COMPENSATOR_FIELDS, every=True
        ),
        "DC links": _link_cells(network),
        "Branch groups": _group_cells(network),
        "Areas": field_cells(network, network.areas, sheets.AREA_FIELDS, every=True),
        "Solution options": _record_cells(network, options, sheets.OPTION_FIELDS),
    }
    found = [sheet_of(name, cells) for name, cells in columns.items()]
    found.append(Sheet("Owners", ["Owner number", "Owner name"], network.owner_names))
    return [sheet for sheet in found if sheet.rows]


def _record_cells(network: Network, records: Sequence[Any], fields: Sequence[Field]) -> Cells:
    """None stands for a row that has no such record."""
    return {
        field.heading: cells_of(
            field, [getattr(record, field.name, None) for record in records], network.buses.number
        )
        for field in fields
    }


def _link_cells(network: Network) -> Cells:
    rows = [
        {type(part): part for part in parts} for link in network.links for parts in _link_rows(link)
    ]
    cells: Cells = {}
    for kind, fields in sheets.LINK_FIELDS.items():
        if any(kind in row for row in rows):
            cells |= _record_cells(network, [row.get(kind) for row in rows], fields)
    return cells


def _link_rows(link: DcLink) -> Iterator[list[Any]]:
    """The records of each terminal's row. The DC side stands on the first alone."""
    converters = link.converters
    for end, terminal in enumerate(link.terminals):
        parts: list[Any] = [link, terminal, None if end else converters]
        if isinstance(converters, Lcc):
            parts.append(converters.inverter if end else converters.rectifier)
        elif isinstance(converters, Vsc):
            parts.append(converters.losses[end])
        yield parts


def _group_cells(network: Network) -> Cells:
    numbered = list(enumerate(network.branch_groups, 1))
    members = [
        (number, group, place) for number, group in numbered for place in range(len(group.branches))
    ]
    bus_numbers = network.buses.number
    return {
        "Group": [number for number, _, _ in members],
        "Group kind": [group.kind for _, group, _ in members],
        "Group name": [group.name for _, group, _ in members],
        "Group circuit": [group.circuit for _, group, _ in members],
        "Group bus": [
            bus_numbers[group.buses[place]] if place < len(group.buses) else None
            for _, group, place in members
        ],
    } | branch_cells(network, [group.branches[place] for _, group, place in members])
