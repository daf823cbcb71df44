"""Simulated annealing of start hours, on known scenarios and estimates of the rest."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.compiled import kernel

# A scenario's steps are three tiers of harm, whether it is insecure, and two margins.
TIERS, LEAST, STEPS = 3, 4, 6
# A plan's totals are its broken rules, a sum for each of the steps, and its cost. Plans are
# compared on each in turn up to the shortfall of the minimum margin, then on the weighted rest.
BROKEN, MEAN, COST, TOTALS = 0, 6, 7, 8
APART, TOGETHER = 0, 1
SHORT_HOUR = 1000  # An hour under the floor adds this, and its shortfall up to 3 times this.
MEMO_SIZE = 2**15

# These allocate nothing, and counting references to their many arrays would take most of the time.
_inner = kernel(_nrt=False)


class ScenarioModel(NamedTuple):
    """A scenario that is not known is taken to have the least margin of the cores within it, and
    the sum of their harm and of their changes of the mean."""

    level: Ints  # by period
    weight: Ints
    level_key: Ints
    job_key: Ints
    keys: Ints  # sorted
    steps: Ints  # by key
    idle: Ints  # steps by level
    core_from: Ints  # by job: where the cores that begin with it begin
    core_jobs: Ints  # padded with -1
    core_steps: Ints  # by core and level


class Moves(NamedTuple):
    """Where each job may go, and the jobs that it depends on."""

    per_hour: int  # periods
    offset: Ints  # by job, in periods
    length: Ints
    allowed: Bools  # by job and start
    starts: Ints  # by job: the allowed ones first
    start_count: Ints
    partner: Ints  # the next job in a ring of those that start together
    dependencies: Ints  # (kind, first, second), once for each of its jobs, sorted by that job
    dependency_from: Ints


class Goal(NamedTuple):
    """What a walk minimises."""

    floor: int  # of the minimum margin
    cost: Floats  # by job and start
    weights: Floats  # of the totals


class _AnnealState(NamedTuple):
    starts: Ints
    out: Bools
    key: Ints
    value: Ints  # by period: its steps, with the shortfall in place of the minimum margin
    totals: Floats
    memo_key: Ints
    memo: Ints


@_inner
def _scenario_steps(model: ScenarioModel, level: int, key: int, out: Bools, steps: Ints) -> None:
    """Fill in one scenario's steps, known or estimated."""
    place = np.searchsorted(model.keys, key)
    if place < len(model.keys) and model.keys[place] == key:
        _assign(steps, model.steps[place])
        return
    _assign(steps, model.idle[level])
    for job in range(len(out)):
        if not out[job]:
            continue
        for core in range(model.core_from[job], model.core_from[job + 1]):
            is_within = True
            for column in range(model.core_jobs.shape[1]):
                member = model.core_jobs[core, column]
                is_within &= member < 0 or out[member]
            if is_within:
                own = model.core_steps[core, level]
                for tier in range(TIERS):
                    steps[tier] += own[tier]
                steps[TIERS - 1] += steps[TIERS] * own[TIERS]  # for stacking insecure work
                steps[TIERS] = max(steps[TIERS], own[TIERS])
                steps[LEAST] = min(steps[LEAST], own[LEAST])
                steps[LEAST + 1] += own[LEAST + 1]


@kernel()
def estimated_steps(model: ScenarioModel, level: Ints, keys: Ints, out: Bools) -> Ints:
    """The steps of each scenario, known or estimated."""
    steps = np.empty((len(keys), STEPS), dtype=np.int64)
    for row in range(len(keys)):
        _scenario_steps(model, level[row], keys[row], out[row], steps[row])
    return steps


