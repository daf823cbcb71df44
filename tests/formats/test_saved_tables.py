"""Tables as people save them: each gives the plain file's answer, or a refusal with its cause."""

import io
import random
import zipfile
from datetime import datetime, timedelta, timezone
from xml.sax.saxutils import escape

import numpy as np
import pytest
import xlsxwriter
from pytest import approx

from engine.errors import InputError
from engine.formats import MissingInformationError, ReadOptions, read_network
from engine.formats.tabular.mapping import with_meanings
from engine.formats.tabular.table_writing import Sheet, workbook_bytes
from engine.formats.tabular.tables import Column, HeadingError, read_table, read_tables
from engine.formats.tabular.vocabulary import BRANCH_ENDS, branch_texts
from engine.studies import run_study
from tests.formats.files import assert_same, file_of, read, warnings_of
from tests.support import ROOT, load

FAULTS = ROOT / "tests" / "cases" / "faults"
HEADINGS = [
    ("from", "to", "R (%)", "X (%)", "P (kW)", "Q (kvar)", "rating (kVA)"),
    (
        "Barra de origem",
        "Barra de destino",
        "Resistência (%)",
        "Reatância (%)",
        "Carga ativa (kW)",
        "Carga reativa (kvar)",
        "Capacidade (kVA)",
    ),
    ("Poste A", "Poste B", "Rr", "Xx", "Pot (kW)", "Reat", "Cabo"),
]
MEANINGS = {"Poste A": "from", "Poste B": "to", "Rr": "r (%)", "Xx": "x (%)", "Pot (kW)": "load p"}
MEANINGS |= {"Reat": "load q (kvar)", "Cabo": "rating (kVA)"}
PERCENT, RATING = (2, 3), 6
CLOSINGS = {
    "total": lambda rows: ["Total", "", "", "", sum(row[4] for row in rows), "", ""],
    "sum": lambda rows: ["", "", "", "", sum(row[4] for row in rows), "", ""],
    "note": lambda rows: ["Fonte: medições de 2026"],
    "prose": lambda rows: ["Checked against the field survey"],
}


def random_rows(rng):
    ratings = [rng.choice((400, 900))] * 2 + [
        rng.randint(3, 9) * 100 for _ in range(rng.randint(1, 4))
    ]
    return [
        [
            rng.randint(1, bus - 1),
            bus,
            rng.randint(1, 99) / 10,
            rng.randint(1, 99) / 10,
            rng.randint(1, 900),
            rng.randint(1, 90),
            rating,
        ]
        for bus, rating in enumerate(ratings, 2)
    ]


def as_csv(rows, rng, percent=False, merge=False, broken=None):
    mark, separator = rng.choice((".,", ",;", ".\t"))

    def text(place, cell):
        if isinstance(cell, str):
            return cell
        return str(cell).replace(".", mark) + "%" * (percent and place in PERCENT)

    lines = [[text(place, cell) for place, cell in enumerate(row)] for row in rows]
    if broken:
        lines[3][4] = "#REF!"
    content = "\n".join(map(separator.join, lines))
    return "net.csv", content.encode(rng.choice(("utf-8", "cp1252", "utf-16")))


def as_xlsx(rows, rng, percent=False, merge=False, broken=None):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        old = book.add_worksheet("Old")
        sheet = book.add_worksheet("Now")
        style = book.add_format({"num_format": rng.choice(("0%", "0.00%", "0.0%;[Red]-0.0%"))})
        for line, row in enumerate(rows):
            old.write_row(line, 0, row if line < 3 else [])
            for place, cell in enumerate(row):
                if percent and place in PERCENT and not isinstance(cell, str):
                    sheet.write(line, place, cell / 100, style)
                elif not (merge and place == RATING and line in (2, 3)):
                    sheet.write(line, place, cell)
        if merge:
            sheet.merge_range(2, RATING, 3, RATING, rows[2][RATING])
        if broken:
            sheet.write_formula(3, 4, "=E3*2", None, "#REF!" if broken == "error" else 0)
        sheet.activate()
        old.hide()
    return "net.xlsx", stream.getvalue()


