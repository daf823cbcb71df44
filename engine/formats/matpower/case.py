"""From the matrices of a MATPOWER case to a network."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Ints, Texts
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.common.assembly import finished, ratings
from engine.formats.common.origin import BusIndex, Origin
from engine.formats.common.text import decode
from engine.formats.matpower.equipment import with_equipment
from engine.formats.matpower.extras import EXTRA_COLUMNS, with_extras
from engine.formats.matpower.mat import mat_fields
from engine.formats.matpower.script import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS, case_fields
from engine.formats.matpower.tokens import Matrix
from engine.network.links import DcLink, Terminal
from engine.network.model import Branches, Buses, Loads, Network, Note, Shunts, Units

_DC_COLUMNS = ("F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT")
_DC_LOSS_COLUMNS = slice(15, 17)
_ANGLE_COLUMNS = slice(11, 13)
_CURVE_COLUMNS = slice(10, 16)
_LIMITS = {"QMAX", "QMIN", "PMAX", "PMIN", "VMAX", "VMIN", "RATE_A", "RATE_B", "RATE_C"}
_KNOWN_FIELDS = {
    *("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "bus_name"),
    *("gen_id", "branch_circuit", "equipment", *EXTRA_COLUMNS),
    # These describe the case or a past solution, and have no bearing on its power flow.
    *("areas", "gentype", "genfuel", "gen_name", "dclinecost", "order", "et", "success"),
    *("iterations", "f"),
}
_PIECEWISE, _POLYNOMIAL = 1, 2


class _Columns:
    """One matrix of the case, by MATPOWER's column names."""

    def __init__(self, fields: dict[str, Any], field: str, names: Iterable[str], file: str) -> None:
        if field not in fields:
            raise InputError(f"{file} has no {field} matrix, so it is cut short or is not a case.")
        self._names = list(names)
        matrix = fields[field]
        values = matrix.values if isinstance(matrix, Matrix) else matrix
        if not isinstance(values, np.ndarray):
            raise InputError(f"{file}: {field} must be a matrix of numbers.")
        self.values: Floats = values if values.size else np.zeros((0, len(self._names)))
        if isinstance(matrix, Matrix):
            self.origin = Origin(file, f"mpc.{field}", matrix.lines)
        else:
            self.origin = Origin(file, f"mpc.{field}", range(1, len(values) + 1), "row")
        if (width := self.values.shape[1]) < len(self._names):
            problem = f"rows have {width} values, so {listed(self._names[width:])} are missing"
            raise self.origin.error(0, problem)

    def __getitem__(self, name: str) -> Floats:
        values = self.values[:, self._names.index(name)]
        good = ~np.isnan(values) if name in _LIMITS else np.isfinite(values)
        self.origin.require(good, name, values, "must be a finite number")
        return values

    def whole(self, name: str) -> Ints:
        return self.origin.whole(name, self[name])


def read_m(file: InputFile) -> Network:
    """The network of a `.m` case, which is parsed and never run."""
    return _network(case_fields(decode(file), file.name), file.name)


def read_mat(file: InputFile) -> Network:
    """The network of a case in a MAT-file."""
    return _network(mat_fields(file), file.name)


def _network(fields: dict[str, Any], file_name: str) -> Network:
    bus = _Columns(fields, "bus", BUS_COLUMNS, file_name)
    gen = _Columns(fields, "gen", GEN_COLUMNS, file_name)
    branch = _Columns(fields, "branch", BRANCH_COLUMNS, file_name)
    base_mva = _base_mva(fields, file_name)
    notes = list(_unused(fields))
    index = BusIndex(bus.whole("BUS_I"), bus.origin)
    buses = _buses(bus, _names(fields, "bus_name", len(bus.values), notes))
    links: tuple[DcLink, ...] = ()
    if "dcline" in fields:
        links = _dc_links(_Columns(fields, "dcline", _DC_COLUMNS, file_name), index, notes)
    units = _with_capability_curves(_units(gen, index, base_mva), gen, notes)
    if "gencost" in fields:
        costs = _Columns(fields, "gencost", ("MODEL", "STARTUP", "SHUTDOWN", "NCOST"), file_name)
        units = _with_costs(units, costs, notes)
    units = replace(units, id=_names(fields, "gen_id", len(units), notes))
    circuits = _names(fields, "branch_circuit", len(branch.values), notes)
    branches = replace(_branches(branch, index, buses), circuit=circuits)
    network = Network(
        file_name,
        base_mva,
        buses,
        branches,
        units,
        notes=tuple(notes),
        links=links,
        loads=Loads.by_bus(p_mw=bus["PD"], q_mvar=bus["QD"]),
        shunts=Shunts.by_bus(p_mw=bus["GS"], q_mvar=bus["BS"]),
    )
    if matrices := _extra_matrices(fields, network, index):
        network = with_extras(network, matrices)
    if "equipment" in fields:
        network = with_equipment(network, fields["equipment"])
    return finished(network, "MATPOWER case", last_set_point_holds=True)


