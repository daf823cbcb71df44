import io
from datetime import datetime, time

import pytest
import xlsxwriter

from engine.errors import InputError, TooLargeError
from engine.formats.common.text import decode
from engine.formats.psse.dyr import read_dyr
from engine.formats.tabular.table_writing import Sheet, csv_bytes, workbook_bytes
from engine.formats.tabular.tables import Column, read_table
from tests.formats.files import file_of

COLUMNS = [
    Column("id", ("código",), required=True),
    Column("power", ("potência",), units=("kw", "mw")),
    Column("start"),
    Column("end"),
    Column("urgent"),
]
CLEAN = "id,power (kW),urgent\nSé,1234.5,yes\nB,0.25,no\n"


def table(content, name="t.csv"):
    return read_table(file_of(name, content), COLUMNS, "requests")


def column_of(key, *cells, separator="\t"):
    return table("\n".join(f"{n}{separator}{cell}" for n, cell in [("id", key), *enumerate(cells)]))


def workbook(write):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "power"])
        sheet.write(1, 0, "A")
        write(sheet)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n")),
        CLEAN.replace(",", "\t") + "\x1a",
        CLEAN.replace(",", " , ").replace("id", "ID").replace("yes", "TRUE"),
        "sep=;\nCódigo;Potência [kW];Urgent\nSé;1.234,5;sim\n;;\nB;0,25;NÃO\n",
        'Work list, north, 2027\n\nid,power_kw,urgent\n"Sé","1,234.5",1\nB,2.5e-1,0',
        "id;power;urgent\n;(kW);\nSé;1 234,5;x\n# a note\nB;0,25 kW;\n",
        "id power_kw urgent\nSé   1234.5  y\nB    .25     n\n",
        workbook_bytes(
            [
                Sheet("Cover", ["Work list"], []),
                Sheet(
                    "List",
                    ["Title"],
                    [[], ["id", "Power in kW", "urgent"], ["Sé", 1234.5, True], ["B", "0,25", 0]],
                ),
            ]
        ),
    ],
    ids=range(17),
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    found = table(content)
    assert (found.texts("id"), found.unit("power")) == (["Sé", "B"], "kw")
    assert found.numbers("power").tolist() == [1234.5, 0.25]
    assert found.booleans("urgent") == [True, False]


def test_one_stray_byte_does_not_spoil_utf8():
    assert decode(file_of("a.csv", "São João, ".encode() + b"Jos\xe9")) == "São João, José"


def test_other_alphabets_in_a_legacy_code_page_are_detected():
    text = "Подстанция Северная\nШины высокого напряжения\nЛиния электропередачи\n"
    assert decode(file_of("a.csv", text.encode("cp1251"))) == text


@pytest.mark.parametrize(
    ("separator", "cells", "first"),
    [
        ("\t", ["1.234"], 1.234),
        (";", ["1,234"], 1.234),
        ("\t", ["1,234", "0,5"], 1.234),
        ("\t", ["1,234", "0.5"], 1234),
        (";", ["1.234", "0,5"], 1234),
        (";", ["1.234", "0.5"], 1.234),
        (";", ["\u22125"], -5),
    ],
)
def test_the_decimal_mark_is_settled_by_the_other_cells(separator, cells, first):
    assert column_of("power", *cells, separator=separator).numbers("power")[0] == first


@pytest.mark.parametrize(("separator", "cell"), [("\t", "1,234"), (";", "1.234")])
def test_a_number_that_could_be_either_is_refused(separator, cell):
    with pytest.raises(InputError, match=r"line 2: .*could be 1.234 or 1234"):
        column_of("power", cell, separator=separator).numbers("power")


@pytest.mark.parametrize(
    "cell",
    [
        "2027-03-14 15:30",
        "2027-03-14T15:30:00Z",
        "2027/3/14 15h30",
        "14/03/2027 15:30",
        "3/14/27 3:30 PM",
        "14.03.2027, 15:30",
        "14-Mar-2027 15:30",
        "Sunday, March 14th, 2027 at 3:30pm",
        "14 de março de 2027 às 15:30",
        "46460.6458333",
    ],
)
def test_dates_in_any_usual_spelling(cell):
    assert column_of("start", cell).datetimes("start") == [datetime(2027, 3, 14, 15, 30)]


def test_day_or_month_first_is_settled_by_evidence_or_asked():
    march, january = datetime(2027, 3, 1), datetime(2027, 1, 3)
    assert column_of("start", "01/03/2027", "13/03/2027").datetimes("start")[0] == march
    assert column_of("start", "01/03/2027", "03/13/2027").datetimes("start")[0] == january
    assert column_of("start (mm/dd/yyyy)", "01/03/2027").datetimes("start") == [january]
    assert table("id,start,end\nA,01/03/2027,13/03/2027").datetimes("start") == [march]
    unsure = column_of("start", "01/03/2027", "")
    assert unsure.datetimes("start", day_first=True) == [march, None]
    with pytest.raises(
        InputError, match=r"line 2: .*01 March or 03 January.*set day_first"
    ) as caught:
        unsure.datetimes("start", option="day_first")
    assert caught.value.field == "day_first"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/03/2027", "03/14/2027"], "day first, or all the month"),
        (["2027-02-30"], "not a date"),
        (["2027-03-01 10:00+01:00", "2027-03-01 10:00Z"], "line 3: .*time zone"),
    ],
)
def test_dates_that_cannot_be_right_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        column_of("start", *cells).datetimes("start")


