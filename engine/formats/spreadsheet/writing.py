"""A network as a workbook, and the template to type one into."""

import numpy as np

from engine.formats.spreadsheet import equipment_columns as extras
from engine.formats.spreadsheet.equipment_writing import (
    Cells,
    branch_cells,
    equipment_sheets,
    field_cells,
    sheet_of,
)
from engine.formats.tabular.table_writing import Sheet, workbook_bytes
from engine.network.model import BusKind, Loads, Network

_TYPES = {
    BusKind.PQ: "PQ",
    BusKind.PV: "PV",
    BusKind.REFERENCE: "reference",
    BusKind.ISOLATED: "isolated",
}
_NO_LIMIT = 99999.0
_GUIDE = (
    "Replace the example rows with your network. Columns may be reordered or removed.",
    "Units are read from the headings. R and X: ohm, ohm/km (with a Length column), pu or %.",
    "Power: kW, MW or pu. Ratings: kVA, MVA or A. Charging: pu, Mvar or uS.",
    "Per-unit values are on the base in the System sheet. Give transformers in per unit.",
    "Type is reference, PV, PQ or isolated. A bus may be a number or a name.",
    "A blank rating or limit means none. Longitude and Latitude, if given, place the buses.",
    "A radial feeder needs only one table: From, To, R (ohm), X (ohm), P (kW), Q (kvar).",
    "Each load is then at the To bus, and a line above the header gives the voltage: Base kV: 13.8",
)


def _where_used(columns: Cells) -> Cells:
    """Without the columns that are all blank or zero."""
    return {
        heading: values
        for heading, values in columns.items()
        if any(cell and cell == cell for cell in np.asarray(values).tolist())
    }


def _load_powers(loads: Loads) -> Cells:
    by_voltage = {
        "Current load P (MW)": loads.current_mw,
        "Current load Q (Mvar)": loads.current_mvar,
        "Admittance load P (MW)": loads.admittance_mw,
        "Admittance load Q (Mvar)": loads.admittance_mvar,
    }
    return {"Load P (MW)": loads.p_mw, "Load Q (Mvar)": loads.q_mvar} | _where_used(by_voltage)


def _demand(network: Network) -> tuple[Cells, list[Sheet]]:
    """Loads and shunts as columns of the buses where that loses nothing, or else as sheets."""
    shunts = network.shunts
    injections = network.injections
    shunt_powers = {"Shunt P (MW)": shunts.p_mw, "Shunt Q (Mvar)": shunts.q_mvar}
    injected = {
        "Fixed injection P (MW)": injections.p_mw,
        "Fixed injection Q (Mvar)": injections.q_mvar,
    }
    by_bus: Cells = {}
    sheets = []
    for name, table, powers, fields in (
        ("Loads", network.loads, _load_powers(network.loads), extras.LOAD_FIELDS),
        ("Shunts", shunts, shunt_powers, extras.SHUNT_FIELDS),
        ("Injections", injections, injected, extras.INJECTION_FIELDS),
    ):
        names, *others = fields
        labels = field_cells(network, table, [names], every=True)
        details = field_cells(network, table, others)
        is_plain = (
            not details and table.in_service.all() and set(labels[names.heading]) <= {"", "1"}
        )
        is_plain &= (np.diff(table.bus) > 0).all() and np.any(list(powers.values()), axis=0).all()
        if not is_plain:
            columns = {"Bus": network.buses.number[table.bus]} | labels | powers | details
            sheets.append(sheet_of(name, columns | {"In service": table.in_service}))
        elif len(table) or table is not injections:
            by_bus |= {
                heading: np.bincount(table.bus, values, len(network.buses))
                for heading, values in powers.items()
            }
    return by_bus, sheets


def _buses(network: Network, demand: Cells) -> Sheet:
    buses = network.buses
    columns = {
        "Bus": buses.number,
        "Name": buses.name,
        "Type": [_TYPES[kind] for kind in buses.kind.tolist()],
        "Base kV": buses.base_kv,
        **demand,
        "Voltage (pu)": buses.vm_pu,
        "Angle (deg)": buses.va_deg,
        "V min (pu)": buses.vm_min_pu.clip(0, 2),
        "V max (pu)": buses.vm_max_pu.clip(0, 2),
        "Area": buses.area,
        "Zone": buses.zone,
        "X": buses.x,
        "Y": buses.y,
    }
    columns |= _where_used({"Longitude": buses.longitude, "Latitude": buses.latitude})
    columns |= _where_used({"Star point": buses.is_internal})
    return sheet_of("Buses", columns | field_cells(network, buses, extras.BUS_FIELDS))


