"""How a table's headings and cells read, in the terminal, in reports and on the page."""

from engine.core.wording import figure
from engine.studies.framework.result import Cell, Column

DECIMALS = {"pu": 4, "ratio": 1}


def shown_unit(column: Column) -> str:
    return "%" if column.unit == "ratio" else column.unit


def heading(column: Column) -> str:
    return f"{column.label} ({shown_unit(column)})" if column.unit else column.label


def cell_text(column: Column, cell: Cell) -> str:
    if cell is None:
        return "\u2013"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not isinstance(cell, float):
        return str(cell)
    value = cell * 100 if column.unit == "ratio" else cell
    if column.unit in DECIMALS:
        return f"{value:,.{DECIMALS[column.unit]}f}"
    return figure(round(value, 5), 4)


def figure_text(column: Column, cell: Cell) -> str:
    """A single value with its unit."""
    unit = "" if cell is None else shown_unit(column)
    return f"{cell_text(column, cell)}{'' if unit == '%' else ' '}{unit}".strip()
