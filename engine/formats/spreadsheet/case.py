"""From tables of buses, branches and generators to a network."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from engine.core.inputs import InputFile
from engine.formats.common.assembly import finished, ratings
from engine.formats.common.options import MissingInformationError, ReadOptions
from engine.formats.spreadsheet.book import Book, read_book, table_previews
from engine.formats.spreadsheet.buses import BusLabels, per_unit_voltages, read_buses, with_kinds
from engine.formats.spreadsheet.demand import read_demand
from engine.formats.spreadsheet.equipment import with_equipment
from engine.formats.spreadsheet.equipment_columns import BRANCH_FIELDS, UNIT_FIELDS
from engine.formats.spreadsheet.scales import Scales
from engine.formats.tabular.tables import HeadingError, Table
from engine.network.model import Branches, Buses, BusKind, Loads, Network, Note, Units
from engine.network.names import bus_label
from engine.network.topology import Topology


def read_sheets(files: Sequence[InputFile], name: str, options: ReadOptions) -> Network:
    """The network in a workbook or in text tables. An error of a heading carries their previews."""
    try:
        return _network(read_book(files, options), name, options)
    except HeadingError as error:
        error.previews = table_previews(files, options)
        raise


def _network(book: Book, name: str, options: ReadOptions) -> Network:
    labels = BusLabels(book)
    scales = Scales(book, options)
    source = -1 if options.source_bus is None else labels.row(options.source_bus, "source_bus")
    buses = with_kinds(book, read_buses(book, labels, scales), labels, scales, source)
    loads, shunts, injections = read_demand(book, labels, scales)
    scales.choose_base(float(np.abs(loads.p_mw).sum()))
    branches = [_branches(table, buses, labels, scales) for table in book.branches]
    _check_distinct(book, branches)
    buses, units = _all_units(book, buses, labels, scales)
    network = Network(
        name,
        scales.base_mva,
        buses,
        functools.reduce(Branches.extended, branches),
        units,
        frequency_hz=book.facts.get("frequency", 60.0),
        frequency_is_stated="frequency" in book.facts,
        loads=loads,
        shunts=shunts,
        injections=injections,
    )
    network = with_equipment(network, book, labels)
    network = replace(network, notes=(*_doubts(book, loads), *book.notes()))
    return finished(_with_source(network, labels, options), "Tables")


def _branches(table: Table, buses: Buses, labels: BusLabels, scales: Scales) -> Branches:
    if not table.has("x"):
        raise table.heading_error('the branches have no column "X", the reactance', "x")
    start = labels.rows(table, "from")
    end = labels.rows(table, "to")
    origin = table.origin
    kv = buses.base_kv[[start, end]]
    origin.require(
        start != end, table.heading("to"), table.texts("to"), "that is the other end too"
    )
    tap = table.numbers("tap", 0.0)
    shift_deg = table.numbers("shift", 0.0)
    origin.require((tap >= 0) & (tap < 5), table.heading("tap"), tap, "must be a ratio in per unit")
    is_transformer = ~np.isin(tap, (0, 1)) | (shift_deg != 0) | (kv[0] != kv[1])
    normal_mva, emergency_mva = (
        scales.rating_mva(table, key, kv[0]) for key in ("rating", "emergency rating")
    )
    shunts = {
        f"{side}_shunt_pu": scales.susceptance_pu(table, f"{side} shunt g", kv)
        + 1j * scales.susceptance_pu(table, f"{side} shunt b", kv)
        for side in ("from", "to")
    }
    details = labels.values(table, BRANCH_FIELDS)
    if table.unit("rating") in ("a", "ka"):
        details["rating_is_current"] = normal_mva > 0
    return Branches.of(
        from_bus=start,
        to_bus=end,
        circuit=table.labels("circuit"),
        name=table.texts("name"),
        r_pu=scales.impedance_pu(table, "r", kv),
        x_pu=scales.impedance_pu(table, "x", kv),
        b_pu=scales.susceptance_pu(table, "b", kv),
        tap=np.where(tap == 0, 1.0, tap),
        shift_deg=shift_deg,
        in_service=table.booleans("in service", default=True),
        is_transformer=table.booleans("transformer")
        if table.has("transformer")
        else is_transformer,
        **shunts,
        **details,
        **ratings(normal_mva, emergency_mva, origin),
    )


def _check_distinct(book: Book, parts: list[Branches]) -> None:
    """Two tables of the same branches are two cases, not one network."""
    seen: dict[tuple[int, int, str], Table] = {}
    for table, part in zip(book.branches, parts, strict=True):
        keys = zip(part.from_bus.tolist(), part.to_bus.tolist(), part.circuit, strict=True)
        for index, key in enumerate(keys):
            if (first := seen.setdefault(key, table)) is not table:
                problem = f"this branch is also in {first.origin.place}. Keep one network to a file"
                raise table.error(index, f"{problem}, or give each circuit its own id")


def _all_units(book: Book, buses: Buses, labels: BusLabels, scales: Scales) -> tuple[Buses, Units]:
    """Where no table gives the buses a type, a unit with a set point holds its bus."""
    units = Units.of(bus=[], id="")
    bus_tables = (*book.buses, *book.additions)
    for table in book.units:
        more = _units(table, buses, labels, scales)
        units = units.extended(more)
        if not any(each.has("type") for each in bus_tables):
            holds = per_unit_voltages(table, "set point") > 0
            buses = buses.changed(more.bus[holds], kind=BusKind.PV)
    for table in bus_tables:
        units = units.extended(_units_on_buses(table, buses, units, labels, scales))
    return buses, units


def _units(table: Table, buses: Buses, labels: BusLabels, scales: Scales) -> Units:
    rows = labels.rows(table, "bus")
    remote = labels.rows(table, "regulated bus")
    set_point_pu = per_unit_voltages(table, "set point")
    machine_mva = table.numbers("machine base", 0)
    return Units.of(
        bus=rows,
        id=table.labels("id"),
        p_mw=scales.power(table, "p"),
        q_mvar=scales.power(table, "q"),
        p_min_mw=scales.power(table, "p min"),
        p_max_mw=scales.power(table, "p max", np.inf),
        q_min_mvar=scales.power(table, "q min", -np.inf),
        q_max_mvar=scales.power(table, "q max", np.inf),
        vm_setpoint_pu=np.where(set_point_pu > 0, set_point_pu, buses.vm_pu[rows]),
        remote_bus=np.where(remote == rows, -1, remote),
        base_mva=np.where(machine_mva > 0, machine_mva, scales.base_mva),
        source_x_pu=table.numbers("source x", np.nan),
        cost_per_mwh=table.numbers("cost", np.nan),
        in_service=table.booleans("in service", default=True),
        **labels.values(table, UNIT_FIELDS),
    )


def _units_on_buses(
    table: Table, buses: Buses, listed: Units, labels: BusLabels, scales: Scales
) -> Units:
    """Textbook tables give generation in columns of the table of buses."""
    rows = labels.rows(table, "bus")
    p_mw = scales.power(table, "generation p")
    q_mvar = scales.power(table, "generation q")
    generates = (p_mw != 0) | (q_mvar != 0)
    is_listed = np.isin(rows, listed.bus)
    if (twice := generates & is_listed).any():
        raise table.error(int(np.argmax(twice)), "this bus also has a row among the generators")
    holds = np.isin(buses.kind[rows], (BusKind.PV, BusKind.REFERENCE)) & table.has("type")
    kept = generates | (holds & (not len(listed)))
    least = scales.power(table, "q min", -np.inf)
    most = scales.power(table, "q max", np.inf)
    is_unset = (least == 0) & (most == 0)
    return Units.of(
        bus=rows[kept],
        id="",
        p_mw=p_mw[kept],
        q_mvar=q_mvar[kept],
        q_min_mvar=np.where(is_unset, -np.inf, least)[kept],
        q_max_mvar=np.where(is_unset, np.inf, most)[kept],
        vm_setpoint_pu=buses.vm_pu[rows[kept]],
        base_mva=scales.base_mva,
    )


def _with_source(network: Network, labels: BusLabels, options: ReadOptions) -> Network:
    """A network that names no reference is fed from the one bus that no branch leads to."""
    buses = network.buses
    units = network.units
    rows = np.flatnonzero(buses.kind == BusKind.REFERENCE)
    if options.source_bus is not None:
        buses = buses.changed(rows, kind=BusKind.PV)
        rows = np.array([labels.row(options.source_bus, "source_bus")])
    elif not len(rows):
        heads = _feeder_heads(network)
        if (buses.kind == BusKind.PV).any() and not _is_feeder(network, heads):
            return network
        if len(heads) != 1:
            raise MissingInformationError(
                f"{network.name} does not say which bus feeds the network. Give source_bus.",
                "source_bus",
            )
        rows = np.array(heads)
        text = f"The source is {bus_label(network, rows[0])}, the one bus that no branch leads to."
        network = replace(network, notes=(*network.notes, Note("read", text)))
    bare = rows[~np.isin(rows, units.bus)]
    units = units.extended(
        Units.of(bus=bare, id="", vm_setpoint_pu=buses.vm_pu[bare], base_mva=network.base_mva)
    )
    if options.source_vm_pu:
        units = units.changed(np.isin(units.bus, rows), vm_setpoint_pu=options.source_vm_pu)
    return replace(network, buses=buses.changed(rows, kind=BusKind.REFERENCE), units=units)


def _feeder_heads(network: Network) -> list[int]:
    branches = network.branches
    closed = branches.in_service
    return list(np.setdiff1d(branches.from_bus[closed], branches.to_bus[closed]))


def _is_feeder(network: Network, heads: list[int]) -> bool:
    return len(heads) == 1 and Topology(network).is_radial


def _doubts(book: Book, loads: Loads) -> Iterator[Note]:
    tables = (*book.buses, *book.additions, *book.branches)
    if not all(table.has("r") for table in book.branches):
        yield Note("doubtful", "The branches have no column of resistance, so it is zero.")
    if not len(loads):
        yield Note("doubtful", "No load was found in any table.")
    if loads.p_mw.any() and not any(t.has("load q") or t.has("power factor") for t in tables):
        yield Note("doubtful", "The loads have no column of reactive power, so it is zero.")
    loaded = [table.origin.place for table in tables if table.numbers("load p", 0.0).any()]
    if len(loaded) > 1:
        yield Note("doubtful", f"Loads stand in {len(loaded)} tables, and are added together.")
