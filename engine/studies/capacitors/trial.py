"""A planner's own plan: judge it as given, or change it a bank at a time."""

from collections.abc import Sequence

import numpy as np

from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.network.model import Network
from engine.network.names import bus_label, find_bus
from engine.studies.capacitors.equipment import BankPlans
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.capacitors.report import full_report, report
from engine.studies.capacitors.result import Bank, Result
from engine.studies.capacitors.sentences import money
from engine.studies.capacitors.settings import GivenBank, Settings
from engine.studies.capacitors.solvers.polish import changed


def as_given_banks(banks: Sequence[Bank]) -> tuple[GivenBank, ...]:
    """A result's banks as the setting `banks` takes them."""
    return tuple(
        GivenBank(
            bus=bank.bus,
            count=bank.count,
            kvar=bank.bank_kvar,
            in_service=tuple(bank.in_service) if len(set(bank.in_service)) > 1 else (),
        )
        for bank in banks
    )


def judge_banks(network: Network, settings: Settings, banks: Sequence[GivenBank]) -> Result:
    """The result of these banks, whatever the candidates. It claims nothing of any other plan."""
    problem = _anywhere(network, settings)
    result = full_report(problem, _plan_of(problem, banks))
    summary = f"In your own plan, {result.summary}" if banks else result.summary
    if settings.budget is not None and result.equipment_cost > problem.equipment.spendable:
        summary += f" It is {money(result.equipment_cost - settings.budget)} over the budget."
    if settings.max_sites is not None and len(banks) > settings.max_sites:
        summary += f" It has more than {counted(settings.max_sites, 'site')}."
    trust = "verified" if result.within_limits else "exact"
    trust = "estimate" if result.fails_in_service else trust
    return result.model_copy(update={"summary": summary, "trust": trust})


def try_banks(network: Network, settings: Settings, banks: Sequence[Bank]) -> Result:
    """`judge_banks` for a result's banks."""
    return judge_banks(network, settings, as_given_banks(banks))


def try_change(
    network: Network, settings: Settings, banks: Sequence[Bank], bus: int, by: int, size: int = 0
) -> Result:
    """The costs with `by` more banks on a bus. `size` counts the sizes from the smallest."""
    problem = _anywhere(network, settings)
    site = np.array([_site_of(problem, bus)])
    size = int(np.clip(size, 0, len(problem.equipment.bank_kvar) - 1))
    plan = _plan_of(problem, as_given_banks(banks))
    return report(problem, changed(problem, plan, site, by, size)[0])


def _anywhere(network: Network, settings: Settings) -> PlacementProblem:
    return PlacementProblem.of(network, settings.model_copy(update={"candidates": "all"}))


def _site_of(problem: PlacementProblem, bus: int | str) -> int:
    row = find_bus(problem.network, bus, "banks")
    if row not in problem.sites:
        raise InputError(f"No bank can go on {bus_label(problem.network, row)}.", "banks")
    return int(np.searchsorted(problem.sites, row))


def _plan_of(problem: PlacementProblem, banks: Sequence[GivenBank]) -> BankPlans:
    plan = problem.empty
    sizes = problem.equipment.bank_kvar
    for number, bank in enumerate(banks, 1):
        site = _site_of(problem, bank.bus)
        counts = np.array(bank.in_service or [bank.count] * problem.rows)
        fits = np.flatnonzero(np.isclose(sizes, bank.kvar or sizes))
        faults = {
            "its bus is given twice": plan[:, site].any(),
            f"kvar should be {listed((f'{kvar:g}' for kvar in sizes), 30, 'or')}": not len(fits)
            or np.ptp(sizes[fits]) > 0,
            "count is above max_banks_per_bus": bank.count > problem.equipment.most,
            "in_service needs switched = true, and a number for each level": len(counts)
            != problem.rows,
            "the most in service should be its count": counts.max() != bank.count,
        }
        for fault in (text for text, applies in faults.items() if applies):
            raise InputError(f"banks, entry {number}: {fault}.", "banks")
        plan[:, site] = problem.equipment.step(int(fits[0]), counts)
    return plan