def as_ods(rows, rng, percent=False, merge=False, broken=None):
    def cell_xml(line, place, cell):
        if merge and (line, place) == (3, RATING):
            return "<table:covered-table-cell/>"
        stated = f'office:value-type="float" office:value="{cell}"'
        if broken and (line, place) == (3, 4):
            cell = "#REF!" if broken == "error" else ""
            stated = 'table:formula="of:=[.E3]*2"'
        elif isinstance(cell, str):
            stated = 'office:value-type="string"' if cell else ""
        elif percent and place in PERCENT:
            stated = f'office:value-type="percentage" office:value="{cell / 100}"'
        stated += ' table:number-rows-spanned="2"' * (merge and (line, place) == (2, RATING))
        shown = f"<text:p>{escape(str(cell))}</text:p>" if cell != "" else ""
        return f"<table:table-cell {stated}>{shown}</table:table-cell>"

    lines = ("".join(cell_xml(n, *cell) for cell in enumerate(row)) for n, row in enumerate(rows))
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Now">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return "net.ods", stream.getvalue()


@pytest.mark.parametrize("save", [as_csv, as_xlsx, as_ods])
def test_a_network_reads_as_its_plain_file_however_it_is_saved(save):
    for seed in range(25):
        rng = random.Random(seed)
        rows = random_rows(rng)
        plain = "\n".join(",".join(map(str, row)) for row in [["Base MVA: 10"], HEADINGS[0], *rows])
        headings = rng.choice(HEADINGS)
        closing = rng.choice([None, *CLOSINGS])
        broken = rng.choice([None] * 6 + ["error", "uncomputed"])
        table = [["Base MVA: 10"], headings, *rows, *([CLOSINGS[closing](rows)] if closing else [])]
        name, content = save(table, rng, rng.random() < 0.6, rng.random() < 0.5, broken)
        options = {"columns": MEANINGS} if headings is HEADINGS[2] else {}
        if broken:
            with pytest.raises(InputError, match=r" 4: .*(spreadsheet error|never been computed)"):
                read(name, content, **options)
            continue
        network = read(name, content, **options)
        assert_same(network, read("plain.csv", plain))
        warnings = warnings_of(network)
        assert ("passed over" in warnings) == bool(closing), seed
        assert ('"Old" (hidden) is not used' in warnings) == (save is as_xlsx), seed
        assert "column" not in warnings, seed


def fault(name, **options):
    return read_network(FAULTS / name, ReadOptions(**options))


@pytest.mark.parametrize(
    ("name", "plain", "options", "warning"),
    [
        ("percent_impedance.xlsx", "mesh_plain.xlsx", {}, ""),
        ("merged_rating.xlsx", "merged_rating_plain.csv", {}, ""),
        ("buses_total.xlsx", "mesh_plain.xlsx", {}, 'row 5 ("Total") is passed over as a total'),
        ("types_slack_is_1.xlsx", "mesh_plain.xlsx", {"source_bus": 1}, ""),
        ("ticked_switches.csv", "normally_open.csv", {}, "blank on line 5"),
    ],
)
def test_workbooks_read_as_they_show(name, plain, options, warning):
    network = fault(f"tables/{name}", **options)
    assert_same(network, fault(f"tables/{plain}"))
    assert warning in warnings_of(network) and bool(warning) == bool(warnings_of(network))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tables/ref_error.xls", 'row 4: "P .kW." is "#REF!"'),
        ("formats/error_cell.ods", 'row 4: "P .kW." is "#N/A"'),
        ("formats/uncomputed.xlsx", 'row 4: "P .kW." is "=E3.4", a formula that has never'),
    ],
)
def test_a_cell_without_a_value_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        fault(name)


def test_numbered_types_that_would_make_a_load_the_source_are_asked_about():
    with pytest.raises(MissingInformationError, match="source_bus"):
        fault("tables/types_slack_is_1.xlsx")


