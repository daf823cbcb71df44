"""From the sections of a RAW file to a network."""

import numpy as np

from engine.core.arrays import Ints
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.formats.common.assembly import dc_link_note, finished, ratings, stored_controls_note
from engine.formats.common.converters import with_injections
from engine.formats.common.origin import BusIndex
from engine.formats.common.text import decode
from engine.formats.psse.dc_lines import dc_lines
from engine.formats.psse.deck import Deck
from engine.formats.psse.devices import facts_devices, induction_machines, unread_sections
from engine.formats.psse.records import Records
from engine.formats.psse.transformers import Transformers
from engine.network.controls import Areas
from engine.network.model import Branches, Buses, BusKind, Loads, Network, Note, Shunts, Units

_NO_LIMIT = 9999.0
_WIND_RANGE_FROM_FACTOR, _WIND_FIXED_FACTOR = 2, 3
# Before version 33, where the quoted RMIDNT stands tells the layouts of a switched shunt apart.
_SHUNT_VERSION_BY_NAME_POSITION = {5: 29, 6: 30, 8: 32}


def read_raw(file: InputFile) -> Network:
    deck = Deck(decode(file), file.name)
    records = deck.records("bus")
    index = BusIndex(records.whole("I", None), records.origin)
    buses = _buses(records)
    units = _units(deck, buses, index)
    two, three = (Transformers(deck, count, buses, index) for count in (2, 3))
    stars, legs = three.three_winding()
    injections, series_devices = facts_devices(deck, buses, index)
    injections += induction_machines(deck, index)
    links = list(dc_lines(deck, buses, index))
    branches = _lines(deck.records("branch"), index)
    for more in (_lines(deck.records("switching device"), index), two.two_winding(), legs):
        branches = branches.extended(more)
    areas = deck.records("area")
    network = Network(
        file.name,
        deck.base_mva,
        buses.extended(stars),
        branches.extended(series_devices),
        units,
        frequency_hz=_frequency_hz(deck),
        areas=Areas.of(number=areas.whole("I"), name=areas.texts("ARNAME")),
        loads=_loads(deck, index),
        shunts=_shunts(deck, index),
        notes=(
            *deck.notes,
            *([dc_link_note(len(links))] if links else []),
            *stored_controls_note(two.automatic_count + three.automatic_count, _automatic(deck)),
            *unread_sections(deck),
        ),
    )
    network = with_injections(network, [each for link in links for each in link] + injections)
    return finished(network, f"PSS/E RAW, version {deck.version}")


def _frequency_hz(deck: Deck) -> float:
    frequency_hz = deck.header.numbers("BASFRQ")
    deck.header.origin.require(frequency_hz >= 0, "BASFRQ", frequency_hz, "cannot be negative")
    return float(frequency_hz[0]) or 60.0


def _buses(records: Records) -> Buses:
    low_pu, high_pu = records.numbers("NVLO", 0.9), records.numbers("NVHI", 1.1)
    has_band = high_pu > low_pu
    return Buses.of(
        number=records.whole("I", None),
        name=records.texts("NAME"),
        base_kv=records.numbers("BASKV"),
        # Older files mark a generator bus that sits at a reactive limit with -2.
        kind=np.abs(records.code("IDE", (-2, 1, 2, 3, 4))),
        area=records.whole("AREA", 1),
        zone=records.whole("ZONE", 1),
        vm_pu=records.numbers("VM", 1.0),
        va_deg=records.numbers("VA"),
        vm_min_pu=np.where(has_band, low_pu, 0.9),
        vm_max_pu=np.where(has_band, high_pu, 1.1),
    )


def _loads(deck: Deck, index: BusIndex) -> Loads:
    loads = deck.records("load")
    generates = loads.numbers("DGENF") != 0
    if count := int((loads.is_on("STATUS") & generates & (loads.numbers("DGENP") != 0)).sum()):
        text = f"The distributed generation of {counted(count, 'load')} is a fixed injection."
        deck.notes.append(Note("read", text))
    return Loads.of(
        bus=loads.buses("I", index),
        id=loads.texts("ID", "1"),
        p_mw=loads.numbers("PL"),
        q_mvar=loads.numbers("QL"),
        current_mw=loads.numbers("IP"),
        current_mvar=loads.numbers("IQ"),
        admittance_mw=loads.numbers("YP"),
        admittance_mvar=0.0 - loads.numbers("YQ"),  # YQ is negative for an inductive load.
        generation_mw=loads.numbers("DGENP") * generates,
        generation_mvar=loads.numbers("DGENQ") * generates,
        in_service=loads.is_on("STATUS"),
    )


def _switched_shunts(deck: Deck) -> Records:
    version = deck.version
    for line, *_ in deck.sections["switched shunt"][:1] if version < 33 else ():
        quoted = [at for at, word in enumerate(line.fields) if word.startswith(("'", '"'))]
        version = _SHUNT_VERSION_BY_NAME_POSITION.get(quoted[0], version) if quoted else version
        if version == 29 and not quoted and line.field(5):
            raise deck.error(line, "switched shunt", "RMIDNT, a name in quotes, is missing")
    return deck.records("switched shunt", version=version)