def _extra_matrices(fields: dict[str, Any], network: Network, index: BusIndex) -> dict[str, Floats]:
    matrices = {}
    for field, table in zip(
        EXTRA_COLUMNS, (network.buses, network.branches, network.units), strict=True
    ):
        if field not in fields:
            continue
        columns = _Columns(fields, field, EXTRA_COLUMNS[field], network.name)
        if len(columns.values) != len(table):
            raise InputError(f"{network.name}: {field} must have {counted(len(table), 'row')}.")
        matrices[field] = np.column_stack([columns[name] for name in EXTRA_COLUMNS[field]])
        if field == "gen_remote":
            is_remote = columns["SET_POINT"] > 0
            numbers = np.where(is_remote, columns["REMOTE_BUS"], network.buses.number[0])
            rows = index.rows(numbers, columns.origin, "REMOTE_BUS")
            matrices[field][:, 0] = np.where(is_remote, rows, -1)
    return matrices


def _base_mva(fields: dict[str, Any], file_name: str) -> float:
    value = fields.get("baseMVA")
    value = value.values if isinstance(value, Matrix) else value
    if not isinstance(value, np.ndarray) or value.size != 1:
        raise InputError(f"{file_name} must give baseMVA, as one number.")
    return float(value.item())


def _unused(fields: dict[str, Any]) -> Iterable[Note]:
    names = dict.fromkeys(name.partition(".")[0] for name in fields)
    if unused := [name for name in names if name not in _KNOWN_FIELDS]:
        yield Note("skipped", f"These fields of the case are not used: {listed(unused)}.")


def _names(fields: dict[str, Any], field: str, count: int, notes: list[Note]) -> Texts:
    names = fields.get(field, [""] * count)
    if isinstance(names, list) and len(names) == count:
        return np.array([name.strip() for name in names], dtype=object)
    notes.append(Note("skipped", f"{field} does not hold one name for each row, so is not used."))
    return np.full(count, "", dtype=object)


def _buses(bus: _Columns, names: Texts) -> Buses:
    return Buses.of(
        number=bus.whole("BUS_I"),
        name=names,
        kind=bus.origin.one_of("BUS_TYPE", bus["BUS_TYPE"], (1, 2, 3, 4)),
        area=bus.whole("BUS_AREA"),
        zone=bus.whole("ZONE"),
        vm_pu=bus["VM"],
        va_deg=bus["VA"],
        base_kv=bus["BASE_KV"],
        vm_max_pu=bus["VMAX"],
        vm_min_pu=bus["VMIN"],
    )


def _units(gen: _Columns, index: BusIndex, base_mva: float) -> Units:
    machine_mva = gen.values[:, GEN_COLUMNS["MBASE"] - 1]
    return Units.of(
        bus=index.rows(gen["GEN_BUS"], gen.origin, "GEN_BUS"),
        id="",
        p_mw=gen["PG"],
        q_mvar=gen["QG"],
        q_max_mvar=gen["QMAX"],
        q_min_mvar=gen["QMIN"],
        vm_setpoint_pu=gen["VG"],
        base_mva=np.where(np.isfinite(machine_mva) & (machine_mva > 0), machine_mva, base_mva),
        in_service=gen["GEN_STATUS"] > 0,
        p_max_mw=gen["PMAX"],
        p_min_mw=gen["PMIN"],
    )


def _with_capability_curves(units: Units, gen: _Columns, notes: list[Note]) -> Units:
    """Two straight limits run through the Mvar at PC1 and at PC2, within QMIN and QMAX."""
    data = gen.values[:, _CURVE_COLUMNS]
    if data.shape[1] < 6:
        return units
    rows = np.flatnonzero(np.isfinite(data).all(axis=1) & (data[:, 0] != data[:, 1]))
    if not len(rows):
        return units
    curves = [_curve(units, row, *data[row].tolist()) for row in rows.tolist()]
    limits = [
        [np.interp(p_mw, points[0], values) for values in points[1:]]
        for p_mw, points in zip(units.p_mw[rows], map(np.transpose, curves), strict=True)
    ]
    least_mvar, most_mvar = np.transpose(limits)
    text = f"Capability curves (PC1 to QC2MAX) limit the Mvar of {counted(len(rows), 'unit')}."
    notes.append(Note("read", text))
    return units.changed(rows, capability_curve=curves, q_min_mvar=least_mvar, q_max_mvar=most_mvar)


def _curve(
    units: Units, row: int, first_mw: float, second_mw: float, *mvar: float
) -> tuple[tuple[float, ...], ...]:
    """Its corners lie at the two points, at the MW limits, and where a line meets QMIN or QMAX."""
    box = np.array([units.q_min_mvar[row], units.q_max_mvar[row]])
    at_first = np.array(mvar[:2])
    slopes = (np.array(mvar[2:]) - at_first) / (second_mw - first_mw)
    ends = np.array(
        [first_mw, second_mw, units.p_mw[row], units.p_min_mw[row], units.p_max_mw[row]]
    )
    ends = ends[np.isfinite(ends)]
    crossings = first_mw + (box - at_first) / slopes
    p_mw = np.union1d(ends, crossings[(crossings > ends.min()) & (crossings < ends.max())])
    limits = np.clip(at_first + slopes * (p_mw[:, None] - first_mw), *box)
    return tuple(map(tuple, np.column_stack([p_mw, limits]).tolist()))