def test_switch_states_and_amperes():
    branches = fault("tables/normally_open.csv").branches
    assert branches.in_service.tolist() == [True, True, True, False]
    text = (FAULTS / "tables/normally_open.csv").read_text().replace("NC", "NF").replace("NO", "NA")
    assert read("a.csv", text).branches.in_service.tolist() == [True, True, True, False]
    with pytest.raises(InputError, match="must be yes or no"):
        read("a.csv", text.replace("NF", "yes"))
    assert fault("tables/feeder_total.csv").branches.rating_is_current.all()


def sheet_of(write):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        write(book.add_worksheet(), book)
    return stream.getvalue()


def test_a_header_of_two_rows_hidden_rows_and_a_merged_load():
    def write(sheet, book, merges_load=False):
        for place, heading in enumerate(("from", "to", "R (ohm)", "X (ohm)")):
            sheet.merge_range(0, place, 1, place, heading)
        sheet.merge_range(0, 4, 0, 5, "Load")
        sheet.write_row(1, 4, ["kW", "kvar"])
        sheet.write_row(2, 0, [1, 2, 1, 1, 100, 10])
        sheet.write_row(3, 0, [2, 3, 1, 1, 200, 20], book.add_format({"font_strikeout": True}))
        sheet.set_row(2, options={"hidden": True})
        if merges_load:
            sheet.merge_range(2, 4, 3, 4, 300)

    network = read("a.xlsx", sheet_of(write), base_kv=10)
    assert network.totals.nominal_load_mva == approx([0, 0.1 + 0.01j, 0.2 + 0.02j])
    assert 'row 3 ("1") is hidden' in warnings_of(network)
    assert 'row 4 ("2") is struck through' in warnings_of(network)
    with pytest.raises(InputError, match="merged over 2 rows"):
        read("a.xlsx", sheet_of(lambda *parts: write(*parts, True)), base_kv=10)


COLUMNS = (
    Column("id", required=True),
    Column("equipment"),
    *BRANCH_ENDS,
    Column("start", ("início",), is_moment=True),
    Column("hours", ("duração", "dias"), units=("h", "min", "d")),
    Column("factor", units=("pu", "percent")),
    Column("transient", ("x'd",), units=("pu",)),
)


def table(text, **meanings):
    return read_table(with_meanings(file_of("t.csv", text), meanings), COLUMNS, "jobs")


@pytest.mark.parametrize(
    "text",
    [
        "id,start date,start time\nA,2027-03-14,15:00",
        "id;Hora de início;Data de início\nA;15h00;14/03/2027",
        "id,Start,Time\n-,--,-\nA,14 Mar 2027,3 pm",
        "id,start day,start hour\nA,2027-03-14,15",
        "id,start date,start time\nA,2027-03-14 15:00,",
    ],
)
def test_a_date_and_its_time_are_joined(text):
    found = table(text)
    assert found.datetimes("start") == [datetime(2027, 3, 14, 15)]
    assert found.texts("id") and not found.warnings


@pytest.mark.parametrize("cell", ["noon", "", "25:00"])
def test_a_time_that_cannot_be_read_is_not_midnight(cell):
    with pytest.raises(InputError, match='line 3: "start time" is'):
        table(f"id,start date,start time\nA,2027-03-14,9:00\nB,2027-03-14,{cell}").datetimes(
            "start"
        )


def test_a_zone_is_kept_or_named():
    found = table("id,start (UTC-3)\nA,2027-03-14 15:00\nB,2027-03-14 15:00+05:30")
    zones = [moment.tzinfo for moment in found.datetimes("start", zones=True)]
    assert zones == [timezone(timedelta(hours=hours)) for hours in (-3, 5.5)]
    found = table("id,start\nA,2027-03-14T15:00Z")
    assert found.datetimes("start") == [datetime(2027, 3, 14, 15)]
    assert "is in UTC" in found.warnings[-1]


def test_units_primes_and_percentages():
    assert table("id;Duração (horas)\nA;6").unit("hours") == "h"
    assert table("id;Dias\nA;6").unit("hours") == "d"
    assert table("id,Xd,Xd' (pu),X''d\nA,1,2,3").numbers("transient") == [2]
    assert not table("id,Xd,X″d\nA,1,3").has("transient")
    assert table("id,factor\nA,62%\nB,70%").unit("factor") == "percent"
    assert table("id,factor\nA,62%\nB,0.7").numbers("factor") == approx([0.62, 0.7])
    with pytest.raises(InputError, match="not a number in the unit of its column"):
        table("id,hours\nA,20%").numbers("hours")


