"""When a study runs, where, and what becomes of its result."""

import secrets

from dashboard.pages import TITLES
from dashboard.pages.base import Event
from dashboard.server.jobs import warm_key
from dashboard.server.worker import unexpected
from dashboard.shell.actions.changes import page_action
from dashboard.shell.state import COMPARE, Fault, Job
from dashboard.shell.tab import BrowserTab
from dashboard.storage.documents import Run
from engine.errors import GridroomError, InputError
from engine.formats.tabular.mapping import previews_of
from engine.studies.framework.result import network_warnings

KILLED = "The job ended without a result: it was killed, perhaps for lack of memory."
INTERRUPTED = "The server stopped before this run had finished. Run it again."
CANCELLED = "Cancelled. This is the best found until then."


def settle(tab: BrowserTab) -> None:
    """After every action: collect a finished job, then answer the page if that needs no asking."""
    state = tab.state
    if state.job and not tab.jobs.is_pending(state.job.id):
        _collect(tab, state.job)
    if state.page == COMPARE or tab.page.unsuitable(tab.network):
        return
    if tab.page_state.refused:
        if state.page not in state.faults:
            tab.change_settings({})
        return
    planned, fault = _planned(tab), state.faults.get(state.page)
    if _is_answered(tab, planned) or (fault and fault.run == planned.id):
        return
    if tab.loader.stored_run(planned.id):
        _adopt(tab, planned.model_copy(update={"automatic": True}))
    elif not (state.job and (state.job.run.id == planned.id or not state.job.run.automatic)):
        _attempt(tab, planned, asked=False)


def _planned(tab: BrowserTab) -> Run:
    state = tab.state
    return tab.loader.planned_run(state.page, state.network, tab.page_state.settings)


def _is_answered(tab: BrowserTab, planned: Run) -> bool:
    """A run that the user asked for stays on show even once the engine has changed."""
    run = tab.run
    if run is None or run.id == planned.id:
        return run is not None
    return _has_inputs_of(tab, run, planned) and (
        not run.automatic or run.cancelled or bool(run.name)
    )


def _has_inputs_of(tab: BrowserTab, run: Run, other: Run) -> bool:
    """Whether two runs differ at most in the engine that computed them."""
    try:
        ids = {
            tab.loader.planned_run(one.study, one.network, one.settings).id for one in (run, other)
        }
    except GridroomError:
        return False
    return len(ids) == 1


def run_study(tab: BrowserTab, _event: Event) -> None:
    if tab.page_state.refused:
        raise InputError("Correct the setting that is marked, then run.")
    planned, job = _planned(tab), tab.state.job
    if job and not job.run.automatic and job.run.study != planned.study:
        raise InputError(f"{TITLES[job.run.study]} is still running. Wait for it, or cancel it.")
    if stored := tab.loader.stored_run(planned.id):
        stored.automatic = False
        tab.workspace.save(stored.id, stored)
        _adopt(tab, stored)
    else:
        _attempt(tab, planned, asked=True)


def _attempt(tab: BrowserTab, run: Run, *, asked: bool) -> None:
    loader, state = tab.loader, tab.state
    run = run.model_copy(update={"automatic": not asked})
    try:
        effort = tab.page.effort(tab.view())
        if effort == "ask" and not asked:
            return
        _stop_job(tab)
        state.faults.pop(run.study, None)
        # A first run compiles kernels, which must not hold up the page.
        if effort == "click" and loader.cache.get(warm_key(run.study)):
            loader.keep(run, loader.cache.answer(loader.study_file(run)))
            _adopt(tab, run)
        else:
            state.job = Job(id=tab.jobs.plan(run), run=run)
    except GridroomError as error:
        field = getattr(error, "field", None)
        state.faults[run.study] = Fault.of(str(error), field, previews_of(error), run.id)
    except Exception as error:  # Without a fault on record, every action would try it again.
        state.faults[run.study] = Fault(text=unexpected(error), run=run.id)


def _stop_job(tab: BrowserTab) -> None:
    if tab.state.job:
        tab.jobs.stop(tab.state.job.id)
        tab.state.job = None


def _adopt(tab: BrowserTab, run: Run) -> None:
    state = tab.state
    if run.network.original_id != state.network.original_id:
        if not run.automatic:
            tab.say(f"{TITLES[run.study]} on {run.network.name} is in Runs.")
        return
    state.faults.pop(run.study, None)
    shown = tab.page_state_of(run.study).run
    earlier = tab.workspace.load(Run, shown) if shown else None
    tab.change_page_state(run.study, run=run.id)
    # The same question answered again unasked, as after an upgrade, leaves edits by hand alone.
    is_repeat = run.automatic and shown and (not earlier or _has_inputs_of(tab, earlier, run))
    if run.study == state.page:
        if not is_repeat:
            page_action(tab, "result", Event())
    elif not run.automatic:
        tab.say(f"{TITLES[run.study]} has finished.")


def _collect(tab: BrowserTab, job: Job) -> None:
    outcome, tab.state.job = tab.jobs.outcome(job.id), None
    if tab.loader.stored_run(job.run.id):
        _adopt(tab, job.run)
        return
    is_known = tab.jobs.knows(job.id)
    if job.run.automatic and not is_known:
        return  # The page starts it again.
    text = (outcome and outcome.error) or (KILLED if is_known else INTERRUPTED)
    field = outcome.field if outcome else None
    if job.run.network.key == tab.state.network.key:
        previews = outcome.previews if outcome else ()
        tab.state.faults[job.run.study] = Fault.of(text, field, previews, job.run.id)
    if job.run.study != tab.state.page or job.run.network.key != tab.state.network.key:
        tab.say(f"{TITLES[job.run.study]}: {text}", "bad")


def cancel(tab: BrowserTab, _event: Event) -> None:
    job = tab.state.job
    if job is None:
        return
    tab.jobs.stop(job.id)
    best, tab.state.job = tab.best_so_far(), None
    if tab.loader.stored_run(job.run.id):
        _adopt(tab, job.run)
    elif best is not None:
        run = job.run.model_copy(update={"id": secrets.token_hex(16), "cancelled": True})
        warnings = [
            CANCELLED,
            *best.warnings,
            *network_warnings(tab.loader.network(run.network)),
        ]
        best = best.model_copy(update={"warnings": list(dict.fromkeys(warnings))})
        _adopt(tab, tab.loader.keep(run, best))
    else:
        tab.state.faults[job.run.study] = Fault(text="Cancelled.", run=job.run.id, is_error=False)
