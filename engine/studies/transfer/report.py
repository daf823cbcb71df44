"""A transfer study's findings as its result."""

from dataclasses import dataclass

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.core.wording import counted, listed, power
from engine.dynamics.initial_state import OperatingPoint, base_point
from engine.network.names import branch_names
from engine.studies.framework.transient.assessment import assess, fault_warnings, machines_at
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer.opf.solver import Optimum, broken_contingencies
from engine.studies.transfer.problem import TransferProblem
from engine.studies.transfer.region import steady_breach
from engine.studies.transfer.result import (
    Iteration,
    PlantRow,
    RegionPoint,
    Result,
    TieRow,
    TransferFault,
)
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.stability_redispatch.iterations import (
    DispatchIteration,
    RedispatchSearch,
)


@dataclass(frozen=True, eq=False)
class Report:
    problem: TransferProblem
    settings: Settings
    static: Optimum
    base_warnings: list[str]

    def unchecked(self, reason: str) -> Result:
        advice = f"Stability was not checked, as {reason}: the real limit may be lower."
        return self._result(None, f"{self._static_sentence()} {advice}", [advice])

    def so_far(self, search: RedispatchSearch) -> Result:
        best = search.best
        found = f"{power(best.transfer_mw)} is secure" if best else "no secure point yet"
        turns = counted(len(search.iterations), "iteration")
        summary = f"{self._static_sentence()} After {turns}, {found}."
        result = self._result(best.optimum if best else None, summary, search.fault_set.warnings)
        update = {"stability_checked": True, "settled": False, "iterations": _iterations(search)}
        return result.model_copy(update=update)

    def final(
        self,
        search: RedispatchSearch,
        secure: DispatchIteration | None,
        settled: bool,
        progress: Progress,
    ) -> Result:
        fault_set = search.fault_set
        optimum = secure.optimum if secure else None
        point = secure.point if secure else base_point(self.problem.network)
        rows = self._faults(fault_set, point, progress)
        fault, worst = min(zip(fault_set.faults, rows, strict=True), key=lambda p: p[1].margin_mw)
        alarms = _base_alarm(fault_set, rows)
        doubts = [_unsettled(search, self.settings)] if secure and not settled else []
        answer = self._answer(optimum, fault.label, worst, settled=settled)
        warnings = alarms + doubts + fault_set.warnings + fault_warnings(fault_set.faults, rows)
        trust = "verified" if secure else "best found"
        findings = {
            "trust": "estimate" if fault_set.doubts else trust,
            "stability_checked": True,
            "settled": settled,
            "limiting_fault": None if optimum is self.static else worst.fault,
            "faults": rows,
            "iterations": _iterations(search),
        }
        summary = " ".join([*alarms, answer, *doubts])
        return self._result(optimum, summary, warnings).model_copy(update=findings)

    def _answer(
        self, secure: Optimum | None, fault: str, worst: TransferFault, *, settled: bool
    ) -> str:
        if secure is None:
            return (
                f"No dispatch was found that is stable for every fault. {self._static_sentence()}"
            )
        machines = machines_at(worst.critical_machines)
        spare = power(worst.margin_mw)
        least = f"The least margin is {spare}, on {machines}, for {fault}."
        if secure is self.static:
            return f"{self._static_sentence()} Every fault is stable there. {least}"
        cause = f"Beyond that, {machines} lose step after {fault}." if settled else least
        return (
            f"{power(secure.transfer_mw)} can safely flow {self.problem.interface.label}, "
            f"against a static limit of {power(self.static.transfer_mw)}. {cause}"
        )

    def _faults(
        self, fault_set: FaultSet, point: OperatingPoint, progress: Progress
    ) -> list[TransferFault]:
        faults = fault_set.faults
        static = OperatingPoint.of(self.static.network, self.static.flow)
        rows = assess(fault_set.machines, point, faults, progress)
        at_base = fault_set.stable_at(base_point(self.problem.network), faults)
        return [
            TransferFault(**dict(row), stable_at_base=base, stable_at_static=most)
            for row, base, most in zip(
                rows, at_base, fault_set.stable_at(static, faults), strict=True
            )
        ]

    def _static_sentence(self) -> str:
        limits = [limit.limit for limit in self.static.limits]
        cause = f", set most by {limits[0]}" if limits else ": no redispatch adds to it"
        return (
            f"The static limit {self.problem.interface.label} is "
            f"{power(self.static.transfer_mw)}{cause}."
        )

    def _result(self, secure: Optimum | None, summary: str, warnings: list[str]) -> Result:
        problem = self.problem
        settings = self.settings
        committed_mw = problem.base_mw if settings.committed_mw is None else settings.committed_mw
        held_mw = settings.reliability_margin_mw + committed_mw
        return Result(
            summary=summary,
            trust="best found",
            warnings=warnings + self.base_warnings + problem.warnings,
            base_mw=problem.base_mw,
            ttc_mw=self.static.transfer_mw,
            secure_mw=secure.transfer_mw if secure else None,
            atc_mw=secure.transfer_mw - held_mw if secure else None,
            dispatch=self._plants(secure or self.static),
            ties=self._ties(secure),
            static_limits=self.static.limits,
        )

    def _plants(self, chosen: Optimum) -> list[PlantRow]:
        problem = self.problem
        buses = self.problem.network.buses
        base = problem.dispatch_of(problem.base)
        static = self.static.dispatch
        return [
            PlantRow(
                bus=buses.number[bus],
                name=buses.name[bus],
                p_mw=chosen.dispatch.p_mw[plant],
                vm_pu=chosen.dispatch.vm_pu[plant],
                base_mw=base.p_mw[plant],
                base_vm_pu=base.vm_pu[plant],
                static_mw=static.p_mw[plant],
                static_vm_pu=static.vm_pu[plant],
            )
            for plant, bus in enumerate(problem.plants.bus.tolist())
        ]

    def _ties(self, secure: Optimum | None) -> list[TieRow]:
        network = self.problem.network
        interface = self.problem.interface
        flows = (self.problem.base, self.static.flow, (secure or self.static).flow)
        base, static, chosen = (interface.tie_mw(one.from_mva[0], one.to_mva[0]) for one in flows)
        return [
            TieRow(
                tie=name,
                branch=branch_names(network)[interface.branches[tie]],
                base_mw=base[tie],
                static_mw=static[tie],
                secure_mw=chosen[tie] if secure else None,
            )
            for tie, name in enumerate(interface.names(network))
        ]


