"""What an operating point breaks in AC: today's, or the one that a DC answer proposes."""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.injection.ac.states import BROKEN, AcLimits, in_parts
from engine.studies.injection.answers import BASE, Point
from engine.studies.injection.records import element_of
from engine.studies.injection.result import Breach
from engine.studies.injection.scope import Scope


def broken_today(scope: Scope) -> list[Breach]:
    limits = AcLimits(scope)
    today, tally = limits.states.today(), _Tally(limits)
    for part in in_parts(limits.states.count, scope.network):
        states = part + BASE
        past = limits.past(states, today.rows(states))
        tally.add(states, past, past > BROKEN)
    return tally.breaches()


def broken_at(scope: Scope, point: Point, progress: Progress = SILENT) -> list[Breach]:
    """The limits that the point breaks or, if they are not ignored, breaks further."""
    limits = AcLimits(scope)
    limits.states.today(progress.part(0, 0.5))
    every, tally = np.append(BASE, limits.applied), _Tally(limits)
    for part in in_parts(len(every), scope.network):
        progress(0.5 + 0.5 * part[0] / len(every), "Checking in AC")
        states = every[part]
        flows = limits.solve(states, point)
        counts = limits.excess(states, flows, np.zeros(len(states))) > BROKEN
        tally.add(states, limits.past(states, flows), counts)
    return tally.breaches()


class _Tally:
    """Each limit's worst state, and in how many states it is broken."""

    def __init__(self, limits: AcLimits) -> None:
        size = 2 * len(limits.buses) + len(limits.scope.lines)
        self._limits, self._unsolved = limits, list[int]()
        self._worst, self._state = np.zeros(size), np.full(size, BASE)
        self._count = np.zeros(size, dtype=np.int64)

    def add(self, states: Ints, past: Floats, counts: Bools) -> None:
        self._unsolved += states[np.isnan(past).all(axis=1)].tolist()
        past = np.where(counts, past, 0.0)
        is_worse = past.max(axis=0) > self._worst
        self._state[is_worse] = states[past.argmax(axis=0)[is_worse]]
        self._worst = np.maximum(self._worst, past.max(axis=0))
        self._count += counts.sum(axis=0)

    def breaches(self) -> list[Breach]:
        name = self._limits.scope.losses.name
        unsolved = [
            Breach(element=None, kind="collapse", contingency=name(s)) for s in self._unsolved
        ]
        order = np.argsort(-self._worst, kind="stable")[: np.count_nonzero(self._count)]
        return unsolved + [self._breach(int(index)) for index in order]

    def _breach(self, index: int) -> Breach:
        limits, past = self._limits, self._worst[index]
        limit, vm_pu = limits.limit(index, 0.0, int(self._state[index])), None
        if limit.kind == "voltage":
            row = limit.row
            vm_pu = limits.vm_max_pu[row] + past if limit.is_upper else limits.vm_min_pu[row] - past
        return Breach(
            element=element_of(limits.scope, limit),
            kind=limit.kind,
            contingency=limits.scope.losses.name(limit.state),
            loading=1 + past if limit.kind == "branch" else None,
            vm_pu=vm_pu,
            states=self._count[index],
        )
