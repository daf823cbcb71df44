"""CGMES, UCTE and XIIDM files, which pypowsybl parses."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.common.assembly import dc_link_note, finished, stored_controls_note
from engine.formats.common.open_ends import with_open_ends
from engine.formats.common.text import decode
from engine.formats.interop import column, library
from engine.formats.interop.powsybl_grid import BASE_MVA, Grid
from engine.network.model import Buses, BusKind, Injections, Loads, Network, Note, Shunts, Units

_FREQUENCY_HZ = 50.0  # These formats state none, and are European.
_BOUNDARY_HINT = " Zip all its profiles together, the boundary set included."
_NO_LIMIT = 1e9
_ENDINGS = {"cgmes": "xml", "ucte": "uct", "xiidm": "xiidm"}


def read_powsybl(kind: str, files: Sequence[InputFile], name: str) -> Network:
    label, content = kind.upper(), _zipped(kind, files)
    with library("pypowsybl", name, label, _BOUNDARY_HINT if kind == "cgmes" else "") as pypowsybl:
        case = pypowsybl.network.load_from_binary_buffer(io.BytesIO(content))
        grid = Grid(case, name)
        if not len(grid.buses):
            raise InputError(f"{name} holds no buses.")
        buses, units = _with_units(grid.buses, grid, case)
        branches, closed = grid.branches()
        # A branch whose two ends are switched to one bus carries nothing.
        branches = replace(
            branches, in_service=branches.in_service & (branches.from_bus != branches.to_bus)
        )
        network = Network(
            name,
            BASE_MVA,
            buses,
            branches,
            units,
            _FREQUENCY_HZ,
            notes=(*_notes(grid),),
            **_equipment(grid),
        )
        return finished(with_open_ends(network, closed), label)


def _zipped(kind: str, files: Sequence[InputFile]) -> bytes:
    """The files as UTF-8, under the ending that pypowsybl goes by."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, file in enumerate(files):
            stem = f"_{number}_{PurePosixPath(file.name).stem}" if kind == "cgmes" else ""
            archive.writestr(f"network{stem}.{_ENDINGS[kind]}", _safe_text(file))
    return packed.getvalue()


def _safe_text(file: InputFile) -> str:
    """Without its XML declaration, whose encoding no longer holds once it is decoded."""
    text = decode(file)
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{file.name} has a DOCTYPE, which could name other files. Remove it.")
    return re.sub(r"\A\s*<\?xml[^>]*>", "", text)


def _is_on(table: Any) -> Bools:
    return np.asarray(table.connected.to_numpy(bool))


def _equipment(grid: Grid) -> dict[str, Any]:
    loads, shunts, boundary = grid.table("loads"), grid.table("shunt_compensators"), grid.boundary
    generation = grid.table("boundary_lines_generation").reindex(boundary.index)
    injections = Injections.of(
        bus=grid.boundary_node,
        p_mw=column(generation, "target_p", 0) - column(boundary, "p0", 0),
        q_mvar=column(generation, "target_q", 0) - column(boundary, "q0", 0),
        in_service=_is_on(boundary),
    ).taken(~boundary.paired.to_numpy(bool))
    for table, p_mw, q_mvar in _fixed_devices(grid):
        more = Injections.of(
            bus=grid.rows(table), p_mw=p_mw, q_mvar=q_mvar, in_service=_is_on(table)
        )
        injections = injections.extended(more)
    square_kv = grid.buses.base_kv[grid.rows(shunts)] ** 2
    return {
        "injections": injections,
        "loads": Loads.of(
            bus=grid.rows(loads),
            p_mw=column(loads, "p0", 0),
            q_mvar=column(loads, "q0", 0),
            in_service=_is_on(loads),
        ),
        "shunts": Shunts.of(
            bus=grid.rows(shunts),
            p_mw=column(shunts, "g", 0) * square_kv,
            q_mvar=column(shunts, "b", 0) * square_kv,
            in_service=_is_on(shunts),
        ),
    }


def _fixed_devices(grid: Grid) -> Iterator[tuple[Any, Floats, Floats]]:
    """Each table, with the MW and Mvar that it injects. Stored flows count as consumption."""
    batteries, compensators = grid.table("batteries"), grid.table("static_var_compensators")
    yield batteries, column(batteries, "target_p", 0), column(batteries, "target_q", 0)
    stored_mvar = column(compensators, "q", column(compensators, "target_q", 0))
    yield compensators, np.zeros(len(compensators)), -stored_mvar
    lcc, vsc = grid.table("lcc_converter_stations"), grid.table("vsc_converter_stations")
    station_mw = _station_mw(grid, {**lcc.loss_factor.to_dict(), **vsc.loss_factor.to_dict()})
    lcc_mw, vsc_mw = (np.array([station_mw.get(key, 0.0) for key in t.index]) for t in (lcc, vsc))
    yield lcc, lcc_mw, -np.abs(lcc_mw * np.tan(np.arccos(column(lcc, "power_factor", 1))))
    yield vsc, vsc_mw, -column(vsc, "q", -column(vsc, "target_q", 0))


