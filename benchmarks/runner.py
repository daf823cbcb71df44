"""Run every benchmark, or those named, and rewrite their tables in docs/performance.md."""

import importlib
import multiprocessing
import os
import platform
import re
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness import ROOT, Measure
from engine.core.wording import figure

PAGE = ROOT / "docs" / "performance.md"


def measured(name: str) -> list[Measure]:
    measures = []
    for measure in importlib.import_module(f"benchmarks.bench_{name}").measure():
        print(row(measure), flush=True)
        measures.append(measure)
    return measures


def attainment(measure: Measure) -> float:
    """How far the figure is beyond its target: under 1 misses it."""
    if measure.at_least is not None:
        return measure.value / measure.at_least
    if measure.at_most is not None and measure.value > 0:
        return measure.at_most / measure.value
    return float("inf")


def _amount(text: str, unit: str) -> str:
    return f"{text}\u00d7" if unit == "x" else f"{text} {unit}".strip()


def row(measure: Measure) -> str:
    bounds = (("\u2265", measure.at_least), ("\u2264", measure.at_most))
    target = " ".join(
        f"{sign} {_amount(f'{bound:,g}', measure.unit)}"
        for sign, bound in bounds
        if bound is not None
    )
    value = measure.value
    shown = (
        f"{value:.1e}"
        if 0 < value < 1e-4
        else f"{value:,.0f}"
        if value == int(value)
        else figure(value)
    )
    missed = " **missed**" if attainment(measure) < 1 else ""
    return (
        f"| {measure.what} | {_amount(shown, measure.unit)} | {target}{missed} | {measure.method} |"
    )


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor()
    python = f"Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, {python}"


def rewrite(name: str, body: str) -> None:
    page, start, end = PAGE.read_text("utf-8"), f"<!-- {name} -->", f"<!-- /{name} -->"
    if start not in page:
        page += f"\n## {name.capitalize()}\n\n{start}\n{end}\n"
    PAGE.write_text(
        f"{page.partition(start)[0]}{start}\n{body}\n{end}{page.partition(end)[2]}", "utf-8"
    )


def main(names: list[str]) -> int:
    known = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark {unknown.pop()}. There are: {', '.join(known)}.")
    everything, failed = [], []
    for name in names or known:
        print(f"\n{name}", flush=True)
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                measures = pool.submit(measured, name).result()
        except Exception:
            traceback.print_exc()
            failed.append(name)
            continue
        rewrite(
            name,
            "\n".join(
                ["| What | Measured | Target | Method |", "|---|---|---|---|", *map(row, measures)]
            ),
        )
        everything += measures
    rewrite("machine", f"Measured on {machine()}.")
    if everything:
        print(f"\nFurthest from its target:\n{row(min(everything, key=attainment))}")
    if failed:
        print(f"Failed, or disagreed with a peer: {', '.join(failed)}")
    return int(bool(failed))
