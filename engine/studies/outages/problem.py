"""A study's inputs, checked and put in terms of hours, jobs and scenarios."""

import time
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.progress import SILENT, Progress
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.studies.framework.studied import studied
from engine.studies.outages.evaluation.outcomes import Outcomes
from engine.studies.outages.evaluation.scenarios import Scenarios, ScoredSchedule, steps_of
from engine.studies.outages.evaluation.states import StateSolver
from engine.studies.outages.inputs.levels import LevelCase, level_warnings, levels_of
from engine.studies.outages.inputs.request_lists import RequestList, read_requests
from engine.studies.outages.inputs.rules import OutageRequests, jobs_of, timing_warnings
from engine.studies.outages.inputs.timeline import Timeline, timeline_of
from engine.studies.outages.inputs.window import window_of, zone_warnings
from engine.studies.outages.settings import Settings

MAX_STARTS = 500_000  # jobs times hours
MAX_PLAN_SECONDS = 600
PIECE_SCENARIOS = 500


@dataclass
class Deadline:
    """A time allowed, counted from when it was made."""

    seconds: float
    started: float = field(default_factory=time.monotonic)

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return max(self.seconds - (time.monotonic() - self.started), 0.0)

    @property
    def used(self) -> float:
        """The fraction that has passed."""
        return min((time.monotonic() - self.started) / max(self.seconds, 1e-9), 1.0)


@dataclass(frozen=True, eq=False)
class ScheduleProblem:
    """Making one solves no power flow."""

    network: Network
    settings: Settings
    given: RequestList
    timeline: Timeline
    jobs: OutageRequests

    @cached_property
    def levels(self) -> list[LevelCase]:
        """The case of each distinct load level."""
        return levels_of(self.network, self.timeline.loads, self.given, self.settings)

    @cached_property
    def scenarios(self) -> Scenarios:
        """The table of scenarios, filled on demand."""
        solver = StateSolver(self.levels, self.settings.skip_existing_overloads)
        return Scenarios(solver, len(self.jobs))

    @property
    def warnings(self) -> list[str]:
        """What the inputs give cause to say."""
        timing = timing_warnings(self.given.requests, self.jobs, self.timeline.window)
        levels = level_warnings(self.network, self.levels, self.timeline.loads, self.jobs.ids)
        zones = zone_warnings(self.settings, self.given.requests, self.timeline.window)
        return [*self.timeline.warnings, *zones, *timing, *levels]

    @property
    def keeps_every_minute(self) -> bool:
        """Whether moves of whole hours lose no plan that finer ones would allow."""
        window = self.timeline.window
        free = [one for one in self.given.requests if not (one.urgent or one.pinned)]
        bounds = [time for one in free for time in (one.earliest, one.latest) if time]
        has_minutes = self.jobs.per_hour > 1 or any(window.minute(time) % 60 for time in bounds)
        return not (self.timeline.is_rounded or (free and has_minutes))

    def start_time(self, job: int, start: int) -> datetime:
        """When a job begins if it starts in this hour."""
        return self.timeline.window.time(start + self.jobs.minute[job] / 60)

    def end_time(self, job: int, start: int) -> datetime:
        """When it is then back."""
        minutes = self.jobs.minute[job] + self.jobs.minutes[job]
        return self.timeline.window.time(start + minutes / 60)

    def hourly(self, starts: Ints, progress: Progress = SILENT) -> Outcomes:
        """The outcome of each period of a plan."""
        return self.scenarios.outcomes(self.timeline.level, self.jobs.out(starts), progress)

    def outcome(self, level: int, out: Bools) -> Outcomes:
        """The outcome of one scenario."""
        return self.scenarios.outcomes(np.array([level]), out[None]).reshape(())

    def plan(self, starts: Ints, progress: Progress = SILENT) -> ScoredSchedule:
        """The plan's score by AC power flow."""
        steps = steps_of(self.hourly(starts, progress))
        return ScoredSchedule.of(starts, steps, self.timeline.weight, self.jobs.shift(starts))

    def seconds_for(self, level: Ints, out: Bools) -> float:
        """About how long the unsolved ones among these scenarios take."""
        keys = self.scenarios.keys_of(level, out)[~self.scenarios.is_known(level, out)]
        return len(np.unique(keys)) * self.scenarios.solver.seconds_a_scenario

    def solve_within(self, level: Ints, out: Bools, seconds: float, progress: Progress) -> bool:
        """Solve all of these, unless that proves too slow: a case that diverges costs far more."""
        keys = self.scenarios.keys_of(level, out)
        deadline = Deadline(seconds)
        first = np.unique(keys, return_index=True)[1]  # Keys are random, and so is this order.
        levels = np.broadcast_to(level, keys.shape).ravel()[first]
        outs = np.broadcast_to(out, (*keys.shape, len(self.jobs)))[
            np.unravel_index(first, keys.shape)
        ]
        count = int(np.clip(len(first) // PIECE_SCENARIOS, 1, 16))
        for piece in range(count):
            part = progress.part(piece / count, (piece + 1) / count)
            self.scenarios.outcomes(levels[piece::count], outs[piece::count], part, by_branch=False)
            if piece + 1 < count and deadline.used > (piece + 1) / count:
                return False
        return True

    def check_size(self) -> None:
        """Refuse a study in which one plan would take too long to score."""
        seconds = self.seconds_for(self.timeline.level, self.jobs.out(self.jobs.requested))
        if seconds > MAX_PLAN_SECONDS:
            raise TooLargeError(
                f"Scoring one plan would take about {seconds / 60:,.0f} minutes, past the limit of "
                f"{MAX_PLAN_SECONDS // 60}. List fewer contingencies, load levels or requests.",
                "contingencies",
            )


def build_problem(network: Network, settings: Settings) -> ScheduleProblem:
    """Read and check the inputs."""
    network = studied(network, settings)
    given = read_requests(settings)
    if not given.requests:
        raise InputError("There are no outage requests. Add one, or give a list.", "requests")
    window = window_of(settings, given.requests)
    if len(given.requests) * window.hours > MAX_STARTS:
        raise TooLargeError(
            f"{len(given.requests):,} requests over {window.hours:,} hours are past the limit of "
            f"{MAX_STARTS:,} possible starts. Split the window.",
            "window_hours",
        )
    timeline = timeline_of(settings, window, given.requests)
    jobs = jobs_of(given, timeline, settings.step_hours)
    return ScheduleProblem(network, settings, given, timeline, jobs)