def _station_mw(grid: Grid, loss_percent: dict[str, float]) -> dict[str, float]:
    """The set point is the rectifier's AC power."""
    station_mw = {}
    for link in grid.table("hvdc_lines").itertuples():
        ends = link.converter_station1_id, link.converter_station2_id
        rectifier, inverter = ends if link.converters_mode.startswith("SIDE_1_RECT") else ends[::-1]
        if link.connected1 and link.connected2:
            sent_mw = link.target_p * (1 - loss_percent[rectifier] / 100)
            arriving_mw = sent_mw - link.r * (sent_mw / link.nominal_v) ** 2
            station_mw[rectifier] = -link.target_p
            station_mw[inverter] = arriving_mw * (1 - loss_percent[inverter] / 100)
    return station_mw


def _limit(table: Any, name: str, sign: int) -> Floats:
    values = column(table, name, sign * np.inf)
    return np.where(np.abs(values) < _NO_LIMIT, values, sign * np.inf)


def _with_units(buses: Buses, grid: Grid, case: Any) -> tuple[Buses, Units]:
    table = grid.table("generators")
    rows, held = grid.rows(table), grid.find(table.regulated_bus_breaker_bus_id)
    holds, q_mvar = table.voltage_regulator_on.to_numpy(bool), column(table, "target_q", 0)
    target_pu = column(table, "target_v", 0) / buses.base_kv[np.where(held < 0, rows, held)]
    remote = np.where((held >= 0) & (table.regulated_bus_id != table.bus_id), held, -1)
    runs, size_mva = holds & _is_on(table), column(table, "rated_s", 0)
    # A unit of fixed Mvar takes the set point of any that holds its bus.
    bus_pu, bus_remote = buses.vm_pu.copy(), np.full(len(buses), -1)
    bus_pu[rows[runs]], bus_remote[rows[runs]] = target_pu[runs], remote[runs]
    units = Units.of(
        bus=rows,
        id="",
        p_mw=column(table, "target_p", 0),
        q_mvar=q_mvar,
        p_min_mw=_limit(table, "min_p", -1),
        p_max_mw=_limit(table, "max_p", 1),
        q_min_mvar=np.where(holds, _limit(table, "min_q_at_target_p", -1), q_mvar),
        q_max_mvar=np.where(holds, _limit(table, "max_q_at_target_p", 1), q_mvar),
        vm_setpoint_pu=np.where(holds, target_pu, bus_pu[rows]),
        remote_bus=np.where(holds, remote, bus_remote[rows]),
        base_mva=np.where((size_mva > 0) & (size_mva < _NO_LIMIT), size_mva, BASE_MVA),
        in_service=_is_on(table),
    )
    is_slack = runs & table.bus_id.isin(case.get_extensions("slackTerminal").bus_id).to_numpy()
    buses = buses.changed(rows[runs], kind=BusKind.PV)
    return _with_references(
        buses.changed(rows[is_slack], kind=BusKind.REFERENCE), units, runs, grid
    ), units


def _with_references(buses: Buses, units: Units, holds: Bools, grid: Grid) -> Buses:
    """An island that names no slack takes its largest unit that holds a voltage."""
    nodes = grid.table("bus_breaker_view_buses")
    island = column(nodes, "synchronous_component", -1)[units.bus]
    rows = np.flatnonzero(
        holds & ~np.isin(island, island[buses.kind[units.bus] == BusKind.REFERENCE])
    )
    rows = rows[np.lexsort((-units.p_mw[rows], -units.p_max_mw[rows], units.remote_bus[rows] >= 0))]
    chosen = units.bus[rows[np.unique(island[rows], return_index=True)[1]]]
    if len(chosen):
        text = f"No slack is named, so the reference is at bus {listed(buses.number[chosen])}."
        grid.notes.append(Note("doubtful", text))
    return buses.changed(chosen, kind=BusKind.REFERENCE)


def _notes(grid: Grid) -> Iterator[Note]:
    yield from grid.notes
    if count := len(grid.table("hvdc_lines")):
        yield dc_link_note(count)
    if count := len(grid.table("static_var_compensators")):
        text = f"Static var compensators stay at their stored output: {counted(count, 'device')}."
        yield Note("approximated", text)
    if count := int((~grid.boundary.paired.to_numpy(bool)).sum()):
        text = f"The exchange over {counted(count, 'boundary line')} is a fixed injection."
        yield Note("approximated", text)
    if count := len(grid.table("dc_nodes")):
        yield Note("skipped", f"A detailed DC grid of {counted(count, 'node')} is left out.")
    changers = sum(
        grid.table(f"{kind}_tap_changers").regulating.sum() for kind in ("ratio", "phase")
    )
    yield from stored_controls_note(
        changers, grid.table("shunt_compensators").voltage_regulation_on.sum()
    )
