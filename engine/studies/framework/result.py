"""The base of every study's result, and the tables that all outputs render."""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Protocol, TypeVar

from pydantic import BaseModel, PrivateAttr

from engine.core.compiled import watch_compiling
from engine.core.frames import frame
from engine.core.progress import SILENT, Progress
from engine.core.schema import Record, about, is_list, label_of, nested_model, unit_of
from engine.errors import NoSolutionError
from engine.formats.tabular.tables import Preview, tables_read
from engine.network.model import Network
from engine.network.topology import topology
from engine.powerflow.devices import control_warnings
from engine.powerflow.solver import solver_for
from engine.security.contingency import LeftOutEvent
from engine.studies.framework.basis import Basis, basis_of
from engine.studies.framework.criteria import FlowSettings
from engine.studies.framework.studied import as_given, studied

Cell = str | float | int | bool | None
_PLAIN = (float, str, int, type(None))
COMPILING = "Compiling the solver, on first use only"


@dataclass(frozen=True)
class Column:
    """A table's column, with the key of its field."""

    key: str
    label: str
    unit: str = ""  # "ratio" where 1.0 is 100%


@dataclass(frozen=True)
class Table:
    """Rows of plain cells. The first column identifies a row, so that runs can be compared."""

    name: str
    title: str
    columns: tuple[Column, ...]
    rows: list[tuple[Cell, ...]]

    @classmethod
    def of(cls, name: str, title: str, kind: type[BaseModel], rows: Sequence[BaseModel]) -> "Table":
        """One column for each field of `kind`. A nested record is spread over columns."""
        columns = tuple(_columns(kind))
        cells = (_cells(rows, column.key) for column in columns)
        return cls(name, title, columns, list(zip(*cells, strict=True)))

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`, whose columns are named by their keys."""
        columns = enumerate(self.columns)
        return frame({column.key: [row[at] for row in self.rows] for at, column in columns})


@dataclass(frozen=True)
class Inputs:
    """What a result was computed from. It is no part of the answer, so it is never compared."""

    network: Network | None = field(default=None, compare=False)
    settings: FlowSettings | None = field(default=None, compare=False)


def _columns(kind: type[BaseModel], prefix: str = "") -> Iterator[Column]:
    for name, info in kind.model_fields.items():
        nested = nested_model(info)
        if nested is None:
            yield Column(prefix + name, label_of(name, info), unit_of(info))
        elif not is_list(info):
            yield from _columns(nested, f"{prefix}{name}.")


def _cells(rows: Sequence[object], key: str) -> list[Cell]:
    values: Sequence[Any] = rows
    for name in key.split("."):
        values = [getattr(value, name, None) for value in values]
    return [value if isinstance(value, _PLAIN) else _as_text(value) for value in values]


def _as_text(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


class StudyResult(Record):
    """An answer. Its JSON is what `--json` prints and what the cache and the workspace keep."""

    study: str
    summary: str  # the answer in a plain sentence or two
    trust: Literal["proved", "exact", "verified", "best found", "estimate"]
    warnings: list[str] = []
    seconds: float = 0.0
    basis: Basis | None = None  # None only in a result that an earlier release stored
    left_out_events: Annotated[list[LeftOutEvent], about("Contingencies left out")] = []
    table_previews: dict[str, Preview] = {}  # by setting, of the tables with headings to map
    _inputs: Inputs = PrivateAttr(Inputs())

    @property
    def inputs(self) -> Inputs:
        """The network and the settings of the run. A result read back from JSON has neither."""
        return self._inputs

    def to_pandas(self) -> dict[str, Any]:
        """A `pandas.DataFrame` for each of `tables`, by its name."""
        return {table.name: table.to_pandas() for table in self.tables()}

    def to_json(self) -> dict[str, Any]:
        """The result as plain data."""
        return self.model_dump(mode="json")

    def tables(self) -> list[Table]:
        """Each non-empty field that is a list of records, in order. The first is the main one."""
        fields = type(self).model_fields.items()
        own_first = sorted(fields, key=lambda pair: pair[0] in StudyResult.model_fields)
        return [
            Table.of(name, label_of(name, info), kind, rows)
            for name, info in own_first
            if is_list(info) and (kind := nested_model(info)) and (rows := getattr(self, name))
        ]

    def figures(self) -> list[tuple[Column, Cell]]:
        """The single values that have a label: the answer's headline figures."""
        return [
            (Column(name, info.title, unit_of(info)), _cells([self], name)[0])
            for name, info in type(self).model_fields.items()
            if info.title and not is_list(info) and not nested_model(info)
        ]


S = TypeVar("S", bound=FlowSettings, contravariant=True)
R = TypeVar("R", bound=StudyResult, covariant=True)


class StudyFunction(Protocol[S, R]):
    """A study's `run`."""

    def __call__(self, network: Network, settings: S, progress: Progress = SILENT) -> R: ...


def network_warnings(network: Network) -> list[str]:
    """What every study of this network must warn of."""
    notes = [note.text for note in network.notes if note.kind != "read"]
    return notes + topology(network).warnings


def _control_warnings(network: Network, settings: FlowSettings) -> list[str]:
    try:
        return list(control_warnings(solver_for(network, getattr(settings, "q_limits", True))))
    except NoSolutionError:
        return []


def study(run: Callable[[Network, S, Progress], R]) -> StudyFunction[S, R]:
    """Decorate a study's top function, which is then given the `studied` network.

    The result gains its time, less compiling, the warnings of its tables and its network and, if
    it has none, a basis.
    """

    @functools.wraps(run)
    def timed(network: Network, settings: S, progress: Progress = SILENT) -> R:
        with watch_compiling(lambda: progress(0.0, COMPILING)) as compiling, tables_read() as read:
            started = time.perf_counter()
            network = studied(network, settings)
            result = run(network, settings, progress)
            basis = result.basis or basis_of(network, settings)
            controls = _control_warnings(network, settings) if basis.model == "ac" else []
            seconds = max(time.perf_counter() - started - compiling.seconds, 0.0)
        warnings = list(
            dict.fromkeys(result.warnings + read.warnings + network_warnings(network) + controls)
        )
        added = {"seconds": seconds, "basis": basis, "table_previews": read.previews}
        result = result.model_copy(update={"warnings": warnings, **added})
        result._inputs = Inputs(as_given(network), settings)
        return result

    return timed
