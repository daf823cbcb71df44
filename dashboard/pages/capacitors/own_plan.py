"""The planner's own plan, which starts as the best one and is changed a bank at a time."""

from typing import Any, TypeAlias

from pydantic import ValidationError

from dashboard.pages.base import Change, Event, View
from dashboard.ui.controls import Component, button
from dashboard.ui.text import hint, notice, row, sentence, small_table
from engine.core.wording import counted
from engine.errors import InputError, NoSolutionError
from engine.network.names import bus_label
from engine.studies.capacitors import (
    Bank,
    Result,
    Settings,
    can_take_banks,
    money,
    try_banks,
    try_change,
)
from engine.studies.framework.result import network_warnings

CapacitorView: TypeAlias = View[Settings, Result]


def settings_of(view: CapacitorView) -> Settings:
    """Those of the result on show, so that both plans are priced alike."""
    return view.result_settings or view.settings


def own_banks(view: CapacitorView) -> list[Bank] | None:
    """None unless the planner has changed the result that is on show."""
    note = view.page_state.get("own")
    if view.result is None or not isinstance(note, dict) or note.get("of") != view.result.cost:
        return None
    try:
        return [Bank.model_validate(bank) for bank in note["banks"]]
    except (KeyError, TypeError, ValidationError):
        return None


def own_result(view: CapacitorView) -> Result | None:
    banks = own_banks(view)
    if banks is None or view.result is None:
        return None
    own = try_banks(view.network, settings_of(view), banks)
    return own.model_copy(update={"warnings": own.warnings + network_warnings(view.network)})


def banks_on_show(view: CapacitorView) -> list[Bank]:
    banks = own_banks(view)
    return banks if banks is not None else view.result.banks if view.result else []


def changed_plan(view: CapacitorView, event: Event) -> Change:
    """The key is [bus number, banks to add, size]."""
    match event.key:
        case [int(bus), 1 | -1 as by, int(size)] if view.result is not None:
            banks = try_change(
                view.network, settings_of(view), banks_on_show(view), bus, by, size
            ).banks
            own = {"of": view.result.cost, "banks": [bank.model_dump() for bank in banks]}
            return Change(page_state={"own": None if banks == view.result.banks else own})
    raise InputError("Run the study, then select a bus to add or remove a bank.")


def _difference(amount: float) -> str:
    return f"{money(abs(amount))} a year {'more' if amount >= 0 else 'less'}"


def comparison(best: Result, own: Result) -> list[Component]:
    def figures(plan: Result) -> list[str]:
        return [
            str(sum(bank.count for bank in plan.banks)),
            money(plan.cost),
            f"{min(state.min_vm_pu for state in plan.by_level):.4f} pu",
            str(sum(state.violations for state in plan.by_level)),
        ]

    labels = ("Banks", "Yearly cost", "Lowest voltage", "Out of limits")
    lead = f"Your plan costs {_difference(own.cost - best.cost)} than the best plan."
    return [
        notice(lead, "info"),
        small_table(["", "Best", "Yours"], zip(labels, figures(best), figures(own), strict=True)),
        row(button("Back to the best plan", "reset_plan")),
    ]


def bus_panel(view: CapacitorView, bus_row: int) -> list[Component]:
    """What is on the bus, buttons that change it, and what each would do to the cost."""
    network = view.network
    settings = settings_of(view)
    label = bus_label(network, bus_row)
    bus = int(network.buses.number[bus_row])
    if bus_row not in can_take_banks(network):
        return [sentence(f"{label} is a source, or is not energised, and takes no bank.")]
    banks = banks_on_show(view)
    here = next((bank for bank in banks if bank.bus == bus), None)
    offers: dict[str, list[Any]] = {}
    if here is None and len(settings.sizes()) > 1:
        sizes = sorted(size.kvar for size in settings.sizes())
        offers = {f"Add {kvar:g} kvar": [bus, 1, place] for place, kvar in enumerate(sizes)}
    elif here is None or min(here.in_service) < settings.max_banks_per_bus:
        offers["Add a bank"] = [bus, 1, 0]
    if here is not None:
        offers["Remove a bank"] = [bus, -1, 0]
    has = f"{counted(here.count, 'bank')} of {here.bank_kvar:g} kvar" if here else "no bank"
    now = try_banks(network, settings, banks)
    return [
        sentence(f"{label} has {has} in {'the best' if own_banks(view) is None else 'your'} plan."),
        *(
            row(button(text, "change_bank", key), hint(_effect(view, now, *key)))
            for text, key in offers.items()
        ),
        _voltages(now, bus, here),
    ]


def _effect(view: CapacitorView, now: Result, bus: int, by: int, size: int) -> str:
    try:
        then = try_change(view.network, settings_of(view), now.banks, bus, by, size)
    except NoSolutionError:
        return "no power-flow solution"
    return _difference(then.cost - now.cost)


def _voltages(plan: Result, bus: int, here: Bank | None) -> Component:
    profile = next(one for one in plan.voltages if one.bus == bus)
    in_service = here.in_service if here else [0] * len(plan.by_level)
    columns = zip(plan.by_level, in_service, profile.before_pu, profile.after_pu, strict=True)
    return small_table(
        ["Level", "Banks on", "Before (pu)", "After (pu)"],
        [(state.level, str(on), f"{old:.4f}", f"{new:.4f}") for state, on, old, new in columns],
    )
