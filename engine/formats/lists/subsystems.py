"""PSS/E `.sub` files, and the scopes by which the other lists name a set of buses."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.text import excerpt
from engine.formats.lists.equipment import SAME_KV, Finder, folded
from engine.formats.lists.words import (
    NotUnderstoodError,
    Statement,
    block,
    passed_over,
    statements_of,
)
from engine.network.model import Network

SubsystemBuses = Callable[[str], Bools]  # by name; raises an `InputError` for an unknown one

_ONE = {"BUS": "number", "AREA": "area", "ZONE": "zone", "OWNER": "owner", "KV": "base_kv"}
_RANGES = {
    "BUSES": "number",
    "AREAS": "area",
    "ZONES": "zone",
    "OWNERS": "owner",
    "KVRANGE": "base_kv",
}


@dataclass(frozen=True, eq=False)
class BusSet:
    """A subsystem of a file. Its arrays are by bus."""

    name: str
    inside: Bools
    weights: Floats | None = None  # its shares as a sink, where it states them


@dataclass
class SubsystemList:
    """What a `.sub` file holds for one network."""

    by_name: dict[str, BusSet] = field(default_factory=dict)  # folded
    warnings: list[str] = field(default_factory=list)


def read_subsystems(network: Network, file: InputFile) -> SubsystemList:
    """A line that does not fit the network is passed over, with a warning."""
    found = SubsystemList()
    rest = statements_of(file)
    while rest:
        head = rest.popleft()
        if head.takes("SUBSYSTEM") and head.words:
            one = _Reader(network, file, found.warnings).subsystem(head.name(), rest)
            if folded(one.name) in found.by_name:
                reason = f"subsystem {excerpt(one.name)} is defined again"
                found.warnings.append(passed_over(file, head.line, reason, "the earlier one"))
            found.by_name[folded(one.name)] = one
        elif head.keys != ("END",):
            found.warnings.append(passed_over(file, head.line, head.not_understood()))
    if not found.by_name:
        raise InputError(f"{file.name} defines no subsystem.", "subsystems")
    return found


def subsystem_names_in(file: InputFile) -> list[str]:
    """The names alone, which need no network."""
    return [one.name() for one in statements_of(file) if one.takes("SUBSYSTEM") and one.words]


class _Reader:
    def __init__(self, network: Network, file: InputFile, warnings: list[str]) -> None:
        self._finder = network.derived(Finder)
        self._file = file
        self._warnings = warnings
        self._size = len(network.buses)

    def subsystem(self, name: str, rest: deque[Statement]) -> BusSet:
        """Take the lines of one subsystem, up to its `END`."""
        inside = np.zeros(self._size, dtype=bool)
        weights = None
        plain = []
        while rest and rest[0].keys[0] != "SUBSYSTEM":
            statement = rest.popleft()
            if statement.takes("END"):
                break
            if statement.takes("JOIN"):
                kinds, skipped = self._selected(block(rest, "SUBSYSTEM"))
                inside |= np.logical_and.reduce(kinds) & ~skipped if kinds else False
            elif statement.takes("PARTICIPATE"):
                weights = self._weights(block(rest, "SUBSYSTEM"))
            else:
                plain.append(statement)
        kinds, skipped = self._selected(plain)
        inside = np.logical_or.reduce([inside, *kinds])
        if weights is not None:
            weights = weights * ~skipped
            inside = inside if inside.any() else weights > 0
        return BusSet(name, inside & ~skipped & ~self._finder.network.buses.is_internal, weights)

    def _selected(self, statements: list[Statement]) -> tuple[list[Bools], Bools]:
        """The buses that each kind of line names, and those that are skipped."""
        kinds: dict[str, Bools] = {}
        skipped = np.zeros(self._size, dtype=bool)
        for statement in statements:
            is_skipped = statement.takes("SKIP", "EXCEPT")
            try:
                while statement.words:
                    # A line that matches nothing still narrows its JOIN.
                    kind = (_ONE | _RANGES).get(statement.words[0].key)
                    chosen = skipped
                    if kind and not is_skipped:
                        chosen = kinds.setdefault(kind, np.zeros(self._size, dtype=bool))
                    chosen |= _take_selection(self._finder, statement)
            except NotUnderstoodError as error:
                self._warnings.append(passed_over(self._file, statement.line, error))
        return list(kinds.values()), skipped

    def _weights(self, statements: list[Statement]) -> Floats:
        weights = np.zeros(self._size)
        for statement in statements:
            try:
                statement.expect("BUS")
                bus = self._finder.bus(statement.word())
                if (weight := statement.number()) < 0:
                    raise NotUnderstoodError("a share cannot be negative")
                statement.finish()
                weights[bus] += weight
            except NotUnderstoodError as error:
                self._warnings.append(passed_over(self._file, statement.line, error))
        return weights


def _take_selection(finder: Finder, statement: Statement) -> Bools:
    buses = finder.network.buses
    key = statement.expect(*_ONE, *_RANGES)
    if key == "BUS":
        return np.asarray(np.arange(len(buses)) == finder.bus(statement.word()))
    ends = [statement.number()]
    if key in _RANGES:
        ends.append(statement.number())
    column = (_ONE | _RANGES)[key]
    values = getattr(buses, column)
    margin = {"KV": SAME_KV, "KVRANGE": 1e-6}.get(key, 0)
    chosen = (values >= min(ends) - margin) & (values <= max(ends) + margin) & ~buses.is_internal
    if not chosen.any():
        raise NotUnderstoodError(f"no bus is in {key} {' to '.join(f'{end:g}' for end in ends)}")
    return np.asarray(chosen)


def take_scope(finder: Finder, statement: Statement, subsystems: SubsystemBuses) -> Bools:
    """Read `SUBSYSTEM name`, `ALL BUSES`, `AREA n` and the like, as a mask by bus."""
    if statement.takes("SUBSYSTEM"):
        try:
            return subsystems(statement.word().text)
        except InputError as error:
            raise InputError(f"line {statement.line}: {error}", error.field) from None
    if statement.takes("ALL"):
        statement.takes("BUSES")
        return ~finder.network.buses.is_internal
    return _take_selection(finder, statement)


def take_tie_scopes(
    finder: Finder, statement: Statement, subsystems: SubsystemBuses
) -> tuple[Bools, Bools]:
    """Read `FROM scope [TO scope]`: the buses inside, and those beyond."""
    statement.expect("FROM", "IN")
    inside = take_scope(finder, statement, subsystems)
    beyond = take_scope(finder, statement, subsystems) if statement.takes("TO") else ~inside
    statement.finish()
    return inside, beyond
