"""The HTML report: one file that needs no network, and prints."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from dashboard.cells import cell_text, figure_text, heading
from dashboard.diagram import scene
from dashboard.diagram.overlay import Overlay
from dashboard.diagram.svg import diagram_svg
from dashboard.map import MapChoice, map_figure
from dashboard.pages import TITLES, find_page
from dashboard.pages.base import Document, Page, View, with_selection
from dashboard.reports.provenance import inputs_table, plain_table, settings_table, trust_text
from dashboard.ui.charts import Chart
from engine.errors import GridroomError
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import StudyResult, Table

MAX_ROWS = 300
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_DRAW = """for (const box of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(box.dataset.figure);
  const staticPlot = !box.classList.contains("map");
  Plotly.newPlot(box, data, layout, { staticPlot, showSendToCloud: false, displaylogo: false });
}"""


def html_report(
    study: StudyFile,
    result: StudyResult,
    moved: Mapping[int, tuple[float, float]],
    view: View[Any, Any] | None = None,
    map_choice: MapChoice | None = None,
) -> str:
    page = find_page(study.study.name)
    network = study.network
    view = view or View(network, study.settings, result, study.settings)
    title = f"{TITLES[study.study.name]}: {network.name}"
    original = (
        study.source.model_copy(update={"edits": ()}).load() if study.source.edits else network
    )
    diagram = scene(network, moved, original)
    if own := page.document(view):
        return _own_report(own, study, result, diagram)
    overlay = page.overlay(view)
    charts = _charts(page, view)
    figures = [(column.label, figure_text(column, cell)) for column, cell in result.figures()]
    tables = [*result.tables(), settings_table(study), inputs_table(study)]
    body = [
        f"<h1>{escape(title)}</h1>",
        f"<p class=dim>Gridroom report, {datetime.now():%Y-%m-%d %H:%M}</p>",
        f"<p class=answer>{escape(result.summary)}</p><p class=dim>{trust_text(result)}</p>",
        f"<p class=basis><b>Basis:</b> {escape(str(result.basis))}.</p>" if result.basis else "",
        *(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else table_html(part)
            for part in page.report(view)
        ),
        *(f"<p class=warning>{escape(warning)}</p>" for warning in result.warnings),
        f"<figure>{diagram_svg(diagram, overlay)}</figure>",
        map_html(map_figure(network, with_selection(overlay, view.selection), map_choice)),
        table_html(plain_table("Key numbers", ("Quantity", "Value"), list(figures)))
        if figures
        else "",
        *map(_chart, charts),
        *map(table_html, tables),
    ]
    return page_html(title, body)


def _own_report(
    document: Document, study: StudyFile, result: StudyResult, diagram: dict[str, Any]
) -> str:
    def drawn(part: str | Table | Chart | Overlay) -> str:
        if isinstance(part, Overlay):
            return f"<figure>{diagram_svg(diagram, part)}</figure>"
        if isinstance(part, str):
            return f"<p>{escape(part)}</p>"
        return _chart(part) if isinstance(part, Chart) else table_html(part)

    body = [
        f"<h1>{escape(document.title)}</h1>",
        f"<p class=dim>{escape(study.network.name)}. Gridroom, {datetime.now():%Y-%m-%d %H:%M}</p>",
        f"<p class=answer>{escape(document.answer)}</p>",
    ]
    for title, parts in document.sections.items():
        body += [f"<h2>{escape(title)}</h2>" if title else "", *map(drawn, parts)]
    body += ["<h2>Warnings</h2>"] * bool(result.warnings)
    body += [f"<p class=warning>{escape(warning)}</p>" for warning in result.warnings]
    settings = settings_table(study)
    page = find_page(study.study.name)
    used = [row for row in settings.rows if page.relevant(study.settings, str(row[1]))]
    body += map(table_html, (replace(settings, rows=used), inputs_table(study)))
    return page_html(document.title, body)


def page_html(title: str, body: Iterable[str]) -> str:
    """One file, which holds its style and all that draws its figures."""
    scripts = f"<script>{get_plotlyjs()}</script><script>{_DRAW}</script>"
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        f'<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><style>{style}</style>'
        f"</head><body>{''.join(body)}{scripts}</body></html>"
    )


def _charts(page: Page[Any, Any], view: View[Any, Any]) -> list[Chart]:
    found: dict[str, Chart] = {}
    for tab in page.tabs(view):
        try:
            blocks = tab.blocks()
        except GridroomError:  # A tab that has nothing to show for this result.
            continue
        found |= {block.title: block for block in blocks if isinstance(block, Chart)}
    return list(found.values())


def _chart(chart: Chart) -> str:
    figure = chart.figure()
    figure["layout"] |= {"width": 700, "height": max(300, chart.least_height_px)}
    for trace in figure["data"]:  # WebGL does not print.
        trace["type"] = trace.get("type", "scatter").replace("scattergl", "scatter")
    return (
        f"<figure><figcaption>{escape(chart.title)}</figcaption>"
        f'<div class=chart data-figure="{escape(to_json_plotly(figure))}"></div></figure>'
    )


def map_html(figure: dict[str, Any]) -> str:
    """The Map, which keeps its hover labels and its zoom."""
    sized = figure | {"layout": figure["layout"] | {"width": 700, "height": 460}}
    return f"<figure><figcaption>Map</figcaption>{figure_html(sized, 'chart map')}</figure>"


def figure_html(figure: dict[str, Any], classes: str) -> str:
    """The box in which `page_html` draws a plotly figure."""
    return f'<div class="{classes}" data-figure="{escape(to_json_plotly(figure))}"></div>'


def _cells(tag: str, texts: Iterable[str], is_number: list[bool]) -> str:
    pairs = zip(texts, is_number, strict=True)
    cells = (f"<{tag}{' class=n' if right else ''}>{escape(text)}</{tag}>" for text, right in pairs)
    return f"<tr>{''.join(cells)}</tr>"


def table_html(table: Table, most_rows: int = MAX_ROWS) -> str:
    rows = table.rows if table.name in ("settings", "inputs") else table.rows[:most_rows]
    used = [i for i in range(len(table.columns)) if any(row[i] not in (None, "") for row in rows)]
    is_number = [not any(isinstance(row[i], str) for row in rows) for i in used]
    head = _cells("th", (heading(table.columns[i]) for i in used), is_number)
    body = "".join(
        _cells("td", (cell_text(table.columns[i], row[i]) for i in used), is_number) for row in rows
    )
    grid = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    rest = len(table.rows) - len(rows)
    more = f"<p class=dim>{rest:,} more rows are in the workbook.</p>" if rest else ""
    title = f"<h2>{escape(table.title)}</h2>" if table.title else ""
    return f"{title}{grid}{more}"
