"""The search for the greatest transfer that every fault leaves in step."""

from engine.dynamics.clearing import THOROUGH, critical_clearing_s
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.machines import Machines
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.studies.transfer.opf.model import ExtraConstraints
from engine.studies.transfer.opf.solver import Optimum
from engine.studies.transfer.stability_redispatch.caps import (
    most_critical,
    proportional,
    redispatch_by_caps,
)
from engine.studies.transfer.stability_redispatch.cuts import redispatch_by_cuts, restored
from engine.studies.transfer.stability_redispatch.iterations import (
    DispatchIteration,
    RedispatchSearch,
)

_RULES = {"most_critical": most_critical, "proportional": proportional}
_ROUGH_CAPS = 100.0  # the caps only give the cuts somewhere to start
_RESTORING_TURNS = 15


def redispatch_until_stable(search: RedispatchSearch, maximum: Optimum, redispatch: str) -> bool:
    """Fill the search's record. Returns whether the search settled."""
    static = search.evaluate("Static maximum", maximum)
    if static.is_secure:
        return True
    base = search.attempt("Base", ExtraConstraints(aim="base"), static)
    if redispatch in _RULES:
        return redispatch_by_caps(search, static, _RULES[redispatch]) and search.best is not base
    redispatch_by_caps(search, static, proportional, _ROUGH_CAPS)
    start = search.best or _from_least_reactive_loss(search, static)
    return start is not None and redispatch_by_cuts(search, start, static.transfer_mw)


def _from_least_reactive_loss(
    search: RedispatchSearch, static: DispatchIteration
) -> DispatchIteration | None:
    light = search.attempt("Least Mvar loss", ExtraConstraints(aim="min_reactive_loss"), static)
    return search.best or restored(search, light or static, _RESTORING_TURNS)


def most_reliable(search: RedispatchSearch) -> DispatchIteration | None:
    """The best point at which a thorough scan finds no shorter clearing time unstable either."""
    for trial in reversed(search.records):
        if all(
            run_batch(
                _holds_throughout, (search.fault_set.machines, trial.point), search.fault_set.faults
            )
        ):
            return trial
    return search.best


def _holds_throughout(shared: tuple[Machines, OperatingPoint], fault: Fault) -> bool:
    up_to_s = fault.clearing_s + THOROUGH.window_s
    critical_s = critical_clearing_s(Simulator(*shared, fault), THOROUGH, up_to_s)
    return critical_s is None or critical_s > fault.clearing_s
