"""The network that each fault leaves behind, held against its emergency limits."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

from engine.core.schema import Record, about
from engine.core.wording import power
from engine.dynamics.faults import fault_name, find_opening
from engine.network.model import Network
from engine.network.names import branch_label, find_bus
from engine.powerflow.cases import Cases
from engine.powerflow.solutions import Solutions
from engine.powerflow.solver import solver_for
from engine.security.contingency import Contingency, contingency_label
from engine.security.limits import TOLERANCE, lost_buses
from engine.security.violations import ViolationKind, described, find_breaches
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.problem import TransferProblem
from engine.studies.transfer.settings import Settings

Openings = dict[Contingency, int]  # what is opened, and the bus row of the first fault that does


class AfterFaultViolation(Record):
    """One thing that is wrong, in the steady state, once a fault has been cleared."""

    fault: Annotated[str, about("Fault")]
    bus: Annotated[int, about("Bus")]
    open: Annotated[str, about("Opens")]
    kind: Annotated[Literal[ViolationKind, "load lost", "no solution"], about("Violation")]
    element: Annotated[str | None, about("Element")] = None
    loading: Annotated[float | None, about("Loading", unit="ratio")] = None
    vm_pu: Annotated[float | None, about("Voltage", unit="pu")] = None
    limit: Annotated[str | None, about("Limit")] = None
    missing_mw: Annotated[float | None, about("Missing", unit="MW")] = None
    interface_mw: Annotated[float | None, about("Interface flow", unit="MW")] = None
    deviation_pu: Annotated[float | None, about("Deviation", unit="pu")] = None
    tolerated: Annotated[bool, about("No worse than today")] = False


class Finding(NamedTuple):
    """A violation, how grave it is, and its words: `line 4-6 then carries 160% of ...`."""

    row: AfterFaultViolation
    severity: float
    clause: str


def openings_of(network: Network, settings: Settings, fault_set: FaultSet | None) -> Openings:
    """Those of every simulated fault or, with no machines, of every listed one."""
    places = []
    if fault_set is not None:
        places = [(fault.opened, fault.bus) for fault in fault_set.faults + fault_set.reserve]
    elif settings.faults != "auto":
        places = [
            (find_opening(network, row.bus, row.open), find_bus(network, row.bus, "faults"))
            for row in settings.faults
        ]
    openings: Openings = {}
    for opened, bus in places:
        if opened.branches:
            openings.setdefault(opened, bus)
    return openings


def findings_after(problem: TransferProblem, network: Network, openings: Openings) -> list[Finding]:
    """What is wrong after each opening with this network's dispatch, the gravest first."""
    findings = []
    for opened, bus in openings.items():
        cases = Cases.of_contingencies([opened])
        place = {
            "fault": fault_name(network, bus, opened),
            "bus": network.buses.number[bus],
            "open": opened.name,
        }
        once = f"once {contingency_label(network, opened)} has opened"
        today = solver_for(problem.network).solve(cases)
        for keys, severity, clause in _wrongs(problem, solver_for(network).solve(cases), today):
            row = AfterFaultViolation.model_validate(place | keys)
            findings.append(Finding(row, severity, f"{clause} {once}"))
    return sorted(findings, key=lambda one: (one.row.tolerated, -one.severity))


def _wrongs(
    problem: TransferProblem, flow: Solutions, today: Solutions
) -> Iterator[tuple[dict[str, Any], float, str]]:
    limits = problem.steady.limits
    if lost_buses(flow).any():
        lost_mw = float(flow.load_lost_mw[0])
        keys = {"kind": "load lost", "missing_mw": lost_mw, "tolerated": lost_buses(today).any()}
        yield keys, 0.0, f"{power(lost_mw)} of load is cut off"
    if not flow.solved[0]:
        yield {"kind": "no solution"}, float("inf"), "there is no power flow"
        return
    excess_today = limits.excess(today, after_event=True, before_pu=problem.base.vm_pu)[0]
    excused = limits.excused(excess_today) * problem.steady.tolerates
    before_pu = solver_for(flow.grid.network).base.vm_pu
    breaches = find_breaches(limits, flow, after_event=True, before_pu=before_pu)
    for index, violation in enumerate(described(limits, breaches)):
        limit = breaches.limit[index]
        if violation.kind == "overload":
            label = f"interface {violation.element}"
            if violation.interface_mw is None:
                label = branch_label(problem.network, int(limits.row[limit]))
            digits = int(breaches.excess[index] < 0.01)
            clause = f"{label} carries {violation.loading:.{digits}%} of its emergency rating"
        elif violation.missing_mw is not None:
            clause = (
                f"{violation.element} is asked for {power(violation.missing_mw)} more than it has"
            )
        elif violation.deviation_pu is not None:
            clause = (
                f"{violation.element} has a {violation.kind} of {violation.deviation_pu:.3f} pu"
            )
        else:
            clause = f"{violation.element} is at {violation.vm_pu:.3f} pu"
        tolerated = breaches.excess[index] <= excused[limit] + TOLERANCE
        yield dict(violation) | {"tolerated": bool(tolerated)}, breaches.severity[index], clause
