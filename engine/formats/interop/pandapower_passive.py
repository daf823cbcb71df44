"""pandapower's own pi sections for the branches of a network, at any tap positions."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import interpolate

from engine.core.arrays import Complexes, Floats
from engine.formats.interop import column
from engine.formats.interop.pandapower_json import StoredObject

_KEPT = ("bus", "line", "trafo", "trafo3w", "impedance", "xward")
_SAVED_OPTIONS = (
    *("calculate_voltage_angles", "trafo_model"),
    *("consider_line_temperature", "trafo3w_losses"),
)


class PassiveCase:
    """The buses and branches alone, in service and without switches, so that none is merged away.

    `tap_positions` replaces the file's, by table.
    """

    def __init__(
        self,
        net: Any,
        characteristics: dict[int, StoredObject],
        tap_positions: dict[str, Floats] | None = None,
    ) -> None:
        self._net = net
        self._characteristics = characteristics
        self._tap_positions = tap_positions or {}

    def at_taps(self, tap_positions: dict[str, Floats]) -> "PassiveCase":
        """The same case with its transformers at other positions."""
        return PassiveCase(self._net, self._characteristics, tap_positions)

    @cached_property
    def _converted(self) -> Any:
        import pandapower
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc

        net = self._net
        passive = pandapower.pandapowerNet(dict(net))
        for name, table in net.items():
            if name in _KEPT:
                passive[name] = table.assign(in_service=True)
            elif hasattr(table, "iloc") and "characteristic" not in name:
                passive[name] = table.iloc[:0].copy()
        for name in ("trafo", "trafo3w"):
            if name in self._tap_positions:
                passive[name]["tap_pos"] = self._tap_positions[name]
            self._apply_characteristics(passive[name])
        pandapower.create_ext_grid(passive, net.bus.index[0])
        # This sets the options, but what it returns lacks the conductances and the idle buses.
        to_ppc(passive, init="flat", check_connectivity=False, mode="pf")
        saved = net.user_pf_options
        passive._options |= {name: saved[name] for name in _SAVED_OPTIONS if name in saved}
        passive._ppc = _pd2ppc(passive)[0]
        return passive

    def _apply_characteristics(self, table: Any) -> None:
        """Files from before pandapower 3 give an impedance as a function of the tap position."""
        if "tap_dependent_impedance" not in table or "tap_dependency_table" in table:
            return
        depends = column(table, "tap_dependent_impedance", 0) != 0
        for name in [name for name in table if name.endswith("_percent_characteristic")]:
            target = name.removesuffix("_characteristic")
            values = column(table, target)
            ids = column(table, name)
            for row in np.flatnonzero(depends & ~np.isnan(ids)):
                curve = self._characteristics[int(ids[row])]
                values[row] = _value_at(curve, float(table.tap_pos.iloc[row]))
            table[target] = values
        table["tap_dependent_impedance"] = False

    def pi_sections(self, kind: str) -> dict[str, Any]:
        """The electrical columns of `Branches`, for one of pandapower's tables."""
        from pandapower.pypower import idx_brch as at

        case = self._converted
        pi = case._ppc["branch"][slice(*case._pd2ppc_lookups["branch"].get(kind, (0, 0)))].real
        tap = np.where(pi[:, at.TAP] == 0, 1.0, pi[:, at.TAP])
        return {
            "r_pu": pi[:, at.BR_R],
            "x_pu": pi[:, at.BR_X],
            "b_pu": pi[:, at.BR_B],
            "tap": tap,
            "shift_deg": pi[:, at.SHIFT],
            "from_shunt_pu": pi[:, at.BR_G] / 2 / tap**2,
            "to_shunt_pu": (pi[:, at.BR_G] + pi[:, at.BR_G_ASYM] + 1j * pi[:, at.BR_B_ASYM]) / 2,
        }

    def star_shunts_mva(self) -> Complexes:
        """By three-winding transformer, the MW taken and the Mvar given at its star point."""
        from pandapower.pypower.idx_bus import BS, GS

        case = self._converted
        rows = case._pd2ppc_lookups["aux"].get("trafo3w", [])
        buses = case._ppc["bus"][case._pd2ppc_lookups["bus"][np.asarray(rows, dtype=np.int64)]]
        return np.asarray(buses[:, GS] + 1j * buses[:, BS])


def _value_at(curve: StoredObject, position: float) -> float:
    x, y = (np.asarray(curve.attributes[name], dtype=float) for name in ("x_vals", "y_vals"))
    if curve.kind == "Characteristic":
        return float(np.interp(position, x, y))
    if curve.kind != "SplineCharacteristic":
        raise ValueError(f"an impedance follows a {curve.kind}, which is not known")
    if curve.attributes.get("interpolator_kind") == "Pchip":
        return float(interpolate.PchipInterpolator(x, y)(position))
    kind = curve.attributes.get("kwargs", {}).get("kind", curve.attributes.get("kind", "quadratic"))
    return float(interpolate.interp1d(x, y, kind, fill_value="extrapolate")(position))
