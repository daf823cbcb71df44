"""Shunt banks, line reactors and static compensators."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import counted, listed
from engine.formats.anarede.branches import named_branches
from engine.formats.anarede.deck import Block, Deck, Line
from engine.formats.common.origin import BusIndex
from engine.network.controls import Compensators
from engine.network.model import Buses, Network, ShuntControl, Shunts

_CONTROL_BY_MODE = {
    "F": ShuntControl.LOCKED,
    "D": ShuntControl.STEPPED,
    "C": ShuntControl.CONTINUOUS,
    "": ShuntControl.CONTINUOUS,
}


def with_shunts(network: Network, deck: Deck, dbar: Block, index: BusIndex) -> Network:
    """The network with the shunts of DBAR, DBSH, DSHL and DINJ, on buses and on lines."""
    groups, banks = _groups(deck, network.buses, index)
    on_line = groups.whole("to") != 0
    bus_mvar = dbar.numbers("Sh")
    bus_mvar[banks.bus[~on_line & (groups.codes("erase") == "S")]] = 0.0
    dinj = deck.block("DINJ")
    equivalents = Shunts.of(bus=dinj.buses("bus", index), q_mvar=dinj.numbers("Sh"))
    shunts = Shunts.by_bus(q_mvar=bus_mvar).extended(banks.taken(~on_line))
    if count := int((on_line & (banks.control != ShuntControl.LOCKED)).sum()):
        text = (
            f"Switched shunts on lines trip with them, but never switch: {counted(count, 'group')}."
        )
        deck.note("approximated", text)
    from_pu, to_pu = 1j * _line_mvar(network, deck, groups, banks, index) / network.base_mva
    return replace(
        network,
        shunts=shunts.extended(equivalents.taken(equivalents.q_mvar != 0)),
        branches=replace(network.branches, from_shunt_pu=from_pu, to_shunt_pu=to_pu),
    )


def _split(deck: Deck) -> tuple[Block, Block, Ints]:
    """The first line of each DBSH group, the lines of banks, and the group of each bank."""
    heads: list[Line] = []
    banks: list[Line] = []
    owners = []
    is_open = False
    for line in deck.lines["DBSH"]:
        if line[1].strip().upper() == "FBAN":
            is_open = False
        elif is_open:
            banks.append(line)
            owners.append(len(heads) - 1)
        else:
            heads.append(line)
            is_open = True
    return deck.block("DBSH", heads), deck.block("bank", banks), np.array(owners, dtype=np.int64)


def _groups(deck: Deck, buses: Buses, index: BusIndex) -> tuple[Block, Shunts]:
    """Each DBSH group as a shunt, whose Mvar are Qini or, without it, its banks' sum."""
    groups, banks, owner = _split(deck)
    rows = groups.buses("from", index)
    step_mvar = banks.numbers("Sht") * banks.is_on()
    is_summed = np.isnan(groups.numbers("Qini", np.nan))
    summed_mvar = np.bincount(owner, deck.operating(banks, is_summed[owner]) * step_mvar, len(rows))
    blocks: list[tuple[tuple[int, float], ...]] = [()] * len(groups)
    for group, steps, mvar in zip(owner, banks.whole("U", 1), step_mvar, strict=True):
        if steps > 0 and mvar:
            blocks[group] += ((int(steps), float(mvar)),)
    modes = groups.codes("mode")
    is_mode = np.isin(modes, list(_CONTROL_BY_MODE))
    groups.origin.require(is_mode, "the mode", modes, "must be C, D, F or blank")
    held = _held_buses(groups, rows, index)
    return groups, Shunts.of(
        bus=rows,
        q_mvar=groups.numbers("Qini", summed_mvar),
        control=[_CONTROL_BY_MODE[mode] for mode in modes],
        controlled_bus=np.where(held == rows, -1, held),
        vm_low_pu=groups.numbers("Vmn", buses.vm_min_pu[held]),
        vm_high_pu=groups.numbers("Vmx", buses.vm_max_pu[held]),
        aims_at_centre=groups.codes("aim") != "L",
        blocks=blocks,
        allows_any_combination=True,
    )


def _held_buses(block: Block, own: Ints, index: BusIndex) -> Ints:
    """The controlled bus, or the device's own where that is blank."""
    numbers = np.abs(block.whole("Bc"))
    rows = np.where(numbers != 0, index.find(numbers), own)
    block.origin.require(rows >= 0, "the controlled bus", numbers, "there is no such bus")
    return rows


def _line_mvar(
    network: Network, deck: Deck, groups: Block, banks: Shunts, index: BusIndex
) -> Floats:
    """The shunts at the from ends and at the to ends: shape (2, branches)."""
    ends_mvar = np.zeros((2, len(network.branches)))

    def add(block: Block, bus: Ints, mvar: Floats) -> None:
        is_used = mvar != 0
        rows = named_branches(network, block, is_used)[is_used]
        is_to_end = network.branches.to_bus[rows] == bus[is_used]
        np.add.at(ends_mvar, (is_to_end.astype(int), rows), mvar[is_used])

    at_bus = index.rows(groups.numbers("Extr", groups.numbers("from")), groups.origin, "Extr")
    add(groups, at_bus, banks.q_mvar * (groups.whole("to") != 0))
    reactors = deck.block("DSHL")
    for end, field, state in (("from", "Shde", "ED"), ("to", "Shpa", "EP")):
        add(reactors, reactors.buses(end, index), reactors.numbers(field) * reactors.is_on(state))
    return ends_mvar


def read_compensators(deck: Deck, buses: Buses, index: BusIndex) -> Compensators:
    """Those of DCER. The set point is the controlled bus's V."""
    block = deck.block("DCER")
    rows = block.buses("bus", index)
    held = _held_buses(block, rows, index)
    if len(several := rows[block.is_on() & (block.numbers("Un") > 1)]):
        deck.note(
            "doubtful",
            f"The compensator at bus {listed(buses.number[several])} has several units. Its Mvar "
            "and limits are taken as those of them all.",
        )
    least_mvar = block.numbers("Qn")
    most_mvar = block.numbers("Qm")
    return Compensators.of(
        bus=rows,
        id=block.texts("group"),
        q_mvar=block.numbers("Qg"),
        regulates=most_mvar > least_mvar,
        controlled_bus=np.where(held == rows, -1, held),
        vm_setpoint_pu=buses.vm_pu[held],
        slope_pu=block.numbers("slope") / 100,
        slope_is_on_current=block.codes("mode") != "P",
        q_min_mvar=least_mvar,
        q_max_mvar=most_mvar,
        in_service=block.is_on(),
    )
