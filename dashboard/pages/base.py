"""What a study page is: pure functions from a `View` to what is shown, and actions.

The shell draws the settings form, runs the study, marks a stale result, shows its summary,
figures, warnings and tables, and writes its reports. A page adds what is its own.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.ui.charts import Chart
from dashboard.ui.controls import Component
from dashboard.ui.grids import DataTable, RowsEditor
from dashboard.ui.text import Headline
from engine.core.inputs import InputFile, Opener
from engine.errors import InputError
from engine.network.edits import Edit
from engine.network.model import Network
from engine.studies import find_study
from engine.studies.framework.criteria import FlowSettings, cautious_criteria
from engine.studies.framework.result import StudyResult, Table
from engine.studies.framework.studied import studied

S = TypeVar("S", bound=FlowSettings)
R = TypeVar("R", bound=StudyResult)

Effort: TypeAlias = Literal["click", "background", "ask"]
Block: TypeAlias = Chart | DataTable | RowsEditor | Component


@dataclass(frozen=True)
class Selection:
    kind: Literal["bus", "branch", "unit"]
    row: int


def with_selection(overlay: Overlay, selection: Selection | None) -> Overlay:
    if selection is None:
        return overlay
    return replace(overlay, marks=[*overlay.marks, Mark(selection.kind, selection.row, "selected")])


@dataclass(frozen=True)
class View(Generic[S, R]):
    """All that a page may draw from."""

    network: Network  # as studied, under the settings of the result on show
    settings: S  # the last that were valid
    result: R | None = None  # always one of this network; while a job runs, its best so far
    result_settings: S | None = None  # those that gave `result`; they differ once it is stale
    selection: Selection | None = None
    page_state: Mapping[str, Any] = field(default_factory=dict)  # the page's own state, as JSON
    typed: Mapping[str, Any] = field(default_factory=dict)  # `settings` as given, as JSON
    open_file: Opener = InputFile.read

    def __post_init__(self) -> None:
        with suppress(InputError):  # The run reports criteria that do not fit the network.
            network = studied(self.network, self.result_settings or self.settings)
            object.__setattr__(self, "network", network)

    @property
    def stale(self) -> bool:
        return self.result is not None and self.result_settings != self.settings

    def selected(self, kind: str) -> int | None:
        """The selected row, if it is of this kind."""
        return self.selection.row if self.selection and self.selection.kind == kind else None


@dataclass(frozen=True)
class Event:
    """What a control sent. Both parts come from the browser, and are checked before use."""

    key: Any = None
    value: Any = None


@dataclass(frozen=True)
class Variant:
    """Edits that one click applies, as one step of a what-if variant."""

    label: str
    edits: Sequence[Edit]
    clears: Sequence[str] = ()  # settings that would count the edits a second time


@dataclass(frozen=True)
class Change:
    """What an action asks for. In `settings` and `page_state`, None removes a key."""

    settings: Mapping[str, Any] = field(default_factory=dict)  # as JSON, like `View.typed`
    page_state: Mapping[str, Any] = field(default_factory=dict)
    select: Selection | None = None
    focus: bool = False  # zoom to the selection
    tab: str | None = None
    run: bool = False
    download: InputFile | None = None
    report: Mapping[str, Any] | None = None  # hand over the HTML report of these other settings
    variant: Variant | None = None
    message: str | None = None


@dataclass(frozen=True)
class Tab:
    """A pane under the diagram, built only while it shows.

    `blocks` stand side by side, under a `toolbar` of controls. Reports take every `Chart`.
    """

    name: str
    title: str
    blocks: Callable[[], Sequence[Block]]
    toolbar: Callable[[], Sequence[Component]] = tuple
    tall: bool = False  # take more of the screen from the diagram


@dataclass(frozen=True)
class Document:
    """An HTML report in a page's own order, by heading. An `Overlay` is drawn as the diagram."""

    title: str
    answer: str
    sections: Mapping[str, Sequence[str | Table | Chart | Overlay]]


