"""The table of hours: load factors, the output of units, and the shapes of new plant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.tabular.cell_grid import HEAD_ROWS, Rows
from engine.formats.tabular.cells import folded, number_in, text_of
from engine.formats.tabular.headers import best_header, headings_in
from engine.formats.tabular.mapping import MappedFile, address_key, mapped_rows, with_meanings
from engine.formats.tabular.raw_cells import read_grids
from engine.formats.tabular.tables import Column, Table, read_table, tables_read
from engine.formats.tabular.vocabulary import words
from engine.network.model import Network
from engine.network.names import find_units, unit_name
from engine.network.topology import topology
from engine.studies.injection.year.clock import TIME_COLUMNS, Clock, read_clock

MOST_LOAD_FACTOR = 10
_HEAD_BYTES = 100_000
_RATIO = ("pu", "percent")
_MW_IN = {"kw": 1e-3, "gw": 1e3}
_LOAD = Column("load", words("load factor, demand, carga, fator de carga, demanda"), units=_RATIO)
_ELEMENT = Column("bus", words("barra, from, de, equipment, equipamento"))
_UNIT_AFTER = re.compile(r"\s*[(\[].*[)\]]$|[\s_](?:[kmg]w|pu)$|\s*%$", re.IGNORECASE)
_OF_AREA = re.compile(r"(?:load|demand|carga)[\s_]*[aá]rea[\s_]*(\S.*)", re.IGNORECASE)
_OF_UNITS = re.compile(r"(?:generator|gerador|gen|unit)(?:[\s_]+|(?=\d))(\S.*)", re.IGNORECASE)


class LoadProfile(NamedTuple):
    """Factors by hour on the file's load, at the buses where `at` is true."""

    at: Bools
    factors: Floats


class OutputProfile(NamedTuple):
    """The MW by hour of these unit rows together."""

    units: Ints
    mw: Floats


@dataclass(frozen=True, eq=False)
class Profiles:
    """No bus is in two of `loads`, and no unit in two of `outputs`."""

    clock: Clock
    loads: list[LoadProfile]
    outputs: list[OutputProfile]
    shapes: dict[str, Floats]  # from 0 to 1. The one with no name is flat.


def read_profiles(file: InputFile, network: Network, shapes: Sequence[str]) -> Profiles:
    """`shapes` are the columns wanted for new plant. Any other is reported as unused."""
    file, columns, key_of = _columns(file, [name for name in shapes if name])
    table = read_table(file, columns, "profiles")
    if not len(table):
        raise InputError(f"{file.name} has no rows of hours.", "profiles")
    keys = [column.key for column in columns if table.has(column.key)]
    loads = _loads(table, network, [key for key in keys if _OF_AREA.fullmatch(key)])
    of_units = [key for key in keys if _OF_UNITS.fullmatch(key) and key not in key_of.values()]
    outputs = _outputs(table, network, of_units)
    if not loads and not outputs:
        table.warn('it has no column "load", "load area N" or "gen BUS", so every hour is alike')
    found = {name: _ratios(table, key, 1) for name, key in key_of.items()}
    for name, shape in found.items():
        if not shape.any():
            raise InputError(f'{file.name}: the shape "{name}" is 0 in every hour.', "shape")
    return Profiles(read_clock(table), loads, outputs, found | {"": np.ones(len(table))})


def holds_profiles(file: InputFile) -> bool:
    """Whether the file is such a table: it has times, and a load factor or an output by name."""
    try:
        with tables_read():  # which keeps this look out of any study's account
            file, columns, _ = _columns(file, [], adds_time=False)
            table = read_table(file, [*columns, _ELEMENT])
    except InputError:
        return False
    keys = {column.key for column in columns if table.has(column.key)}
    times = {column.key for column in TIME_COLUMNS}
    return bool(keys & times and keys - times) and not table.has(_ELEMENT.key)


