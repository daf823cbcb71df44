"""The actions of one listed event, gathered into an `Event`."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from engine.core.inputs import InputFile
from engine.formats.lists.equipment import Circuit, Finder
from engine.formats.lists.words import NotUnderstoodError, Statement
from engine.network.events import Event, PowerChange
from engine.network.model import BusKind, ShuntControl
from engine.network.topology import topology

_SIGNS = {"INCREASE": 1, "RAISE": 1, "CHANGE": 1, "DECREASE": -1, "REDUCE": -1}
VERBS = ("OPEN", "CLOSE", "SET", "MOVE", *_SIGNS)


@dataclass(frozen=True)
class ListedEvent:
    """An event and its line. One that is not named stands for its equipment."""

    event: Event
    line: int
    is_named: bool = True


@dataclass(frozen=True)
class UnreadEvent:
    """An event that is left out whole, and the line that is the cause."""

    name: str
    line: int
    reason: str


@dataclass
class EventList:
    """What a contingency file holds for one network."""

    file: InputFile
    events: list[ListedEvent] = field(default_factory=list)
    unread: list[UnreadEvent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, name: str, line: int, reason: object) -> None:
        """Record an event that is not applied. `reason` is a clause."""
        clause = str(reason)
        self.unread.append(UnreadEvent(name, line, clause[:1].upper() + clause[1:]))


class Actions:
    """Each method adds one action, or raises `NotUnderstoodError`."""

    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._network = finder.network
        self._ends_closed: dict[int, bool] = {}  # by branch row; the last word counts
        self._units: set[int] = set()
        self._loads: set[int] = set()
        self._shunts: set[int] = set()
        self._changes: list[PowerChange] = []

    def event(self, name: str) -> Event:
        """All the actions so far."""
        network = self._network
        switched = sorted(self._ends_closed.items())
        is_open = ~network.branches.in_service
        return Event(
            name,
            branches=tuple(row for row, is_closed in switched if not is_closed),
            units=tuple(sorted(self._units)),
            loads=tuple(row for row in sorted(self._loads) if network.loads.in_service[row]),
            shunts=tuple(row for row in sorted(self._shunts) if network.shunts.in_service[row]),
            closes=tuple(row for row, is_closed in switched if is_closed and is_open[row]),
            changes=tuple(self._changes),
        )

    def switch(self, circuit: Circuit, *, closes: bool, first_end_only: bool = False) -> None:
        """Open or close a circuit, or the winding at its first end."""
        for end in circuit.ends[: 1 if first_end_only else None] if closes else ():
            if self._network.buses.kind[end] == BusKind.ISOLATED:
                number = self._finder.number(end)
                raise NotUnderstoodError(f"it closes a branch to bus {number}, which is isolated")
        rows = circuit.branches[:1] if first_end_only else circuit.branches
        self._ends_closed |= dict.fromkeys(rows, closes)

    def fault_bus(self, bus: int) -> None:
        """Open every branch at a bus. Its units trip too, or they would keep it alive."""
        branches = self._network.branches
        units = self._network.units
        touches = (branches.from_bus == bus) | (branches.to_bus == bus)
        rows = np.flatnonzero(touches & branches.in_service).tolist()
        self._ends_closed |= dict.fromkeys(rows, False)
        self._units.update(np.flatnonzero((units.bus == bus) & units.in_service).tolist())

    def remove(self, kind: str, bus: int, own_id: str | None) -> None:
        """Lose a `UNIT`, `LOAD`, `SHUNT`, `SWSHUNT` or `ANY SHUNT`: with no id, all on the bus."""
        network = self._network
        on_bus = self._finder.on_bus
        if kind == "UNIT":
            self._units.update(on_bus(network.units, "unit", bus, own_id))
        elif kind == "LOAD":
            self._loads.update(on_bus(network.loads, "load", bus, own_id))
        elif kind == "ANY SHUNT":
            self._shunts.update(on_bus(network.shunts, "shunt", bus, own_id))
        else:
            among = (network.shunts.control == ShuntControl.FIXED) == (kind == "SHUNT")
            noun = "fixed shunt" if kind == "SHUNT" else "switched shunt"
            self._shunts.update(on_bus(network.shunts, noun, bus, own_id, among))

    def read(self, statement: Statement) -> None:
        """Add the action of one line of a `.con` file."""
        verb = statement.expect(*VERBS)
        if verb in ("OPEN", "CLOSE"):
            self._read_switching(statement, closes=verb == "CLOSE")
        else:
            self._read_change(statement, verb)
        statement.finish()

    def _read_switching(self, statement: Statement, *, closes: bool) -> None:
        finder = self._finder
        if kind := statement.takes("BRANCH", "THREEWINDING"):
            circuit = finder.take_circuit(statement)
            if kind == "THREEWINDING" and len(circuit.ends) < 3:
                raise statement.not_understood()
            self.switch(circuit, closes=closes, first_end_only=kind == "THREEWINDING")
        elif closes:
            raise statement.not_understood()
        elif statement.takes("BUS"):
            self.fault_bus(finder.bus(statement.word()))
        else:
            kind = statement.expect("UNIT", "LOAD", "SHUNT", "SWSHUNT")
            own_id = None
            if not statement.takes("FROM", "AT"):
                own_id = statement.word().text
                statement.expect("FROM", "AT")
            self.remove(kind, self._take_bus(statement), own_id)

    def _read_change(self, statement: Statement, verb: str) -> None:
        if verb == "MOVE":
            amount, is_percent = _take_amount(statement)
            quantity = _take_quantity(statement)
            statement.expect("FROM")
            buses = [self._take_bus(statement)]
            statement.expect("TO")
            buses.append(self._take_bus(statement))
            change = PowerChange(quantity, "move", buses[0], amount, is_percent, buses[1])
        else:
            statement.expect("BUS")
            buses = [self._take_bus(statement)]
            quantity = _take_quantity(statement)
            statement.expect("TO" if verb == "SET" else "BY")
            amount, is_percent = _take_amount(statement)
            amount *= _SIGNS.get(verb, 1)
            change = PowerChange(
                quantity, "set" if verb == "SET" else "add", buses[0], amount, is_percent
            )
        running_at = self._network.units.bus[topology(self._network).running]
        for bus in buses if quantity == "generation" else ():
            if bus not in running_at:
                raise NotUnderstoodError(f"no unit runs on bus {self._finder.number(bus)}")
        self._changes.append(change)

    def _take_bus(self, statement: Statement) -> int:
        statement.takes("BUS")
        return self._finder.bus(statement.word())


def _take_amount(statement: Statement) -> tuple[float, bool]:
    amount = statement.number()
    return amount, statement.expect("MW", "PERCENT") == "PERCENT"


def _take_quantity(statement: Statement) -> Literal["load", "generation"]:
    return "load" if statement.expect("LOAD", "GENERATION") == "LOAD" else "generation"
