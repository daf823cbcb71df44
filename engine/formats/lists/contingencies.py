"""PSS/E `.con` files: named events, and the automatic ones of a part of the network."""

from collections import deque
from itertools import combinations

import numpy as np

from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.formats.common.text import excerpt
from engine.formats.lists.actions import VERBS, Actions, EventList, ListedEvent
from engine.formats.lists.equipment import Finder
from engine.formats.lists.powerworld import is_auxiliary, read_auxiliary
from engine.formats.lists.subsystems import SubsystemBuses, take_scope, take_tie_scopes
from engine.formats.lists.words import (
    NotUnderstoodError,
    Statement,
    block,
    passed_over,
    statements_of,
)
from engine.network.events import Event
from engine.network.model import Network
from engine.network.names import unit_name
from engine.network.topology import topology

MAX_PAIRS = 500_000
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL", "TRIPLE")
_HEADS = ("CONTINGENCY", "SKIP", *_AUTOMATIC)


def read_events(network: Network, file: InputFile, subsystems: SubsystemBuses) -> EventList:
    """The events of a `.con` or `.aux` file. It is an error if none of them fits the network."""
    finder = network.derived(Finder)
    if is_auxiliary(file):
        found = read_auxiliary(finder, file)
    else:
        found = _Reader(finder, file, subsystems).read()
    if found.events:
        return found
    if not found.unread:
        raise InputError(f"{file.name} holds no contingency for {network.name}.", "contingencies")
    first = found.unread[0]
    raise InputError(
        f"No event of {file.name} fits {network.name}. The first is {excerpt(first.name)}, "
        f"line {first.line}: {first.reason}.",
        "contingencies",
    )


class _Reader:
    def __init__(self, finder: Finder, file: InputFile, subsystems: SubsystemBuses) -> None:
        self._finder = finder
        self._file = file
        self._subsystems = subsystems
        self._found = EventList(file)
        self._skipped: set[int] = set()

    def read(self) -> EventList:
        found = self._found
        rest = statements_of(self._file)
        is_ended = bool(rest) and rest[-1].keys[0] == "END"
        while rest:
            head = rest.popleft()
            if head.takes("CONTINGENCY"):
                name = head.name() or f"line {head.line}"
                self._named(name, head.line, _event_lines(rest))
                if not rest and not is_ended:
                    found.warnings.append(
                        f"{self._file.name}, line {head.line}: the last event, {excerpt(name)}, "
                        "has no END. If the file is cut short, so is the event."
                    )
            elif head.keys == ("SKIP",):
                self._skip(block(rest, *_HEADS))
            elif head.keys[0] in _AUTOMATIC:
                self._automatic(head)
            elif head.keys != ("END",):
                self._stray(head, rest)
        found.events = [
            one
            for one in found.events
            if one.is_named or self._skipped.isdisjoint(one.event.branches)
        ]
        return found

    def _named(self, name: str, line: int, statements: list[Statement]) -> None:
        if not statements:
            self._found.leave_out(name, line, "it has no action")
            return
        actions = Actions(self._finder)
        for statement in statements:
            try:
                actions.read(statement)
            except NotUnderstoodError as error:
                self._found.leave_out(name, statement.line, error)
                return
        self._found.events.append(ListedEvent(actions.event(name), line))

    def _skip(self, statements: list[Statement]) -> None:
        for statement in statements:
            try:
                statement.takes("BRANCH")
                self._skipped.update(self._finder.take_circuit(statement).branches)
            except NotUnderstoodError as error:
                self._found.warnings.append(passed_over(self._file, statement.line, error))

    def _stray(self, head: Statement, rest: deque[Statement]) -> None:
        """Actions under no heading, or under a misspelt one, are an event that is lost."""
        if head.keys[0] in VERBS or (rest and rest[0].keys[0] in VERBS):
            _event_lines(rest)
            self._found.leave_out(head.text[:60], head.line, "it does not start with CONTINGENCY")
            return
        if "DISPATCH" in head.keys:
            block(rest, *_HEADS)
        self._found.warnings.append(passed_over(self._file, head.line, head.not_understood()))

    def _automatic(self, head: Statement) -> None:
        try:
            is_double = head.expect("SINGLE", "DOUBLE") == "DOUBLE"
            events = self._singles(head)
        except NotUnderstoodError as error:
            self._found.leave_out(head.text[:60], head.line, error)
            return
        except InputError as error:
            raise InputError(f"{self._file.name}, {error}", error.field) from None
        if is_double:
            if (count := len(events) * (len(events) - 1) // 2) > MAX_PAIRS:
                raise TooLargeError(
                    f"{self._file.name}, line {head.line}: {count:,} pairs are past the limit of "
                    f"{MAX_PAIRS:,}. Name a smaller subsystem.",
                    "contingencies",
                )
            events = [
                Event(
                    f"{a.name} + {b.name}",
                    tuple(sorted(a.branches + b.branches)),
                    a.units + b.units,
                )
                for a, b in combinations(events, 2)
            ]
        if not events:
            reason = f"{excerpt(head.text)} finds nothing in service"
            self._found.warnings.append(passed_over(self._file, head.line, reason))
        self._found.events += [ListedEvent(one, head.line, is_named=False) for one in events]

    def _singles(self, head: Statement) -> list[Event]:
        finder = self._finder
        network = finder.network
        joined = topology(network)
        circuits = finder.circuits(whole_lines=True)
        kind = head.expect("BRANCH", "BRANCHES", "TIE", "TIES", "UNIT", "UNITS")
        if kind.startswith("TIE"):
            scopes = take_tie_scopes(finder, head, self._subsystems)
            circuits = [one for one in circuits if one.is_tie(*scopes)]
        else:
            head.expect("IN")
            inside = take_scope(finder, head, self._subsystems)
            head.finish()
            if kind.startswith("UNIT"):
                rows = np.flatnonzero(joined.running & inside[network.units.bus]).tolist()
                return [Event(unit_name(network, row), (), (row,)) for row in rows]
            circuits = [one for one in circuits if one.is_within(inside)]
        return [
            Event(one.name, tuple(sorted(one.branches)))
            for one in circuits
            if any(joined.closed[row] for row in one.branches)
        ]


def _event_lines(rest: deque[Statement]) -> list[Statement]:
    """Up to the event's own `END`, past that of any `DISPATCH` block within it."""
    lines = taken = block(rest, *_HEADS)
    while any("DISPATCH" in one.keys for one in taken):
        taken = block(rest, *_HEADS)
        lines = lines + taken
    return lines