def test_hours_may_be_a_number_or_a_time():
    assert column_of("end", "6:30", "1,5", "36:00", "2 pm").hours("end").tolist() == [
        6.5,
        1.5,
        36,
        14,
    ]
    content = workbook(lambda sheet: sheet.write_datetime(1, 1, time(6, 30), sheet_time(sheet)))
    assert table(content, "t.xlsx").hours("power").tolist() == [6.5]


def sheet_time(sheet):
    return sheet.workbook_add_format({"num_format": "hh:mm"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,power\nA,1", 'line 1 .*no column "id". The header has "name" and "power"'),
        ("id,power,Power\nA,1,2", "name the same column"),
        ("id,power (hp)\nA,1", r'unit of "power \(hp\)" is not known'),
        ("title\n\nid,power\nA,1\n\nB,many", 'line 6: "power" is "many", which is not a number'),
        ("id,power\nA,nan", "not a number"),
        ("id,power (kW)\nA,5 MW", "not a number"),
        ("id,power\nA,", 'line 2: "power" is blank'),
        ("id,power\nA,1,5", "line 2: 3 values stand under 2 headings"),
        ('id,power\n"A,1\nB,2\n', "line 2: a quote is never closed"),
        ("id,power,end\nA,1,1\nB,2,2\nC,3,3\nD,4", "line 5: the last row is cut short"),
        (b"\x00\x01\x02\x03" * 50, "binary"),
        (
            workbook(lambda sheet: sheet.write_formula(1, 1, "=1/0", None, "#DIV/0!")),
            "row 2: .*#DIV/0!",
        ),
        (
            workbook(lambda sheet: sheet.write_formula(1, 1, "=1+1", None, "")),
            "row 2: .*never been",
        ),
        (workbook(lambda sheet: None)[:-30], "damaged"),
    ],
    ids=range(14),
)
def test_a_fault_names_the_file_the_row_and_the_setting(content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}") as caught:
        table(content).numbers("power")
    assert caught.value.field == "requests"


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory():
    with pytest.raises(TooLargeError, match="XFD1048576"):
        table(workbook(lambda sheet: sheet.write("XFD1048576", 1)))


def test_a_name_that_excel_turned_into_a_date_is_refused():
    content = workbook_bytes([Sheet("a", ["id"], [[datetime(2027, 2, 4)]])])
    with pytest.raises(InputError, match="turned into a date"):
        table(content).texts("id")


def test_written_text_stays_text_and_reads_back():
    names = ["=1+1", "+A", "-B", "@C", "'=D", "https://example.org", "{=E}", "007", 'a "b", c']
    rows = [[name, -1.5, datetime(2027, 3, 1, 8), True] for name in names]
    header = ["id", "power", "start", "urgent"]
    assert csv_bytes(header, rows).split(b"\r\n")[1] == b"'=1+1,-1.5,2027-03-01 08:00,yes"
    for content in (csv_bytes(header, rows), workbook_bytes([Sheet("a/b" * 20, header, rows)] * 2)):
        found = table(content)
        assert found.texts("id") == names
        assert (found.numbers("power")[0], found.datetimes("start")[0]) == tuple(rows[0][1:3])


GENROU = "7 'GENROU' 1 8 0.03 0.4 0.05\n 6.5 0.5 1.8 1.7 0.3 0.55 0.25 0.06 0 0 / comment\n"


def test_dyr_keeps_machines_and_lists_the_rest():
    text = f"{GENROU}7 'EXDC2' 1 /\n7,'PSS2A',1/\nLine 'Toggle' L /\n8,'GENCLS ','G2',3,0 /"
    dynamics = read_dyr(file_of("a.dyr", text))
    assert [
        (m.bus, m.id, m.inertia_s, m.damping_pu, m.transient_x_pu) for m in dynamics.machines
    ] == [
        (7, "1", 6.5, 0.5, 0.3),
        (8, "G2", 3.0, 0, None),
    ]
    assert dynamics.skipped == {"EXDC2": 1, "PSS2A": 1, "TOGGLE": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GENROU.replace(" 0.5 ", " "), "line 1: GENROU takes 14 values, not 13"),
        (GENROU.replace("6.5", "-6.5"), 'line 1: H of GENROU cannot be "-6.5"'),
        (GENROU * 2, "line 3: .*already has a model, on line 1"),
        (f"7 'SEXS' 1 0.1\n{GENROU}", "line 1: a slash"),
        (GENROU[:40], "line 1: .*cut short"),
    ],
)
def test_a_damaged_dyr_names_its_line(text, message):
    with pytest.raises(InputError, match=f"a.dyr, {message}"):
        read_dyr(file_of("a.dyr", text))