def base_warnings(problem: TransferProblem) -> list[str]:
    """The optimum keeps within limits that the base case may not, so it can be the lower."""
    warnings = []
    if breach := steady_breach(problem, problem.base):
        warnings.append(f"The base case is itself past a limit: {breach[1]}.")
    if broken := broken_contingencies(problem, problem.network):
        names = listed((outage.name for outage in broken), last="or")
        warnings.append(f"The base case breaks a limit after losing {names}.")
    return warnings


def with_region(result: Result, groups: Ints, region: list[RegionPoint]) -> Result:
    rows = zip(result.dispatch, groups.tolist(), strict=True)
    dispatch = [row.model_copy(update={"group": group or None}) for row, group in rows]
    return result.model_copy(update={"dispatch": dispatch, "region": region})


def _base_alarm(fault_set: FaultSet, rows: list[TransferFault]) -> list[str]:
    pairs = zip(fault_set.faults, rows, strict=True)
    labels = [fault.label for fault, row in pairs if not row.stable_at_base]
    return [f"The base case is already unstable, for {listed(labels, most=2)}."] * bool(labels)


def _unsettled(search: RedispatchSearch, settings: Settings) -> str:
    cause = f"in {counted(settings.max_iterations, 'iteration')}" if search.turns_left <= 0 else ""
    return (
        f"The search did not settle {cause or 'under this rule'}: this is the best stable point "
        "that it met, and a higher one may exist."
    )


def _iterations(search: RedispatchSearch) -> list[Iteration]:
    return [
        Iteration(
            iteration=number,
            step=trial.step,
            transfer_mw=trial.transfer_mw,
            secure=trial.is_secure,
            worst_margin_mw=trial.worst.margin.mw,
            worst_fault=trial.worst.fault.name,
            unstable_faults=sum(not check.margin.stable for check in trial.checks),
        )
        for number, trial in enumerate(search.iterations, 1)
    ]
