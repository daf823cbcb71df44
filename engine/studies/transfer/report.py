"""A transfer study's findings as its result."""

from dataclasses import dataclass
from typing import Any

from engine.core.arrays import Ints
from engine.core.progress import Progress
from engine.core.wording import counted, power
from engine.dynamics.initial_state import OperatingPoint, base_point
from engine.network.model import Network
from engine.network.names import branch_names
from engine.security.violations import violations_in
from engine.studies.framework.basis import Basis, basis_of
from engine.studies.framework.transient.assessment import assess, fault_warnings
from engine.studies.framework.transient.fault_set import FaultSet
from engine.studies.transfer import cautions, sentences
from engine.studies.transfer.after_faults import Finding, Openings, findings_after
from engine.studies.transfer.opf.solver import Optimum
from engine.studies.transfer.problem import TransferProblem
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
    """`studied` is the network that the study was given."""

    studied: Network
    settings: Settings
    problem: TransferProblem
    static: Optimum
    openings: Openings

    def unchecked(self, reason: str) -> Result:
        """The static limit alone, with the reason why no fault was simulated."""
        advice = f"Stability was not checked, as {reason}: the real limit may be lower."
        findings = findings_after(self.problem, self.static.network, self.openings)
        said = [
            sentences.static_limit(self.problem, self.static, findings),
            sentences.redispatch(self.problem, self.static),
            *sentences.premises(self.problem, findings),
            advice,
        ]
        trust = "estimate" if _counts(findings) else "best found"
        return self._result(None, None, findings, said, [advice], trust=trust)

    def so_far(self, search: RedispatchSearch) -> Result:
        """The best point of a search that is still running."""
        best = search.best
        found = f"{power(best.transfer_mw)} is stable" if best else "no stable point yet"
        said = [
            sentences.static_limit(self.problem, self.static, []),
            f"After {counted(len(search.iterations), 'iteration')}, {found}.",
        ]
        return self._result(
            best.optimum if best else None,
            search.fault_set,
            [],
            said,
            [],
            trust="estimate",
            settled=False,
            iterations=_iterations(search),
        )

    def final(
        self,
        search: RedispatchSearch,
        secure: DispatchIteration | None,
        settled: bool,
        progress: Progress,
    ) -> Result:
        """The answer of a search, with each fault assessed at its secure point or else today's."""
        fault_set = search.fault_set
        optimum = secure.optimum if secure else None
        point = secure.point if secure else base_point(self.problem.network)
        rows = self._faults(fault_set, point, progress)
        findings = findings_after(self.problem, (optimum or self.static).network, self.openings)
        alarms = sentences.unstable_today(fault_set, rows)
        doubts = [sentences.unsettled(search, self.settings)] if secure and not settled else []
        answer = sentences.Answer(self.problem, self.static, fault_set, rows, findings, settled)
        said = [
            *alarms,
            *(answer.secure(optimum) if optimum else answer.none_found()),
            *doubts,
            *sentences.premises(self.problem, findings),
            *fault_set.caveats,
        ]
        trust = "verified" if secure else "best found"
        worst = min(rows, key=lambda row: row.severity)
        return self._result(
            optimum,
            fault_set,
            findings,
            said,
            alarms + doubts + fault_set.warnings + fault_warnings(fault_set.faults, rows),
            trust="estimate" if fault_set.doubts or _counts(findings) else trust,
            settled=settled,
            base_stable=not alarms,
            limiting_fault=None if optimum is self.static else worst.fault,
            faults=rows,
            iterations=_iterations(search),
        )

    def _faults(
        self, fault_set: FaultSet, point: OperatingPoint, progress: Progress
    ) -> list[TransferFault]:
        faults = fault_set.faults
        rows = assess(fault_set.machines, point, faults, progress)
        at_base = fault_set.stable_at(base_point(self.problem.network), faults)
        at_static = fault_set.stable_at(
            OperatingPoint.of(self.static.network, self.static.flow), faults
        )
        return [
            TransferFault(**dict(row), stable_at_base=base, stable_at_static=static)
            for row, base, static in zip(rows, at_base, at_static, strict=True)
        ]

    def _result(
        self,
        secure: Optimum | None,
        fault_set: FaultSet | None,
        findings: list[Finding],
        said: list[str],
        warnings: list[str],
        **more: Any,
    ) -> Result:
        problem = self.problem
        settings = self.settings
        committed_mw = problem.base_mw if settings.committed_mw is None else settings.committed_mw
        held_mw = settings.reliability_margin_mw + committed_mw
        return Result(
            summary=" ".join(said),
            warnings=warnings + cautions.warnings(self.studied, problem, settings, findings),
            basis=self._basis(fault_set),
            left_out_events=problem.left_out,
            base_mw=problem.base_mw,
            ttc_mw=self.static.transfer_mw,
            secure_mw=secure.transfer_mw if secure else None,
            atc_mw=secure.transfer_mw - held_mw if secure else None,
            redispatch_mw=problem.moved_mw((secure or self.static).dispatch),
            stability_checked=fault_set is not None,
            after_fault_violations=[finding.row for finding in findings],
            dispatch=self._plants(secure or self.static),
            ties=self._ties(secure),
            static_limits=self.static.limits,
            **more,
        )

    def _basis(self, fault_set: FaultSet | None) -> Basis:
        problem = self.problem
        own = cautions.chips(problem, self.settings, self.openings, fault_set)
        return basis_of(
            self.studied,
            self.settings,
            contingencies=int(problem.steady.is_judged.sum()),
            left_out=len(problem.left_out),
            broken_limits=len(violations_in(problem.base)),
            **(fault_set.basis(*own) if fault_set else {"assumptions": own}),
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
        base, static, chosen = (interface.tie_mw(flow) for flow in flows)
        links = [tie.name for tie in interface.dc_ties]
        branches = [branch_names(network)[row] for row in interface.branches] + links
        return [
            TieRow(
                tie=name,
                branch=branches[tie],
                base_mw=base[tie],
                static_mw=static[tie],
                secure_mw=chosen[tie] if secure else None,
            )
            for tie, name in enumerate(interface.names(network) + links)
        ]


def _counts(findings: list[Finding]) -> bool:
    """Whether the judge refuses a network that a fault leaves."""
    return any(not finding.row.tolerated for finding in findings)


def with_region(result: Result, groups: Ints, region: list[RegionPoint]) -> Result:
    """The result with the region's boundary, and each plant's group in it."""
    rows = zip(result.dispatch, groups.tolist(), strict=True)
    dispatch = [row.model_copy(update={"group": group or None}) for row, group in rows]
    return result.model_copy(update={"dispatch": dispatch, "region": region})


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
