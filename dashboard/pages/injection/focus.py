"""The selected bus as the page shows it, and how much work that is."""

from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from typing import TypeAlias

import numpy as np

from dashboard.pages.base import View
from dashboard.pages.injection.checks import AcCheck, ac_check
from engine.errors import GridroomError
from engine.network.model import Network
from engine.security.contingency import Contingency
from engine.studies.framework.studied import as_given, named_contingencies
from engine.studies.injection import Detail, Result, Settings, Snapshot, detail_of, uses_ac

HeadroomView: TypeAlias = View[Settings, Result]

# Work is counted in flows of one branch in one state. DC finds some 10^8 of them in a second.
CLICK_WORK = 3e8
_AC_COST = 150  # an AC flow against a DC one
_AC_SEARCH = 40  # power flows in a search
_PROGRAMME_COST = 12  # for each branch: a larger network has both more rows and longer ones


def state_count(network: Network, settings: Settings) -> int:
    lost = settings.contingencies
    if not isinstance(lost, str):
        return 1 + len(named_contingencies(network, settings))
    named = len(network.branches) if lost == "all" else 0
    return 1 + named + settings.every_unit * len(network.units)


def work(network: Network, settings: Settings, buses: int) -> float:
    """A rough cost of answering for this many buses."""
    states = state_count(network, settings)
    each = 20.0
    if settings.is_lp:
        each += _PROGRAMME_COST * len(network.branches) * (3 if states > 1 else 1)
    if settings.check_ac or uses_ac(network, settings):
        each += _AC_COST * (_AC_SEARCH + 4 * states)
    return max(len(settings.seasons), 1) * len(network.branches) * (states + buses * each)


def at_once(network: Network, settings: Settings) -> Settings:
    """What a click answers before any check in AC."""
    is_checked = settings.redispatches and uses_ac(network, settings)
    return settings.model_copy(update={"check_ac": False} | ({"model": "dc"} if is_checked else {}))


def is_quick(network: Network, settings: Settings) -> bool:
    """Whether one bus can be answered within a click."""
    if settings.seasons:  # Each may have rows of its own, which this diagram cannot show.
        return False
    buses = (len(settings.buses) or len(network.buses)) if settings.is_joint else 1
    return work(network, at_once(network, settings), buses) <= CLICK_WORK


@dataclass(frozen=True)
class Focus:
    detail: Detail
    tried_mw: float | None = None  # where the slider has been moved
    is_checking: bool = False  # The AC check is yet to come.
    check_error: str = ""

    @property
    def mw(self) -> float:
        if self.tried_mw is not None:
            return self.tried_mw
        return self.detail.total_mw if np.isfinite(self.detail.shown.headroom_mw) else 0.0

    @property
    def project_mw(self) -> float:
        """The size for impacts and the report: what is tried, or else set, or else the limit."""
        return self.tried_mw or self.detail.scope.settings.project_mw or self.mw

    @property
    def loading_title(self) -> str:
        lost = self.detail.contingency
        return f"{'AC' if self.detail.is_ac else 'DC'} loading{state_words(lost)}"

    @cached_property
    def before(self) -> Snapshot:
        return self.detail.snapshot(0.0)

    @cached_property
    def after(self) -> Snapshot:
        return self.detail.snapshot(self.mw)


def state_words(event: Contingency | None) -> str:
    """What a title adds for the state that it shows."""
    if event is None:
        return ""
    return f" {'after' if event.is_named else 'without'} {event.name}"


def check_of(view: HeadroomView) -> AcCheck | None:
    """The AC check of the selected bus, started if need be. An AC answer needs none."""
    bus = view.selected("bus")
    if bus is None or not is_quick(view.network, view.settings):
        return None
    first = detail_of(view.network, at_once(view.network, view.settings), bus)
    if first.is_ac or np.isnan(first.answer.headroom_mw):
        return None
    settings = view.settings.model_copy(update={"check_ac": True})
    return ac_check(stamp(view), partial(Detail, view.network, settings, bus))


def focus_of(view: HeadroomView, *, takes_any_check: bool = False) -> Focus | None:
    """A check shows only once an action has noted it, so that all parts of a screen agree."""
    bus = view.selected("bus")
    if bus is None or not is_quick(view.network, view.settings):
        return None
    detail = detail_of(view.network, at_once(view.network, view.settings), bus)
    is_checking = False
    error = ""
    if check := check_of(view):
        is_noted = takes_any_check or view.page_state.get("checked") == check.token
        is_checking = not (is_noted and check.finished.is_set())
        if not is_checking:
            detail = check.detail or detail
            error = check.error
    tried = view.page_state.get("tried")
    if tried is None or tried["for"] != stamp(view):
        return Focus(detail, None, is_checking, error)
    return Focus(detail, float(np.clip(tried["mw"], 0, detail.most_mw)), is_checking, error)


def quiet_focus(view: HeadroomView) -> Focus | None:
    """For the diagram and the tabs, which leave it to the panel to show an error."""
    try:
        return focus_of(view)
    except GridroomError:
        return None


def stamp(view: HeadroomView) -> str:
    """What a note about the selected bus holds for. Any change makes the note void."""
    given = as_given(view.network)
    settings = view.settings.dump(lambda file: file.sha256)
    digest = sha256(repr(settings).encode()).hexdigest()
    return f"{view.selected('bus')} {given.fingerprint} {digest}"


def fresh_result(view: HeadroomView) -> Result | None:
    return None if view.stale else view.result
