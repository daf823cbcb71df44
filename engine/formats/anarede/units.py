"""Generation: that of DBAR, its limits and shares in DGER, and the single units of DGEI."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.wording import listed
from engine.formats.anarede.deck import Block, Deck
from engine.formats.common.origin import BusIndex
from engine.network.model import Buses, BusKind, Units

_SAME_MW = 0.5  # Pg has five columns


def read_units(deck: Deck, dbar: Block, kind: Ints, buses: Buses, index: BusIndex) -> Units:
    """One unit for each bus that generates, or for each group that DGEI gives it.

    `kind` is each bus's type, in service or not. A remote set point is the controlled bus's V.
    """
    plants = _plants(deck, dbar, kind, buses, index)
    groups = _groups(deck, plants, buses, index)
    generates = (kind != BusKind.PQ) | (plants.p_mw != 0) | (plants.q_mvar != 0)
    generates[groups.bus] = False
    units = plants.taken(generates).extended(groups)
    is_fixed = kind[units.bus] == BusKind.PQ
    fixed_mvar = units.q_mvar[is_fixed]
    return units.changed(is_fixed, q_min_mvar=fixed_mvar, q_max_mvar=fixed_mvar, can_regulate=False)


def _mvar_limits(block: Block) -> tuple[Floats, Floats]:
    """Two blanks mean no limit, and one blank means zero."""
    is_free = np.isnan(block.numbers("Qn", np.nan)) & np.isnan(block.numbers("Qm", np.nan))
    least = np.where(is_free, -np.inf, block.numbers("Qn"))
    return least, np.where(is_free, np.inf, block.numbers("Qm"))


def _plants(deck: Deck, dbar: Block, kind: Ints, buses: Buses, index: BusIndex) -> Units:
    """A row for every bus."""
    rows = np.arange(len(buses))
    p_mw = dbar.numbers("Pg")
    least_mvar, most_mvar = _mvar_limits(dbar)
    held = index.find(np.abs(dbar.whole("Bc")))
    is_remote = (held >= 0) & (held != rows) & (kind == BusKind.PV) & deck.has_option("CREM")
    is_remote &= np.isin(buses.kind[held], (BusKind.PQ, BusKind.PV))
    plants = Units.of(
        bus=rows,
        id="1",
        p_mw=p_mw,
        q_mvar=dbar.numbers("Qg"),
        q_min_mvar=least_mvar,
        q_max_mvar=most_mvar,
        vm_setpoint_pu=buses.vm_pu[np.where(is_remote, held, rows)],
        remote_bus=np.where(is_remote, held, -1),
        base_mva=deck.base_mva,
    )
    dger = deck.block("DGER")
    listed_rows = dger.buses("bus", index)
    q_share = dger.numbers("FpR")
    plants = plants.changed(
        listed_rows,
        p_min_mw=dger.numbers("Pmn"),
        p_max_mw=dger.numbers("Pmx", np.inf),
        q_share=np.where(q_share > 0, q_share, 100.0),
    )
    if (slack_share := dger.numbers("Fp")).any():
        dger.origin.require(slack_share >= 0, "Fp", slack_share, "cannot be negative")
        plants = replace(plants, slack_share=index.summed(listed_rows, slack_share))
    return replace(plants, p_min_mw=np.minimum(plants.p_min_mw, np.where(p_mw < 0, p_mw, np.inf)))


def _groups(deck: Deck, plants: Units, buses: Buses, index: BusIndex) -> Units:
    """DGEI states one machine of each group. The groups of a bus stand for its plant in DBAR."""
    block = deck.block("DGEI")
    rows = block.buses("bus", index)
    count = deck.operating(block)
    runs = block.is_on() & (count > 0)
    count = np.maximum(count, 1)
    p_mw = count * block.numbers("Pg")
    least_mvar, most_mvar = _mvar_limits(block)
    plant = plants.taken(rows)
    differs = np.abs(index.summed(rows, p_mw * runs)[rows] - plant.p_mw) > _SAME_MW
    if len(numbers := np.unique(buses.number[rows[differs & (plant.p_mw != 0)]])):
        deck.note(
            "doubtful",
            f"At bus {listed(numbers)}, the units of DGEI do not add up to the generation in DBAR. "
            "They are taken in its place, and not added to it.",
        )
    weight = np.where(p_mw != 0, np.abs(p_mw), 1e-9) * runs
    part = np.where(runs, weight / index.summed(rows, weight)[rows], 1.0)
    return replace(
        plant,
        id=np.array([text.lstrip("0") for text in block.texts("group")], dtype=object),
        p_mw=p_mw,
        q_mvar=count * block.numbers("Qg"),
        q_min_mvar=count * least_mvar,
        q_max_mvar=count * most_mvar,
        p_min_mw=np.minimum(part * plant.p_min_mw, p_mw),
        p_max_mw=part * plant.p_max_mw,
        slack_share=part * plant.slack_share,
        in_service=runs,
    )
