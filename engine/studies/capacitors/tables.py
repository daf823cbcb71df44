"""Load levels and bank sizes from CSV files and workbooks, in the units that they state."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.tabular.tables import Column, Table, read_table
from engine.formats.tabular.vocabulary import words
from engine.studies.framework.settings import StudySettings

Row = TypeVar("Row", bound=StudySettings)

_CURRENCIES = ("usd", "eur", "brl", "gbp", "r", "us")  # Only letters count, so R$ is "r".
_PER_KWH = ("kwh", "perkwh", "porkwh", *(f"{money}kwh" for money in _CURRENCIES))
_PER_MWH = tuple(unit.replace("kwh", "mwh") for unit in _PER_KWH)
_PER_YEAR = tuple(
    money + year
    for money in ("", *_CURRENCIES)
    for year in ("", "yr", "year", "ano")
    if money + year
)
_LEVEL_COLUMNS = (
    Column("name", words("level, load level, patamar, patamar de carga, nível, nome")),
    Column(
        "factor",
        words("load factor, load, fator, fator de carga, carga"),
        required=True,
        units=("pu", "percent"),
    ),
    Column(
        "hours",
        words("hours a year, hours per year, duration, horas, horas por ano, duração"),
        required=True,
        units=("h", "hyr", "hyear", "hano"),
        is_amount=True,
    ),
    Column(
        "energy_price",
        words("price, tariff, preço, preço da energia, tarifa, custo da energia"),
        required=True,
        units=_PER_KWH + _PER_MWH,
    ),
    Column(
        "generation_factor", words("generation, geração, fator de geração"), units=("pu", "percent")
    ),
)
_SIZE_COLUMNS = (
    Column(
        "kvar",
        words("size, bank kvar, mvar, bank size, potência, tamanho, banco"),
        required=True,
        units=("kvar", "mvar"),
    ),
    Column("price", words("price of one bank, cost, preço, custo"), required=True, units=_PER_YEAR),
)
_IN_OUR_UNITS = {"percent": 0.01, "mvar": 1000.0} | dict.fromkeys(_PER_MWH, 0.001)


def _numbers(table: Table, key: str, default: float | None = None) -> list[float]:
    scale = _IN_OUR_UNITS.get(table.unit(key), 1.0)
    return list((table.numbers(key, default and default / scale) * scale).tolist())


def _rows(table: Table, kind: type[Row], columns: Mapping[str, Sequence[object]]) -> list[Row]:
    rows = []
    for index, cells in enumerate(zip(*columns.values(), strict=True)):
        try:
            rows.append(kind.parse(dict(zip(columns, cells, strict=True))))
        except InputError as error:
            raise table.error(index, str(error).rstrip(".")) from None
    return rows


def read_levels(file: InputFile, kind: type[Row]) -> list[Row]:
    """A row of `kind` for each load level of the file."""
    table = read_table(file, _LEVEL_COLUMNS, "levels", "levels")
    columns = {key: _numbers(table, key) for key in ("factor", "hours", "energy_price")}
    if table.has("generation_factor"):
        columns["generation_factor"] = _numbers(table, "generation_factor", 1.0)
    return _rows(table, kind, {"name": table.texts("name"), **columns})


def read_sizes(file: InputFile, kind: type[Row]) -> list[Row]:
    """A row of `kind` for each size of the file."""
    table = read_table(file, _SIZE_COLUMNS, "catalogue", "catalogue")
    if not len(table):
        raise InputError(f"{file.name} lists no sizes.", "catalogue")
    return _rows(table, kind, {key: _numbers(table, key) for key in ("kvar", "price")})
