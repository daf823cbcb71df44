"""One browser tab's state. The tab holds it and sends it with each action, so tabs never mix."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel

from dashboard.storage.documents import Id, NetworkEntry, PageState, Run
from engine.formats.tabular.mapping import CURE, Preview

COMPARE = "compare"


class ColumnQuestion(BaseModel):
    """Tables to be mapped: that of a `setting`, or those of a network's `files`."""

    previews: list[Preview]
    text: str = ""
    setting: str | None = None
    files: list[str] = []
    read: dict[str, Any] = {}


class Fault(BaseModel):
    """Why a page's settings or its run failed."""

    text: str
    field: str | None = None
    run: str | None = None  # these inputs are not tried again unasked
    is_error: bool = True
    columns: ColumnQuestion | None = None  # where a heading is the cause
    asks: bool = True  # whether that question is on show

    @classmethod
    def of(
        cls, text: str, field: str | None, previews: Sequence[Preview], run: str | None = None
    ) -> "Fault":
        """A fault, with the previews that its error carries, if any."""
        text = text.partition(CURE)[0] if previews and field else text  # The page has its own.
        asked = ColumnQuestion(previews=list(previews), text=text, setting=field)
        return cls(text=text, field=field, run=run, columns=asked if previews and field else None)


class Job(BaseModel):
    id: Id
    run: Run


class Question(BaseModel):
    """What a file leaves unsaid, asked before it can be opened."""

    text: str
    field: str
    files: list[str]
    read: dict[str, Any]


class Refused(BaseModel):
    """What a control sent and why it was not taken, kept so that it can be mended."""

    key: Any
    value: Any
    text: str


class RunFilter(BaseModel):
    words: str = ""
    study: str = ""
    asked_only: bool = False


class Comparison(BaseModel):
    """Each side is `run:ID`, or `network:ID` for that network's power flow."""

    before: str = ""
    after: str = ""
    quantity: str = ""


class TabState(BaseModel):
    network: NetworkEntry
    page: Id = "injection"
    selection: tuple[Literal["bus", "branch", "unit"], int] | None = None
    page_states: dict[Id, PageState] = {}
    faults: dict[Id, Fault] = {}
    shows_map: bool = False
    tabs: dict[Id, str] = {}
    unfolded: set[str] = set()
    job: Job | None = None
    question: Question | None = None
    columns: ColumnQuestion | None = None
    runs_from: int | None = None  # the first row of the list of runs, while it is open
    run_filter: RunFilter = RunFilter()
    shows_samples: bool = False
    shows_criteria: bool = False
    refused_criterion: Refused | None = None
    refused_upload: str = ""  # why the last files were not opened
    comparison: Comparison = Comparison()
    told: list[str] = []  # faults of the workspace, each of which is said once a page load
    undo: list[Id] = []  # its edits, oldest first