def _branches(network: Network) -> Sheet:
    branches = network.branches
    normal = branches.rating_mva
    emergency = branches.emergency_rating_mva
    always = {
        **branch_cells(network, slice(None)),
        "R (pu)": branches.r_pu,
        "X (pu)": branches.x_pu,
        "B (pu)": branches.b_pu,
        "Rating (MVA)": normal,
        "Emergency rating (MVA)": np.where(
            np.isinf(emergency) & np.isfinite(normal), _NO_LIMIT, emergency
        ),
        "Tap": branches.tap,
        "Shift (deg)": branches.shift_deg,
        "Transformer": branches.is_transformer,
        "In service": branches.in_service,
    }
    where_used = {
        "Name": branches.name,
        "From shunt G (pu)": branches.from_shunt_pu.real,
        "From shunt B (pu)": branches.from_shunt_pu.imag,
        "To shunt G (pu)": branches.to_shunt_pu.real,
        "To shunt B (pu)": branches.to_shunt_pu.imag,
    }
    rarer = field_cells(network, branches, extras.BRANCH_FIELDS)
    return sheet_of("Branches", always | _where_used(where_used) | rarer)


def _units(network: Network) -> Sheet:
    number = network.buses.number
    units = network.units
    always = {
        "Bus": number[units.bus],
        "Id": units.id,
        "P (MW)": units.p_mw,
        "Q (Mvar)": units.q_mvar,
        "P min (MW)": np.maximum(units.p_min_mw, -_NO_LIMIT),
        "P max (MW)": units.p_max_mw,
        "Q min (Mvar)": units.q_min_mvar,
        "Q max (Mvar)": units.q_max_mvar,
        "Set point (pu)": units.vm_setpoint_pu,
        "Machine base (MVA)": units.base_mva,
        "In service": units.in_service,
    }
    where_used = {
        "Regulated bus": [str(number[row]) if row >= 0 else "" for row in units.remote_bus],
        "Source X (pu)": units.source_x_pu,
    }
    costs = {"Cost per MWh": units.cost_per_mwh} if np.isfinite(units.cost_per_mwh).any() else {}
    rarer = field_cells(network, units, extras.UNIT_FIELDS)
    return sheet_of("Generators", always | costs | _where_used(where_used) | rarer)


def _system(base_mva: float, frequency_hz: float | None) -> Sheet:
    rows = [("Base MVA", base_mva), ("Frequency (Hz)", frequency_hz)]
    return Sheet("System", ["Quantity", "Value"], rows if frequency_hz else rows[:1])


def xlsx_bytes(network: Network) -> bytes:
    """A workbook that holds the whole model."""
    is_known = network.frequency_is_stated or network.frequency_hz != Network.frequency_hz
    system = _system(network.base_mva, network.frequency_hz if is_known else None)
    by_bus, demand = _demand(network)
    main = [_buses(network, by_bus), _branches(network), _units(network)]
    return workbook_bytes([*main, *demand, *equipment_sheets(network), system])


def template_workbook() -> bytes:
    """A workbook of the usual columns, holding a small network that opens as it is."""
    buses = Sheet(
        "Buses",
        [
            *("Bus", "Name", "Type", "Base kV", "Load P (MW)"),
            *("Load Q (Mvar)", "Shunt Q (Mvar)", "Longitude", "Latitude"),
        ],
        [
            (1, "Grid", "reference", 138, 0, 0),
            (2, "Plant", "PV", 138, 0, 0),
            (3, "Town", "PQ", 138, 60, 20, 10),
            (4, "Works", "PQ", 13.8, 20, 8),
        ],
    )
    branches = Sheet(
        "Branches",
        [
            *("From", "To", "Circuit", "R (pu)", "X (pu)"),
            *("B (pu)", "Rating (MVA)", "Emergency rating (MVA)", "Tap", "In service"),
        ],
        [
            (1, 2, "1", 0.01, 0.06, 0.02, 100, 120, None, True),
            (1, 3, "1", 0.02, 0.08, 0.02, 100, 120, None, True),
            (2, 3, "1", 0.01, 0.05, 0.01, 100, 120, None, True),
            (3, 4, "1", 0.005, 0.2, 0, 40, 48, 0.975, True),
        ],
    )
    units = Sheet(
        "Generators",
        [
            *("Bus", "Id", "P (MW)", "P min (MW)", "P max (MW)"),
            *("Q min (Mvar)", "Q max (Mvar)", "Set point (pu)", "In service"),
        ],
        [(1, "1", 30, 0, 200, -100, 100, 1.02, True), (2, "1", 50, 0, 80, -30, 40, 1.02, True)],
    )
    guide = Sheet("Read me", ["How to fill in this workbook"], [(line,) for line in _GUIDE])
    return workbook_bytes([buses, branches, units, _system(100, 60), guide])
