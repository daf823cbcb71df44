"""One request's hold on a tab's state: the page, its view, and the changes that actions make."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dashboard.pages import find_page
from dashboard.pages.base import Page, Selection, View
from dashboard.server.jobs import Jobs
from dashboard.shell.loader import Loader
from dashboard.shell.samples import sample_settings
from dashboard.shell.state import Fault, TabState
from dashboard.storage.documents import NetworkEntry, PageState, Run, differences
from dashboard.storage.workspace import Workspace
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.tabular.mapping import previews_of
from engine.network.model import Network
from engine.studies import find_study
from engine.studies.framework.result import StudyResult

CRITERIA = "criteria"  # stored like a page, with the criteria that were changed on any


@dataclass
class BrowserTab:
    loader: Loader
    jobs: Jobs
    state: TabState
    messages: list[tuple[str, str]] = field(default_factory=list)  # tone and text
    download: InputFile | None = None
    focus: bool = False
    undo_steps: "list[tuple[str, Callable[[BrowserTab], None]]]" = field(default_factory=list)

    @property
    def workspace(self) -> Workspace:
        return self.loader.workspace

    @property
    def network(self) -> Network:
        return self.loader.network(self.state.network)

    @property
    def page(self) -> Page[Any, Any]:
        return find_page(self.state.page)

    @property
    def page_state(self) -> PageState:
        return self.page_state_of(self.state.page)

    def page_state_of(self, study: str) -> PageState:
        """The tab's own copy, taken from the workspace when it is first needed."""
        if study not in self.state.page_states:
            stored = self.stored_page_state(study)
            self.state.page_states[study] = stored or PageState(settings=self.first_settings(study))
            if stored and study != CRITERIA:
                self.recheck_settings(study)
        return self.state.page_states[study]

    def recheck_settings(self, study: str) -> None:
        """Stored settings that are no longer valid stay as typed, where they can be mended."""
        own = self.page_state_of(study)
        try:
            self.loader.settings(study, own.settings)
        except InputError:
            first = self.first_settings(study)
            refused = differences(first, own.settings) | own.refused
            self.change_page_state(study, settings=first, refused=refused)

    def _stored_name(self, study: str) -> str:
        return f"{self.state.network.original_id}-{study}"

    def stored_page_state(self, study: str) -> PageState | None:
        """As this tab and any other have left it."""
        return self.workspace.load(PageState, self._stored_name(study))

    def has_page_state(self, study: str) -> bool:
        """Whether this page of the network has been used."""
        return study in self.state.page_states or self.stored_page_state(study) is not None

    def first_settings(self, study: str) -> dict[str, Any]:
        if study == CRITERIA:
            return {}
        entry = self.state.network
        page = find_page(study)
        cautious = {} if entry.sample else page.cautious(self.network)
        first = sample_settings(self.workspace, entry.sample, study) or (
            page.defaults(self.network) | cautious | attached_settings(page, entry.attachments)
        )
        return updated(first, self.criteria_for(study, self.page_state_of(CRITERIA).settings))

    def criteria_for(self, study: str, criteria: Mapping[str, Any]) -> dict[str, Any]:
        """Those that the study takes, and that its sample study does not set for itself."""
        if not criteria:
            return {}
        own = sample_settings(self.workspace, self.state.network.sample, study)
        taken = find_study(study).settings.model_fields.keys() - own.keys()
        return {key: value for key, value in criteria.items() if key in taken}

    def change_page_state(self, study: str, **changes: Any) -> None:
        """Only the keys that change are saved, so that another tab's edits stay."""
        before = self.page_state_of(study)
        after = before.model_copy(update=changes)
        if after == before:
            return
        self.state.page_states[study] = after
        with self.workspace.stored.lock:
            stored = self.stored_page_state(study) or before
            self.workspace.save(self._stored_name(study), stored.changed_as(before, after))
        if edited := after.edited_since(before):
            label = f"the change of {listed(edited, most=3)}".replace("_", " ")
            self.can_undo(label, partial(_take_back, self.state.network, study, before, after))

    def catch_up(self, settings: Mapping[str, Any], notes: Mapping[str, Any]) -> bool:
        """Take over lists that another tab has changed, before adding to them. True if any was."""
        own = self.page_state
        stored = self.stored_page_state(self.state.page) or own
        newer = own.model_copy(
            update={
                "settings": _with_lists_of(stored.settings, own.settings, settings),
                "notes": _with_lists_of(stored.notes, own.notes, notes),
            }
        )
        if newer == own:
            return False
        self.state.page_states[self.state.page] = newer
        self.recheck_settings(self.state.page)
        self.say("Another tab had edited the same list. This tab now has those edits too.")
        return True

    def can_undo(self, label: str, take_back: "Callable[[BrowserTab], None]") -> None:
        """Say how to take back a part of the action that is being performed."""
        self.undo_steps.append((label, take_back))

    def follow(self, setting: str) -> None:
        """Apply what the page makes follow from a setting that the planner has just changed."""
        if changes := self.page.follows(self.view(), setting):
            self.change_settings(changes)

    def change_settings(self, changes: Mapping[str, Any]) -> None:
        """Take the changes if they are valid. Otherwise keep them as typed, beside the fault."""
        study, refused = self.state.page, self.page_state.refused | dict(changes)
        settings = updated(self.page_state.settings, refused)
        try:
            self.loader.settings(study, settings)
        except InputError as error:
            self.state.faults[study] = Fault.of(str(error), error.field, previews_of(error))
            self.change_page_state(study, refused=refused)
        else:
            self.state.faults.pop(study, None)
            self.change_page_state(study, settings=settings, refused={})

    def show_network(self, entry: NetworkEntry) -> None:
        """Read it first, so that a file that fails leaves the tab as it was."""
        self.loader.network(entry)
        if entry.original_id != self.state.network.original_id:
            self.state.page_states = {}
            self.state.tabs = {}
            self.state.selection = None
            self.state.refused_criterion = None
        self.state.network = entry
        self.state.refused_upload = ""
        self.state.faults = {}

    @property
    def selection(self) -> Selection | None:
        if self.state.selection is None:
            return None
        kind, row = self.state.selection
        network = self.network
        count = len({"bus": network.buses, "branch": network.branches, "unit": network.units}[kind])
        return Selection(kind, row) if 0 <= row < count else None

    @property
    def run(self) -> Run | None:
        """The page's latest run, which may be stale."""
        run = self.loader.stored_run(self.page_state.run) if self.page_state.run else None
        return run if run and run.study == self.state.page else None

    def best_so_far(self) -> StudyResult | None:
        job = self.state.job
        stored = self.jobs.best_json(job.id) if job else None
        return (
            find_study(job.run.study).result.model_validate_json(stored) if job and stored else None
        )

    def view(self) -> View[Any, Any]:
        study = self.state.page
        page_state = self.page_state
        job = self.state.job
        key = self.state.network.key
        run = self.run
        result = None
        if (
            job
            and (job.run.study, job.run.network.key) == (study, key)
            and (result := self.best_so_far())
        ):
            run = job.run
        elif run and run.network.key == key:
            result = self.loader.result(run)
        return View(
            self.network,
            self.loader.settings(study, page_state.settings),
            result,
            self.loader.settings(study, run.settings) if run and result else None,
            self.selection,
            page_state.notes,
            page_state.settings,
            self.workspace.open_file,
        )

    def say(self, text: str, tone: str = "info") -> None:
        if (tone, text) not in self.messages:
            self.messages.append((tone, text))


def updated(old: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """None removes a key."""
    return {key: value for key, value in {**old, **changes}.items() if value is not None}


def _with_lists_of(
    theirs: Mapping[str, Any], own: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    keys = [key for key, value in changes.items() if value is not None]
    lists = [
        key for key in keys if any(isinstance(one.get(key), list | dict) for one in (theirs, own))
    ]
    return updated(own, {key: theirs.get(key) for key in lists})


def _take_back(
    entry: NetworkEntry, study: str, before: PageState, after: PageState, tab: BrowserTab
) -> None:
    if entry.original_id != tab.state.network.original_id:
        tab.show_network(entry)
    own = tab.page_state_of(study)
    tab.state.faults.pop(study, None)
    tab.change_page_state(study, **dict(own.changed_as(after, before)))


def attached_settings(page: Page[Any, Any], references: list[str]) -> dict[str, str]:
    return {
        setting: reference
        for reference in references
        for ending, setting in page.attachments.items()
        if reference.lower().endswith(ending)
    }