@_inner
def _flip(
    model: ScenarioModel, floor: int, state: _AnnealState, job: int, first: int, last: int
) -> None:
    """Put the job in or out of these periods, and revalue them. Job -1 only revalues."""
    _, out, keys, value, totals, memo_key, memo = state
    for period in range(first, min(last, len(keys))):
        if job >= 0:
            out[period, job] = not out[period, job]
            keys[period] ^= model.job_key[job]
        slot = keys[period] % MEMO_SIZE
        if memo_key[slot] != keys[period]:
            memo_key[slot] = keys[period]
            _scenario_steps(model, model.level[period], keys[period], out[period], memo[slot])
            short = floor - memo[slot, LEAST]
            memo[slot, LEAST] = SHORT_HOUR + min(short, 3 * SHORT_HOUR) if short > 0 else 0
        for part in range(STEPS):
            totals[1 + part] += model.weight[period] * (memo[slot, part] - value[period, part])
            value[period, part] = memo[slot, part]


@_inner
def _broken(moves: Moves, starts: Ints, job: int, deferred: int) -> int:
    """Whatever must start with or after a deferred job is deferred too."""
    count = 0
    for row in range(moves.dependency_from[job], moves.dependency_from[job + 1]):
        kind = moves.dependencies[row, 0]
        first = moves.dependencies[row, 1]
        second = moves.dependencies[row, 2]
        lead = (starts[first] - starts[second]) * moves.per_hour
        lead += moves.offset[first] - moves.offset[second]
        too_soon = starts[first] < deferred and lead < moves.length[second]
        if kind == APART:
            count += too_soon and -lead < moves.length[first] and starts[second] < deferred
        elif kind == TOGETHER:
            count += starts[first] != starts[second]
        else:
            count += too_soon or starts[first] < starts[second] == deferred
    return count


@_inner
def _move(
    model: ScenarioModel, moves: Moves, goal: Goal, state: _AnnealState, job: int, start: int
) -> None:
    """Move a job and those that start with it."""
    member = job
    deferred = len(state.key) // moves.per_hour
    while True:
        old = state.starts[member]
        length = moves.length[member]
        early = min(old, start) * moves.per_hour + moves.offset[member]
        late = max(old, start) * moves.per_hour + moves.offset[member]
        _flip(model, goal.floor, state, member, early, min(early + length, late))
        _flip(model, goal.floor, state, member, max(early + length, late), late + length)
        state.totals[BROKEN] -= _broken(moves, state.starts, member, deferred)
        state.starts[member] = start
        state.totals[BROKEN] += _broken(moves, state.starts, member, deferred)
        state.totals[COST] += goal.cost[member, start] - goal.cost[member, old]
        member = moves.partner[member]
        if member == job:
            return


@_inner
def _gain(weights: Floats, before: Floats, after: Floats, first: int) -> float:
    gain = 0.0
    for part in range(first, len(weights)):
        gain += weights[part] * (before[part] - after[part])
    return gain


@_inner
def _keep_if_better(goal: Goal, state: _AnnealState, best: Ints, record: Floats) -> bool:
    part = BROKEN
    while part < MEAN and state.totals[part] == record[part]:
        part += 1
    if part < MEAN and state.totals[part] > record[part]:
        return False
    if part == MEAN and _gain(goal.weights, record, state.totals, MEAN) < 1e-12:
        return False
    _assign(best, state.starts)
    _assign(record, state.totals)
    return True


@_inner
def _assign(target: Floats | Ints, source: Floats | Ints) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@_inner
def _drawn_start(moves: Moves, job: int, now: int, deferred: int) -> int:
    """A start nearby, whole days away, or anywhere."""
    kind = np.random.random()
    start = -1
    if kind < 0.35:
        start = now + np.random.randint(-3, 4)
    elif kind < 0.45:
        start = now + 24 * np.random.randint(-2, 3)
    elif kind < 0.55:
        start = deferred
    if start == now or not 0 <= start <= deferred or not moves.allowed[job, start]:
        start = moves.starts[job, np.random.randint(0, moves.start_count[job])]
    return start


