"""FACTS devices and induction machines as injections or impedances, and what is left unread."""

from collections.abc import Iterator

import numpy as np

from engine.core.wording import counted
from engine.formats.common.converters import Injection
from engine.formats.common.origin import BusIndex
from engine.formats.psse.deck import Deck
from engine.network.model import Branches, Buses, BusKind, Note

_HOLDS_FLOW = (1, 5, 6)
_BYPASSED, _HOLDS_IMPEDANCE = 2, 3
_MOTOR_MVAR_PER_MW = 0.5


def facts_devices(deck: Deck, buses: Buses, index: BusIndex) -> tuple[list[Injection], Branches]:
    """A series element that holds a flow is a pair of injections; any other is a branch."""
    devices = deck.records("FACTS device")
    mode, start = devices.code("MODE", range(9)), devices.buses("I", index)
    has_series = devices.whole("J") != 0
    far_bus = np.where(has_series, devices.whole("J"), buses.number[start])
    end = index.rows(np.abs(far_bus), devices.origin, "J")
    devices.origin.require(~has_series | (end != start), "J", far_bus, "that is bus I")
    runs = (mode != 0) & (buses.kind[[start, end]] != BusKind.ISOLATED).all(axis=0)
    holds_flow = runs & has_series & np.isin(mode, _HOLDS_FLOW)
    flow_mva = (devices.numbers("PDES") + 1j * devices.numbers("QDES")) * holds_flow
    # The series converter makes or takes Mvar too, so the shunt's limit alone does not bound them.
    limit = np.where(holds_flow, np.inf, np.abs(devices.numbers("SHMX", 9999)) * buses.vm_pu[start])
    injections = [
        injection
        for row in np.flatnonzero(runs)
        for injection in (
            Injection(start[row], -flow_mva[row], (-limit[row], limit[row])),
            Injection(end[row], flow_mva[row]),
        )
    ]
    if runs.any():
        text = (
            f"FACTS devices are fixed injections or impedances ({counted(runs.sum(), 'device')}). "
            "Their Mvar are those of the stored solution, or zero without one."
        )
        deck.notes.append(Note("approximated", text))
    set_pu = devices.numbers("SET1") + 1j * devices.numbers("SET2")
    z_pu = np.select(
        [mode == _BYPASSED, mode == _HOLDS_IMPEDANCE],
        [0, set_pu],
        1j * devices.numbers("LINX", 0.05),
    )
    rows = runs & has_series & ~holds_flow
    names = np.array(devices.texts("NAME"), dtype=object)
    return injections, Branches.of(
        from_bus=start[rows],
        to_bus=end[rows],
        circuit="",
        name=names[rows],
        r_pu=z_pu.real[rows],
        x_pu=z_pu.imag[rows],
    )


def induction_machines(deck: Deck, index: BusIndex) -> list[Injection]:
    machines = deck.records("induction machine")
    rows, p_mw = machines.buses("I", index), machines.numbers("PSET")
    size_mva = np.maximum(machines.numbers("MBASE", deck.base_mva), np.abs(p_mw))
    mva = -p_mw - 1j * _MOTOR_MVAR_PER_MW * np.abs(p_mw)
    running = np.flatnonzero(machines.is_on("STAT"))
    if len(running):
        text = (
            f"Induction machines draw their scheduled MW ({counted(len(running), 'machine')}), and "
            "the Mvar of the stored solution or, without one, half their MW."
        )
        deck.notes.append(Note("approximated", text))
    return [Injection(rows[row], mva[row], (-size_mva[row], 0.0)) for row in running]


def unread_sections(deck: Deck) -> Iterator[Note]:
    if count := len(deck.sections["GNE device"]):
        yield Note(
            "skipped", f"User-written (GNE) models are left out: {counted(count, 'device')}."
        )
    if count := len(deck.sections["multi-section line"]):
        text = f"Each section of {counted(count, 'multi-section line')} is a branch of its own."
        yield Note("read", text)
    if substations := deck.sections["substation"]:
        opened = sum(line.field(5) == "0" for lines in substations for line in lines[1:])
        text = f"The nodes and breakers of {counted(len(substations), 'substation')} are not read"
        if opened:
            yield Note("skipped", f"{text}. Each bus stays whole, though {opened:,} are open.")
        else:
            yield Note("read", f"{text}, and none is open.")
