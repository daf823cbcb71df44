"""From the matrices of a MATPOWER case to a network."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Texts
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.formats.common.assembly import finished, ratings
from engine.formats.common.origin import BusIndex
from engine.formats.common.text import decode
from engine.formats.matpower.equipment import with_equipment
from engine.formats.matpower.extras import EXTRA_COLUMNS, with_extras
from engine.formats.matpower.mat import mat_fields
from engine.formats.matpower.matrices import CaseMatrix
from engine.formats.matpower.script import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS, case_fields
from engine.formats.matpower.tokens import Matrix
from engine.formats.matpower.units import read_units, with_costs
from engine.network.links import DcLink, Terminal
from engine.network.model import Branches, Buses, Loads, Network, Note, Shunts

_DC_COLUMNS = ("F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT")
_DC_LOSS_COLUMNS = slice(15, 17)
_ANGLE_COLUMNS = slice(11, 13)
_KNOWN_FIELDS = {
    *("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "bus_name"),
    *("gen_id", "branch_circuit", "equipment", *EXTRA_COLUMNS),
    # These describe the case or a past solution, and have no bearing on its power flow.
    *("areas", "gentype", "genfuel", "gen_name", "dclinecost", "order", "et", "success"),
    *("iterations", "f"),
}


def read_m(file: InputFile) -> Network:
    """The network of a `.m` case, which is parsed and never run."""
    return _network(case_fields(decode(file), file.name), file.name)


def read_mat(file: InputFile) -> Network:
    """The network of a case in a MAT-file."""
    return _network(mat_fields(file), file.name)


def _network(fields: dict[str, Any], file_name: str) -> Network:
    bus = CaseMatrix(fields, "bus", BUS_COLUMNS, file_name)
    gen = CaseMatrix(fields, "gen", GEN_COLUMNS, file_name)
    branch = CaseMatrix(fields, "branch", BRANCH_COLUMNS, file_name)
    base_mva = _base_mva(fields, file_name)
    notes = list(_unused(fields))
    index = BusIndex(bus.whole("BUS_I"), bus.origin)
    buses = _buses(bus, _names(fields, "bus_name", len(bus.values), notes))
    links: tuple[DcLink, ...] = ()
    if "dcline" in fields:
        links = _dc_links(CaseMatrix(fields, "dcline", _DC_COLUMNS, file_name), index, notes)
    units = read_units(gen, index, base_mva, notes)
    if "gencost" in fields:
        costs = CaseMatrix(fields, "gencost", ("MODEL", "STARTUP", "SHUTDOWN", "NCOST"), file_name)
        units = with_costs(units, costs, notes)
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
        columns = CaseMatrix(fields, field, EXTRA_COLUMNS[field], network.name)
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


def _buses(bus: CaseMatrix, names: Texts) -> Buses:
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


def _angle_limits(branch: CaseMatrix) -> dict[str, Floats]:
    """Two zeros, or a limit of a whole turn, mean none."""
    if branch.values.shape[1] < _ANGLE_COLUMNS.stop:
        return {}
    least, most = np.nan_to_num(branch.values[:, _ANGLE_COLUMNS]).T
    is_free = (least == 0) & (most == 0)
    return {
        "min_angle_deg": np.where(is_free | (least <= -360), -np.inf, least),
        "max_angle_deg": np.where(is_free | (most >= 360), np.inf, most),
    }


def _branches(branch: CaseMatrix, index: BusIndex, buses: Buses) -> Branches:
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


def _dc_links(table: CaseMatrix, index: BusIndex, notes: list[Note]) -> tuple[DcLink, ...]:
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
