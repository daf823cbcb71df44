"""What a contingency cuts off, quickly enough for thousands of them.

Opening k branches of a spanning tree leaves k + 1 fragments, each made of ranges of the buses in
preorder. The other branches join some of them again. Of the parts of an island, the largest with a
running unit is its main part, as in the AC solver.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Ints
from engine.network.model import Network
from engine.network.names import Equipment
from engine.network.topology import preorder, topology


@dataclass(frozen=True, eq=False)
class Split:
    """The parts that lose their island's main part, each as bus rows."""

    parts: tuple[Ints, ...] = ()
    dead_islands: tuple[int, ...] = ()  # those left with no running unit, and so no main part

    @property
    def buses(self) -> Ints:
        """The rows of all the buses that are cut off."""
        return np.concatenate([np.zeros(0, dtype=np.int64), *self.parts])


WHOLE = Split()


class Splitter:
    """Build it once for a network, through `network.derived`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._joined = topology(network)
        tree = self._joined.tree
        first, self._size = preorder(tree)
        self._order = np.lexsort((first, self._joined.island))
        self._place = np.argsort(self._order)
        children = np.flatnonzero(tree.parent_branch >= 0)
        self._child = np.full(len(network.branches), -1)  # the bus below a branch of the tree
        self._child[tree.parent_branch[children]] = children
        self._chords = np.flatnonzero(self._joined.live & (self._child < 0))

    def split(self, lost: Equipment) -> Split:
        """What the loss of these branches and units cuts off."""
        joined = self._joined
        network = self._network
        may_part = len(lost.branches) > 1 or any(joined.is_bridge[row] for row in lost.branches)
        if not may_part and not lost.units:
            return WHOLE
        part = self._parts(lost.branches) if may_part else joined.island
        running = joined.running.copy()
        running[list(lost.units)] = False
        is_fed = np.bincount(part[network.units.bus[running]], minlength=part.max() + 1) > 0
        sizes = np.bincount(part)
        touched = np.concatenate(
            [
                network.branches.from_bus[list(lost.branches)],
                network.branches.to_bus[list(lost.branches)],
                network.units.bus[list(lost.units)],
            ]
        )
        touched = touched[joined.energised[touched]]
        parts: list[Ints] = []
        dead_islands = []
        for island in set(joined.island[touched].tolist()):
            labels = set(part[touched[joined.island[touched] == island]].tolist())
            members = {label: np.flatnonzero(part == label) for label in labels}
            main = max(labels, key=lambda one: (is_fed[one], sizes[one], -members[one][0]))
            if is_fed[main]:
                del members[main]
            else:
                dead_islands.append(island)
            parts += members.values()
        return Split(tuple(parts), tuple(dead_islands))

    def _parts(self, opened: tuple[int, ...]) -> Ints:
        """By bus: a label that two buses share if they are still connected."""
        branches = self._network.branches
        islands = len(self._joined.reference)
        children = [bus for bus in self._child[list(opened)].tolist() if bus >= 0]
        fragment = self._joined.island.copy()
        # From the root down, so that a subtree within another keeps a label of its own.
        for label, bus in enumerate(sorted(children, key=self._place.__getitem__), islands):
            start = self._place[bus]
            fragment[self._order[start : start + self._size[bus]]] = label
        if len(opened) == 1:
            return fragment
        one = fragment[branches.from_bus[self._chords]]
        other = fragment[branches.to_bus[self._chords]]
        crossing = np.flatnonzero(one != other)
        crossing = crossing[~np.isin(self._chords[crossing], opened)]
        part = np.arange(islands + len(children))
        for start, end in set(zip(one[crossing].tolist(), other[crossing].tolist(), strict=True)):
            part[part == part[start]] = part[end]
        return np.asarray(part[fragment])
