"""A table of bus, latitude and longitude, kept apart from its network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.common.places import MOST_LATITUDE, MOST_LONGITUDE
from engine.formats.tabular.tables import Column, HeadingError, Table, read_table
from engine.formats.tabular.vocabulary import BUS, FROM, LATITUDE, LONGITUDE, TO
from engine.network.model import Network
from engine.network.names import find_bus, is_bus

_FIELD = "coordinates"
_COLUMNS = (
    replace(BUS, aliases=(*BUS.aliases, "number", "número", "id", "bus name", "name", "nome")),
    replace(LATITUDE, aliases=(*LATITUDE.aliases, "y"), required=True),
    replace(LONGITUDE, aliases=(*LONGITUDE.aliases, "x"), required=True),
)


class Coordinates(NamedTuple):
    """Latitude and longitude in degrees by bus number, and what the table left out."""

    places: dict[int, tuple[float, float]]
    warnings: list[str]


def read_coordinates(file: InputFile, network: Network) -> Coordinates:
    """The places of this network's buses, which the table gives by number or by name."""
    try:
        table = read_table(file, _COLUMNS, _FIELD)
    except HeadingError:
        problem = f'{file.name} needs one column each headed "bus", "latitude" and "longitude".'
        raise InputError(problem, _FIELD) from None
    labels = table.labels("bus")
    latitudes = _degrees(table, "latitude", MOST_LATITUDE)
    longitudes = _degrees(table, "longitude", MOST_LONGITUDE)
    places: dict[int, tuple[float, float]] = {}
    unknown = []
    blank = []
    for index, label in enumerate(labels):
        place = latitudes[index], longitudes[index]
        if not is_bus(network, label):
            unknown.append(label)
        elif np.isnan(place).any() or place == (0, 0):
            blank.append(label)
        elif places.setdefault(_number(table, index, label, network), place) != place:
            raise table.error(index, f"bus {label} is listed twice, in different places")
    if len(set(places.values())) < 2:
        lacking = f" It has no bus {listed(unknown, most=3, last='or')}." if unknown else ""
        problem = f"{file.name} must put buses of {network.name} in at least two places."
        raise InputError(problem + lacking, _FIELD)
    if unknown:
        table.warn(f"{network.name} lacks {counted(len(unknown), 'bus')}: {listed(unknown)}")
    if blank:
        table.warn(f"the coordinates are blank or 0, 0 at bus {listed(blank)}")
    return Coordinates(places, table.warnings)


def holds_coordinates(file: InputFile) -> bool:
    """Whether the file is such a table, and has no branches to make it a network."""
    return _fits(file, *_COLUMNS) and not _fits(file, FROM, TO)


def _fits(file: InputFile, *columns: Column) -> bool:
    try:
        read_table(file, columns)
    except InputError:
        return False
    return True


def _number(table: Table, index: int, label: str, network: Network) -> int:
    try:
        return int(network.buses.number[find_bus(network, label)])
    except InputError as error:
        raise table.error(index, str(error).rstrip(".")) from None


def _degrees(table: Table, key: str, most: float) -> list[float]:
    values = table.numbers(key, np.nan)
    demand = f"must be in degrees, from -{most:g} to {most:g}"
    table.origin.require(~(np.abs(values) > most), table.heading(key), values, demand)
    return list(values.tolist())
