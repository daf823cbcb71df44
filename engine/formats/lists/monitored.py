"""PSS/E `.mon` files: branches, interfaces, voltage ranges and deviations."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.text import excerpt
from engine.formats.lists.equipment import Finder
from engine.formats.lists.subsystems import SubsystemBuses, take_scope, take_tie_scopes
from engine.formats.lists.words import (
    NotUnderstoodError,
    Statement,
    block,
    passed_over,
    statements_of,
)
from engine.network.model import Network
from engine.network.monitoring import Interface, VoltageDeviation

HIGHEST_PU = 2.0  # More than this is in kV or percent.
_MEMBERS = (("TIES",), ("BRANCH",))  # what may follow MONITOR within an interface


@dataclass
class MonitoredList:
    """What a `.mon` file holds for one network."""

    branches: Bools
    vm_min_pu: Floats  # by bus, after an event; NaN where no range is given
    vm_max_pu: Floats
    interfaces: list[Interface] = field(default_factory=list)
    deviations: list[VoltageDeviation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def has_range(self) -> Bools:
        """By bus: whether the list gives it a voltage range."""
        return ~np.isnan(self.vm_min_pu)


def read_monitored(network: Network, file: InputFile, subsystems: SubsystemBuses) -> MonitoredList:
    """What does not fit the network is passed over with a warning, and an interface whole."""
    reader = _Reader(network, file, subsystems)
    rest = statements_of(file)
    while rest:
        statement = rest.popleft()
        try:
            reader.read(statement, rest)
        except NotUnderstoodError as error:
            reader.warn(statement, error)
        except InputError as error:
            raise InputError(f"{file.name}, {error}", error.field) from None
    found = reader.found
    if not (found.branches.any() or found.has_range.any() or found.interfaces or found.deviations):
        first = f" {found.warnings[0]}" if found.warnings else ""
        raise InputError(f"{file.name} monitors nothing in {network.name}.{first}", "monitored")
    return found


class _Reader:
    def __init__(self, network: Network, file: InputFile, subsystems: SubsystemBuses) -> None:
        self._finder = network.derived(Finder)
        self._circuits = self._finder.circuits(whole_lines=False)
        self._file = file
        self._subsystems = subsystems
        no_range = np.full(len(network.buses), np.nan)
        self.found = MonitoredList(np.zeros(len(network.branches), bool), no_range, no_range.copy())

    def warn(self, statement: Statement, reason: object, what: str = "it") -> None:
        self.found.warnings.append(passed_over(self._file, statement.line, reason, what))

    def read(self, statement: Statement, rest: deque[Statement]) -> None:
        """One statement, and the lines of its block from `rest`."""
        if statement.keys == ("END",):
            return
        if "FLOWGATE" in statement.keys[:2]:
            block(rest)
            raise statement.not_understood()
        statement.takes("MONITOR")
        match statement.expect("BRANCHES", "BRANCH", "ALL", "TIES", "INTERFACE", "VOLTAGE"):
            case "ALL":
                statement.expect("BRANCHES")
                statement.finish()
                self.found.branches[:] = True
            case "TIES":
                scopes = take_tie_scopes(self._finder, statement, self._subsystems)
                for one in self._circuits:
                    if one.is_tie(*scopes):
                        self.found.branches[list(one.branches)] = True
            case "INTERFACE":
                self._interface(statement, rest)
            case "VOLTAGE":
                self._voltage(statement)
            case _:
                self._branches(statement, rest)

    def _branches(self, statement: Statement, rest: deque[Statement]) -> None:
        if statement.takes("IN"):
            inside = take_scope(self._finder, statement, self._subsystems)
            statement.finish()
            rows = [row for one in self._circuits if one.is_within(inside) for row in one.branches]
            self.found.branches[rows] = True
            return
        for member in [statement] if statement.words else block(rest, "MONITOR"):
            try:
                self.found.branches[list(self._finder.take_circuit(member).branches)] = True
            except NotUnderstoodError as error:
                self.warn(member, error)

    def _interface(self, head: Statement, rest: deque[Statement]) -> None:
        members = []
        while rest and (rest[0].keys[0] != "MONITOR" or rest[0].keys[1:2] in _MEMBERS):
            if (member := rest.popleft()).keys[0] == "END":
                break
            members.append(member)
        name = head.name("RATING", "RATINGS")
        signs: dict[int, int] = {}
        at = head
        try:
            ratings_mw = _take_ratings(head)
            for at in members:
                signs |= self._metered(at)
            if not signs:
                raise NotUnderstoodError("it has no branch")
        except NotUnderstoodError as error:
            self.warn(at, error, f"the whole of interface {excerpt(name)}")
            return
        if any(one.name == name for one in self.found.interfaces):
            name = f"{name} (line {head.line})"
        self.found.interfaces.append(
            Interface(name, tuple(signs), tuple(signs.values()), *ratings_mw)
        )

    def _metered(self, member: Statement) -> dict[int, int]:
        """The sign of each branch row, so that the MW are those that leave the first bus."""
        member.takes("MONITOR")
        if member.takes("TIES"):
            inside, beyond = take_tie_scopes(self._finder, member, self._subsystems)
            ends = [
                (one.branches[place % len(one.branches)], end)
                for one in self._circuits
                if one.is_tie(inside, beyond)
                for place, end in enumerate(one.ends)
                if inside[end]
            ]
        else:
            member.takes("BRANCH")
            circuit = self._finder.take_circuit(member)
            ends = [(circuit.branches[0], circuit.ends[0])]
        from_bus = self._finder.network.branches.from_bus
        return {row: 1 if from_bus[row] == end else -1 for row, end in ends}

    def _voltage(self, statement: Statement) -> None:
        kind = statement.expect("RANGE", "DEVIATION")
        statement.takes("IN")
        inside = take_scope(self._finder, statement, self._subsystems)
        first_pu = statement.number()
        second_pu = statement.number() if kind == "RANGE" or statement.words else math.inf
        statement.finish()
        if any(HIGHEST_PU < abs(value) < math.inf for value in (first_pu, second_pu)):
            raise NotUnderstoodError("its voltages are not in pu")
        found = self.found
        if kind == "DEVIATION":
            rows = tuple(np.flatnonzero(inside).tolist())
            found.deviations.append(VoltageDeviation(rows, abs(first_pu), abs(second_pu)))
        elif first_pu > second_pu:
            raise NotUnderstoodError("its lowest voltage is above its highest")
        else:
            np.fmax(found.vm_min_pu, first_pu, out=found.vm_min_pu, where=inside)
            np.fmin(found.vm_max_pu, second_pu, out=found.vm_max_pu, where=inside)


def _take_ratings(head: Statement) -> tuple[float, float]:
    """The normal and the emergency rating. A rating of 0 is none, as on a branch."""
    ratings_mw = []
    if key := head.takes("RATING", "RATINGS"):
        ratings_mw.append(abs(head.number()))
        while key == "RATINGS" and head.has_number():
            ratings_mw.append(abs(head.number()))
        head.takes("MW")
    head.finish()
    if not any(ratings_mw[:2]):
        raise NotUnderstoodError("it has no rating")
    normal_mw = ratings_mw[0] or math.inf
    return normal_mw, ratings_mw[:2][-1] or normal_mw
