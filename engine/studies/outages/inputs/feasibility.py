"""A first plan that keeps every rule, or else the few rules that contradict each other."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from engine.core.arrays import Ints
from engine.errors import TooLargeError
from engine.studies.outages.inputs.rules import OutageRequests, Rule
from engine.studies.outages.problem import Deadline, ScheduleProblem
from engine.studies.outages.solvers.milp import MilpSolution, ScheduleMilp

SECONDS = 60.0


def feasible_starts(problem: ScheduleProblem) -> Ints:
    """Each job starts as requested, or as near as its own bounds allow, unless a rule forbids."""
    jobs = problem.jobs
    deadline = Deadline(SECONDS)
    distance = np.abs(np.arange(jobs.hours + 1) - jobs.requested[:, None])
    starts = np.argmin(np.where(jobs.allowed, distance, np.inf), axis=1)
    group = linked(jobs, jobs.dependencies)
    for label in np.unique(group[jobs.dependencies[jobs.breaks(starts), 1]]):
        rules = [rule for rule in jobs.rules if group[rule.first] == label]
        members = np.flatnonzero(group == label)
        placed = _placed_in_turn(jobs, members, starts)
        starts[members] = (
            _placed_exactly(problem, rules, deadline)[members] if placed is None else placed
        )
    return np.asarray(starts)


def linked(jobs: OutageRequests, dependencies: Ints) -> Ints:
    """A label for each job, shared by those that these dependencies join."""
    graph = sparse.csr_array(
        (np.ones(len(dependencies)), tuple(dependencies[:, 1:].T)), shape=(len(jobs),) * 2
    )
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def _placed_in_turn(jobs: OutageRequests, members: Ints, wanted: Ints) -> Ints | None:
    """The least free job first, each as near as it fits. This settles most lists at once."""
    starts = wanted.copy()
    is_placed = np.zeros(len(jobs), dtype=bool)
    hour = np.arange(jobs.hours + 1)[:, None]
    _, first, second = jobs.dependencies.T
    for job in members[np.argsort(jobs.allowed[members].sum(axis=1), kind="stable")]:
        own = ((first == job) & is_placed[second]) | ((second == job) & is_placed[first])
        one, other = (np.where(end[own] == job, hour, starts[end[own]]) for end in (first, second))
        broken = jobs.is_broken(jobs.dependencies[own], one, other)
        free = np.flatnonzero(jobs.allowed[job] & ~broken.any(axis=1))
        if not len(free):
            return None
        starts[job] = free[np.argmin(np.abs(free - wanted[job]))]
        is_placed[job] = True
    return starts[members]


def _placed_exactly(problem: ScheduleProblem, rules: list[Rule], deadline: Deadline) -> Ints:
    jobs = problem.jobs
    solved = _solve(jobs, rules, deadline)
    if solved.starts is not None:
        return solved.starts
    if not solved.is_settled:
        raise TooLargeError(
            f"No plan that keeps all the rules was found in {SECONDS:.0f} seconds. "
            "Widen the window, or give the crews fewer jobs.",
            "requests",
        )
    rules = _irreducible(jobs, rules, deadline)
    members = sorted({job for rule in rules for job in (rule.first, rule.second)})
    texts = [rule.text for rule in rules[:12]]
    texts += [bound.text for job in members for bound in jobs.bounds[job][1:]][:12]
    window = f"in a window of {jobs.hours} hours" + ", with moves of whole hours" * (
        jobs.per_hour > 1
    )
    raise problem.given.error(members, f"these rules cannot all hold {window}: {'; '.join(texts)}")


def _solve(jobs: OutageRequests, rules: list[Rule], deadline: Deadline) -> MilpSolution:
    return ScheduleMilp(jobs, rules, jobs.allowed).minimise(deadline.left)


def _irreducible(jobs: OutageRequests, rules: list[Rule], deadline: Deadline) -> list[Rule]:
    """Drop each job, and then each rule, that the contradiction does not need."""
    members = sorted({job for rule in rules for job in (rule.first, rule.second)})
    about_job = [{r for r in rules if job in (r.first, r.second)} for job in members]
    for dropped in (*about_job, *({rule} for rule in rules)):
        rest = [rule for rule in rules if rule not in dropped]
        if len(rest) < len(rules) and deadline.left:
            solved = _solve(jobs, rest, deadline)
            rules = rest if solved.is_settled and solved.starts is None else rules
    return rules
