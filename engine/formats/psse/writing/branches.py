"""The records of lines, transformers, their correction tables and multi-section lines."""

from typing import Any

import numpy as np

from engine.core.arrays import Ints
from engine.formats.psse.writing.fields import bus_numbers as numbers
from engine.formats.psse.writing.fields import field_text, interleaved, record_lines
from engine.formats.psse.writing.fitting import STATUS_BY_WINDINGS_IN, Fitting
from engine.network.controls import TapControl, TapPoint
from engine.network.model import BranchGroup

_MAX_POINTS = 11
_MAX_DUMMIES = 9
_NO_CHANGER = {"RMA": 1.1, "RMI": 0.9, "VMA": 1.1, "VMI": 0.9, "NTP": 33}

Table = tuple[tuple[float, float], ...]


class BranchWriter:
    """`sections` holds the lines of each section, and `caveats` what they could not hold."""

    def __init__(self, fitting: Fitting) -> None:
        self._network = network = fitting.network
        self._branches = network.branches
        self._legs = fitting.legs
        self._is_line = fitting.is_line
        self._tables: dict[Table, int] = {}
        self.caveats: list[str] = []
        # ANG must be above -180 and at most 180.
        self._turns_deg = 360 * np.ceil(self._branches.shift_deg / 360 - 0.5)
        self._controls = self._control_fields()
        self.sections = {
            "branch": self._lines(),
            "transformer": self._two_winding() + self._three_winding(),
            "impedance correction": [
                ", ".join(map(field_text, (number, *np.ravel(table).tolist())))
                for table, number in self._tables.items()
            ],
            "multi-section line": self._multi_section(),
        }

    def _control_fields(self) -> dict[str, Any]:
        """The fields of a winding that describe its changer, by branch."""
        changers = self._network.tap_changers
        moves_angle = np.isin(changers.control, (TapControl.MW, TapControl.ASYMMETRIC_MW))
        turns_deg = self._turns_deg[changers.branch] * moves_angle
        held = numbers(self._network, changers.controlled_bus)
        values = {
            "COD": np.where(changers.is_automatic, 1, -1) * changers.control,
            "CONT": np.where(changers.holds_tap_side, -held, held),
            "RMA": changers.highest - turns_deg,
            "RMI": changers.lowest - turns_deg,
            "VMA": changers.band_high,
            "VMI": changers.band_low,
            "NTP": [len(positions) or 33 for positions in changers.positions],
            "TAB": list(map(self._table, changers.branch, changers.curve, moves_angle)),
            "CR": changers.compensation_pu.real,
            "CX": changers.compensation_pu.imag,
        }
        fields = {name: np.full(len(self._branches), _NO_CHANGER.get(name, 0.0)) for name in values}
        for name, column in values.items():
            fields[name][changers.branch] = column
        return fields

    def _table(self, row: int, curve: tuple[TapPoint, ...], moves_angle: bool) -> int:
        """The number of a table of factors on the branch's impedance as it stands, or 0."""
        if not curve:
            return 0
        branches = self._branches
        present = branches.shift_deg[row] if moves_angle else branches.tap[row]
        positions, r_pu, x_pu, taps = np.array(curve).T
        z_pu = r_pu + 1j * x_pu
        present_pu = np.interp(present, positions, z_pu)
        if not present_pu or np.allclose(z_pu, present_pu, rtol=1e-12, atol=0):
            is_exact = not (moves_angle and np.ptp(taps))
            points = positions[:0]
        else:
            # A table is over ratios only if it lies from 0.5 to 1.5, and else over angles.
            points = positions if moves_angle else np.unique(positions.clip(0.5, 1.5))
            if len(points) > _MAX_POINTS:
                points = np.union1d(
                    np.quantile(points, np.linspace(0, 1, _MAX_POINTS - 1)), present
                )
            factors = np.interp(points, positions, z_pu) / present_pu
            written_pu = np.interp(positions, points, factors.real) * present_pu
            is_exact = np.allclose(written_pu, z_pu, 1e-6, 0) and not (moves_angle and np.ptp(taps))
        if not is_exact:
            self.caveats.append(
                "Where a tap changes its transformer's impedance, that is kept as a real factor at "
                f"up to {_MAX_POINTS} points."
            )
        if not len(points):
            return 0
        points = points - self._turns_deg[row] * moves_angle
        table = tuple(zip(points.tolist(), factors.real.tolist(), strict=True))
        return self._tables.setdefault(table, len(self._tables) + 1)

    def _rates(self, rows: Any) -> dict[str, Any]:
        normal = self._branches.rating_mva[rows]
        emergency = self._branches.emergency_rating_mva[rows]
        emergency = np.where(np.isinf(normal) & np.isinf(emergency), 0.0, emergency)
        return {"RATE1": np.nan_to_num(normal, posinf=0), "RATE2": emergency, "RATE3": emergency}

    def _lines(self) -> list[str]:
        lines = self._branches.taken(self._is_line)
        return record_lines(
            "branch",
            I=numbers(self._network, lines.from_bus),
            J=numbers(self._network, lines.to_bus),
            CKT=lines.circuit,
            R=lines.r_pu,
            X=lines.x_pu,
            B=lines.b_pu,
            GI=lines.from_shunt_pu.real,
            BI=lines.from_shunt_pu.imag,
            GJ=lines.to_shunt_pu.real,
            BJ=lines.to_shunt_pu.imag,
            ST=lines.in_service,
            MET=1 + lines.is_metered_at_to,
            O1=np.maximum(lines.owner, 1),
            **self._rates(self._is_line),
        )

    def _heads(self, rows: Ints, **fields: Any) -> list[str]:
        first = self._branches.taken(rows)
        common = {
            "I": numbers(self._network, first.from_bus),
            "CKT": first.circuit,
            "MAG1": first.from_shunt_pu.real,
            "MAG2": first.from_shunt_pu.imag,
            "NAME": first.name,
            "O1": np.maximum(first.owner, 1),
        }
        return record_lines("transformer", **(common | fields))

    def _windings(self, rows: Ints) -> list[str]:
        return record_lines(
            "transformer winding",
            WINDV=self._branches.tap[rows],
            ANG=(self._branches.shift_deg - self._turns_deg)[rows],
            **self._rates(rows),
            **{name: values[rows] for name, values in self._controls.items()},
        )

    def _two_winding(self) -> list[str]:
        rows = np.setdiff1d(np.flatnonzero(~self._is_line), self._legs)
        own = self._branches.taken(rows)
        impedance = {"R1-2": own.r_pu, "X1-2": own.x_pu, "SBASE1-2": self._network.base_mva}
        far = numbers(self._network, own.to_bus)
        return interleaved(
            self._heads(rows, J=far, NMETR=2 - own.is_metered_at_to, STAT=own.in_service),
            record_lines("transformer impedance", **impedance),
            self._windings(rows),
            ["1, 0"] * len(rows),
        )

    def _three_winding(self) -> list[str]:
        buses = self._network.buses
        branches = self._branches
        legs = self._legs
        z_pu = (branches.r_pu + 1j * branches.x_pu)[legs]
        star = branches.to_bus[legs[0]]
        impedances = {"VMSTAR": buses.vm_pu[star], "ANSTAR": buses.va_deg[star]}
        for pair, pair_pu in zip(("1-2", "2-3", "3-1"), z_pu + z_pu[[1, 2, 0]], strict=True):
            impedances |= {f"R{pair}": pair_pu.real, f"X{pair}": pair_pu.imag}
            impedances[f"SBASE{pair}"] = np.full(len(star), self._network.base_mva)
        ends = branches.from_bus[legs]
        shares_area = buses.area[ends] == buses.area[star]
        # Twins of the same three buses share a circuit in their legs, but not in their groups.
        circuits = {
            min(group.branches): group.circuit
            for group in self._network.branch_groups
            if len(group.circuit) <= 2
        }
        heads = self._heads(
            legs[0],
            J=buses.number[ends[1]],
            K=buses.number[ends[2]],
            CKT=[circuits.get(row, branches.circuit[row]) for row in legs[0].tolist()],
            NMETR=np.where(shares_area[1], 2, 1 + shares_area.argmax(axis=0)),
            STAT=[STATUS_BY_WINDINGS_IN[tuple(on)] for on in branches.in_service[legs].T.tolist()],
        )
        impedance_lines = record_lines("transformer impedances", **impedances)
        return interleaved(heads, impedance_lines, *map(self._windings, legs))

    def _multi_section(self) -> list[str]:
        groups = [group for group in self._network.branch_groups if len(group.buses) == 2]
        paths = [self._path(group) for group in groups]
        if not all(paths):
            self.caveats.append("Some multi-section lines are written as separate branches.")
        lines = []
        for place, (group, path) in enumerate(zip(groups, paths, strict=True), 1):
            if path:
                start, *dummies, end = numbers(self._network, path).tolist()
                fits = len(group.circuit) == 2 and group.circuit[0] == "&"
                circuit = group.circuit if fits else f"&{place % 10}"
                lines.append(", ".join(map(field_text, (start, end, circuit, 1, *dummies))))
        return lines

    def _path(self, group: BranchGroup) -> list[int]:
        """The buses from one end to the other, or none where a record cannot list them."""
        path = [group.buses[0]]
        for row in group.branches:
            ends = [int(self._branches.from_bus[row]), int(self._branches.to_bus[row])]
            if path[-1] not in ends:
                return []
            path.append(sum(ends) - path[-1])
        return path if len(path) <= _MAX_DUMMIES + 2 else []
