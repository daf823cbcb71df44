"""From the sections of a RAW file to a network."""

from dataclasses import replace

import numpy as np

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.formats.common.assembly import finished
from engine.formats.common.converters import with_stored_mvar
from engine.formats.common.text import decode
from engine.formats.psse.dc_lines import multi_terminal_lines, two_terminal_links
from engine.formats.psse.deck import Deck
from engine.formats.psse.devices import FactsDevices, induction_machines, unread_sections
from engine.formats.psse.equipment import read_loads, read_shunts, read_units
from engine.formats.psse.layouts import ASSUMED_FREQUENCY_TITLE
from engine.formats.psse.lines import adjusted, multi_section_lines, read_lines
from engine.formats.psse.taps import CorrectionTables
from engine.formats.psse.transformers import Transformers
from engine.network.controls import Areas, StatedOptions
from engine.network.model import Buses, BusKind, Injections, Network, Units


def read_raw(file: InputFile) -> Network:
    """The network of a PSS/E RAW file."""
    text = decode(file)
    deck = Deck(text, file.name)
    network = _with_devices(_with_transformers(_network(deck), deck), deck)
    if ASSUMED_FREQUENCY_TITLE in text.split("\n", 3)[:3]:
        network = replace(network, frequency_is_stated=False)
    notes = (*deck.notes, *deck.overlong_records(), *unread_sections(deck))
    description = f"PSS/E RAW, version {deck.version}"
    return finished(replace(network, notes=notes), description, last_set_point_holds=True)


def _network(deck: Deck) -> Network:
    frequency_hz = deck.header.numbers("BASFRQ")
    deck.header.origin.require(frequency_hz >= 0, "BASFRQ", frequency_hz, "cannot be negative")
    loads = read_loads(deck)
    units = read_units(deck)
    owners = deck.records("owner")
    return Network(
        deck.file_name,
        deck.base_mva,
        _without_fixed_plants(deck.buses, units),
        read_lines(deck),
        units,
        frequency_hz=float(frequency_hz[0]) or 60.0,
        frequency_is_stated=bool(frequency_hz[0]),
        loads=loads,
        shunts=read_shunts(deck),
        areas=_areas(deck),
        owner_names=tuple(zip(owners.labels("I").tolist(), owners.texts("OWNAME"), strict=True)),
        stated_options=_stated_options(deck.settings),
    )


def _without_fixed_plants(buses: Buses, units: Units) -> Buses:
    """A generator bus whose units all have fixed Mvar is a load bus."""
    rows = np.setdiff1d(units.bus, units.bus[units.can_regulate])
    return buses.changed(rows[buses.kind[rows] == BusKind.PV], kind=BusKind.PQ)


def _with_transformers(network: Network, deck: Deck) -> Network:
    tables = CorrectionTables(deck)
    lines, changers = adjusted(deck, network.branches, tables)
    network = replace(network, branches=lines, tap_changers=changers)
    network = Transformers(deck, 2, tables).with_two_winding(network)
    network = replace(network, branch_groups=tuple(multi_section_lines(deck, network.branches)))
    return Transformers(deck, 3, tables).with_three_winding(network)


def _with_devices(network: Network, deck: Deck) -> Network:
    facts = FactsDevices(deck)
    links, lone_converters = two_terminal_links(deck)
    stand_ins = [*multi_terminal_lines(deck), *facts.stand_ins(), *induction_machines(deck)]
    network = replace(
        network,
        branches=network.branches.extended(facts.branches()),
        compensators=facts.compensators().extended(lone_converters),
        links=links,
        injections=Injections.of(
            bus=[each.bus for each in stand_ins],
            name=[each.name for each in stand_ins],
            p_mw=[each.mva.real for each in stand_ins],
            q_mvar=[each.mva.imag for each in stand_ins],
        ),
    )
    return with_stored_mvar(network, [each.mvar_range for each in stand_ins], compensators=True)


def _areas(deck: Deck) -> Areas:
    records = deck.records("area")
    slack_number = records.whole("ISW")
    slack_bus = np.where(slack_number != 0, deck.index.find(slack_number), -1)
    if (is_unknown := (slack_number != 0) & (slack_bus < 0)).any():
        deck.note(
            "doubtful",
            f"The slack bus (ISW) of area {listed(records.whole('I')[is_unknown])} is not in the "
            "file, so its interchange cannot be held.",
        )
    return Areas.of(
        number=records.whole("I"),
        name=records.texts("ARNAME"),
        slack_bus=slack_bus,
        export_mw=records.numbers("PDES"),
        tolerance_mw=records.numbers("PTOL", 10.0),
    )


def _stated_options(settings: dict[str, float]) -> StatedOptions:
    def is_on(name: str) -> bool | None:
        return settings[name] != 0 if name in settings else None

    return StatedOptions(
        q_limits=settings["VARLIM"] >= 0 if "VARLIM" in settings else None,
        taps=is_on("ACTAPS"),
        switched_shunts=is_on("SWSHNT"),
        phase_shifters=is_on("PHSHFT"),
        area_interchange=is_on("AREAIN"),
        dc_taps=is_on("DCTAPS"),
        max_tap_change=settings["TAPLIM"] if settings.get("TAPLIM", 0) > 0 else None,
        max_reversals=int(settings["MXTPSS"]) if settings.get("MXTPSS", 0) >= 1 else None,
    )
