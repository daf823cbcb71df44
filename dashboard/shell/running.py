"""When a study runs, where, and what becomes of its result."""

import secrets

from dashboard.jobs import unexpected, warm_key
from dashboard.pages import TITLES
from dashboard.pages.base import Event
from dashboard.shell.changes import page_action
from dashboard.shell.session import Session
from dashboard.shell.state import COMPARE, Fault, Job
from dashboard.storage.documents import Run
from engine.errors import GridroomError, InputError
from engine.studies.result import network_warnings

KILLED = "The job ended without a result: it was killed, perhaps for lack of memory."
CANCELLED = "Cancelled. This is the best found until then."


def settle(session: Session) -> None:
    """After every action: collect a finished job, then answer the page if that needs no asking."""
    state = session.state
    if state.job and not session.jobs.is_pending(state.job.id):
        _collect(session, state.job)
    if state.page == COMPARE or session.page.unsuitable(session.network):
        return
    if session.desk.refused:
        if state.page not in state.faults:
            session.change_settings({})
        return
    planned, fault = _planned(session), state.faults.get(state.page)
    if _is_answered(session, planned) or (fault and fault.run == planned.id):
        return
    if session.workspace.load(Run, planned.id):
        _adopt(session, planned)
    elif not (state.job and (state.job.run.id == planned.id or not state.job.run.automatic)):
        _attempt(session, planned, asked=False)


def _planned(session: Session) -> Run:
    state = session.state
    return session.library.planned_run(state.page, state.network, session.desk.settings)


def _is_answered(session: Session, planned: Run) -> bool:
    """A run that the user asked for stays on show even once the engine has changed."""
    run = session.run
    if run is None or run.id == planned.id:
        return run is not None
    same = (run.network.key, run.settings) == (planned.network.key, planned.settings)
    return same and (not run.automatic or run.cancelled or bool(run.name))


def run_study(session: Session, _event: Event) -> None:
    if session.desk.refused:
        raise InputError("Correct the setting that is marked, then run.")
    planned, job = _planned(session), session.state.job
    if job and not job.run.automatic and job.run.study != planned.study:
        raise InputError(f"{TITLES[job.run.study]} is still running. Wait for it, or cancel it.")
    if stored := session.workspace.load(Run, planned.id):
        session.workspace.save(stored.id, stored.model_copy(update={"automatic": False}))
        _adopt(session, stored)
    else:
        _attempt(session, planned, asked=True)


def _attempt(session: Session, run: Run, *, asked: bool) -> None:
    library, state = session.library, session.state
    run = run.model_copy(update={"automatic": not asked})
    try:
        effort = session.page.effort(session.view())
        if effort == "ask" and not asked:
            return
        _stop_job(session)
        state.faults.pop(run.study, None)
        # A first run compiles kernels, which must not hold up the page.
        if effort == "click" and library.cache.get(warm_key(run.study)):
            library.keep(run, library.cache.answer(library.study_file(run)))
            _adopt(session, run)
        else:
            state.job = Job(id=session.jobs.plan(run), run=run)
    except GridroomError as error:
        field = getattr(error, "field", None)
        state.faults[run.study] = Fault(text=str(error), field=field, run=run.id)
    except Exception as error:  # Without a fault on record, every action would try it again.
        state.faults[run.study] = Fault(text=unexpected(error), run=run.id)


def _stop_job(session: Session) -> None:
    if session.state.job:
        session.jobs.terminate_job(session.state.job.id)
        session.state.job = None


def _adopt(session: Session, run: Run) -> None:
    state = session.state
    if run.network.original_id != state.network.original_id:
        if not run.automatic:
            session.say(f"{TITLES[run.study]} on {run.network.name} is in Runs.")
        return
    state.faults.pop(run.study, None)
    session.change_desk(run.study, run=run.id)
    if run.study == state.page:
        page_action(session, "result", Event())
    elif not run.automatic:
        session.say(f"{TITLES[run.study]} has finished.")


def _collect(session: Session, job: Job) -> None:
    outcome, session.state.job = session.jobs.outcome(job.id), None
    if session.workspace.load(Run, job.run.id):
        _adopt(session, job.run)
        return
    text, field = (outcome.error or KILLED, outcome.field) if outcome else (KILLED, None)
    if job.run.network.key == session.state.network.key:
        session.state.faults[job.run.study] = Fault(text=text, field=field, run=job.run.id)
    if job.run.study != session.state.page or job.run.network.key != session.state.network.key:
        session.say(f"{TITLES[job.run.study]}: {text}", "bad")


def cancel(session: Session, _event: Event) -> None:
    job = session.state.job
    if job is None:
        return
    session.jobs.terminate_job(job.id)
    best, session.state.job = session.best_so_far(), None
    if session.workspace.load(Run, job.run.id):
        _adopt(session, job.run)
    elif best is not None:
        run = job.run.model_copy(update={"id": secrets.token_hex(16), "cancelled": True})
        warnings = [
            CANCELLED,
            *best.warnings,
            *network_warnings(session.library.network(run.network)),
        ]
        best = best.model_copy(update={"warnings": list(dict.fromkeys(warnings))})
        _adopt(session, session.library.keep(run, best))
    else:
        session.state.faults[job.run.study] = Fault(
            text="Cancelled.", run=job.run.id, is_error=False
        )
