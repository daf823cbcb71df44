"""Results as readable text, and progress on standard error."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import BaseModel
from rich import progress as bars
from rich.console import Console

from dashboard.cells import cell_text, figure_text, heading
from dashboard.reports.provenance import badge
from engine.core.progress import Progress
from engine.studies.framework.result import StudyResult, Table

MAX_ROWS = 200
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere one line for each stage."""
    console = Console(stderr=True)
    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    display = bars.Progress(
        *columns,
        bars.TaskProgressColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    task = display.add_task("Working", total=1.0)
    stages: set[str] = set()

    def show(fraction: float, text: str, _best: BaseModel | None) -> None:
        display.update(task, completed=fraction, description=text)
        stage = re.sub(r"[-\d.,]+", "", text)
        if not console.is_terminal and stage not in stages:
            stages.add(stage)
            console.print(text, markup=False, highlight=False, soft_wrap=True)

    display.start()
    try:
        yield Progress(show)
    finally:
        if console.is_terminal:
            display.stop()


def print_result(result: StudyResult) -> None:
    lines = [result.summary, f"({badge(result)}; {result.seconds:.3g} s.)"]
    if result.basis:
        lines.append(f"Basis: {result.basis}.")
    if figures := result.figures():
        lines += ["", *(f"{column.label}: {figure_text(column, cell)}" for column, cell in figures)]
    for table in result.tables():
        lines += ["", table.title, *_table_lines(table)]
    if result.warnings:
        lines += ["", *(f"Warning: {warning}" for warning in result.warnings)]
    print("\n".join(_CONTROL.sub(" ", line) for line in lines))


def _table_lines(table: Table) -> list[str]:
    """Aligned columns that are never cut or wrapped, less those that are empty."""
    rows = table.rows[:MAX_ROWS]
    columns = []
    for index, column in enumerate(table.columns):
        cells = [row[index] for row in rows]
        if any(cell not in (None, "") for cell in cells):
            texts = [heading(column), *(cell_text(column, cell) for cell in cells)]
            width = max(map(len, texts))
            align = str.ljust if any(isinstance(cell, str) for cell in cells) else str.rjust
            columns.append([align(text, width) for text in [texts[0], "-" * width, *texts[1:]]])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more rows: use --out or --json.")
    return lines
