"""Branch records, switching devices and multi-section lines."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from engine.core.arrays import Floats
from engine.core.wording import counted, listed
from engine.formats.common.assembly import ratings
from engine.formats.psse.deck import Deck
from engine.formats.psse.records import Line, Records, number_of
from engine.formats.psse.taps import CorrectionTables, Winding, tap_changers
from engine.network.controls import TapChangers, TapControl
from engine.network.model import Branches, BranchGroup

_SWITCH_X_PU = 0.0001


def read_lines(deck: Deck) -> Branches:
    """The branch records, which in version 23 hold the transformers too, then the switches."""
    return _branches(deck, "branch").extended(_branches(deck, "switching device"))


def _branches(deck: Deck, kind: str) -> Branches:
    records = deck.records(kind)
    start, end = records.ends(deck.index)
    is_switch = kind == "switching device"
    ratio = records.numbers("RATIO")
    records.origin.require(ratio >= 0, "RATIO", ratio, "cannot be negative")
    is_transformer = (ratio != 0) | (records.numbers("ANGLE") != 0)
    is_bypassed = records.code("BP", (0, 1), default=0) == 1
    if count := int(is_bypassed.sum()):
        deck.note("read", f"Bypassed, and so without impedance: {counted(count, 'branch')}.")
    return Branches.of(
        from_bus=start,
        to_bus=end,
        circuit=records.texts("CKT", "1"),
        name=records.texts("NAME"),
        r_pu=np.where(is_bypassed, 0.0, records.numbers("R")),
        x_pu=np.where(is_bypassed, 0.0, records.numbers("X", _SWITCH_X_PU if is_switch else None)),
        b_pu=records.numbers("B"),
        tap=np.where(ratio == 0, 1.0, ratio),
        shift_deg=records.numbers("ANGLE"),
        from_shunt_pu=records.numbers("GI") + 1j * records.numbers("BI"),
        to_shunt_pu=records.numbers("GJ") + 1j * records.numbers("BJ"),
        in_service=records.code("ST", (0, 1, 2) if is_switch else (0, 1)) != 0,  # 2: stuck closed
        is_transformer=is_transformer,
        rating_is_current=deck.rates_current("NXFRAT"),
        is_metered_at_to=(records.numbers("J") < 0) | (records.labels("MET") >= 2),
        owner=records.labels("O1"),
        **ratings(*_rates(deck, records), records.origin),
    )


def _rates(deck: Deck, records: Records) -> tuple[Floats, Floats]:
    """From version 36, a switching device names a set of ratings."""
    names = records.texts("RSETNAM")
    if not any(names):
        return records.numbers("RATE1"), records.numbers("RATE2")
    sets = deck.records("rating set", [_described(line) for (line,) in deck.sections["rating set"]])
    rows = {name.upper(): row for row, name in enumerate(sets.texts("RSETNAM"))} | {"": -1}
    is_known = [name.upper() in rows for name in names]
    records.origin.require(is_known, "RSETNAM", names, "there is no such rating set")
    chosen = [rows[name.upper()] for name in names]
    normal, emergency = (np.append(sets.numbers(name), 0.0)[chosen] for name in ("RATE1", "RATE2"))
    return normal, emergency


def _described(line: Line) -> Line:
    """A rating set with a blank description, where its ratings follow its name at once."""
    if line.field(1).startswith(("'", '"')) or np.isnan(number_of(line.field(1))):
        return line
    return Line(line.number, [line.fields[0], "", *line.fields[1:]])


def adjusted(deck: Deck, lines: Branches, tables: CorrectionTables) -> tuple[Branches, TapChangers]:
    """Apply version 23's adjustment records, which give its transformers' controls."""
    records = deck.records("transformer adjustment")
    if not len(records):
        return lines, TapChangers.empty()
    keys = zip(lines.from_bus.tolist(), lines.to_bus.tolist(), lines.circuit, strict=True)
    known = {key: row for row, key in enumerate(keys) if lines.is_transformer[row]}
    start, end = records.ends(deck.index)
    named = zip(start.tolist(), end.tolist(), records.texts("CKT", "1"), strict=True)
    rows = np.array([known.get((i, j, c), known.get((j, i, c), -1)) for i, j, c in named])
    demand = "no transformer joins bus I to it in this circuit"
    records.origin.require(rows >= 0, "J", records.numbers("J"), demand)
    own = lines.taken(rows)
    control = np.select(
        [own.shift_deg != 0, records.whole("CONT") != 0],
        [TapControl.MW, TapControl.VOLTAGE],
        TapControl.MVAR,
    )
    step = records.numbers("STEP", 0.00625)
    steps = (records.numbers("RMA", 1.1) - records.numbers("RMI", 0.9)) / step
    winding = Winding(
        records,
        own.from_bus,
        ratio=own.tap,
        unit_pu=np.ones(len(rows)),
        default_ratio=np.ones(len(rows)),
        shift_deg=own.shift_deg,
        code=np.where(records.is_on("CNTRL"), control, -control),
        position_count=np.where(step > 0, np.round(steps.clip(0, 1e9)) + 1, 0).astype(np.int64),
    )
    z_pu = (own.r_pu + 1j * own.x_pu) * tables.factors(winding)
    own = replace(own, r_pu=z_pu.real, x_pu=z_pu.imag)
    changers = tap_changers(deck, winding, [own.to_bus], own, rows, tables.curves(winding, own))
    return lines.changed(rows, r_pu=own.r_pu, x_pu=own.x_pu), changers


def multi_section_lines(deck: Deck, lines: Branches) -> Iterator[BranchGroup]:
    """Each line whose sections can be told: one branch must join each bus to the next."""
    records = deck.records("multi-section line")
    if not len(records):
        return
    between: dict[frozenset[int], list[int]] = {}
    for row, ends in enumerate(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)):
        between.setdefault(frozenset(ends), []).append(row)
    fields = ("I", *(f"DUM{place}" for place in range(1, 10)), "J")
    paths = np.abs([records.whole(name) for name in fields]).T
    unclear = []
    for numbers, circuit in zip(paths, records.texts("ID", "&1"), strict=True):
        buses = deck.index.find(numbers[numbers != 0]).tolist()
        sections = [between.get(frozenset(ends), []) for ends in pairwise(buses)]
        if len(set(buses)) == len(buses) > 2 and all(len(rows) == 1 for rows in sections):
            branches = tuple(rows[0] for rows in sections)
            yield BranchGroup("multi-section line", (buses[0], buses[-1]), circuit, branches)
        else:
            unclear.append(f"{numbers[0]}-{numbers[-1]}:{circuit}")
    if unclear:
        deck.note(
            "doubtful",
            f"The sections of multi-section line {listed(unclear)} are not one chain of branches, "
            "so each trips alone.",
        )