def _automatic(deck: Deck) -> int:
    shunts = _switched_shunts(deck)
    return int((shunts.is_on("STAT") & (shunts.numbers("MODSW", 1) != 0)).sum())


def _shunts(deck: Deck, index: BusIndex) -> Shunts:
    buses = deck.records("bus")
    shunts = Shunts.by_bus(p_mw=buses.numbers("GL"), q_mvar=buses.numbers("BL"))
    for records, mvar, status in (
        (deck.records("fixed shunt"), "BL", "STATUS"),
        (_switched_shunts(deck), "BINIT", "STAT"),
    ):
        more = Shunts.of(
            bus=records.buses("I", index),
            id=records.texts("ID"),
            p_mw=records.numbers("GL"),
            q_mvar=records.numbers(mvar),
            in_service=records.is_on(status),
        )
        shunts = shunts.extended(more)
    return shunts


def _units(deck: Deck, buses: Buses, index: BusIndex) -> Units:
    records = deck.records("generator")
    rows, machine_mva = records.buses("I", index), records.numbers("MBASE")
    source_x_pu = records.numbers("ZX", np.nan)
    units = Units.of(
        bus=rows,
        id=records.texts("ID", "1"),
        p_mw=records.numbers("PG"),
        q_mvar=records.numbers("QG"),
        q_max_mvar=records.numbers("QT", _NO_LIMIT),
        q_min_mvar=records.numbers("QB", -_NO_LIMIT),
        vm_setpoint_pu=records.numbers("VS", 1.0),
        remote_bus=_remote_buses(deck, records, rows, buses, index),
        base_mva=np.where(machine_mva > 0, machine_mva, deck.base_mva),
        source_x_pu=np.where(source_x_pu > 0, source_x_pu, np.nan),
        in_service=records.is_on("STAT"),
        p_max_mw=records.numbers("PT", _NO_LIMIT),
        p_min_mw=records.numbers("PB", -_NO_LIMIT),
    )
    if (stepped_up := units.in_service & (records.numbers("XT") != 0)).any():
        text = (
            "Step-up transformers inside generator records (RT, XT) are left out, at bus "
            f"{listed(np.unique(buses.number[rows[stepped_up]]))}. They bear on stability only."
        )
        deck.notes.append(Note("skipped", text))
    return _with_wind_limits(units, records)


def _remote_buses(deck: Deck, records: Records, own: Ints, buses: Buses, index: BusIndex) -> Ints:
    """As in PSS/E, a unit holds its own bus unless IREG names a load bus or a generator bus."""
    numbers = np.abs(records.whole("IREG"))
    rows = index.find(numbers)
    if (unknown := (rows < 0) & (numbers != 0)).any():
        text = (
            f"Units at bus {listed(np.unique(buses.number[own[unknown]]))} regulate a bus that is "
            "not in the file, so they hold their own."
        )
        deck.notes.append(Note("doubtful", text))
    can_be_held = (rows >= 0) & np.isin(buses.kind[rows], (BusKind.PQ, BusKind.PV))
    return np.where(can_be_held & (rows != own) & (buses.kind[own] != BusKind.REFERENCE), rows, -1)


def _with_wind_limits(units: Units, records: Records) -> Units:
    mode, factor = records.numbers("WMOD"), records.numbers("WPF", 1.0)
    is_ranged, is_fixed = mode == _WIND_RANGE_FROM_FACTOR, mode == _WIND_FIXED_FACTOR
    good = ~(is_ranged | is_fixed) | ((np.abs(factor) <= 1) & (factor != 0))
    records.origin.require(good, "WPF", factor, "must be a power factor")
    mvar = units.p_mw * np.tan(np.arccos(factor))
    units = units.changed(
        is_ranged, q_min_mvar=-np.abs(mvar[is_ranged]), q_max_mvar=np.abs(mvar[is_ranged])
    )
    fixed_mvar = mvar[is_fixed]
    return units.changed(is_fixed, q_mvar=fixed_mvar, q_min_mvar=fixed_mvar, q_max_mvar=fixed_mvar)


def _lines(records: Records, index: BusIndex) -> Branches:
    """Branches, or switching devices, whose fields are a part of theirs."""
    start, end = records.ends(index)
    is_switch = records.origin.element == "switching device"
    return Branches.of(
        from_bus=start,
        to_bus=end,
        circuit=records.texts("CKT", "1"),
        name=records.texts("NAME"),
        r_pu=records.numbers("R"),
        x_pu=records.numbers("X", 0.0001 if is_switch else None),
        b_pu=records.numbers("B"),
        from_shunt_pu=records.numbers("GI") + 1j * records.numbers("BI"),
        to_shunt_pu=records.numbers("GJ") + 1j * records.numbers("BJ"),
        in_service=records.code("ST", (0, 1, 2) if is_switch else (0, 1)) != 0,  # 2: stuck closed
        **ratings(records.numbers("RATE1"), records.numbers("RATE2"), records.origin),
    )