@_inner
def _propose(moves: Moves, now: Ints, trial: Ints, deferred: int) -> None:
    """Move a job alone, swap it, move a second too, or take along those that it touches."""
    job = np.random.randint(0, len(now))
    other = np.random.randint(0, len(now))
    kind = np.random.random()
    _assign(trial, now)
    trial[job] = _drawn_start(moves, job, now[job], deferred)
    if kind < 0.15 and moves.allowed[job, now[other]] and moves.allowed[other, now[job]]:
        trial[job] = now[other]
        trial[other] = now[job]
    elif kind < 0.3:
        trial[other] = _drawn_start(moves, other, now[other], deferred)
    elif kind < 0.4:
        for other in range(len(now)):
            start = now[other] + trial[job] - now[job]
            lead = (now[other] - now[job]) * moves.per_hour
            touches = -moves.length[other] <= lead <= moves.length[job]
            if touches and 0 <= start <= deferred and moves.allowed[other, start]:
                trial[other] = start if np.random.random() < 0.8 else trial[other]


@_inner
def _go(
    model: ScenarioModel, moves: Moves, goal: Goal, state: _AnnealState, was: Ints, starts: Ints
) -> None:
    for job in range(len(starts)):
        if starts[job] != was[job]:
            _move(model, moves, goal, state, job, starts[job])


@_inner
def _descend(
    model: ScenarioModel, moves: Moves, goal: Goal, state: _AnnealState, best: Ints, record: Floats
) -> None:
    """From the best plan, give each job in turn its best start until none gains."""
    for job in range(len(best)):
        _move(model, moves, goal, state, job, best[job])
    is_gaining = True
    while is_gaining:
        is_gaining = False
        for job in range(len(best)):
            for place in range(moves.start_count[job]):
                _move(model, moves, goal, state, job, moves.starts[job, place])
                is_gaining |= _keep_if_better(goal, state, best, record)
            _move(model, moves, goal, state, job, best[job])
            _assign(state.totals, record)


@kernel()
def _first_state(model: ScenarioModel, moves: Moves, goal: Goal, starts: Ints) -> _AnnealState:
    periods = len(model.level)
    state = _AnnealState(
        starts.copy(),
        np.zeros((periods, len(starts)), dtype=np.bool_),
        np.zeros(periods, dtype=np.int64),
        np.zeros((periods, STEPS), dtype=np.int64),
        np.zeros(TOTALS),
        np.zeros(MEMO_SIZE, dtype=np.int64),
        np.zeros((MEMO_SIZE, STEPS), dtype=np.int64),
    )
    for period in range(periods):
        state.key[period] = model.level_key[model.level[period]]
    for job in range(-1, len(starts)):
        first = starts[job] * moves.per_hour + moves.offset[job] if job >= 0 else 0
        last = first + moves.length[job] if job >= 0 else periods
        _flip(model, goal.floor, state, job, first, last)
    return state


@kernel()
def anneal(
    model: ScenarioModel, moves: Moves, goal: Goal, starts: Ints, heats: Floats, seed: int
) -> Ints:
    """The best plan met in a step at each heat. Like the first, it breaks no rule."""
    np.random.seed(seed)
    hours = len(model.level) // moves.per_hour
    state = _first_state(model, moves, goal, starts)
    best = starts.copy()
    record = state.totals.copy()
    before = np.zeros(TOTALS)
    was = starts.copy()
    trial = starts.copy()
    _descend(model, moves, goal, state, best, record)
    for heat in heats:
        _assign(was, state.starts)
        _assign(before, state.totals)
        _propose(moves, was, trial, hours)
        _go(model, moves, goal, state, was, trial)
        _keep_if_better(goal, state, best, record)
        if _gain(goal.weights, before, state.totals, 0) < heat * np.log(np.random.random()):
            _go(model, moves, goal, state, trial, was)
            _assign(state.totals, before)
    _descend(model, moves, goal, state, best, record)
    return best
