"""Lines, transformers and series capacitors, and the controls of taps and angles."""

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.wording import counted
from engine.formats.anarede.deck import Block, Deck
from engine.formats.common.assembly import ratings
from engine.formats.common.origin import BusIndex
from engine.network.controls import TapChangers, TapControl
from engine.network.model import Branches, Network

_NO_RATING = 9999


def read_branches(deck: Deck, dlin: Block, index: BusIndex) -> Branches:
    """Those of DLIN, then those of DCSC."""
    tap = dlin.numbers("Tap")
    phase_deg = dlin.numbers("Phs")
    demand = "must be from 0.2 to 5. The line may be out of its columns"
    dlin.origin.require((tap == 0) | ((tap >= 0.2) & (tap <= 5)), "Tap", tap, demand)
    lines = _branches(
        dlin,
        index,
        r_pu=dlin.numbers("R%") / 100,
        x_pu=dlin.numbers("X%") / 100,
        b_pu=dlin.numbers("Mvar") / deck.base_mva,
        tap=np.where(tap == 0, 1.0, tap),
        shift_deg=0.0 - phase_deg,
        is_transformer=(tap != 0) | (phase_deg != 0) | (dlin.numbers("Tmx") != 0),
    )
    return lines.extended(_series_capacitors(deck, index))


def _branches(block: Block, index: BusIndex, **columns: object) -> Branches:
    numbers = block.numbers("from", None), block.numbers("to", None)
    start, end = index.ends(*numbers, block.origin, ("from", "to"))
    capacities = np.array([block.numbers("Cn"), block.numbers("Ce")])
    normal, emergency = np.where(capacities == _NO_RATING, np.inf, capacities)
    return Branches.of(
        from_bus=start,
        to_bus=end,
        circuit=block.circuits(),
        in_service=block.is_on(),
        is_metered_at_to=block.codes("owner") == "T",
        **ratings(normal, emergency, block.origin),
        **columns,
    )


def _series_capacitors(deck: Deck, index: BusIndex) -> Branches:
    """In mode X, the default, the reactance is Vsp. Otherwise it stays at its present value."""
    block = deck.block("DCSC")
    is_bypassed = block.codes("bypass") == "L"
    is_fixed = np.isin(block.codes("mode"), ("", "X"))
    if count := int((block.is_on() & ~is_fixed & ~is_bypassed).sum()):
        deck.note(
            "approximated",
            "Series capacitors that hold a power or a current keep their stored reactance: "
            f"{counted(count, 'device')}.",
        )
    present = block.numbers("Xv", block.numbers("Xmax"))
    percent = np.where(is_fixed, block.numbers("Vsp", present), present)
    return _branches(block, index, x_pu=np.where(is_bypassed, 0.0, percent / 100))


def named_branches(network: Network, block: Block, needed: Bools) -> Ints:
    """The branch that each line names, in either order. A blank circuit is the first."""
    if not needed.any():
        return np.full(len(block), -1)
    number = network.buses.number
    branches = network.branches
    known: dict[tuple[int, int, str], int] = {}
    pairs = np.sort([number[branches.from_bus], number[branches.to_bus]], axis=0).T.tolist()
    for row, ((low, high), circuit) in enumerate(zip(pairs, branches.circuit, strict=True)):
        known.setdefault((low, high, circuit or "1"), row)
        known.setdefault((low, high, ""), row)
    pairs = np.sort([block.whole("from"), block.whole("to")], axis=0).T.tolist()
    keys = [(low, high, c) for (low, high), c in zip(pairs, block.circuits(), strict=True)]
    rows = np.array([known.get(key, -1) for key in keys], dtype=np.int64)
    names = [f"{low}-{high}:{circuit or 1}" for low, high, circuit in keys]
    block.origin.require((rows >= 0) | ~needed, "the line", names, "DLIN does not have it")
    return rows


def tap_changers(network: Network, deck: Deck, dlin: Block, index: BusIndex) -> TapChangers:
    """Taps and angles move continuously. A tap holds its bus's V, unless DCTR gives a band."""
    dctr = deck.block("DCTR")
    rows = named_branches(network, dctr, np.ones(len(dctr), dtype=bool))
    changers = _ratio_changers(network, deck, dlin, index)
    place = {branch: row for row, branch in enumerate(changers.branch.tolist())}
    own = np.array([place.get(branch, -1) for branch in rows.tolist()], dtype=np.int64)
    low_pu = dctr.numbers("Vmin")
    high_pu = dctr.numbers("Vmax")
    has_band = (own >= 0) & (low_pu > 0) & (high_pu > 0)
    changers = changers.changed(
        own[has_band], band_low=low_pu[has_band], band_high=high_pu[has_band]
    )
    changers = changers.changed(own[(own >= 0) & (dctr.codes("mode") == "F")], is_automatic=False)
    return changers.extended(_phase_shifters(network, deck, dctr, rows))


def _ratio_changers(network: Network, deck: Deck, dlin: Block, index: BusIndex) -> TapChangers:
    """A positive controlled bus is on the tap's side."""
    lines = network.branches.taken(slice(len(dlin)))
    has_range = (dlin.numbers("Tmx") > 0) | (dlin.numbers("Tmn") > 0)
    number = dlin.whole("Bc")
    held = np.where(number != 0, index.find(np.abs(number)), lines.from_bus)
    if count := int((has_range & (held < 0)).sum()):
        text = f"Locked, as the controlled bus is not in DBAR: {counted(count, 'tap changer')}."
        deck.note("doubtful", text)
    changers = TapChangers.of(
        branch=np.arange(len(dlin)),
        is_automatic=held >= 0,
        controlled_bus=held,
        holds_tap_side=(held == lines.from_bus) | ((number > 0) & (held != lines.to_bus)),
        band_low=network.buses.vm_pu[held],
        band_high=network.buses.vm_pu[held],
        lowest=dlin.numbers("Tmn"),
        highest=dlin.numbers("Tmx"),
    )
    return changers.taken(has_range)


def _phase_shifters(network: Network, deck: Deck, dctr: Block, rows: Ints) -> TapChangers:
    """ANAREDE's angle has the opposite sign. Vsp is the MW that enter at bus Ext."""
    kind = dctr.codes("type")
    has_range = dctr.numbers("Fmax") != dctr.numbers("Fmin")
    if count := int((has_range & (kind == "C")).sum()):
        text = f"Phase shifters that hold a current are locked: {counted(count, 'transformer')}."
        deck.note("approximated", text)
    to_number = network.buses.number[network.branches.to_bus[rows]]
    shifters = TapChangers.of(
        branch=rows,
        control=TapControl.MW,
        is_automatic=kind == "P",
        measures_to_end=dctr.numbers("Ext", dctr.numbers("from")) == to_number,
        band_low=dctr.numbers("Vsp"),
        band_high=dctr.numbers("Vsp"),
        lowest=0.0 - dctr.numbers("Fmax"),
        highest=0.0 - dctr.numbers("Fmin"),
    )
    return shifters.taken(has_range & (kind != "C"))
