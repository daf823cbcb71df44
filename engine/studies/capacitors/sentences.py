"""What a plan of banks does, in a sentence or two."""

from engine.core.wording import counted, figure, listed
from engine.studies.capacitors.result import Result


def money(amount: float) -> str:
    """`$12,182` or `$0.35`."""
    return f"${amount:,.0f}" if amount >= 100 else f"${amount:.2f}"


def plan_summary(result: Result) -> str:
    """The banks, what they save, and what they leave out of limits."""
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


def real_banks(result: Result) -> str:
    """What changes when the banks are real ones, where it changes the answer or its figures."""
    if result.fails_in_service or (result.real_fault and result.real_cost is None):
        return f" With real capacitors, however, the plan {result.real_fault}."
    if result.real_within_limits and not result.within_limits:
        return " With real capacitors, however, the plan keeps the limits."
    lowest_pu = min(state.min_vm_pu for state in result.by_level)
    if result.real_min_vm_pu and abs(result.real_min_vm_pu - lowest_pu) >= 0.0005:
        return f" With real capacitors the lowest voltage is {result.real_min_vm_pu:.3f} pu."
    return ""


def missing_ratings(unrated: int, rated: int) -> str:
    """Loadings that could not be checked."""
    if not unrated:
        return ""
    if not rated:
        return " No branch has a rating, so no overload can be seen."
    return f" Overloads cannot be seen on {counted(unrated, 'unrated branch')}."
