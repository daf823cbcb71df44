"""A network written as a workbook reads back with all its equipment."""

import dataclasses
import io

import numpy as np
import openpyxl
import pytest

from engine.errors import InputError
from engine.formats import read_network, write_network
from tests.formats.files import assert_same, equipped_raw, read, warnings_of
from tests.support import ROOT, load

TABLES = ("loads", "shunts", "injections", "compensators", "tap_changers", "areas")


def equipped():
    return read("equipped.raw", equipped_raw())


def flattened(value):
    if dataclasses.is_dataclass(value):
        value = dataclasses.astuple(value)
    if isinstance(value, tuple):
        return [one for part in value for one in flattened(part)]
    return [value]


@pytest.mark.parametrize(
    "make",
    [
        equipped,
        lambda: read_network(ROOT / "tests/cases/equipped.pwf"),
        lambda: load("ieee30.m"),
    ],
    ids=["raw", "pwf", "plain"],
)
def test_the_workbook_keeps_every_table(make):
    network = make()
    copy = read("copy.xlsx", write_network(network, ".xlsx"))
    assert_same(copy, network, more=TABLES)
    assert flattened(copy.links) == pytest.approx(flattened(network.links))
    for name in ("branch_groups", "owner_names", "stated_options", "frequency_is_stated"):
        assert getattr(copy, name) == getattr(network, name)
    assert "not used" not in warnings_of(copy)


@pytest.mark.parametrize(
    ("sheet", "heading", "value", "message"),
    [
        ("Tap changers", "Positions", "1.1; 0.9", "groups of 1 numbers"),
        ("Tap changers", "Control", "volts", "must be nothing, voltage"),
        ("Tap changers", "Circuit", "zz", "no branch has these ends"),
        ("Tap changers", "Lowest", None, "is blank"),
        ("DC links", "Link name", "other", "two rows of one name"),
        ("DC links", "P (MW)", None, "is blank"),
        ("Branch groups", "Group bus", None, "group bus"),
    ],
)
def test_a_fault_in_a_sheet_of_equipment_names_its_row(sheet, heading, value, message):
    book = openpyxl.load_workbook(io.BytesIO(write_network(equipped(), ".xlsx")))
    place = [cell.value for cell in book[sheet][1]].index(heading)
    book[sheet][2][place].value = value
    book.save(stream := io.BytesIO())
    with pytest.raises(InputError, match=f'sheet "{sheet}", row 2: .*{message}'):
        read("copy.xlsx", stream.getvalue())


def test_a_load_that_is_switched_off_in_its_own_table_draws_nothing():
    book = openpyxl.load_workbook(io.BytesIO(write_network(load("ieee30.m"), ".xlsx")))
    sheet = book.create_sheet("Cargas")
    for row in (
        ["Barra", "P (kW)", "Q (kvar)", "Estado"],
        [1, 500, 0, "ligada"],
        [1, 900, 0, "desligada"],
    ):
        sheet.append(row)
    book.save(stream := io.BytesIO())
    added_mw = read("copy.xlsx", stream.getvalue()).totals.load_mw - load("ieee30.m").totals.load_mw
    assert np.sum(added_mw) == pytest.approx(0.5)
