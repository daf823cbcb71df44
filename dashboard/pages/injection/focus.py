"""The selected bus as the page shows it, and how much work that is."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from dashboard.pages.base import View
from engine.errors import GridroomError
from engine.network.model import Network
from engine.studies.injection import Result, Settings
from engine.studies.injection.detail import Detail, Snapshot, detail_of
from engine.studies.injection.scope import uses_ac
from engine.studies.injection.settings import REDISPATCHING

HeadroomView: TypeAlias = View[Settings, Result]

# Work is counted in flows of one branch in one state. DC finds some 10^8 of them in a second.
CLICK_WORK = 3e8
_AC_COST, _AC_SEARCH = 150, 40  # an AC flow against a DC one, and power flows in a search
_PROGRAMME_COST = 12  # for each branch: a larger network has both more rows and longer ones


def state_count(network: Network, settings: Settings) -> int:
    lost = settings.contingencies
    return 1 + (len(network.branches) if lost == "all" else 0 if lost == "none" else len(lost))


def work(network: Network, settings: Settings, buses: int) -> float:
    """A rough cost of answering for this many buses."""
    states, is_ac = state_count(network, settings), uses_ac(network, settings)
    each = 20.0
    if settings.together or settings.compensation in REDISPATCHING:
        each += _PROGRAMME_COST * len(network.branches) * (3 if states > 1 else 1)
    if is_ac:
        each += _AC_COST * (_AC_SEARCH + 3 * states)
    return len(network.branches) * (states + buses * each)


def is_quick(network: Network, settings: Settings) -> bool:
    """Whether one bus can be answered within a click."""
    is_joint = settings.together or settings.compensation == "merit_order"
    buses = (len(settings.buses) or len(network.buses)) if is_joint else 1
    return work(network, settings, buses) <= CLICK_WORK


@dataclass(frozen=True)
class Focus:
    detail: Detail
    tried_mw: float | None  # where the slider has been moved

    @property
    def mw(self) -> float:
        if self.tried_mw is not None:
            return self.tried_mw
        return self.detail.total_mw if np.isfinite(self.detail.answer.headroom_mw) else 0.0

    @cached_property
    def before(self) -> Snapshot:
        return self.detail.snapshot(0.0)

    @cached_property
    def after(self) -> Snapshot:
        return self.detail.snapshot(self.mw)


def focus_of(view: HeadroomView) -> Focus | None:
    bus = view.selected("bus")
    if bus is None or not is_quick(view.network, view.settings):
        return None
    detail, tried = detail_of(view.network, view.settings, bus), view.page_state.get("tried")
    if tried is None or tried["for"] != stamp(view):
        return Focus(detail, None)
    return Focus(detail, float(np.clip(tried["mw"], 0, detail.most_to_try_mw)))


def quiet_focus(view: HeadroomView) -> Focus | None:
    """For the diagram and the tabs, which leave it to the panel to show an error."""
    try:
        return focus_of(view)
    except GridroomError:
        return None


def stamp(view: HeadroomView) -> str:
    """What a note about the selected bus holds for. Any change makes the note void."""
    return f"{view.selected('bus')} {view.network.fingerprint} {view.settings.model_dump_json()}"


def fresh_result(view: HeadroomView) -> Result | None:
    return None if view.stale else view.result
