"""One browser tab's state. The tab holds it and sends it with each action, so tabs never mix."""

from typing import Any, Literal

from pydantic import BaseModel

from dashboard.storage.documents import Id, NetworkEntry, PageState, Run

COMPARE = "compare"


class Fault(BaseModel):
    """Why a page's settings or its run failed."""

    text: str
    field: str | None = None
    run: str | None = None  # these inputs are not tried again unasked
    is_error: bool = True


class Job(BaseModel):
    id: Id
    run: Run


class Question(BaseModel):
    """What a file leaves unsaid, asked before it can be opened."""

    text: str
    field: str
    files: list[str]
    read: dict[str, Any]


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
    tabs: dict[Id, str] = {}
    unfolded: set[str] = set()
    job: Job | None = None
    question: Question | None = None
    runs_from: int | None = None  # the first row of the list of runs, while it is open
    comparison: Comparison = Comparison()
    told: list[str] = []  # faults of the workspace, each of which is said once a page load
    undo: list[Id] = []  # its edits, oldest first
