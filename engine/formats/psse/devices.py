"""FACTS devices and induction machines, and what is left unread."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.core.wording import counted, listed
from engine.formats.psse.deck import Deck
from engine.network.controls import Compensators
from engine.network.model import Branches, BusKind, Note

_HOLDS_FLOW = (1, 5, 6)
_BYPASSED = 2
_HOLDS_IMPEDANCE = 3
_MOTOR_MVAR_PER_MW = 0.5


class StandIn(NamedTuple):
    """A fixed injection for a device. Its Mvar balance the stored voltages, within the range."""

    bus: int
    name: str
    mva: complex
    mvar_range: tuple[float, float]


class FactsDevices:
    """A shunt element is a compensator. A series element is a branch, or holds its flow."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._records = records = deck.records("FACTS device")
        self._names = np.array(records.texts("NAME"), dtype=object)
        self._mode = records.code("MODE", range(9))
        self._start = records.buses("I", deck.index)
        has_series = records.whole("J") != 0
        far_bus = np.where(has_series, records.whole("J"), deck.buses.number[self._start])
        self._end = deck.index.rows(np.abs(far_bus), records.origin, "J")
        is_apart = ~has_series | (self._end != self._start)
        records.origin.require(is_apart, "J", far_bus, "that is bus I")
        is_connected = (deck.buses.kind[[self._start, self._end]] != BusKind.ISOLATED).all(axis=0)
        self._runs_in_series = has_series & is_connected & (self._mode != 0)
        self._holds_flow = self._runs_in_series & np.isin(self._mode, _HOLDS_FLOW)
        if self._runs_in_series.any():
            deck.note(
                "approximated",
                "The series element of a FACTS device is a fixed impedance or, where it holds a "
                "flow, a pair of fixed injections that stay after any outage: "
                f"{listed(self._names[self._runs_in_series])}.",
            )

    def compensators(self) -> Compensators:
        """The shunt elements, whose limit is a current, of the devices that hold no flow."""
        records = self._records
        limit_mvar = np.abs(records.numbers("SHMX", 9999))
        devices = Compensators.of(
            bus=self._start,
            id=self._names,
            controlled_bus=self._deck.remote_buses(records, "REMOT", self._start),
            vm_setpoint_pu=records.numbers("VSET", 1.0),
            q_min_mvar=-limit_mvar,
            q_max_mvar=limit_mvar,
            limit_exponent=1.0,
            q_share=records.shares("RMPCT"),
            owner=records.labels("OWNER"),
            in_service=self._mode != 0,
        )
        beside_branch = self._runs_in_series & ~self._holds_flow & (limit_mvar > 0)
        return devices.taken((self._start == self._end) | beside_branch)

    def stand_ins(self) -> Iterator[StandIn]:
        """The series converter makes Mvar too, so the shunt's limit does not bound them."""
        flow_mva = self._records.numbers("PDES") + 1j * self._records.numbers("QDES")
        for row in np.flatnonzero(self._holds_flow):
            mva = flow_mva[row]
            yield StandIn(self._start[row], self._names[row], -mva, (-np.inf, np.inf))
            yield StandIn(self._end[row], self._names[row], mva, (mva.imag, mva.imag))

    def branches(self) -> Branches:
        """The series elements that hold no flow."""
        records = self._records
        z_pu = np.select(
            [self._mode == _BYPASSED, self._mode == _HOLDS_IMPEDANCE],
            [0, records.numbers("SET1") + 1j * records.numbers("SET2")],
            1j * records.numbers("LINX", 0.05),
        )
        elements = Branches.of(
            from_bus=self._start,
            to_bus=self._end,
            circuit="",
            name=self._names,
            r_pu=z_pu.real,
            x_pu=z_pu.imag,
            owner=records.labels("OWNER"),
        )
        return elements.taken(self._runs_in_series & ~self._holds_flow)


def induction_machines(deck: Deck) -> Iterator[StandIn]:
    """Each machine that runs, at its scheduled MW."""
    machines = deck.records("induction machine")
    rows = machines.buses("I", deck.index)
    p_mw = machines.numbers("PSET")
    size_mva = np.maximum(machines.numbers("MBASE", deck.base_mva), np.abs(p_mw))
    mva = -p_mw - 1j * _MOTOR_MVAR_PER_MW * np.abs(p_mw)
    running = np.flatnonzero(machines.is_on("STAT"))
    if len(running):
        deck.note(
            "approximated",
            f"Induction machines draw their scheduled MW ({counted(len(running), 'machine')}), and "
            "the Mvar of the stored solution or, without one, half their MW.",
        )
    for row in running:
        yield StandIn(rows[row], "induction machine", mva[row], (-size_mva[row], 0.0))


def unread_sections(deck: Deck) -> Iterator[Note]:
    """A note for each section that has records and is not read."""
    if count := len(deck.sections["GNE device"]):
        yield Note(
            "skipped", f"User-written (GNE) models are left out: {counted(count, 'device')}."
        )
    if count := len(deck.sections["last"]):
        text = "Load types, interfaces and substations are not read, so each bus stays whole"
        yield Note("skipped", f"{text}: {counted(count, 'line')} of the file.")
    if substations := deck.sections["substation"]:
        opened = sum(line.field(5) == "0" for lines in substations for line in lines[1:])
        text = f"The nodes and breakers of {counted(len(substations), 'substation')} are not read"
        if opened:
            yield Note("skipped", f"{text}. Each bus stays whole, though {opened:,} are open.")
        else:
            yield Note("read", f"{text}, and none is open.")
