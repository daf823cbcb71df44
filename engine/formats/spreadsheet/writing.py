"""A network as a workbook, and the template to type one into."""

from typing import Any

import numpy as np

from engine.formats.tabular.table_writing import Sheet, workbook_bytes
from engine.network.model import BusKind, Network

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
    "A blank rating or limit means none. Longitude and Latitude, if given, place the diagram.",
    "A radial feeder needs only one table: From, To, R (ohm), X (ohm), P (kW), Q (kvar).",
    "Each load is then at the To bus, and a line above the header gives the voltage: Base kV: 13.8",
)


def _sheet(name: str, always: dict[str, Any], where_used: dict[str, Any]) -> Sheet:
    """A column of `where_used` is left out where it is all blank or zero."""

    def is_used(values: Any) -> bool:
        return any(cell and cell == cell for cell in np.asarray(values).tolist())

    columns = always | {
        heading: values for heading, values in where_used.items() if is_used(values)
    }
    cells = (np.asarray(values).tolist() for values in columns.values())
    return Sheet(name, list(columns), list(zip(*cells, strict=True)))


def _buses(network: Network) -> Sheet:
    buses = network.buses
    totals = network.totals
    area_names = dict(zip(network.areas.number.tolist(), network.areas.name, strict=True))
    always = {
        "Bus": buses.number,
        "Name": buses.name,
        "Type": [_TYPES[kind] for kind in buses.kind.tolist()],
        "Base kV": buses.base_kv,
        "Load P (MW)": totals.load_mw,
        "Load Q (Mvar)": totals.load_mvar,
        "Shunt P (MW)": totals.shunt_mw,
        "Shunt Q (Mvar)": totals.shunt_mvar,
        "Voltage (pu)": buses.vm_pu,
        "Angle (deg)": buses.va_deg,
        "V min (pu)": buses.vm_min_pu.clip(0, 2),
        "V max (pu)": buses.vm_max_pu.clip(0, 2),
        "Area": buses.area,
        "Zone": buses.zone,
    }
    where_used = {
        "Area name": [area_names.get(area, "") for area in buses.area.tolist()],
        "Current load P (MW)": totals.load_current_mw,
        "Current load Q (Mvar)": totals.load_current_mvar,
        "Admittance load P (MW)": totals.load_admittance_mw,
        "Admittance load Q (Mvar)": totals.load_admittance_mvar,
        "Fixed injection P (MW)": totals.fixed_mw,
        "Fixed injection Q (Mvar)": totals.fixed_mvar,
        "Star point": buses.is_internal,
    }
    return _sheet("Buses", always | {"X": buses.x, "Y": buses.y}, where_used)


def _branches(network: Network) -> Sheet:
    number, branches = network.buses.number, network.branches
    normal, emergency = branches.rating_mva, branches.emergency_rating_mva
    always = {
        "From": number[branches.from_bus],
        "To": number[branches.to_bus],
        "Circuit": branches.circuit,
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
    return _sheet("Branches", always, where_used)


def _units(network: Network) -> Sheet:
    number, units = network.buses.number, network.units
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
    return _sheet("Generators", always | costs, where_used)


def _system(base_mva: float, frequency_hz: float) -> Sheet:
    rows = [("Base MVA", base_mva), ("Frequency (Hz)", frequency_hz)]
    return Sheet("System", ["Quantity", "Value"], rows)


def xlsx_bytes(network: Network) -> bytes:
    system = _system(network.base_mva, network.frequency_hz)
    return workbook_bytes([_buses(network), _branches(network), _units(network), system])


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