def table_tab(table: Table, on_click: str = "") -> Tab:
    return Tab(table.name, table.title, lambda: [DataTable(table, on_click)])


class Page(Generic[S, R]):
    """Override what the study needs.

    A control's action `NAME` calls `on_NAME(view, event) -> Change | None`. `on_select` follows
    each new selection, and `on_result` each new result. Any method may raise a `GridroomError`,
    which is shown in its place.
    """

    study: ClassVar[str]
    question: ClassVar[str]  # what the study answers, and how to begin
    sample: ClassVar[str]  # a sample study or network that suits it
    primary: ClassVar[tuple[str, ...]] = ()  # the settings that are not folded away
    hidden: ClassVar[tuple[str, ...]] = ()  # those that the page edits in its own way
    hidden_tables: ClassVar[tuple[str, ...]] = ()  # result tables that its own tabs cover
    attachments: ClassVar[Mapping[str, str]] = {}  # a file ending, and the setting that takes it

    @property
    def manual(self) -> str:
        """Its page of the manual, as a path under docs/."""
        return f"studies/{self.study}.md"

    def unsuitable(self, network: Network) -> str | None:
        """Why the study cannot run on this network."""
        return None

    def setting_for(self, file: InputFile) -> str | None:
        """The setting that takes this table, if it is one of the study's own and no network."""
        return None

    def defaults(self, network: Network) -> dict[str, Any]:
        """Valid first settings, as JSON, beyond the model's own defaults."""
        return {}

    def cautious(self, network: Network) -> dict[str, Any]:
        """The settings, as JSON, that a planner's own file starts from and a sample does not."""
        known = find_study(self.study).settings.model_fields
        return {key: value for key, value in cautious_criteria(network).items() if key in known}

    def follows(self, view: View[S, R], setting: str) -> dict[str, Any]:
        """The settings, as JSON, that start anew now that the planner has changed this one."""
        return {}

    def relevant(self, settings: S, setting: str) -> bool:
        """Whether the form offers this setting, given the others."""
        return True

    def effort(self, view: View[S, R]) -> Effort:
        """How a run starts: within the click (under 0.5 s), as a job unasked, or on Run."""
        return "ask"

    def edited(self, view: View[S, R]) -> tuple[R, Mapping[str, Any]] | None:
        """After an edit by hand: its result, and the changes of settings (as JSON) that give it.

        The sentence, the badge, the figures, the tables and every export then describe that.
        """
        return None

    def report(self, view: View[S, R]) -> Sequence[str | Table]:
        """What a report or a workbook adds under the summary, such as the selected bus."""
        return []

    def document(self, view: View[S, R]) -> Document | None:
        """The HTML report, where this result calls for another than the usual one."""
        return None

    def headline(self, view: View[S, R], result: R) -> Headline | None:
        """The large figure over the summary. `result` is the one on show, edited or not."""
        return None

    def exports(self, view: View[S, R]) -> Mapping[str, str]:
        """More entries of the Export menu: labels, by an ending that `report_bytes` knows."""
        return {}

    def answer(self, view: View[S, R]) -> Sequence[Component]:
        """Shown under the result's summary, or under `question` while there is no result."""
        return []

    def inspect(self, view: View[S, R]) -> Sequence[Component]:
        """Shown for the selection, under its name and above its data. Lead with a `sentence`."""
        return []

    def overlay(self, view: View[S, R]) -> Overlay:
        """The diagram's colours and marks. The shell marks the selection."""
        return Overlay()

    def tabs(self, view: View[S, R]) -> Sequence[Tab]:
        """The shell adds a tab for each result table and list of rows whose name is not here."""
        return []

    def variant(self, view: View[S, R]) -> Variant | None:
        """The edits that would put the result, or the selected part of it, into the network."""
        return None
