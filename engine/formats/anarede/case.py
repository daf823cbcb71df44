"""From the blocks of a PWF deck to a network."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.anarede.dc_links import dc_links
from engine.formats.anarede.deck import Block, Deck
from engine.formats.anarede.loads import read_loads
from engine.formats.anarede.shunts import shunt_groups, with_shunts
from engine.formats.common.assembly import dc_link_note, finished, ratings, stored_controls_note
from engine.formats.common.converters import with_injections
from engine.formats.common.open_ends import with_open_ends
from engine.formats.common.origin import BusIndex
from engine.formats.common.text import decode
from engine.network.controls import Areas
from engine.network.model import Branches, Buses, BusKind, Network, Note, Shunts, Units

_KINDS = np.array([BusKind.PQ, BusKind.PV, BusKind.REFERENCE, BusKind.PQ])
_PLACEHOLDER_KV = (990, 999)
_NO_RATING = 9999
_READ = "DBAR DLIN DCSC DGBT DGLT DARE DGER DBSH DSHL DCER DCAI DCAR DELO DCBA DCLI DCNV DCCV"
# Options, comments, groupings, monitoring, contingency lists and controls that stay as stored.
_NO_BEARING = "DOPC DCTE DCMT DAGR DGGB DTPF DMTE DMFL DMGR DCTG DCTR DINC DREL DVCO DFCR DCQV"


def read_pwf(file: InputFile) -> Network:
    deck = Deck(decode(file), file.name)
    dbar, dlin, areas = (deck.block(name) for name in ("DBAR", "DLIN", "DARE"))
    if not len(dbar):
        raise InputError(f"{file.name} has no DBAR block, so it holds no network of its own.")
    index = BusIndex(dbar.whole("number", None), dbar.origin)
    buses = _buses(deck, dbar)
    network = Network(
        file.name,
        deck.base_mva,
        buses,
        _lines(dlin, index, deck.base_mva).extended(_series_capacitors(deck, index)),
        _units(deck, dbar, buses, index),
        areas=Areas.of(number=areas.whole("area"), name=areas.texts("name")),
        loads=read_loads(buses, deck, dbar, index),
        shunts=Shunts.by_bus(q_mvar=dbar.numbers("Sh")),
    )
    closed = np.ones((2, len(network.branches)), dtype=bool)
    closed[:, : len(dlin)] = dlin.is_on("from-end"), dlin.is_on("to-end")
    network = with_open_ends(with_shunts(network, deck, index), closed)
    links = list(dc_links(deck, buses, index))
    network = with_injections(network, [injection for link in links for injection in link])
    notes = (
        *network.notes,
        *deck.notes,
        *([dc_link_note(len(links))] if links else []),
        *_controls(deck, dlin),
        *_unread_blocks(deck),
    )
    return finished(replace(network, notes=notes), "ANAREDE PWF")


def _by_group(dbar: Block, field: str, groups: Block, name: str, default: float) -> Floats:
    keys = [group or "0" for group in groups.codes("group")]
    values = dict(zip(keys, groups.numbers(name, default), strict=True))
    return np.array([values.get(group or "0", default) for group in dbar.codes(field)])


def _buses(deck: Deck, dbar: Block) -> Buses:
    kind = _KINDS[dbar.origin.one_of("type", dbar.numbers("type"), (0, 1, 2, 3))]
    base_kv, bands = _by_group(dbar, "base", deck.block("DGBT"), "kV", 0.0), deck.block("DGLT")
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
    )


def _units(deck: Deck, dbar: Block, buses: Buses, index: BusIndex) -> Units:
    """One for each bus that generates. A remote set point is the controlled bus's V."""
    p_mw, q_mvar, least, most = (dbar.numbers(name) for name in ("Pg", "Qg", "Qn", "Qm"))
    kind = _KINDS[dbar.whole("type")]
    rows = np.flatnonzero((kind != BusKind.PQ) | (p_mw != 0) | (q_mvar != 0))
    is_unlimited = np.isnan(dbar.numbers("Qn", np.nan)) & np.isnan(dbar.numbers("Qm", np.nan))
    least = np.select([kind == BusKind.PQ, is_unlimited], [q_mvar, -np.inf], least)
    most = np.select([kind == BusKind.PQ, is_unlimited], [q_mvar, np.inf], most)
    held = index.find(np.abs(dbar.whole("Bc")))[rows]
    is_remote = (held >= 0) & (held != rows) & (kind[rows] == BusKind.PV) & deck.has_option("CREM")
    is_remote &= np.isin(buses.kind[held], (BusKind.PQ, BusKind.PV))
    limits = deck.block("DGER")
    limited, range_mw = limits.buses("bus", index), np.tile([[0.0], [np.inf]], len(buses))
    range_mw[:, limited] = limits.numbers("Pmn"), limits.numbers("Pmx", np.inf)
    return Units.of(
        bus=rows,
        id="1",
        p_mw=p_mw[rows],
        q_mvar=q_mvar[rows],
        q_min_mvar=least[rows],
        q_max_mvar=most[rows],
        p_min_mw=np.minimum(range_mw[0], np.where(p_mw < 0, p_mw, np.inf))[rows],
        p_max_mw=range_mw[1, rows],
        vm_setpoint_pu=buses.vm_pu[np.where(is_remote, held, rows)],
        remote_bus=np.where(is_remote, held, -1),
        base_mva=deck.base_mva,
    )


