"""When a study runs, where, and what becomes of its result."""

import secrets

from dashboard.jobs import unexpected, warm_key
from dashboard.pages import TITLES
from dashboard.pages.base import Event
from dashboard.shell.changes import page_action
from dashboard.shell.state import COMPARE, Fault, Job
from dashboard.shell.visit import Visit
from dashboard.storage.documents import Run
from engine.errors import GridroomError, InputError
from engine.studies.framework.result import network_warnings

KILLED = "The job ended without a result: it was killed, perhaps for lack of memory."
CANCELLED = "Cancelled. This is the best found until then."


def settle(visit: Visit) -> None:
    """After every action: collect a finished job, then answer the page if that needs no asking."""
    state = visit.state
    if state.job and not visit.jobs.is_pending(state.job.id):
        _collect(visit, state.job)
    if state.page == COMPARE or visit.page.unsuitable(visit.network):
        return
    if visit.desk.refused:
        if state.page not in state.faults:
            visit.change_settings({})
        return
    planned, fault = _planned(visit), state.faults.get(state.page)
    if _is_answered(visit, planned) or (fault and fault.run == planned.id):
        return
    if visit.workspace.load(Run, planned.id):
        _adopt(visit, planned)
    elif not (state.job and (state.job.run.id == planned.id or not state.job.run.automatic)):
        _attempt(visit, planned, asked=False)


def _planned(visit: Visit) -> Run:
    state = visit.state
    return visit.library.planned_run(state.page, state.network, visit.desk.settings)


def _is_answered(visit: Visit, planned: Run) -> bool:
    """A run that the user asked for stays on show even once the engine has changed."""
    run = visit.run
    if run is None or run.id == planned.id:
        return run is not None
    same = (run.network.key, run.settings) == (planned.network.key, planned.settings)
    return same and (not run.automatic or run.cancelled or bool(run.name))


def run_study(visit: Visit, _event: Event) -> None:
    if visit.desk.refused:
        raise InputError("Correct the setting that is marked, then run.")
    planned, job = _planned(visit), visit.state.job
    if job and not job.run.automatic and job.run.study != planned.study:
        raise InputError(f"{TITLES[job.run.study]} is still running. Wait for it, or cancel it.")
    if stored := visit.workspace.load(Run, planned.id):
        visit.workspace.save(stored.id, stored.model_copy(update={"automatic": False}))
        _adopt(visit, stored)
    else:
        _attempt(visit, planned, asked=True)


def _attempt(visit: Visit, run: Run, *, asked: bool) -> None:
    library, state = visit.library, visit.state
    run = run.model_copy(update={"automatic": not asked})
    try:
        effort = visit.page.effort(visit.view())
        if effort == "ask" and not asked:
            return
        _stop_job(visit)
        state.faults.pop(run.study, None)
        # A first run compiles kernels, which must not hold up the page.
        if effort == "click" and library.cache.get(warm_key(run.study)):
            library.keep(run, library.cache.answer(library.study_file(run)))
            _adopt(visit, run)
        else:
            state.job = Job(id=visit.jobs.plan(run), run=run)
    except GridroomError as error:
        field = getattr(error, "field", None)
        state.faults[run.study] = Fault(text=str(error), field=field, run=run.id)
    except Exception as error:  # Without a fault on record, every action would try it again.
        state.faults[run.study] = Fault(text=unexpected(error), run=run.id)


def _stop_job(visit: Visit) -> None:
    if visit.state.job:
        visit.jobs.terminate_job(visit.state.job.id)
        visit.state.job = None


def _adopt(visit: Visit, run: Run) -> None:
    state = visit.state
    if run.network.original_id != state.network.original_id:
        if not run.automatic:
            visit.say(f"{TITLES[run.study]} on {run.network.name} is in Runs.")
        return
    state.faults.pop(run.study, None)
    visit.change_desk(run.study, run=run.id)
    if run.study == state.page:
        page_action(visit, "result", Event())
    elif not run.automatic:
        visit.say(f"{TITLES[run.study]} has finished.")


def _collect(visit: Visit, job: Job) -> None:
    outcome, visit.state.job = visit.jobs.outcome(job.id), None
    if visit.workspace.load(Run, job.run.id):
        _adopt(visit, job.run)
        return
    text, field = (outcome.error or KILLED, outcome.field) if outcome else (KILLED, None)
    if job.run.network.key == visit.state.network.key:
        visit.state.faults[job.run.study] = Fault(text=text, field=field, run=job.run.id)
    if job.run.study != visit.state.page or job.run.network.key != visit.state.network.key:
        visit.say(f"{TITLES[job.run.study]}: {text}", "bad")


def cancel(visit: Visit, _event: Event) -> None:
    job = visit.state.job
    if job is None:
        return
    visit.jobs.terminate_job(job.id)
    best, visit.state.job = visit.best_so_far(), None
    if visit.workspace.load(Run, job.run.id):
        _adopt(visit, job.run)
    elif best is not None:
        run = job.run.model_copy(update={"id": secrets.token_hex(16), "cancelled": True})
        warnings = [
            CANCELLED,
            *best.warnings,
            *network_warnings(visit.library.network(run.network)),
        ]
        best = best.model_copy(update={"warnings": list(dict.fromkeys(warnings))})
        _adopt(visit, visit.library.keep(run, best))
    else:
        visit.state.faults[job.run.study] = Fault(text="Cancelled.", run=job.run.id, is_error=False)
