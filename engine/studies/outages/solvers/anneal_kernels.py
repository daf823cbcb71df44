"""Simulated annealing of start hours, on known scenarios and estimates of the rest."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.compiled import kernel

# The totals of a plan. Plans are compared on the first three in turn, then on the weighted rest.
BROKEN, INSECURE, SHORT, MEAN, COST = range(5)
APART, TOGETHER = 0, 1
SHORT_HOUR = (
    1000  # an hour under the floor adds this, and its shortfall in steps up to 3 times this
)
MEMO_SIZE = 2**15

# These allocate nothing, and counting references to their many arrays would take most of the time.
_inner = kernel(_nrt=False)


class Model(NamedTuple):
    """Steps are (insecure, minimum, mean). A scenario that is not known is taken to be as bad as
    the worst core within it, with the cores' changes of the mean added up."""

    level: Ints  # by hour
    level_key: Ints
    job_key: Ints
    keys: Ints  # sorted
    steps: Ints  # by key
    idle: Ints  # steps by level
    core_from: Ints  # by job: where the cores that begin with it begin
    core_jobs: Ints  # padded with -1
    core_steps: Ints  # by core and level


class Moves(NamedTuple):
    duration: Ints
    allowed: Bools  # by job and start
    starts: Ints  # by job: the allowed ones first
    start_count: Ints
    partner: Ints  # the next job in a ring of those that start together
    ties: Ints  # (tie, first, second), once for each of its jobs and sorted by that job
    tie_from: Ints


class Goal(NamedTuple):
    floor: int  # of the minimum margin
    cost: Floats  # by job and start
    weights: Floats  # of the totals


class _State(NamedTuple):
    starts: Ints
    out: Bools
    key: Ints
    value: Floats  # by hour: insecure, short, mean
    totals: Floats
    memo_key: Ints
    memo: Floats


@_inner
def scenario_steps(model: Model, level: int, key: int, out: Bools) -> tuple[int, int, int]:
    place = np.searchsorted(model.keys, key)
    if place < len(model.keys) and model.keys[place] == key:
        return model.steps[place, 0], model.steps[place, 1], model.steps[place, 2]
    insecure, least, mean = model.idle[level, 0], model.idle[level, 1], model.idle[level, 2]
    for job in range(len(out)):
        if not out[job]:
            continue
        for core in range(model.core_from[job], model.core_from[job + 1]):
            is_within = True
            for column in range(model.core_jobs.shape[1]):
                member = model.core_jobs[core, column]
                is_within &= member < 0 or out[member]
            if is_within:
                insecure = max(insecure, model.core_steps[core, level, 0])
                least = min(least, model.core_steps[core, level, 1])
                mean += model.core_steps[core, level, 2]
    return insecure, least, mean


@kernel()
def estimated_steps(model: Model, level: Ints, keys: Ints, out: Bools) -> Ints:
    steps = np.empty((len(keys), 3), dtype=np.int64)
    for row in range(len(keys)):
        steps[row, 0], steps[row, 1], steps[row, 2] = scenario_steps(
            model, level[row], keys[row], out[row]
        )
    return steps


@_inner
def _flip(model: Model, floor: int, state: _State, job: int, first: int, last: int) -> None:
    """Put the job in or out of these hours, and revalue them. Job -1 only revalues."""
    keys, memo_key, memo, value = state.key, state.memo_key, state.memo, state.value
    out, totals = state.out, state.totals
    for hour in range(first, min(last, len(keys))):
        if job >= 0:
            out[hour, job] = not out[hour, job]
            keys[hour] ^= model.job_key[job]
        slot = keys[hour] % MEMO_SIZE
        if memo_key[slot] != keys[hour]:
            insecure, least, mean = scenario_steps(model, model.level[hour], keys[hour], out[hour])
            short = SHORT_HOUR + min(floor - least, 3 * SHORT_HOUR) if least < floor else 0
            memo_key[slot] = keys[hour]
            memo[slot, 0], memo[slot, 1], memo[slot, 2] = insecure, short, mean
        for part in range(3):
            totals[INSECURE + part] += memo[slot, part] - value[hour, part]
            value[hour, part] = memo[slot, part]


@_inner
def _broken(moves: Moves, starts: Ints, job: int, deferred: int) -> int:
    """Whatever must start with or after a deferred job is deferred too."""
    count = 0
    for row in range(moves.tie_from[job], moves.tie_from[job + 1]):
        tie, first, second = moves.ties[row, 0], moves.ties[row, 1], moves.ties[row, 2]
        too_soon = starts[first] < min(starts[second] + moves.duration[second], deferred)
        if tie == APART:
            count += (
                too_soon
                and starts[second] < starts[first] + moves.duration[first]
                and starts[second] < deferred
            )
        else:
            count += starts[first] != starts[second] if tie == TOGETHER else too_soon
    return count


@_inner
def _move(model: Model, moves: Moves, goal: Goal, state: _State, job: int, start: int) -> None:
    """Move a job and those that start with it."""
    member, deferred = job, len(state.key)
    while True:
        old, length = state.starts[member], moves.duration[member]
        early, late = min(old, start), max(old, start)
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
def _keep_if_better(goal: Goal, state: _State, best: Ints, record: Floats) -> bool:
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
    kind, start = np.random.random(), -1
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
    job, other = np.random.randint(0, len(now)), np.random.randint(0, len(now))
    kind = np.random.random()
    _assign(trial, now)
    trial[job] = _drawn_start(moves, job, now[job], deferred)
    if kind < 0.15 and moves.allowed[job, now[other]] and moves.allowed[other, now[job]]:
        trial[job], trial[other] = now[other], now[job]
    elif kind < 0.3:
        trial[other] = _drawn_start(moves, other, now[other], deferred)
    elif kind < 0.4:
        for other in range(len(now)):
            start = now[other] + trial[job] - now[job]
            touches = -moves.duration[other] <= now[other] - now[job] <= moves.duration[job]
            if touches and 0 <= start <= deferred and moves.allowed[other, start]:
                trial[other] = start if np.random.random() < 0.8 else trial[other]


@_inner
def _go(model: Model, moves: Moves, goal: Goal, state: _State, was: Ints, starts: Ints) -> None:
    for job in range(len(starts)):
        if starts[job] != was[job]:
            _move(model, moves, goal, state, job, starts[job])


@_inner
def _descend(
    model: Model, moves: Moves, goal: Goal, state: _State, best: Ints, record: Floats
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
def _first_state(model: Model, moves: Moves, goal: Goal, starts: Ints) -> _State:
    hours = len(model.level)
    state = _State(
        starts.copy(),
        np.zeros((hours, len(starts)), dtype=np.bool_),
        np.zeros(hours, dtype=np.int64),
        np.zeros((hours, 3)),
        np.zeros(5),
        np.zeros(MEMO_SIZE, dtype=np.int64),
        np.zeros((MEMO_SIZE, 3)),
    )
    for hour in range(hours):
        state.key[hour] = model.level_key[model.level[hour]]
    for job in range(-1, len(starts)):
        first, length = (starts[job], moves.duration[job]) if job >= 0 else (0, hours)
        _flip(model, goal.floor, state, job, first, first + length)
    return state


@kernel()
def anneal(model: Model, moves: Moves, goal: Goal, starts: Ints, heats: Floats, seed: int) -> Ints:
    """The best plan met in a step at each heat. Like the first, it breaks no rule."""
    np.random.seed(seed)
    hours, state = len(model.level), _first_state(model, moves, goal, starts)
    best, record, before = starts.copy(), state.totals.copy(), np.zeros(5)
    was, trial = starts.copy(), starts.copy()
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
