"""The year's part of a headroom result."""

from typing import Any

from engine.core.progress import Progress
from engine.core.wording import listed
from engine.studies.injection.answers import UNLIMITED
from engine.studies.injection.records import finite, limit_fields
from engine.studies.injection.result import LimitedBy, Result, YearAtBus
from engine.studies.injection.scope import Scope
from engine.studies.injection.short_circuit import strengths
from engine.studies.injection.year import report
from engine.studies.injection.year.model import Year
from engine.studies.injection.year.plant import Plant

HOURLY_BUSES = 5  # Up to here a result holds each bus's headroom in every hour.
_BUS_FIELDS = {"firm_mw", "flexible_mw", "curtailed_hours", "curtailed_mwh"}


def with_year(scope: Scope, result: Result, progress: Progress) -> Result:
    """The result with each bus's firm and flexible MW, where the study has profiles."""
    settings = scope.settings
    if settings.profiles is None:
        unused = ["There are no profiles, so shape is not used."] * bool(settings.shape)
        return result.model_copy(update={"warnings": result.warnings + unused})
    progress(0.0, "Reading the profiles")
    year = Year(scope.given, settings)
    if not len(year.scope.lines):
        summary = f"{result.summary} {report.NO_RATINGS}"
        return result.model_copy(
            update={"summary": summary, "warnings": [*result.warnings, report.NO_RATINGS]}
        )
    numbers = scope.network.buses.number
    strength = strengths(scope, scope.buses)
    rows: dict[int, YearAtBus] = {}
    hourly_mw = {}
    sentences = []
    for done, bus in enumerate(scope.buses.tolist()):
        progress(done / len(scope.buses), "Following each bus through the year")
        plant = year.plant(bus, strength.get(bus, UNLIMITED))
        if len(scope.buses) == 1:
            sentences = report.plant_sentences(year, bus, plant)
        if plant:
            rows[int(numbers[bus])] = _record(year, plant)
        if plant and len(scope.buses) <= HOURLY_BUSES:
            hourly_mw[int(numbers[bus])] = list(map(finite, plant.hourly.mw.tolist()))
    sizes_mw = {
        bus: (row.firm_mw, row.flexible_mw)
        for bus, row in rows.items()
        if row.firm_mw is not None and row.flexible_mw is not None
    }
    sentences = (sentences or report.map_sentences(year, sizes_mw)) + report.basis_sentences(year)
    warnings = report.warnings_of(year)
    answered = [one.bus for one in result.buses if one.limited_by.kind != "no_answer"]
    unanswered = [f"bus {bus}" for bus in answered if bus not in rows]
    unanswered += [f"project {name}" for name, plant in year.queue.items() if not plant]
    if unanswered:
        warnings.append(f"Over the year, {listed(unanswered)} can have nothing: {report.NO_SINK}.")
    changes: dict[str, Any] = {
        "summary": " ".join([result.summary, *sentences]),
        "warnings": result.warnings + warnings,
        "buses": [
            one.model_copy(update=rows[one.bus].model_dump(include=_BUS_FIELDS))
            if one.bus in rows
            else one
            for one in result.buses
        ],
        "year": list(rows.values()),
        "queue_year": [_record(year, plant, name) for name, plant in year.queue.items() if plant],
        "broken_hours": year.hours_of(year.is_broken),
        "hourly_headroom_mw": hourly_mw,
        "trust": "estimate" if report.holds_pickup_shares(year) else result.trust,
    }
    return result.model_copy(update=changes)


def _record(year: Year, plant: Plant, project: str | None = None) -> YearAtBus:
    scope = year.scope
    firm = plant.firm
    is_hourly = firm.kind in ("branch", "generation")
    is_sized = plant.mw is not None
    return YearAtBus(
        bus=scope.network.buses.number[plant.bus],
        project=project,
        firm_mw=finite(firm.mw),
        flexible_mw=finite(plant.flexible_mw(year.settings.max_curtailed)),
        mw=plant.mw,
        curtailed_hours=plant.curtailed_hours if is_sized else None,
        curtailed_mwh=plant.curtailed_mwh if is_sized else None,
        curtailed_share=plant.curtailed_share if is_sized else None,
        worst_hour=year.clock.label(plant.worst_hour) if is_hourly else None,
        limited_by=LimitedBy(**limit_fields(scope, firm)),
    )
