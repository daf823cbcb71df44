"""What an answer stands on: its model, its contingencies, and what it could not see."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from engine.core.schema import Record
from engine.core.wording import counted, listed
from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.security.limits import unrated_branches
from engine.security.violations import violations_in
from engine.studies.framework.criteria import ContingencySettings, FlowSettings, LimitSettings
from engine.studies.framework.studied import as_given

_RATINGS = "assumed_ratings"
_CONTROLS = ("taps", "switched_shunts", "phase_shifters", "area_interchange")


class Premise(Record):
    """A few words on what an answer assumes, and the setting that would change it."""

    text: str
    setting: str | None = None
    is_caution: bool = False  # It may make the answer too hopeful.


class Basis(Record):
    """A count that the study has no use for is 0, and any other such value is None."""

    model: Literal["dc", "ac"] = "ac"
    contingencies: int = 0  # applied
    left_out: int = 0
    unrated_branches: int = 0  # live and monitored
    assumed_ratings: int = 0
    unmonitored_branches: int = 0
    unmonitored_buses: int = 0
    broken_limits: int | None = None  # before the study changes anything
    q_limits: bool = True
    controls: list[str] = []  # the keys of those that are on
    controls_moved: int = 0  # taps, shifters and shunts, in the base case
    slack: Literal["single", "distributed"] = "single"
    pickup: Literal["reference", "distributed"] | None = None
    machines: Literal["classical", "detailed"] | None = None
    frequency_hz: float | None = None
    assumptions: list[Premise] = []  # the study's own

    def premises(self) -> list[Premise]:
        """The basis in words, as the page, the terminal and the reports show it."""
        counts = (
            (self.left_out, f"{self.left_out:,} left out", "islanding"),
            (
                self.broken_limits,
                f"{counted(self.broken_limits or 0, 'limit')} already broken",
                "existing_overloads",
            ),
            (
                self.unrated_branches,
                f"{counted(self.unrated_branches, 'branch')} unrated",
                _RATINGS,
            ),
            (self.assumed_ratings, f"{counted(self.assumed_ratings, 'rating')} assumed", _RATINGS),
        )
        cautions = [Premise(text=t, setting=key, is_caution=True) for n, t, key in counts if n]
        return [*self._model(), *cautions, *self._scope(), *self._controls(), *self.assumptions]

    def _model(self) -> Iterator[Premise]:
        yield Premise(text=self.model.upper(), setting="model")
        if self.machines:
            yield Premise(text=f"{self.machines} machines", setting="machines")
        if self.frequency_hz:
            yield Premise(text=f"{self.frequency_hz:g} Hz", setting="frequency_hz")
        if self.contingencies:
            yield Premise(text=counted(self.contingencies, "contingency"), setting="contingencies")
        elif self.pickup:  # Only a study that takes contingencies has one.
            yield Premise(text="no contingency", setting="contingencies", is_caution=True)

    def _scope(self) -> Iterator[Premise]:
        unseen = {"branch": self.unmonitored_branches, "bus": self.unmonitored_buses}
        if text := listed(counted(count, noun) for noun, count in unseen.items() if count):
            yield Premise(text=f"{text} not monitored", setting="monitored", is_caution=True)

    def _controls(self) -> Iterator[Premise]:
        if not self.q_limits:
            yield Premise(text="no reactive limits", setting="q_limits", is_caution=True)
        if self.controls:
            names = listed(key.replace("_", " ") for key in self.controls)
            yield Premise(
                text=f"{names} on, {self.controls_moved:,} moved", setting=self.controls[0]
            )
        if self.slack == "distributed":
            yield Premise(text="distributed slack", setting="slack")
        if self.pickup and self.contingencies:
            who = "the reference picks" if self.pickup == "reference" else "all units pick"
            yield Premise(text=f"{who} up", setting="pickup")

    def __str__(self) -> str:
        return ", ".join(premise.text for premise in self.premises())


def basis_of(network: Network, settings: FlowSettings, **stated: Any) -> Basis:
    """The basis of a studied network. `stated` holds the fields that only the study knows.

    In AC, `broken_limits` is counted in the base case unless it is stated.
    """
    given = as_given(network)
    branches = network.branches
    live = topology(network).live
    q_limits = getattr(settings, "q_limits", True)
    found: dict[str, Any] = {
        "unrated_branches": unrated_branches(network).sum(),
        "assumed_ratings": (live & (branches.rating_mva != given.branches.rating_mva)).sum(),
        "unmonitored_branches": (live & ~branches.is_monitored).sum(),
        "unmonitored_buses": (~network.buses.is_monitored & ~network.buses.is_internal).sum(),
        "q_limits": q_limits,
        "controls": [key for key in _CONTROLS if getattr(settings, key)],
        "controls_moved": _moved(given, network),
        "slack": settings.slack,
    }
    if isinstance(settings, ContingencySettings):
        found["pickup"] = settings.pickup
    is_judged = isinstance(settings, LimitSettings) and stated.get("model", "ac") == "ac"
    if is_judged and "broken_limits" not in stated:
        found["broken_limits"] = _broken_today(network, q_limits)
    return Basis(**(found | stated))


def _moved(given: Network, settled: Network) -> int:
    before = given.branches
    after = settled.branches
    turned = ~np.isclose(before.tap, after.tap) | ~np.isclose(before.shift_deg, after.shift_deg)
    switched = ~np.isclose(given.shunts.q_mvar, settled.shunts.q_mvar[: len(given.shunts)])
    return int(turned.sum() + switched.sum())


def _broken_today(network: Network, q_limits: bool) -> int | None:
    try:
        return len(violations_in(solver_for(network, q_limits).base))
    except NoSolutionError:
        return None
