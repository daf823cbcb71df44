"""The largest studies that are taken on. Each limit is on a product of sizes."""

from engine.errors import TooLargeError
from engine.studies.injection.scope import Scope

MAX_FIXED = 2e9  # studied buses x branches
MAX_PAIRS = 1e10  # contingencies x branches
MAX_PROGRAMMES = 7e10  # studied buses x branches squared
MAX_AC = 2e9  # studied buses x branches x (states + 4)
MAX_AC_STATES = 3e7  # states x branches, all of which are kept
AC_GROUP_SEARCHES = 10  # for each member
MAX_SWARM_FACTORS = 3e7  # monitored pairs x (branches, or particles)
MAX_SWARM_STEPS = 5e6  # studied buses x runs x iterations
MAX_SWARM_WORK = 3e12  # steps x particles x monitored pairs x buses that move


def check_size(scope: Scope) -> None:
    """Refuse a study that would take hours or exhaust the memory, saying what to reduce."""
    settings = scope.settings
    branches = max(len(scope.network.branches), 1)
    states = 1 + len(scope.events)
    is_ac = scope.searches_ac or scope.checks_ac
    most_states = (MAX_AC_STATES if is_ac else MAX_PAIRS) // branches
    if states > most_states:
        raise TooLargeError(
            f"In {'AC' if is_ac else 'DC'} a network of this size takes up to {most_states:,.0f} "
            f"contingencies, not {states - 1:,}. List fewer{', or study it in DC' * is_ac}.",
            "contingencies",
        )
    most = (MAX_PROGRAMMES // branches if settings.is_lp else MAX_FIXED) // branches
    if is_ac:
        searches = AC_GROUP_SEARCHES if settings.together and scope.searches_ac else 1
        most = min(most, MAX_AC // (branches * (states + 4) * searches))
    if len(scope.buses) > most:
        raise TooLargeError(
            f"On a network of this size these settings can study {most:,.0f} buses at a time, "
            f"not {len(scope.buses):,}. List fewer in buses.",
            "buses",
        )
    if settings.method == "pso":
        _check_swarm(scope, len(scope.lines) * states)


def _check_swarm(scope: Scope, pairs: int) -> None:
    settings = scope.settings
    if pairs * max(len(scope.network.branches), settings.particles) > MAX_SWARM_FACTORS:
        raise TooLargeError(
            "PSO would hold too many factors. List fewer contingencies, monitor fewer branches, "
            'take fewer particles, or use method = "exact".',
            "method",
        )
    steps = len(scope.buses) * settings.runs * settings.iterations
    if steps > MAX_SWARM_STEPS:
        raise TooLargeError(
            f"PSO is limited to {MAX_SWARM_STEPS:,.0f} buses x runs x iterations. "
            "Reduce one of them.",
            "runs",
        )
    moving = 1 + int(scope.generation.compensates.sum())
    # Even with few factors, a particle's step costs as much as some thousands of them.
    work = steps * settings.particles * (pairs * moving + 3000)
    if work > MAX_SWARM_WORK:
        raise TooLargeError(
            f"This swarm is {work / MAX_SWARM_WORK:,.1f} times the largest that is taken on. "
            "Reduce buses, runs, iterations, particles or contingencies.",
            "particles",
        )
