"""The search for the greatest transfer that every fault leaves in step."""

from engine.dynamics.clearing import THOROUGH, critical_clearing_s
from engine.dynamics.faults import Fault
from engine.dynamics.initial_state import OperatingPoint
from engine.dynamics.models.classical import Machines
from engine.dynamics.simulation import Simulator
from engine.execution.threads import run_batch
from engine.studies.transfer.opf.model import Restriction
from engine.studies.transfer.opf.solver import Optimum
from engine.studies.transfer.stability_redispatch.caps import (
    most_critical,
    proportional,
    redispatch_by_caps,
)
from engine.studies.transfer.stability_redispatch.cuts import redispatch_by_cuts, restored
from engine.studies.transfer.stability_redispatch.trials import Loop, Trial

_RULES = {"most_critical": most_critical, "proportional": proportional}
_ROUGH_CAPS = 100.0  # the caps only give the cuts somewhere to start
_RESTORING_TURNS = 15


def search(loop: Loop, maximum: Optimum, redispatch: str) -> bool:
    """Fill the loop's record. Returns whether the search settled."""
    static = loop.judge("Static maximum", maximum)
    if static.is_secure:
        return True
    base = loop.attempt("Base", Restriction(aim="base"), static)
    if redispatch in _RULES:
        return redispatch_by_caps(loop, static, _RULES[redispatch]) and loop.best is not base
    redispatch_by_caps(loop, static, proportional, _ROUGH_CAPS)
    start = loop.best or _from_calm(loop, static)
    return start is not None and redispatch_by_cuts(loop, start, static.transfer_mw)


def _from_calm(loop: Loop, static: Trial) -> Trial | None:
    calm = loop.attempt("Calm", Restriction(aim="calm"), static)
    return loop.best or restored(loop, calm or static, _RESTORING_TURNS)


def most_reliable(loop: Loop) -> Trial | None:
    """The best point at which a thorough scan finds no shorter clearing time unstable either."""
    for trial in reversed(loop.records):
        if all(
            run_batch(
                _holds_throughout, (loop.dynamics.machines, trial.point), loop.dynamics.faults
            )
        ):
            return trial
    return loop.best


def _holds_throughout(shared: tuple[Machines, OperatingPoint], fault: Fault) -> bool:
    up_to_s = fault.clearing_s + THOROUGH.window_s
    critical_s = critical_clearing_s(Simulator(*shared, fault), THOROUGH, up_to_s)
    return critical_s is None or critical_s > fault.clearing_s