def _branches(block: Block, index: BusIndex, **columns: object) -> Branches:
    numbers = block.numbers("from", None), block.numbers("to", None)
    start, end = index.ends(*numbers, block.origin, ("from", "to"))
    normal, emergency = block.numbers("Cn"), block.numbers("Ce")
    normal[normal == _NO_RATING], emergency[emergency == _NO_RATING] = np.inf, np.inf
    return Branches.of(
        from_bus=start,
        to_bus=end,
        circuit=block.circuits(),
        in_service=block.is_on(),
        **ratings(normal, emergency, block.origin),
        **columns,
    )


def _lines(dlin: Block, index: BusIndex, base_mva: float) -> Branches:
    tap, phase_deg = dlin.numbers("Tap"), dlin.numbers("Phs")
    demand = "must be from 0.2 to 5. The line may be out of its columns"
    dlin.origin.require((tap == 0) | ((tap >= 0.2) & (tap <= 5)), "Tap", tap, demand)
    return _branches(
        dlin,
        index,
        r_pu=dlin.numbers("R%") / 100,
        x_pu=dlin.numbers("X%") / 100,
        b_pu=dlin.numbers("Mvar") / base_mva,
        tap=np.where(tap == 0, 1.0, tap),
        shift_deg=0.0 - phase_deg,
        is_transformer=(tap != 0) | (phase_deg != 0),
    )


def _series_capacitors(deck: Deck, index: BusIndex) -> Branches:
    block = deck.block("DCSC")
    if count := int(block.is_on().sum()):
        text = f"Controlled series capacitors keep their reactance: {counted(count, 'device')}."
        deck.notes.append(Note("approximated", text))
    x_pu = np.where(block.codes("bypass") == "L", 0.0, block.numbers("Xv") / 100)
    return _branches(block, index, x_pu=x_pu)


def _controls(deck: Deck, dlin: Block) -> list[Note]:
    has_range = dlin.numbers("Tmx") > dlin.numbers("Tmn")
    is_switched = shunt_groups(deck)[0].codes("mode") != "F"
    return stored_controls_note(int((has_range & dlin.is_on()).sum()), int(is_switched.sum()))


def _unread_blocks(deck: Deck) -> Iterator[Note]:
    names = [name for name, lines in deck.lines.items() if lines and name not in _READ]
    if unread := [name for name in names if name not in _NO_BEARING]:
        sizes = (f"{name} ({counted(len(deck.lines[name]), 'line')})" for name in unread)
        yield Note("skipped", f"Not read, though they may change the power flow: {listed(sizes)}.")
    if harmless := [name for name in names if name in _NO_BEARING and name not in "DOPC DCTE"]:
        yield Note("read", f"Not needed for the power flow: {listed(harmless)}.")
