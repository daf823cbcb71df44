"""The network at each load level."""

from collections.abc import Iterator

import numpy as np

from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.security.limits import operating_limits
from engine.security.load_levels import at_level
from engine.studies.capacitors.settings import USUAL_LEVELS, Level, Settings
from engine.studies.framework.studied import as_given, studied

FACTOR_STEP = 0.05
FAR_OFF_PU = 0.1  # further past a voltage limit than at the network's own load
YEAR_HOURS = (8760, 8784)


def has_generation(network: Network) -> bool:
    """Whether any power is made away from the sources."""
    units = network.units
    layout = topology(network)
    return bool((layout.running & ~layout.is_reference[units.bus] & (units.p_mw != 0)).any())


def network_at(network: Network, level: Level, settings: Settings) -> Network:
    """A level's network, with its controls settled before any bank is added."""
    unsettled = at_level(as_given(network), level.factor, level.generation_factor)
    scaled = studied(unsettled, settings)
    if not solver_for(scaled).has_solution:
        is_held = has_generation(network) and level.generation_factor != level.factor
        more = ", or set its generation_factor to match" * is_held
        raise NoSolutionError(
            f'Load level "{level.name}" (factor {level.factor:g}) has no power-flow solution '
            f"on {network.name} before any bank is added. Change its factor{more}."
        )
    return scaled


def levels_for(network: Network, settings: Settings) -> list[Level]:
    """The levels that are set. A built-in one is raised until the network can work at it."""
    if "levels" in settings.model_fields_set:
        return settings.level_rows()
    return [_lightest_workable(network, level, settings) for level in USUAL_LEVELS]


def _lightest_workable(network: Network, level: Level, settings: Settings) -> Level:
    """With its reactors and units left as at the peak, a grid can be far off at light load."""
    most_pu = _worst_pu(network, USUAL_LEVELS[0], settings) + FAR_OFF_PU
    if _worst_pu(network, level, settings) < most_pu:
        return level
    workable = level
    for factor in np.arange(1, level.factor, -FACTOR_STEP).round(2).tolist():
        lower = level.model_copy(update={"factor": factor, "generation_factor": factor})
        if _worst_pu(network, lower, settings) >= most_pu:
            break
        workable = lower
    return workable


def _worst_pu(network: Network, level: Level, settings: Settings) -> float:
    """How far a voltage is outside its limits at a level. Infinite where there is no solution."""
    try:
        scaled = network_at(network, level, settings)
    except NoSolutionError:
        return np.inf
    limits = operating_limits(scaled)
    return float(limits.excess(solver_for(scaled).base)[0, limits.is_voltage].max(initial=0))


def level_warnings(network: Network, settings: Settings, levels: list[Level]) -> Iterator[str]:
    """Where the levels are not what a planner would take them for."""
    hours = sum(level.hours for level in levels)
    if not YEAR_HOURS[0] - 0.5 <= hours <= YEAR_HOURS[1] + 0.5:
        yield f"The levels' hours add up to {hours:,g}, not to the 8,760 of a year."
    for asked, level in zip(settings.level_rows(), levels, strict=True):
        if asked.factor != level.factor:
            yield (
                f"At {asked.factor:.0%} of its load the network has no solution, or voltages far "
                f"outside their limits. The built-in {level.name} level is taken at "
                f"{level.factor:.0%} instead."
            )
    is_held = (
        one.factor != 1 and "generation_factor" not in one.model_fields_set for one in levels
    )
    if any(is_held) and has_generation(network):
        yield (
            "These levels scale the load, but units keep their MW and the source takes the "
            "difference. Give each level a generation_factor if generation follows the load."
        )
