"""What a plan does, in a planner's terms."""

import numpy as np

from engine.core.arrays import Floats
from engine.core.wording import listed
from engine.errors import NoSolutionError
from engine.network.topology import topology
from engine.powerflow.solutions import Solutions
from engine.security.limits import TOLERANCE
from engine.security.violations import violation_of
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.levels import has_generation, level_warnings
from engine.studies.capacitors.problem import PlacementProblem, shown_buses
from engine.studies.capacitors.real_banks import real_figures
from engine.studies.capacitors.result import Bank, LevelState, LimitChange, Profile, Result
from engine.studies.capacitors.sentences import missing_ratings, plan_summary, real_banks
from engine.studies.framework.basis import Basis, Premise, basis_of

MAX_VIOLATIONS = 200  # listed for each level


def report(problem: PlacementProblem, plan: BankPlans) -> Result:
    """The plan's costs, voltages and violations, with no claim that it is the best."""
    before = problem.without_banks
    after = problem.states(plan)
    for name, state in zip(problem.names, after, strict=True):
        if not state.solved.all():
            raise NoSolutionError(f'With these banks, level "{name}" has no power-flow solution.')
    pairs = list(enumerate(zip(before, after, strict=True)))
    loss_cost = sum(float(problem.loss_cost(k, state)[0]) for k, state in enumerate(after))
    equipment_cost = float(problem.equipment.cost(plan))
    passed = np.any([problem.excess(state)[0] > 0 for state in after], axis=0)
    is_voltage = problem.limits.is_voltage
    result = Result(
        summary="",
        trust="best found",
        base_cost=problem.base_cost,
        cost=loss_cost + equipment_cost,
        saving=problem.base_cost - loss_cost - equipment_cost,
        loss_cost=loss_cost,
        equipment_cost=equipment_cost,
        within_voltage_limits=not passed[is_voltage].any(),
        within_ratings=not passed[~is_voltage].any(),
        banks=_banks(problem, plan),
        by_level=[_level(problem, plan, k, *pair) for k, pair in pairs],
        violations=[row for k, pair in pairs for row in _violations(problem, k, *pair)],
        voltages=_profiles(problem, before, after),
    )
    return result.model_copy(update={"summary": plan_summary(result)})


def full_report(problem: PlacementProblem, plan: BankPlans) -> Result:
    """The same with its basis and warnings, and judged again with real capacitors."""
    basis = _basis(problem)
    result = report(problem, plan).model_copy(
        update={"basis": basis, **real_figures(problem, plan)}
    )
    summary = result.summary + real_banks(result)
    summary += missing_ratings(basis.unrated_branches, len(problem.limits.branches))
    warnings = list(level_warnings(problem.network, problem.settings, problem.level_rows))
    return result.model_copy(
        update={
            "summary": summary,
            "warnings": warnings + _cut_short(result),
            "rated_branches": len(problem.limits.branches),
        }
    )


def _basis(problem: PlacementProblem) -> Basis:
    was_broken = np.any([problem.excess(state)[0] > 0 for state in problem.without_banks], axis=0)
    factors = dict.fromkeys(f"{level.factor:.0%}" for level in problem.level_rows)
    levels = f"load at {listed(factors, most=4)}"
    if has_generation(problem.network):
        follows = all(one.factor == one.generation_factor for one in problem.level_rows)
        levels += ", generation following" if follows else ", generation set apart"
    assumptions = [
        Premise(text=levels, setting="levels"),
        Premise(
            text="real capacitors" if problem.admittance else "constant-kvar banks",
            setting="bank_model",
            is_caution=not problem.admittance,
        ),
    ]
    if not problem.enforce:
        assumptions.append(
            Premise(text="limits not enforced", setting="voltage_limits", is_caution=True)
        )
    return basis_of(
        problem.network, problem.settings, broken_limits=was_broken.sum(), assumptions=assumptions
    )