def _columns(
    file: InputFile, shapes: list[str], *, adds_time: bool = True
) -> tuple[InputFile, list[Column], dict[str, str]]:
    """The file with its first column as the time, the columns that it names, and each shape's."""
    meanings = dict(file.meanings) if isinstance(file, MappedFile) else {}
    columns = [*TIME_COLUMNS, _LOAD]
    key_of = {}
    for name in shapes:
        known = list(headings_in([name], columns))
        if area := _OF_AREA.fullmatch(name):
            known = [f"load area {area[1].casefold()}"]
        key_of[name] = known[0] if known else _UNIT_AFTER.sub("", name)
        columns += [Column(key_of[name], required=True, units=_RATIO)] * (not known)

    def with_named(rows: Rows) -> list[Column]:
        texts = (cell for row in rows[:HEAD_ROWS] for cell in row if isinstance(cell, str))
        cells = (text_of(text) for text in texts if not text[:1].isdigit())
        named: dict[str, tuple[str, tuple[str, ...]]] = {}
        for text in (*(c for c in cells if address_key(c) not in mapped), *meanings.values()):
            name = _UNIT_AFTER.sub("", text)
            if area := _OF_AREA.fullmatch(name):
                named[f"load area {area[1].casefold()}"] = (name, _RATIO)
            elif (units := _OF_UNITS.fullmatch(name)) and name not in key_of.values():
                named[f"gen {units[1].casefold()}"] = (name, ("mw", "kw", "gw"))
        return columns + [Column(key, (name,), units=of) for key, (name, of) in named.items()]

    def fit(rows: Rows) -> int:
        return best_header(mapped_rows(rows, meanings)[0], with_named(rows))[0]

    mapped = set(map(address_key, meanings))
    try:
        sheets = [grid.rows for grid in read_grids(_head(file), fit) if not grid.marks.is_hidden]
    except InputError as error:
        error.field = "profiles"
        raise
    rows = max(sheets, key=fit, default=[])
    columns = with_named(rows)
    rows = mapped_rows(rows, meanings)[0]
    header = rows[best_header(rows, columns)[1]] if rows else []
    has_time = bool(headings_in(header, TIME_COLUMNS))
    if adds_time and header and not has_time and not headings_in(header[:1], columns):
        first = text_of(header[0])
        if not number_in(first) and not {address_key(first), "column 1"} & mapped:
            # A place alone does not show which row is the header, so a known heading is named too.
            found = [] if first else list(headings_in(header, columns).values())[:1]
            anchor = {one[0].text: one[0].text for one in found}
            file = with_meanings(file, anchor | meanings | {first or "column 1": "time"})
    return file, columns, key_of


def _head(file: InputFile) -> InputFile:
    """Enough of a text file to show its header. A workbook, or UTF-16, cannot be cut at a line."""
    end = file.content.find(b"\n", _HEAD_BYTES)
    return (
        file if end < 0 or b"\0" in file.content[:end] else InputFile(file.name, file.content[:end])
    )


def _ratios(table: Table, key: str, most: float) -> Floats:
    if not table.has(key):
        raise table.heading_error(f'there is no column "{key}"', key)
    values = table.numbers(key) / (100 if table.unit(key) == "percent" else 1)
    for index in np.flatnonzero((values < 0) | (values > most)).tolist():
        what = "a shape" if most == 1 else "a factor on the file's load"
        problem = f"{table.heading(key)} is {values[index]:g}, but {what} lies from 0 to {most:g}"
        raise table.error(index, problem)
    return values


def _loads(table: Table, network: Network, keys: list[str]) -> list[LoadProfile]:
    """An area's own column comes before `load`, which serves all the others."""
    area = network.buses.area
    known = {folded(name): number for number, name in network.area_names if name}
    known |= {str(number): number for number in np.unique(area).tolist()}
    rest = np.ones(len(area), dtype=bool)
    loads = []
    for key in keys:
        name = folded(key.removeprefix("load area "))
        at = area == known.get(name.lstrip("0") or name, np.nan)
        if not at.any():
            problem = f"{table.heading(key)} names no area. They are {listed(np.unique(area))}"
            raise table.heading_error(problem, "ignore", table.heading(key).strip('"'))
        if not rest[at].all():
            raise table.heading_error(f"{table.heading(key)} gives an area's load a second time")
        loads.append(LoadProfile(at, _ratios(table, key, MOST_LOAD_FACTOR)))
        rest &= ~at
    unscaled = np.unique(area[rest & (network.totals.nominal_load_mva.real != 0)])
    if table.has("load") and (len(unscaled) or not loads):
        loads.append(LoadProfile(rest, _ratios(table, "load", MOST_LOAD_FACTOR)))
    elif loads and len(unscaled):
        table.warn(f"the load of area {listed(unscaled)} has no column, and stays as in the file")
    return loads


def _outputs(table: Table, network: Network, keys: list[str]) -> list[OutputProfile]:
    energised = topology(network).energised
    taken: dict[int, str] = {}
    outputs = []
    for key in keys:
        heading = table.heading(key)
        try:
            rows = find_units(network, key)
        except InputError as error:
            problem = f"{heading} names no unit. {str(error).rstrip('.')}"
            raise table.heading_error(problem, "ignore", heading.strip('"')) from None
        for row in taken.keys() & rows:
            problem = f"{taken[row]} and {heading} both give {unit_name(network, row)}"
            raise table.heading_error(problem, "ignore", heading.strip('"'))
        taken |= dict.fromkeys(rows, heading)
        mw = table.numbers(key) * _MW_IN.get(table.unit(key), 1.0)
        if not energised[network.units.bus[rows[0]]]:
            table.warn(f"{heading} is on a de-energised bus, and gives nothing")
            continue
        capacity_mw = network.units.capacity_mw[rows].sum()
        if 0 < capacity_mw * 1.01 < mw.max():
            table.warn(f"{heading} reaches {mw.max():g} MW, past its maximum of {capacity_mw:g}")
        outputs.append(OutputProfile(np.array(rows), mw))
    return outputs
