"""Small outage studies, and a plain reading of the score that shares no code with the study."""

import functools
import itertools
import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from engine.errors import NoSolutionError
from engine.network.edits import ScaleLoad, Switch, apply_edits
from engine.network.names import branch_names, unit_name
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.studies import run_study
from tests.support import network_of, random_network

MONDAY = datetime(2027, 3, 1)


def at(hour):
    return MONDAY + timedelta(hours=float(hour))


def request(name, equipment, start, hours, **more):
    return {"id": name, "equipment": equipment, "start": at(start), "hours": hours} | more


def starts_of(schedule):
    return [int((slot.start - MONDAY) / timedelta(hours=1)) for slot in schedule]


def three_circuits(load_mw=100.0, rating_mva=60.0, **buses):
    """One circuit may go out, but not two."""
    ratings = {"rating_mva": rating_mva, "emergency_rating_mva": 2 * rating_mva, "x_pu": 0.02}
    return network_of([(1, 2)] * 3, buses={"load_mw": [0, load_mw]} | buses, branches=ratings)


def plan(requests, network=None, **settings):
    settings = {"start": MONDAY, "window_hours": 12} | settings
    return run_study("outages", network or three_circuits(), requests=requests, **settings)


def random_study(seed):
    rng = np.random.default_rng(seed)
    network = random_network(seed, size=6, loops=6)
    ratings = rng.uniform(25, 60, len(network.branches))
    branches = replace(network.branches, rating_mva=ratings, emergency_rating_mva=1.2 * ratings)
    network = replace(network, branches=branches)
    names = [*branch_names(network), unit_name(network, 1)]
    picked = [names[row] for row in rng.choice(len(names), 6, replace=False)]
    requests = []
    for job in range(4):
        hours = int(rng.integers(1, 4))
        start = int(rng.integers(2, 9 - hours))
        extras = [
            {"urgent": True},
            {"earliest": at(rng.integers(1, 5))},
            {"latest": at(rng.integers(4, 8))},
            {"working_hours": "2-7"},
            {"crew": "north"},
            {"crew": "north"},
            *(
                {rule: f"R{(job + rng.integers(1, 4)) % 4}"}
                for rule in ("not_with", "with", "after")
            ),
        ]
        chosen = {k: v for extra in extras if rng.random() < 0.13 for k, v in extra.items()}
        priority = float(rng.choice([1, 2, 0.7]))
        requests.append(request(f"R{job}", picked[job], start, hours, priority=priority, **chosen))
    levels = [{"to_hour": 3, "factor": 0.7}, {"from_hour": 3, "factor": 1.1}]
    return network, requests, {"window_hours": 8, "levels": levels, "contingencies": picked[3:5]}


class Enumeration:
    def __init__(self, network, requests, settings):
        self.network, self.requests, self.settings = network, requests, settings
        self.state, self.hour = functools.cache(self._state), functools.cache(self._hour)

    def _state(self, factor, out, contingency):
        edits = [Switch(equipment=name, in_service=False) for name in (*out, contingency) if name]
        edited = apply_edits(self.network, [*edits, ScaleLoad(factor=factor, with_generation=True)])
        if topology(edited).island.max() > 0:  # Every bus of these networks has load.
            return None
        try:
            flow = solver_for(edited).base
        except NoSolutionError:
            return None
        mva = np.maximum(abs(flow.from_mva), abs(flow.to_mva)).ravel()
        rating = edited.branches.emergency_rating_mva if contingency else edited.branches.rating_mva
        return mva / rating, abs(flow.vm_pu.ravel() - 1)

    def _hour(self, factor, out, contingencies=None):
        insecure, margins = False, []
        if contingencies is None:
            contingencies = self.settings["contingencies"]
        for contingency in ("", *contingencies):
            before, now = self.state(factor, (), contingency), self.state(factor, out, contingency)
            if before is None:
                continue
            margins.append(-np.ones(len(before[0])) if now is None else 1 - now[0])
            insecure |= now is None or any(
                (new > np.where(old > limit, old + allowance, limit)).any()
                for old, new, limit, allowance in zip(
                    before, now, (1, 0.1), (0.02, 0.005), strict=True
                )
            )
        return insecure, np.min(margins) if out else math.inf, np.mean(margins)

    def score(self, starts):
        hours = [
            self.hour(
                0.7 if hour < 3 else 1.1,
                tuple(
                    r["equipment"]
                    for r, s in zip(self.requests, starts, strict=True)
                    if s is not None and s <= hour < s + r["hours"]
                ),
            )
            for hour in range(8)
        ]
        insecure, least, mean = zip(*hours, strict=True)
        return sum(insecure), min(least), sum(mean) / 8

    def gravity(self, starts):
        """3 with supply lost, 2 with a limit broken, 1 only after a contingency, 0 if secure."""
        grades = [0]
        for hour in range(8):
            factor = 0.7 if hour < 3 else 1.1
            spans = zip(self.requests, starts, strict=True)
            out = tuple(r["equipment"] for r, s in spans if s <= hour < s + r["hours"])
            if self.state(factor, out, "") is None:
                return 3
            grades.append(2 if self.hour(factor, out, ())[0] else self.hour(factor, out)[0])
        return max(grades)

    def shift(self, starts):
        moves = zip(self.requests, starts, strict=True)
        return sum(r["priority"] * abs(at(s) - r["start"]) / timedelta(hours=1) for r, s in moves)

    def is_feasible(self, starts):
        """A start of None defers the request."""
        spans = {
            r["id"]: None if s is None else range(s, s + r["hours"])
            for r, s in zip(self.requests, starts, strict=True)
        }
        return all(self._keeps(r, spans) for r in self.requests)

    def _keeps(self, own, spans):
        span = spans[own["id"]]
        if span is None:
            return spans.get(own.get("with")) is None
        mates = [
            r["id"] for r in self.requests if r is not own and r.get("crew", 0) == own.get("crew")
        ]
        return (
            (not own.get("urgent") or at(span.start) == own["start"])
            and own.get("earliest", at(0)) <= at(span.start)
            and at(span.stop) <= own.get("latest", at(8))
            and ("working_hours" not in own or (span.start >= 2 and span.stop <= 7))
            and not any(set(span) & set(spans.get(o) or ()) for o in (*mates, own.get("not_with")))
            and ("with" not in own or (spans[own["with"]] or range(-1, 0)).start == span.start)
            and ("after" not in own or (spans[own["after"]] or range(99)).stop <= span.start)
        )

    def plans(self, *extra):
        choices = [[*range(9 - r["hours"]), *extra] for r in self.requests]
        return [starts for starts in itertools.product(*choices) if self.is_feasible(starts)]