def test_equipment_may_be_named_by_its_ends():
    found = table("id,de,para,circuito,equipment\nA,2.0,4,1,\nB,,,2,6-9\nC,,,,gen 5")
    assert branch_texts(found, "equipment") == ["2-4:1", "6-9:2", "gen 5"]


@pytest.mark.parametrize(
    ("last", "is_record"),
    [
        ("Total,,6", False),
        ("Total,3-4,6", False),
        ("* to be confirmed", False),
        ("Notes: hours are local, and may change", False),
        ("Total,3-4,5", True),
        ("C,,", True),
        ("Line works north,3-4,", True),
    ],
)
def test_only_a_row_that_is_no_record_is_passed_over(last, is_record):
    found = table(f"id,equipment,hours\nA,1-2,2\nB,2-3,4\n{last}\n")
    assert len(found) == 2 + is_record
    assert any("line 4" in warning for warning in found.warnings) != is_record


def test_each_sheet_is_read_or_named():
    sheets = [Sheet(name, ["id"], [[name]]) for name in ("North", "South")]
    file = file_of("a.xlsx", workbook_bytes([*sheets, Sheet("Costs", ["price"], [[1]])]))
    assert [one.texts("id") for one in read_tables(file, COLUMNS)] == [["North"], ["South"]]
    assert 'sheets "South" and "Costs" are not used' in read_table(file, COLUMNS).warnings[-1]


def test_an_unknown_heading_comes_with_a_preview_and_can_be_mapped():
    text = "Plano 2027\n\nObra;Tempo (min);Obs;Obs\nA;90;x;y\n"
    with pytest.raises(HeadingError, match=r"line 3 .*columns\.jobs") as caught:
        table(text)
    (preview,) = caught.value.previews
    assert preview.unknown == ["Obra", "Tempo (min)", "column 3", "column 4"]
    assert preview.columns[1].cells == ["90"] and "hours (min)" in preview.choices
    found = table(
        text, **{"obra": "id", "Tempo (min)": "hours", "column 3": "ignore", "Gone": "id"}
    )
    assert (found.texts("id"), found.numbers("hours"), found.unit("hours")) == (["A"], [90], "min")
    assert ['"column 4" is not used' in found.warnings[0], '"Gone"' in found.warnings[1]] == [
        True
    ] * 2
    with pytest.raises(HeadingError, match='mapped to "idd", which is not known'):
        table(text, Obra="idd")


def test_a_table_without_a_header_keeps_its_first_row():
    found = table("7,0.5\n8,0.6\n", **{"column 1": "id", "column 2": "factor"})
    assert (found.texts("id"), found.origin.lines) == (["7", "8"], [1, 2])


def test_a_study_reports_its_tables_unasked():
    file = file_of("o.csv", "Ponto;Carga (%);Obs\n18;20;x\n33;30;y\nTotal;50;\n")
    network = load("feeder33.m")
    mapped = run_study("bands", network, overrides=file, columns={"overrides": {"Ponto": "bus"}})
    typed = [{"bus": 18, "load_percent": 20}, {"bus": 33, "load_percent": 30}]
    assert np.isclose(
        mapped.loss_high_mw, run_study("bands", network, overrides=typed).loss_high_mw
    )
    assert sum('"Obs"' in text or '"Total"' in text for text in mapped.warnings) == 2
    assert mapped.table_previews["overrides"].unknown == ["Obs"]
    with pytest.raises(InputError, match='"override" is no table of this study'):
        run_study("bands", network, columns={"override": {}})


def test_an_old_excel_workbook_shows_its_percentages_and_merges():
    network = fault("tables/percent_merged.xls")
    assert (network.branches.x_pu, network.branches.rating_mva) == (
        approx([0.2] * 2),
        approx([40] * 2),
    )
    assert 'sheet "Old" (hidden)' in warnings_of(network)
