"""The Gantt chart, over the hourly margins. assets/js/gantt.mjs handles its drags and clicks."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from dashboard.pages.outages.board import Board
from dashboard.ui.charts import (
    AFTER,
    BEFORE,
    LIMIT,
    ORANGE,
    PURPLE,
    Chart,
    bars,
    line,
    safe,
    tinted,
)
from engine.core.arrays import Ints
from engine.studies.outages import Score

HOUR_MS = 3_600_000
ROW_PX = 11
MARGINS_PX = 100
AXIS_PX = 55
INSECURE = "#e03131"
Trace = dict[str, Any]
_HATCHES = {"Plan": "", "Moved by hand": ".", "Pinned": "x", "Urgent": "/"}
_LEGEND = {
    "orientation": "v",
    "x": 1.01,
    "yanchor": "top",
    "itemclick": False,
    "font": {"size": 10},
}


def gantt(board: Board, chosen: str | None) -> Chart:
    jobs = board.problem.jobs
    traces = [*_levels(board), _requested_bars(board), *_plan_bars(board, chosen)]
    for name, score, colour in (
        ("requested", board.requested, BEFORE),
        ("plan", board.shown, AFTER),
    ):
        traces += _margins(board, name, score, colour) if score else []
    height_px = max(ROW_PX * len(jobs), 150) + MARGINS_PX + AXIS_PX
    return Chart(
        "Schedule and hourly margins",
        traces,
        hint="Drag a bar to move it. Click an hour to see it on the diagram.",
        layout=_layout(board, MARGINS_PX / (height_px - AXIS_PX) if len(jobs) > 14 else 0.4),
        least_height_px=height_px if len(jobs) > 14 else 280,
    )


def _origin(board: Board) -> datetime:
    return board.problem.timeline.window.start.replace(tzinfo=None)


def _time(board: Board, hour: float) -> str:
    """A place on the axis, which runs on through a clock change."""
    return (_origin(board) + timedelta(hours=float(hour))).isoformat(" ")


def _local_ticks(board: Board) -> dict[str, Any]:
    """Where the clocks change, the axis is labelled with what they show."""
    window = board.problem.timeline.window
    if not window.clock_changes:
        return {}
    every = next(hours for hours in (3, 6, 12, 24, 48, 168, 336, 1008) if window.hours <= 9 * hours)
    hours = np.flatnonzero(window.clock_hours % every == 0).tolist()
    return {
        "tickvals": [_time(board, hour) for hour in hours],
        "ticktext": [f"{window.time(hour):%H:%M<br>%d %b}" for hour in hours],
    }


def _layout(board: Board, split: float) -> dict[str, Any]:
    jobs = board.problem.jobs
    window = board.problem.timeline.window
    names = [safe(_shortened(f"{r.id}  {r.equipment}")) for r in board.problem.given.requests]
    rows = {"tickvals": list(range(len(jobs))), "ticktext": names, "tickfont": {"size": 10}}
    fixed = {"fixedrange": True, "zeroline": False, "showgrid": False}
    origin_ms = (_origin(board) - datetime(1970, 1, 1)).total_seconds() * 1000
    draggable = {
        "origin": origin_ms,
        "hours": jobs.hours,
        "ids": jobs.ids,
        "starts": board.starts.tolist(),
        "durations": jobs.duration.tolist(),
    }
    return {
        "meta": {"gantt": draggable},
        "barmode": "overlay",
        "uirevision": str(window),
        "legend": _LEGEND,
        "margin": {"b": 30, "t": 2},
        "xaxis": {
            "type": "date",
            "range": [_time(board, 0), _time(board, jobs.hours)],
            "anchor": "y2",
            "showgrid": False,
            **_local_ticks(board),
        },
        "yaxis": rows | fixed | {"domain": [split, 1], "range": [len(jobs) - 0.4, -0.6]},
        "yaxis2": {
            "domain": [0, split - 0.02],
            "title": {"text": "Margin (%)", "standoff": 4},
            "fixedrange": True,
            "zerolinecolor": LIMIT,
        },
        "yaxis3": fixed | {"overlaying": "y2", "range": [0, 1], "visible": False},
        "shapes": _hour_marker(board),
    }


def _shortened(text: str) -> str:
    return text if len(text) <= 26 else f"{text[:25]}\u2026"


def _hour_marker(board: Board) -> list[dict[str, Any]]:
    if board.hour is None:
        return []
    across = {"x0": _time(board, board.hour), "x1": _time(board, board.hour + 1)}
    style = {"line": {"color": PURPLE, "width": 1.5}, "fillcolor": tinted(PURPLE, 0.12)}
    return [{"type": "rect", "yref": "paper", "y0": 0, "y1": 1} | across | style]


def _spans(
    board: Board, name: str, starts: Any, hours: Any, rows: Any, colour: Any, **more: Any
) -> Trace:
    base = [_time(board, start) for start in starts]
    lengths = [round(length * HOUR_MS) for length in hours]
    return bars(name, lengths, list(rows), colour, base=base, orientation="h", **more)


def _levels(board: Board) -> list[Trace]:
    """Heavier load is shaded darker. A few levels are named in the legend."""
    problem = board.problem
    level = problem.timeline.level
    count = len(problem.jobs)
    load_mw = np.array(
        [one.factor * one.network.totals.nominal_load_mva.real.sum() for one in problem.levels]
    )
    if len(load_mw) == 1:
        return []
    opacity = 0.03 + 0.2 * (load_mw - load_mw.min()) / (np.ptp(load_mw) or 1)
    firsts = np.flatnonzero(np.diff(level, prepend=-1))
    starts = problem.timeline.minutes[firsts] / 60
    hours = np.diff(starts, append=problem.jobs.hours)

    def band(name: str, runs: Any, colour: Any) -> Trace:
        rows = [(count - 1) / 2] * len(starts[runs])
        return _spans(
            board,
            name,
            starts[runs],
            hours[runs],
            rows,
            colour,
            width=count + 0.2,
            hoverinfo="skip",
        )

    if len(load_mw) > 5:
        return [band("Load", slice(None), [tinted(ORANGE, opacity[one]) for one in level[firsts]])]
    return [
        band(
            f"Load: {problem.levels[one].name}", level[firsts] == one, tinted(ORANGE, opacity[one])
        )
        for one in np.argsort(load_mw)
    ]


def _described(board: Board, starts: Ints, jobs: Any) -> list[list[str]]:
    problem = board.problem
    return [
        [
            safe(f"{problem.jobs.ids[job]}: {problem.given.requests[job].equipment}"),
            f"{problem.start_time(job, starts[job]):%a %d %b %H:%M}, "
            f"for {problem.jobs.minutes[job] / 60:.4g} h",
        ]
        for job in jobs
    ]


_HOVER = "%{customdata[0]}<br>%{fullData.name}: %{customdata[1]}<extra></extra>"


def _requested_bars(board: Board) -> Trace:
    jobs = board.problem.jobs
    rows = range(len(jobs))
    return _spans(
        board,
        "Requested",
        jobs.requested + jobs.minute / 60,
        jobs.minutes / 60,
        rows,
        tinted(BEFORE, 0.25),
        marker={"line": {"color": BEFORE, "width": 1}},
        width=0.86,
        customdata=_described(board, jobs.requested, rows),
        hovertemplate=_HOVER,
    )


def _kind(board: Board, job: int) -> str:
    request = board.problem.given.requests[job]
    if request.urgent:
        return "Urgent"
    if job in board.by_hand:
        return "Moved by hand"
    return "Pinned" if request.pinned else "Plan"


def _plan_bars(board: Board, chosen: str | None) -> list[Trace]:
    """The hatching tells how a bar came to be where it is. Red is work in an insecure hour."""
    jobs = board.problem.jobs
    hours = board.shown.hours if board.shown else []
    insecure = {name for hour in hours if hour.insecure for name in hour.insecure_work or hour.out}
    groups = defaultdict(list)
    for job, name in enumerate(jobs.ids):
        groups[_kind(board, job), name in insecure].append(job)
    traces = []
    for (kind, is_insecure), rows in sorted(groups.items()):
        outline = {"color": ORANGE, "width": [2.5 * (jobs.ids[job] == chosen) for job in rows]}
        pattern = {"shape": _HATCHES[kind], "size": 5, "fillmode": "overlay"}
        traces.append(
            _spans(
                board,
                kind + ", insecure" * is_insecure,
                (board.starts + jobs.minute / 60)[rows],
                jobs.minutes[rows] / 60,
                rows,
                INSECURE if is_insecure else PURPLE if kind == "Urgent" else AFTER,
                marker={"line": outline, "pattern": pattern},
                width=0.6,
                customdata=_described(board, board.starts, rows),
                hovertemplate=_HOVER,
            )
        )
    return traces


def _margins(board: Board, name: str, score: Score, colour: str) -> list[Trace]:
    # A point in the middle of each hour, and one at each end of the window.
    count = len(score.hours)
    hours = [score.hours[0], *score.hours, score.hours[-1]]
    times = [_time(board, hour) for hour in (0, *(np.arange(count) + 0.5), count)]
    labels = [f"{hour.time:%a %d %b %H:%M}" for hour in hours]
    traces = []
    for key, label, dash in (("min_margin", "Minimum", "solid"), ("mean_margin", "Mean", "dot")):
        values = [None if (m := getattr(hour, key)) is None else 100 * m for hour in hours]
        style = {"shape": "hvh", "dash": dash, "width": 1.6}
        hover = "%{text}<br>%{fullData.name}: %{y:.1f}%<extra></extra>"
        trace = line(
            f"{label}, {name}",
            times,
            values,
            colour,
            yaxis="y2",
            line=style,
            hovertemplate=hover,
            text=labels,
        )
        traces.append(trace | {"type": "scatter"})
    insecure = [hour for hour, one in enumerate(score.hours) if one.insecure]
    is_plan = name == "plan"
    band = _spans(
        board,
        f"Insecure hours, {name}",
        insecure,
        [1] * len(insecure),
        [0.05 if is_plan else 0.5] * len(insecure),
        INSECURE if is_plan else tinted(INSECURE, 0.22),
        yaxis="y3",
        width=0.1 if is_plan else 1,
        hoverinfo="skip",
    )
    return [*traces, band] if insecure else traces
