"""The equipment that a list's words name, as rows of the network."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Bools
from engine.formats.common.text import excerpt
from engine.formats.lists.words import NotUnderstoodError, Statement, Word
from engine.network.model import Loads, Network, Shunts, Units
from engine.network.names import branch_names, group_name

SAME_KV = 0.051  # Lists round a voltage to a tenth of a kV.
_KV = re.compile(r"\d+(\.\d*)?|\.\d+")


@dataclass(frozen=True)
class Circuit:
    """A branch, or a whole three-winding transformer or multi-section line."""

    name: str
    ends: tuple[int, ...]  # bus rows
    branches: tuple[int, ...]  # rows; a transformer's are in the order of its ends

    def is_within(self, inside: Bools) -> bool:
        """Whether every end is inside."""
        return all(inside[end] for end in self.ends)

    def is_tie(self, inside: Bools, beyond: Bools) -> bool:
        """Whether one end is inside, and another is beyond."""
        return any(inside[a] and beyond[b] for a in self.ends for b in self.ends if a != b)


def folded(text: str) -> str:
    """A name or an id, less its letter case and spacing."""
    return " ".join(text.casefold().split())


class Finder:
    """Looks up one network's equipment. Build it with `network.derived(Finder)`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        buses = network.buses
        branches = network.branches
        self._by_number = {str(number): row for row, number in enumerate(buses.number.tolist())}
        self._by_name = defaultdict(list)
        for row in np.flatnonzero(~buses.is_internal).tolist():
            self._by_name[folded(buses.name[row])].append(row)
        ends = zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
        self._single = [
            Circuit(name, pair, (row,))
            for row, (name, pair) in enumerate(zip(branch_names(network), ends, strict=True))
        ]
        self._groups = [
            Circuit(group_name(network, group), group.buses, group.branches)
            for group in network.branch_groups
        ]
        self._by_ends = {
            (frozenset(one.ends), folded(one.name.partition(":")[2])): one
            for one in self._groups + self._single
        }

    def circuits(self, *, whole_lines: bool) -> list[Circuit]:
        """Each once. Without `whole_lines`, the sections of a line stand for themselves."""
        groups = [one for one in self._groups if whole_lines or len(one.ends) > 2]
        whole = {row: one for one in groups for row in one.branches}
        return list(dict.fromkeys(whole.get(row, one) for row, one in enumerate(self._single)))

    def bus(self, word: Word) -> int:
        """The row of a bus: a number, or a name with its kV."""
        is_number = word.text.isdecimal()
        rows = self._named(folded(word.text)) if word.is_quoted or not is_number else []
        if len(rows) > 1:
            raise NotUnderstoodError(f"several buses are named {excerpt(word.text)}")
        row = rows[0] if rows else self._by_number.get(word.text.lstrip("0") or word.text)
        if row is None:
            shown = word.text[:20] if is_number else excerpt(word.text)
            raise NotUnderstoodError(f"there is no bus {shown}")
        return row

    def _named(self, text: str) -> list[int]:
        """A name that fills its field runs into its kV, so every split is tried."""
        base_kv = self.network.buses.base_kv
        with_kv = [
            row
            for at in range(max(len(text) - 12, 1), len(text))
            if _KV.fullmatch(text[at:])
            for name in {text[:at].strip(), text[:at].removesuffix("_").strip()}
            for row in self._by_name.get(name, ())
            if abs(base_kv[row] - float(text[at:])) <= SAME_KV
        ]
        return list(dict.fromkeys(with_kv)) or (self._by_name.get(text, []) if text else [])

    def number(self, bus: int) -> int:
        """The number of a bus row."""
        return int(self.network.buses.number[bus])

    def circuit(self, ends: list[int], circuit: str) -> Circuit:
        """The circuit between these bus rows, with its ends in the order given."""
        found = self._by_ends.get((frozenset(ends), folded(circuit) or "1"))
        if found is None or len(found.ends) != len(ends):
            kind = "three-winding transformer" if len(ends) > 2 else "branch"
            between = "-".join(str(self.number(end)) for end in ends)
            raise NotUnderstoodError(f"there is no {kind} {between}:{circuit[:20]}")
        rows = found.branches
        if len(ends) > 2:
            rows = tuple(rows[found.ends.index(end)] for end in ends)
        elif ends[0] != found.ends[0]:
            rows = rows[::-1]
        return Circuit(found.name, tuple(ends), rows)

    def take_circuit(self, statement: Statement) -> Circuit:
        """Read `[FROM] [BUS] i [TO] [BUS] j [TO [BUS] k] [[CKT] c]` to the end of the line."""
        statement.takes("FROM", "AT")
        statement.takes("BUS")
        words = [statement.word()]
        is_worded = statement.takes("TO")
        statement.takes("BUS")
        words.append(statement.word())
        is_bare = not is_worded and len(statement.words) == 2 and statement.words[0].key != "CKT"
        if statement.takes("TO") or is_bare:
            statement.takes("BUS")
            words.append(statement.word())
        has_id = statement.takes("CKT") or statement.words
        circuit = statement.word().text if has_id else "1"
        statement.finish()
        return self.circuit([self.bus(word) for word in words], circuit)

    def on_bus(
        self,
        table: Units | Loads | Shunts,
        noun: str,
        bus: int,
        own_id: str | None,
        among: Bools | bool = True,
    ) -> list[int]:
        """The rows on a bus with this id or, without one, all of them."""
        rows = np.flatnonzero((table.bus == bus) & among).tolist()
        if own_id is not None:
            rows = [row for row in rows if folded(table.id[row]) == folded(own_id)]
        if not rows:
            what = noun if own_id is None else f"{noun} {excerpt(own_id)}"
            raise NotUnderstoodError(f"there is no {what} on bus {self.number(bus)}")
        return rows
