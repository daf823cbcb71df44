"""What a plan does, in a planner's terms."""

from collections.abc import Sequence

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import counted, figure, listed
from engine.errors import InputError, NoSolutionError
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.network.topology import topology
from engine.powerflow.solutions import Solutions
from engine.security.limits import TOLERANCE
from engine.security.violations import violation_of
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.result import Bank, LevelState, LimitChange, Profile, Result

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
    return result.model_copy(update={"summary": _summary(result), "warnings": _cut_short(result)})


def shown_buses(network: Network) -> Ints:
    """The rows of the buses whose voltages a result lists."""
    return np.flatnonzero(topology(network).energised & ~network.buses.is_internal)


def _banks(problem: PlacementProblem, plan: BankPlans) -> list[Bank]:
    equipment, buses = problem.equipment, problem.network.buses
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


def site_of(problem: PlacementProblem, bus: int) -> int:
    """The column of a plan that belongs to this bus number."""
    row = find_bus(problem.network, bus)
    if row not in problem.sites:
        raise InputError(f"No bank can go on {bus_label(problem.network, row)}.")
    return int(np.searchsorted(problem.sites, row))


def plan_of(problem: PlacementProblem, banks: Sequence[Bank]) -> BankPlans:
    """A result's banks as a plan of steps."""
    plan, equipment = problem.empty, problem.equipment
    for bank in banks:
        size = int(np.abs(equipment.bank_kvar - bank.bank_kvar).argmin())
        counts = np.array(bank.in_service[: problem.rows])
        plan[:, site_of(problem, bank.bus)] = equipment.step(size, counts)
    return plan


def _level(
    problem: PlacementProblem, plan: BankPlans, k: int, before: Solutions, after: Solutions
) -> LevelState:
    buses = shown_buses(problem.network)
    supplied = _supplied_mva(problem, after)
    return LevelState(
        level=problem.names[k],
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


def money(amount: float) -> str:
    """`$12,182` or `$0.35`."""
    return f"${amount:,.0f}" if amount >= 100 else f"${amount:.2f}"


def _summary(result: Result) -> str:
    old = min(state.base_min_vm_pu for state in result.by_level)
    new = min(state.min_vm_pu for state in result.by_level)
    if not result.banks:
        opening = f"Add no banks. Losses cost {money(result.cost)} a year"
        return f"{opening} and the lowest voltage is {old:.3f} pu.{_remaining(result)}"
    count = sum(bank.count for bank in result.banks)
    kvar = sum(bank.count * bank.bank_kvar for bank in result.banks)
    buses = [bank.bus for bank in result.banks]
    where = (
        counted(len(buses), "bus")
        if len(buses) > 6
        else f"bus{'es' * (len(buses) > 1)} {listed(buses)}"
    )
    one = "s" * (count == 1)
    effect = f"save{one} {money(result.saving)} a year"
    if result.saving < 0:
        effect = f"cost{one} {money(-result.saving)} a year more than no banks"
    voltage = (
        f"The lowest voltage {'rises' if new > old else 'falls'} from {old:.3f} to {new:.3f} pu."
    )
    if f"{old:.3f}" == f"{new:.3f}":
        voltage = f"The lowest voltage stays at {new:.3f} pu."
    banks = f"{counted(count, 'bank')} ({figure(kvar, 2)} kvar) at {where}"
    return f"{banks} {effect}. {voltage}{_remaining(result)}"


def _remaining(result: Result) -> str:
    levels = [state.level for state in result.by_level if state.violations]
    kinds = {"Voltages": result.within_voltage_limits, "Loadings": result.within_ratings}
    what = " and ".join(kind for kind, is_within in kinds.items() if not is_within).capitalize()
    return f" {what} are out of limits at {listed(levels)} load." if levels else ""
