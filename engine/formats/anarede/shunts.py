"""Shunt banks, line reactors and static compensators."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import counted
from engine.formats.anarede.deck import Block, Deck, Line
from engine.formats.common.origin import BusIndex
from engine.network.model import Network, Note, Shunts


def shunt_groups(deck: Deck) -> tuple[Block, Floats]:
    """The first line of each DBSH group, and its Mvar: Qini or, without it, its banks' sum."""
    heads: list[Line] = []
    banks: list[Line] = []
    owners, is_open = [], False
    for line in deck.lines["DBSH"]:
        if line[1].strip().upper() == "FBAN":
            is_open = False
        elif is_open:
            banks.append(line)
            owners.append(len(heads) - 1)
        else:
            heads.append(line)
            is_open = True
    groups, bank = deck.block("DBSH", heads), deck.block("bank", banks)
    mvar = bank.numbers("UOp", bank.numbers("U", 1)) * bank.numbers("Sht") * bank.is_on()
    return groups, groups.numbers("Qini", np.bincount(np.array(owners, int), mvar, len(heads)))


def with_shunts(network: Network, deck: Deck, index: BusIndex) -> Network:
    groups, mvar = shunt_groups(deck)
    start, on_line = groups.buses("from", index), groups.whole("to") != 0
    shunts = network.shunts.extended(Shunts.of(bus=start, q_mvar=mvar).taken(~on_line))
    shunts = shunts.extended(Shunts.by_bus(q_mvar=_compensators(network, deck, index)))
    ends_mvar = np.zeros((2, len(network.branches)))

    def add(block: Block, bus: Ints, values: Floats) -> None:
        rows = _line_rows(network, block, values != 0)
        np.add.at(ends_mvar, ((network.branches.to_bus[rows] == bus).astype(int), rows), values)

    if len(network.branches):
        at_bus = index.rows(groups.numbers("Extr", groups.numbers("from")), groups.origin, "Extr")
        add(groups, at_bus, mvar * on_line)
        reactors = deck.block("DSHL")
        for end, field, state in (("from", "Shde", "ED"), ("to", "Shpa", "EP")):
            add(
                reactors,
                reactors.buses(end, index),
                reactors.numbers(field) * reactors.is_on(state),
            )
    from_pu, to_pu = 1j * ends_mvar / network.base_mva
    branches = replace(network.branches, from_shunt_pu=from_pu, to_shunt_pu=to_pu)
    return replace(network, shunts=shunts, branches=branches)


def _line_rows(network: Network, block: Block, needed: Floats) -> Ints:
    """The branch that each line names, in either order. A blank circuit is the first."""
    number, branches = network.buses.number, network.branches
    known: dict[tuple[int, int, str], int] = {}
    pairs = np.sort([number[branches.from_bus], number[branches.to_bus]], axis=0).T.tolist()
    for row, ((low, high), circuit) in enumerate(zip(pairs, branches.circuit, strict=True)):
        known.setdefault((low, high, circuit or "1"), row)
        known.setdefault((low, high, ""), row)
    pairs = np.sort([block.whole("from"), block.whole("to")], axis=0).T.tolist()
    keys = [(low, high, c) for (low, high), c in zip(pairs, block.circuits(), strict=True)]
    rows = np.array([known.get(key, -1) for key in keys], dtype=np.int64)
    names = [f"{low}-{high}:{circuit or 1}" for low, high, circuit in keys]
    block.origin.require((rows >= 0) | (needed == 0), "the line", names, "DLIN does not have it")
    return rows


def _compensators(network: Network, deck: Deck, index: BusIndex) -> Floats:
    """Each is the shunt that gives its stored Mvar at the stored voltage."""
    block = deck.block("DCER")
    rows, is_on = block.buses("bus", index), block.is_on()
    if count := int(is_on.sum()):
        text = f"Static var compensators stay at their stored output: {counted(count, 'device')}."
        deck.notes.append(Note("approximated", text))
    return index.summed(rows, block.numbers("Qg") * is_on / network.buses.vm_pu[rows] ** 2)