def _banks(problem: PlacementProblem, plan: BankPlans) -> list[Bank]:
    equipment = problem.equipment
    buses = problem.network.buses
    counts = np.broadcast_to(equipment.count[plan], (len(problem.levels), plan.shape[1]))
    prices = equipment.site_prices(plan)
    owned = plan.max(axis=0)
    banks = [
        Bank(
            bus=buses.number[problem.sites[site]],
            name=buses.name[problem.sites[site]],
            count=counts[:, site].max(),
            bank_kvar=equipment.bank_kvar[equipment.size[owned[site]]],
            switched=int(np.ptp(counts[:, site])),
            in_service=counts[:, site].tolist(),
            cost=prices[site],
        )
        for site in np.flatnonzero(owned)
    ]
    return sorted(banks, key=lambda bank: bank.bus)


def _level(
    problem: PlacementProblem, plan: BankPlans, k: int, before: Solutions, after: Solutions
) -> LevelState:
    buses = shown_buses(problem.network)
    supplied = _supplied_mva(problem, after)
    return LevelState(
        level=problem.names[k],
        factor=problem.level_rows[k].factor,
        kvar=problem.kvar_at(k, plan).sum(),
        base_loss_kw=1000 * before.loss_mw[0],
        loss_kw=1000 * after.loss_mw[0],
        base_min_vm_pu=before.vm_pu[0, buses].min(),
        min_vm_pu=after.vm_pu[0, buses].min(),
        max_vm_pu=after.vm_pu[0, buses].max(),
        base_power_factor=abs(np.cos(np.angle(_supplied_mva(problem, before)))),
        power_factor=abs(np.cos(np.angle(supplied))),
        leading=supplied.imag < 0,
        base_violations=(problem.excess(before) > 0).sum(),
        violations=(problem.excess(after) > 0).sum(),
    )


def _supplied_mva(problem: PlacementProblem, state: Solutions) -> complex:
    at_source = topology(problem.network).is_reference[problem.network.units.bus]
    return complex(state.unit_mva[0, at_source].sum())


def _violations(
    problem: PlacementProblem, k: int, before: Solutions, after: Solutions
) -> list[LimitChange]:
    """The worst first, and those that remain before those that are cured."""
    limits = problem.limits
    bounds = limits.bounds()
    old = limits.excess(before)[0]
    new = limits.excess(after)[0]
    passed = np.flatnonzero(np.maximum(old, new) > TOLERANCE)
    rows = []
    for limit in passed[np.argsort(-new[passed], kind="stable")][:MAX_VIOLATIONS]:
        was, now = (violation_of(limits, limit, one[limit], bounds[limit]) for one in (old, new))
        key = "vm_pu" if limits.is_voltage[limit] else "loading"
        rows.append(
            LimitChange(
                element=now.element.removeprefix("bus "),
                level=problem.names[k],
                kind=now.kind,
                limit=bounds[limit] if limits.is_voltage[limit] else 1.0,
                before=getattr(was, key),
                after=getattr(now, key),
                remains=new[limit] > TOLERANCE,
            )
        )
    return rows


def _cut_short(result: Result) -> list[str]:
    most = max(max(state.base_violations, state.violations) for state in result.by_level)
    note = f"Only the worst {MAX_VIOLATIONS} violations of each level are listed."
    return [note] if most > MAX_VIOLATIONS else []


def _profiles(
    problem: PlacementProblem, before: list[Solutions], after: list[Solutions]
) -> list[Profile]:
    watched = shown_buses(problem.network)

    def by_bus(states: list[Solutions]) -> Floats:
        return np.array([state.vm_pu[0, watched] for state in states]).T

    numbers = problem.network.buses.number[watched].tolist()
    rows = zip(numbers, by_bus(before).tolist(), by_bus(after).tolist(), strict=True)
    return [Profile(bus=bus, before_pu=old, after_pu=new) for bus, old, new in rows]