def _angle_limits(branch: _Columns) -> dict[str, Floats]:
    """Two zeros, or a limit of a whole turn, mean none."""
    if branch.values.shape[1] < _ANGLE_COLUMNS.stop:
        return {}
    least, most = np.nan_to_num(branch.values[:, _ANGLE_COLUMNS]).T
    is_free = (least == 0) & (most == 0)
    return {
        "min_angle_deg": np.where(is_free | (least <= -360), -np.inf, least),
        "max_angle_deg": np.where(is_free | (most >= 360), np.inf, most),
    }


def _branches(branch: _Columns, index: BusIndex, buses: Buses) -> Branches:
    origin = branch.origin
    tap = branch["TAP"]
    shift_deg = branch["SHIFT"]
    start, end = index.ends(branch["F_BUS"], branch["T_BUS"], origin, ("F_BUS", "T_BUS"))
    origin.require(tap >= 0, "TAP", tap, "cannot be negative")
    return Branches.of(
        from_bus=start,
        to_bus=end,
        circuit="",
        r_pu=branch["BR_R"],
        x_pu=branch["BR_X"],
        b_pu=branch["BR_B"],
        tap=np.where(tap == 0, 1.0, tap),
        shift_deg=shift_deg,
        in_service=origin.one_of("BR_STATUS", branch["BR_STATUS"], (0, 1)) == 1,
        is_transformer=(tap != 0) | (shift_deg != 0) | (buses.base_kv[start] != buses.base_kv[end]),
        **ratings(branch["RATE_A"], branch["RATE_B"], origin),
        **_angle_limits(branch),
    )


def _dc_links(table: _Columns, index: BusIndex, notes: list[Note]) -> tuple[DcLink, ...]:
    """As in MATPOWER, PT is worked out from PF and the losses, whatever the file stores."""
    sent_mw = table["PF"]
    losses = table.values[:, _DC_LOSS_COLUMNS]
    fixed_mw, share = losses.T if losses.shape[1] == 2 else (0.0, 0.0)
    received_mw = sent_mw - fixed_mw - share * sent_mw
    is_on = table["BR_STATUS"] > 0
    if is_on.any():
        text = (
            f"DC lines carry PF less their losses, and keep their stored Mvar, holding no voltage: "
            f"{counted(int(is_on.sum()), 'line')}."
        )
        notes.append(Note("approximated", text))
    starts, ends = (
        map(
            Terminal, index.rows(table[bus], table.origin, bus).tolist(), mw.tolist(), mvar.tolist()
        )
        for bus, mw, mvar in (("F_BUS", -sent_mw, table["QF"]), ("T_BUS", received_mw, table["QT"]))
    )
    names = map("{}-{}".format, table.whole("F_BUS"), table.whole("T_BUS"))
    return tuple(
        DcLink(name, (start, end), in_service=runs)
        for name, start, end, runs in zip(names, starts, ends, is_on.tolist(), strict=True)
    )


def _with_costs(units: Units, costs: _Columns, notes: list[Note]) -> Units:
    """Rows past the number of units price reactive power."""
    if not len(costs.values):
        return units
    if len(costs.values) < len(units):
        notes.append(Note("skipped", "gencost has fewer rows than gen, so costs are not used."))
        return units
    model = costs.origin.one_of("MODEL", costs["MODEL"], (_PIECEWISE, _POLYNOMIAL))
    terms = costs.whole("NCOST") * np.where(model == _PIECEWISE, 2, 1)
    fits = (terms >= 0) & (terms <= costs.values.shape[1] - 4)
    costs.origin.require(fits, "NCOST", costs["NCOST"], "the row does not have that many values")
    marginal = [
        _marginal_cost(model[row], costs.values[row, 4 : 4 + terms[row]].tolist(), p_mw)
        for row, p_mw in enumerate(units.p_mw.tolist())
    ]
    return replace(units, cost_per_mwh=np.where(np.isfinite(marginal), marginal, np.nan))


def _marginal_cost(model: int, terms: list[float], p_mw: float) -> float:
    slope = np.nan
    if model == _POLYNOMIAL:
        value = slope = 0.0
        for term in terms:  # Horner's rule, for the polynomial and its derivative together.
            value, slope = value * p_mw + term, slope * p_mw + value
        return slope
    for start in range(0, len(terms) - 2, 2):
        low_mw, low_cost, high_mw, high_cost = terms[start : start + 4]
        if high_mw > low_mw:
            slope = (high_cost - low_cost) / (high_mw - low_mw)
            if p_mw <= high_mw:
                break
    return slope
