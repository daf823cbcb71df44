"""From the blocks of a PWF deck to a network."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.anarede.branches import read_branches, tap_changers
from engine.formats.anarede.dc_links import dc_links
from engine.formats.anarede.deck import Block, Deck
from engine.formats.anarede.loads import read_loads
from engine.formats.anarede.shunts import read_compensators, with_shunts
from engine.formats.anarede.units import read_units
from engine.formats.common.assembly import finished
from engine.formats.common.converters import with_stored_mvar
from engine.formats.common.open_ends import with_open_ends
from engine.formats.common.origin import BusIndex
from engine.formats.common.text import decode
from engine.network.controls import Areas, StatedOptions
from engine.network.model import Buses, BusKind, Injections, Network, Note

_KINDS = np.array([BusKind.PQ, BusKind.PV, BusKind.REFERENCE, BusKind.PQ])
_PLACEHOLDER_KV = (990, 999)
_READ = (
    "DBAR DLIN DCSC DCTR DGBT DGLT DARE DGER DGEI DINJ DBSH DSHL DCER DCAI DCAR DELO DCBA DCLI "
    "DCNV DCCV DOPC DCTE"
)
# Comments, groupings, monitoring, contingency lists and the data of other analyses.
_NO_BEARING = "DCMT DAGR DGGB DTPF DMTE DMFL DMGR DCTG DINC DREL DVCO DFCR DCQV"


def read_pwf(file: InputFile) -> Network:
    """The network of an ANAREDE deck."""
    deck = Deck(decode(file), file.name)
    dbar = deck.block("DBAR")
    dlin = deck.block("DLIN")
    if not len(dbar):
        raise InputError(f"{file.name} has no DBAR block, so it holds no network of its own.")
    index = BusIndex(dbar.whole("number", None), dbar.origin)
    kind = _KINDS[dbar.origin.one_of("type", dbar.numbers("type"), (0, 1, 2, 3))]
    buses = _buses(deck, dbar, kind)
    network = Network(
        file.name,
        deck.base_mva,
        buses,
        read_branches(deck, dlin, index),
        read_units(deck, dbar, kind, buses, index),
        stores_set_points=True,
        loads=read_loads(buses, deck, dbar, index),
        injections=_equivalents(deck, index),
        compensators=read_compensators(deck, buses, index),
        links=tuple(dc_links(deck, buses, index)),
        areas=_areas(deck),
        stated_options=_stated_options(deck),
    )
    network = replace(network, tap_changers=tap_changers(network, deck, dlin, index))
    closed = np.ones((2, len(network.branches)), dtype=bool)
    closed[:, : len(dlin)] = dlin.is_on("from-end"), dlin.is_on("to-end")
    network = with_stored_mvar(with_open_ends(with_shunts(network, deck, dbar, index), closed))
    notes = (*network.notes, *deck.notes, *_unread_blocks(deck))
    return finished(replace(network, notes=notes), "ANAREDE PWF")


def _by_group(dbar: Block, field: str, groups: Block, name: str, default: float) -> Floats:
    keys = [group or "0" for group in groups.codes("group")]
    values = dict(zip(keys, groups.numbers(name, default), strict=True))
    return np.array([values.get(group or "0", default) for group in dbar.codes(field)])


def _buses(deck: Deck, dbar: Block, kind: Ints) -> Buses:
    base_kv = _by_group(dbar, "base", deck.block("DGBT"), "kV", 0.0)
    bands = deck.block("DGLT")
    is_placeholder = (base_kv >= _PLACEHOLDER_KV[0]) & (base_kv <= _PLACEHOLDER_KV[1])
    vm_pu = dbar.numbers("V", 1.0)
    demand = "must be from 0.2 to 2 pu. The line may be out of its columns"
    dbar.origin.require((vm_pu == 0) | ((vm_pu >= 0.2) & (vm_pu <= 2)), "V", vm_pu, demand)
    return Buses.of(
        number=dbar.whole("number"),
        name=dbar.texts("name"),
        kind=np.where(dbar.is_on(), kind, BusKind.ISOLATED),
        base_kv=np.where(is_placeholder, 0.0, base_kv),
        area=dbar.whole("area", 1),
        vm_pu=np.where(vm_pu > 0, vm_pu, 1.0),
        va_deg=dbar.numbers("angle"),
        vm_min_pu=_by_group(dbar, "limits", bands, "Vmn", 0.9),
        vm_max_pu=_by_group(dbar, "limits", bands, "Vmx", 1.1),
        emergency_vm_min_pu=_by_group(dbar, "limits", bands, "Vmne", np.nan),
        emergency_vm_max_pu=_by_group(dbar, "limits", bands, "Vmxe", np.nan),
    )


def _equivalents(deck: Deck, index: BusIndex) -> Injections:
    """What stands for the network that a reduction left out."""
    block = deck.block("DINJ")
    return Injections.of(
        bus=block.buses("bus", index),
        name="equivalent",
        p_mw=block.numbers("P"),
        q_mvar=block.numbers("Q"),
    )


def _areas(deck: Deck) -> Areas:
    block = deck.block("DARE")
    return Areas.of(
        number=block.whole("area"),
        name=block.texts("name"),
        all_units_share=True,
        export_mw=block.numbers("Xchg", np.nan),
        tolerance_mw=deck.constant("TETP", 5.0),
    )


def _stated_options(deck: Deck) -> StatedOptions:
    """An option that a deck's list leaves out is off."""
    if not deck.states_options:
        return StatedOptions()
    return StatedOptions(
        q_limits=deck.has_option("QLIM"),
        remote_control=deck.has_option("CREM"),
        taps=deck.has_option("CTAP"),
        phase_shifters=deck.has_option("CPHS"),
        area_interchange=deck.has_option("CINT"),
    )


def _unread_blocks(deck: Deck) -> Iterator[Note]:
    names = [name for name, lines in deck.lines.items() if lines and name not in _READ]
    if unread := [name for name in names if name not in _NO_BEARING]:
        sizes = (f"{name} ({counted(len(deck.lines[name]), 'line')})" for name in unread)
        yield Note("skipped", f"Not read, though they may change the power flow: {listed(sizes)}.")
    if harmless := [name for name in names if name in _NO_BEARING]:
        yield Note("read", f"Not needed for the power flow: {listed(harmless)}.")
