"""The connection report: one bus and one size, in the order that its reader asks."""

import math
from dataclasses import replace
from typing import NamedTuple

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.pages.base import Document
from dashboard.pages.injection.colours import transfer_overlay
from dashboard.pages.injection.connection import brief_table, ladder_chart
from dashboard.pages.injection.focus import Focus, HeadroomView
from dashboard.pages.injection.year import year_sentences, year_tabs
from dashboard.reports.provenance import trust_text
from dashboard.ui.charts import Chart
from engine.core.wording import counted, power
from engine.errors import GridroomError
from engine.network.names import bus_label, find_bus
from engine.studies.framework.result import Table
from engine.studies.injection import (
    BusHeadroom,
    Detail,
    Impact,
    Result,
    Settings,
    Upgrade,
    leading_mw,
    run,
)

_LISTED_IMPACTS = 25
_NEAR_MW = 1e-6
_YEAR_KEYS = ("firm_mw", "flexible_mw", "curtailed_hours", "curtailed_mwh")
_TABLES = ("seasons", "queue", "existing_overloads", "left_out_events")

Parts = list[str | Table | Chart | Overlay]


class _Check(NamedTuple):
    """What AC adds. Where it could not be solved, `text` says why and there is no figure."""

    text: str
    mw: float = math.nan
    is_blocked: bool = False  # It loads a limit that is already broken in AC.


def connection_document(view: HeadroomView) -> Document | None:
    """For a result of one bus and a project size."""
    result = view.result
    settings = view.result_settings or view.settings
    if result is None or len(result.buses) != 1 or not (mw := settings.project_mw):
        return None
    if math.isnan(leading_mw(result.buses[0])):  # The usual report says why it has no answer.
        return None
    bus = find_bus(view.network, result.buses[0].bus)
    what = "generation" if settings.direction == "inject" else "load"
    project = f"{power(mw)} of {what} at {bus_label(view.network, bus)}"
    check = _ac_check(view, result, settings, bus)
    tables = {table.name: table for table in result.tables()}
    unselected = replace(view, selection=None)
    year = " ".join(year_sentences(unselected))
    sections: dict[str, Parts] = {
        "": [result.summary.replace(year, "")],
        "Basis": [f"{result.basis}.", trust_text(result)],
        "Diagram": _diagram(view, settings, bus, mw),
        "Impacts": _impacts(result.impacts, mw),
        "AC check": [check.text],
        "Upgrades": _upgrades(result.upgrades, mw) + _relief(result),
        "Curtailment": _curtailment(unselected, result, year),
    }
    for table in (tables[name] for name in _TABLES if name in tables):
        sections[table.title] = [replace(table, title="")]
    return Document(f"Connection report: {project}", _verdict(result, check, mw), sections)


def _ac_check(view: HeadroomView, result: Result, settings: Settings, bus: int) -> _Check:
    row = result.buses[0]
    if result.model == "ac":
        return _Check("The headroom above is itself from AC power flows.", leading_mw(row))
    unsized = {"project_mw": None, "upgrade_costs": (), "profiles": None, "shape": ""}
    checked = settings.model_copy(update=unsized | {"check_ac": True})
    try:
        if settings.seasons:
            found = run(view.network, checked)
            is_solved = found.buses[0].ac_limited_by is not None
            return _Check(found.summary, leading_mw(found.buses[0]) if is_solved else math.nan)
        detail = Detail(view.network, checked, bus)
    except GridroomError as error:
        return _Check(f"This is not checked in AC. {error}")
    in_ac = detail.answer.in_ac
    if in_ac is None:
        return _Check(" ".join(detail.sentences))
    text = " ".join(
        ["Each state was solved again in AC, with voltages, Mvar and losses.", *detail.sentences]
    )
    return _Check(text, in_ac.headroom_mw, bool(in_ac.caveats.worsens))


def _verdict(result: Result, check: _Check, mw: float) -> str:
    """By the lower of DC and AC."""
    row = result.buses[0]
    room_mw = leading_mw(row)
    model = "in AC" if result.model == "ac" or check.mw < room_mw else "in DC"
    room_mw = check.mw if check.mw < room_mw else room_mw
    unchecked = " It is not checked in AC." * math.isnan(check.mw)
    is_blocked = row.worsens or check.is_blocked
    if room_mw < mw - _NEAR_MW:
        once = ", once the broken limit that it loads is relieved" * bool(is_blocked)
        room = f"There is room for {power(room_mw)} {model}{once}."
        return f"The project does not fit as the network stands. {room}{unchecked}"
    if is_blocked:
        return f"The project fits only once the broken limit that it loads is relieved.{unchecked}"
    both = "in DC" if unchecked else "in AC" if result.model == "ac" else "in DC and in AC"
    return f"The project fits with no upgrade, {both}.{unchecked}"


def _diagram(view: HeadroomView, settings: Settings, bus: int, mw: float) -> Parts:
    if settings.seasons:
        return [Overlay(marks=[Mark("bus", bus, "added", f"+{power(mw)}")])]
    detail = Detail(view.network, settings.model_copy(update={"check_ac": False}), bus)
    focus = Focus(detail, min(mw, detail.most_mw))
    return [f"{focus.loading_title}, with {power(focus.mw)} connected.", transfer_overlay(focus)]


def _impacts(impacts: list[Impact], mw: float) -> Parts:
    if not impacts:
        return ["No rated facility carries enough of the project to pass the cutoff."]
    over = sum(row.loading_after > 1 + 1e-6 for row in impacts)
    listed = impacts[: max(_LISTED_IMPACTS, over)]
    text = (
        f"In DC, {power(mw)} changes the flow on {counted(len(impacts), 'facility')} by at least "
        f"the cutoff, and {over or 'none'} of them then {'stand' if over > 1 else 'stands'} past a "
        "rating. Each is shown in the state that leaves it most loaded, on that state's rating. "
        "A negative impact is relief."
    )
    if len(listed) < len(impacts):
        text += f" These are the {len(listed):,} most loaded."
    return [text, brief_table("impacts", "", Impact, listed, "bus")]


def _upgrades(steps: list[Upgrade], mw: float) -> Parts:
    if not steps:
        return [f"In DC, no rating that is kept today allows less than {power(mw)}."]
    text = (
        f"In DC these allow less than {power(mw)}, and need the ratings shown. A blank cost is "
        "not known. Limits that are broken today, and those of voltage, are not priced here."
    )
    return [text, brief_table("upgrades", "", Upgrade, steps, "bus"), ladder_chart(steps)]


def _relief(result: Result) -> Parts:
    if (broken := result.buses[0].worsens) is None:
        return []
    when = f" after contingency {broken.contingency}" if broken.contingency else ""
    return [
        f"{broken.element} is past its limit today{when}, and the project loads it further. Its "
        "relief is needed from the first MW, and is not priced here."
    ]


def _curtailment(view: HeadroomView, result: Result, year: str) -> Parts:
    if not view.settings.profiles:
        return ["No hourly profiles were given, so curtailment is not studied."]
    columns = Table.of("curtailment", "", BusHeadroom, result.buses).columns
    others = [column.key for column in columns if column.key not in _YEAR_KEYS]
    blocks = [block for tab in year_tabs(view) for block in tab.blocks()]
    charts = [block for block in blocks if isinstance(block, Chart)]
    return [year, brief_table("curtailment", "", BusHeadroom, result.buses, *others), *charts]
