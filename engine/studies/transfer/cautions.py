"""A transfer result's warnings and basis, and what to try where there is no answer."""

import numpy as np

from engine.core.wording import counted, listed
from engine.network.model import Network
from engine.network.topology import topology
from engine.studies.framework.basis import Premise
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.after_faults import Finding, Openings
from engine.studies.transfer.building import remote_units
from engine.studies.transfer.problem import NO_REAL_LIMIT_MW, TransferProblem
from engine.studies.transfer.settings import Settings


def warnings(
    studied: Network, problem: TransferProblem, settings: Settings, findings: list[Finding]
) -> list[str]:
    """All else that a planner should know."""
    said = []
    if any(not finding.row.tolerated for finding in findings) and settings.after_faults == "report":
        count = len({finding.row.open for finding in findings if not finding.row.tolerated})
        said.append(
            f"The faults leave {counted(count, 'network')} past the emergency limits, so "
            "this transfer is "
            'not secure. Set after_faults = "enforce" for one that is.'
        )
    return (
        said
        + _of_today(problem)
        + list(problem.interface.warnings)
        + _of_model(studied, problem, settings)
    )


def _of_today(problem: TransferProblem) -> list[str]:
    """The optimum keeps within limits that the base case may not, so it can be the lower."""
    steady = problem.steady
    said = []
    if breach := problem.breach(problem.base):
        said.append(f"The base case is itself past a limit: {breach[1]}.")
    is_broken = (np.diff(steady.today.excess.indptr) > 0) | ~steady.today.solved
    if is_broken.any():
        names = (steady.contingencies[case].name for case in np.flatnonzero(is_broken))
        said.append(f"The base case breaks a limit after losing {listed(names, last='or')}.")
    for reason in dict.fromkeys(event.reason for event in problem.left_out):
        own = [event.name for event in problem.left_out if event.reason == reason]
        said.append(f"Not checked: {counted(len(own), 'contingency')} ({listed(own)}). {reason}.")
    return said


def _of_model(studied: Network, problem: TransferProblem, settings: Settings) -> list[str]:
    network = problem.network
    whole = topology(network)
    plants = problem.plants
    number = network.buses.number
    said = []
    if len(unlimited := plants.bus[problem.p_max_mw >= NO_REAL_LIMIT_MW]):
        said.append(
            f"The file gives no real MW limit for the plants at bus {listed(number[unlimited])}."
        )
    if whole.is_reference.sum() > (whole.reference >= 0).sum():
        said.append(
            f"Reference buses {listed(number[whole.is_reference])} keep their "
            "angles, as in the power flow. Where two share an island, that restricts the transfer."
        )
    if len(remote := studied.units.bus[remote_units(studied)]):
        said.append(
            f"The plants at bus {listed(np.unique(number[remote]))} regulate another bus in the "
            "file. Here each holds its own, starting from today's voltage there."
        )
    if (
        settings.taps
        or settings.switched_shunts
        or settings.phase_shifters
        or settings.area_interchange
    ):
        said.append(
            "Taps, banks and shifters are held where the base case leaves them, at every dispatch "
            "and after every event, and no area holds its interchange."
        )
    return said


def remedies(problem: TransferProblem, settings: Settings) -> list[str]:
    """The settings that would give an answer where no dispatch keeps the limits."""
    steady = problem.steady
    said = []
    if not steady.tolerates and problem.is_broken_today:
        said.append(
            "Today's dispatch breaks limits too: "
            'existing_violations = "tolerate" only keeps those from worsening.'
        )
    if settings.after_faults == "enforce" and steady.contingencies:
        said.append('With after_faults = "report", what the faults open is listed, not enforced.')
    if settings.movable or settings.hold_voltages or settings.max_redispatch_mw:
        said.append("More plants, MW or set points may have to move.")
    return said


def chips(
    problem: TransferProblem, settings: Settings, openings: Openings, fault_set: FaultSet | None
) -> list[Premise]:
    """The study's own part of the basis."""
    moving = int((problem.p_max_mw > problem.p_min_mw).sum())
    is_enforced = settings.after_faults == "enforce"
    after = "faults' openings enforced" if is_enforced else "faults' openings only reported"
    premises = (
        (fault_set is None, "stability not checked", "dynamics", True),
        (bool(openings), after, "after_faults", not is_enforced),
        (problem.steady.tolerates, "today's violations tolerated", "existing_violations", True),
        (True, f"{moving:,} of {counted(len(problem.plants), 'plant')} may move", "movable", False),
        (settings.hold_voltages, "set points held", "hold_voltages", False),
    )
    return [
        Premise(text=text, setting=key, is_caution=caution)
        for on, text, key, caution in premises
        if on
    ]
