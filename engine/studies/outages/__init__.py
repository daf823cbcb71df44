"""Outage scheduling: the start hours that keep the grid secure, with the most margin."""

from engine.studies.outages.evaluation.scores import percent, score_of, seconds_to_score
from engine.studies.outages.evaluation.snapshot import snapshot
from engine.studies.outages.export import plan_calendar, plan_csv, plan_workbook
from engine.studies.outages.inputs.feasibility import feasible_starts
from engine.studies.outages.inputs.levels import equipment_of
from engine.studies.outages.inputs.request_lists import (
    clock,
    free_id,
    is_request_list,
    read_requests,
    without,
)
from engine.studies.outages.problem import ScheduleProblem, build_problem
from engine.studies.outages.report import planned_work
from engine.studies.outages.result import Hour, Result, Score
from engine.studies.outages.settings import Objective, Request, Settings
from engine.studies.outages.study import run

__all__ = [
    "Hour",
    "Objective",
    "Request",
    "Result",
    "ScheduleProblem",
    "Score",
    "Settings",
    "build_problem",
    "clock",
    "equipment_of",
    "feasible_starts",
    "free_id",
    "is_request_list",
    "percent",
    "plan_calendar",
    "plan_csv",
    "plan_workbook",
    "planned_work",
    "read_requests",
    "run",
    "score_of",
    "seconds_to_score",
    "snapshot",
    "without",
]
