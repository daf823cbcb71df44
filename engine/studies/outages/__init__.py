"""Outage scheduling: the start hours that keep the grid secure, with the most margin."""

from engine.studies.outages.evaluation.outcomes import FAILED_MARGIN
from engine.studies.outages.evaluation.scores import score_of, seconds_to_score
from engine.studies.outages.evaluation.snapshot import snapshot, worst_period
from engine.studies.outages.export import plan_calendar, plan_csv, plan_workbook
from engine.studies.outages.inputs.feasibility import feasible_starts
from engine.studies.outages.inputs.levels import equipment_of
from engine.studies.outages.inputs.request_lists import free_id, read_requests, without
from engine.studies.outages.inputs.request_tables import is_request_list
from engine.studies.outages.inputs.rules import on_step
from engine.studies.outages.inputs.window import clock, window_of
from engine.studies.outages.problem import ScheduleProblem, build_problem
from engine.studies.outages.report import given_result
from engine.studies.outages.result import Hour, PlannedWork, Result, Score
from engine.studies.outages.settings import Objective, Request, Settings
from engine.studies.outages.study import run

__all__ = [
    "FAILED_MARGIN",
    "Hour",
    "Objective",
    "PlannedWork",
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
    "given_result",
    "is_request_list",
    "on_step",
    "plan_calendar",
    "plan_csv",
    "plan_workbook",
    "read_requests",
    "run",
    "score_of",
    "seconds_to_score",
    "snapshot",
    "window_of",
    "without",
    "worst_period",
]
