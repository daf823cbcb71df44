"""A year's answers in words, with all that decides them."""

import math

from engine.core.wording import counted, figure, power
from engine.network.names import bus_label
from engine.studies.injection.answers import NO_ROOM_MW
from engine.studies.injection.phrases import cause, conditions_of, opening, percent
from engine.studies.injection.year.model import Year
from engine.studies.injection.year.plant import Plant

NO_SINK = "no unit without a profile can make way"
NO_RATINGS = (
    "There is no answer over the year, which is in DC: no monitored branch has a rating, and "
    "voltages are not checked hour by hour."
)


def _hours(hours: float) -> str:
    return "1 hour" if hours == 1 else f"{hours:,.10g} hours"


def _span(year: Year) -> str:
    assert year.settings.profiles
    clock = year.clock
    steps = "" if clock.step_minutes == 60 else f", in steps of {clock.step_minutes} minutes"
    hours = _hours(clock.hours(len(clock.minutes)))
    model = ", by ratings alone and with no check of voltage" * year.is_beside_ac
    return f"Over the {hours} of {year.settings.profiles.name}{steps}{model}"


def kind_of(year: Year, shape: str) -> str:
    """`wind`, or `flat output` for a plant with no shape."""
    if year.scope.sign < 0:
        return f"{shape or 'flat'} load"
    return shape or "flat output"


def plant_sentences(year: Year, bus: int, plant: Plant | None) -> list[str]:
    """One bus: its firm and flexible MW, and what the project loses."""
    scope = year.scope
    name = bus_label(scope.network, bus)
    if plant is None:
        why = NO_SINK if scope.model.topology.energised[bus] else "it is de-energised"
        return [f"{_span(year)}, {name} has no answer: {why}."]
    firm = plant.firm
    if math.isinf(firm.mw):
        return [f"{_span(year)}, nothing that is monitored limits {name}."]
    has_none = firm.mw <= NO_ROOM_MW
    why = cause(scope, firm, at_once=has_none)
    if firm.kind != "short_circuit":
        why = f"at {year.clock.label(plant.worst_hour)}, {why}"
    claim = f"a firm headroom of {power(firm.mw)}"
    if has_none:
        blocked = _hours(year.hours_of(plant.hourly.mw <= NO_ROOM_MW))
        claim = "no firm headroom" + f", as it has no room in {blocked}" * (
            firm.kind != "short_circuit"
        )
    flexible_mw = plant.flexible_mw(year.settings.max_curtailed)
    kind = kind_of(year, plant.shape_name)
    lost = f"{percent(year.settings.max_curtailed)} of its energy"
    flexible = f"Its flexible headroom is {power(flexible_mw)} of {kind}, losing at most {lost}."
    if flexible_mw <= NO_ROOM_MW and plant.strength.mw > NO_ROOM_MW:
        flexible = f"It has no flexible headroom: any amount of {kind} loses more than {lost}."
    sentences = [f"{_span(year)}, {name} has {claim}: {why}.", flexible]
    if flexible_mw == plant.strength.mw > firm.mw:
        sentences.append("The short-circuit ratio allows no more.")
    return sentences + ([_curtailment(year, plant)] if plant.mw else [])


def _curtailment(year: Year, plant: Plant) -> str:
    project = f"{power(plant.mw or 0.0)} of {kind_of(year, plant.shape_name)}"
    if (plant.mw or 0.0) > plant.strength.mw:
        project += ", which is more than the short-circuit ratio allows,"
    if not plant.curtailed_mwh:
        return f"{project} is never curtailed."
    limit, share = plant.main_cause()
    part = "All" if share > 0.9995 else percent(share)
    by_one = cause(year.scope, limit).replace("then reaches", "reaches")
    return (
        f"{project} is curtailed in {_hours(plant.curtailed_hours)} and loses "
        f"{figure(plant.curtailed_mwh)} MWh, or {percent(plant.curtailed_share)} of its energy. "
        f"{part} of that is lost because {by_one.replace(' if ', ', chiefly if ', 1)}."
    )


def map_sentences(year: Year, sizes_mw: dict[int, tuple[float, float]]) -> list[str]:
    """Several buses, from the firm and flexible MW of each bus number that has a limit."""
    if not sizes_mw:
        return [f"{_span(year)}, none of these buses has a limit that can be stated."]

    def spread(place: int) -> str:
        least = min(sizes_mw, key=lambda bus: sizes_mw[bus][place])
        most = max(sizes_mw, key=lambda bus: sizes_mw[bus][place])
        low = power(sizes_mw[least][place])
        high = power(sizes_mw[most][place])
        return (
            f"is {low}"
            if low == high
            else f"runs from {low} at bus {least} to {high} at bus {most}"
        )

    settings = year.settings
    return [
        f"{_span(year)}, each bus's firm headroom {spread(0)}.",
        f"Flexible headroom, for {kind_of(year, settings.shape)} that loses at most "
        f"{percent(settings.max_curtailed)} of its energy, {spread(1)}.",
    ]


def basis_sentences(year: Year) -> list[str]:
    """The model, the hours that are broken already, and the way in which the answer errs."""
    terms = [conditions_of(year.scope, False)]
    if year.settings.min_factor_outage is None:
        terms.append(f"at a cutoff of {percent(year.settings.min_factor)}")
    if year.queue:
        terms.append(f"behind what {counted(len(year.queue), 'queued project')} can deliver")
    broken = "No limit is broken in any hour before anything is added."
    if hours := year.hours_of(year.is_broken):
        broken = (
            f"In {_hours(hours)} a limit is broken before anything is added, and blocks whatever "
            "worsens it."
        )
    return [
        f"The hours are judged {', '.join(terms)}.",
        broken,
        "No redispatch relieves congestion, so curtailment errs high.",
    ]


def holds_pickup_shares(year: Year) -> bool:
    """Whether some event's lost MW are shared as in the file, and not as in each hour."""
    return bool(len(year.scope.shared_losses.states))


def warnings_of(year: Year) -> list[str]:
    """What the year does otherwise than the snapshot, or than its table says."""
    settings = year.settings
    dispatch = year.dispatch
    has_weights = year.scope.generation.sink_weights is not None
    stops = settings.generator_limits == "file" or (
        has_weights and settings.generator_limits == "zero" and year.scope.sign > 0
    )
    said = {
        "voltages and Mvar, which may allow less, are not checked": year.is_beside_ac,
        "each bus is studied alone, and not with the others": settings.is_joint,
        f'units make way in proportion, and not as "{settings.compensation}"': (
            settings.compensation != year.scope.settings.compensation
        ),
        "lost MW are picked up in the shares of the file's dispatch, although units that reach "
        "a limit in some hour would change them": holds_pickup_shares(year),
        "the units that make way keep their shares, and only the sum of their room limits": stops,
        f"the profiled units exceed the load in {_hours(year.hours_of(dispatch.is_spilled))}, and "
        "then fall together": dispatch.is_spilled.any(),
        f"the units without a profile must pass their total maximum in "
        f"{_hours(year.hours_of(dispatch.is_short))}": dispatch.is_short.any(),
    }
    return [opening(f"over the year, {text}.") for text, holds in said.items() if holds]
