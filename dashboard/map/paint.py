"""Each element's colour and hover label, as the one-line diagram has them."""

from collections import defaultdict
from typing import Any, Literal, TypeAlias

import numpy as np

from dashboard.diagram.colours import TONES
from dashboard.diagram.overlay import Kind, Overlay
from dashboard.diagram.scenes import voltage_levels
from dashboard.ui.charts import safe
from engine.core.arrays import Bools, Floats, Ints
from engine.network.model import Network
from engine.network.names import branch_names, unit_name
from engine.network.topology import topology

Json: TypeAlias = dict[str, Any]
Coloured: TypeAlias = Literal["bus", "branch"]


class Paint:
    """An overlay on its network, in one theme."""

    def __init__(self, network: Network, overlay: Overlay, dark: bool) -> None:
        self.network = network
        self.overlay = overlay
        self.theme = int(dark)
        self.ink = "#d5dae0" if dark else "#2f3742"
        self.paper = "#242424" if dark else "#ffffff"
        self.levels = voltage_levels(network)
        painted = overlay.to_json()
        self.own: dict[str, Json | None] = {"bus": painted["buses"], "branch": painted["branches"]}
        self.flow_mw: list[float | None] = painted["flow_mw"] or [None] * len(network.branches)
        state = topology(network)
        self.is_out: dict[Kind, Bools] = {
            "bus": ~state.energised,
            "branch": ~state.closed,
            "unit": ~state.running,
        }
        self._badges: dict[tuple[Kind, int], list[str]] = defaultdict(list)
        for mark in overlay.marks:
            self._badges[mark.kind, int(mark.row)].append(mark.text)
            self.is_out[mark.kind][mark.row] |= mark.tone == "out"
        self._ends = np.column_stack([network.branches.from_bus, network.branches.to_bus])

    def _shades(self, kind: Coloured) -> tuple[Json, Ints]:
        if colouring := self.own[kind]:
            return colouring, np.array(colouring["index"], dtype=np.int64)
        index = np.array(self.levels["index"])
        if kind == "bus":
            return self.levels, index
        buses = self.network.buses
        level = np.where(buses.is_internal, np.inf, buses.base_kv)[self._ends]
        return self.levels, index[self._ends[np.arange(len(level)), level.argmin(axis=1)]]

    def colours(self, kind: Coloured) -> Any:
        """By row, as `#rrggbb`."""
        colouring, index = self._shades(kind)
        return np.array([colour[self.theme] for colour in colouring["palette"]])[index]

    def is_violated(self, kind: Coloured) -> Bools:
        """By row."""
        return np.asarray(self.colours(kind) == TONES["bad"][self.theme])

    def urgency(self, kind: Coloured) -> Floats:
        """By row: 0 where it need not stand out in a crowd, and the more the worse."""
        colouring, index = self._shades(kind)
        own = self.overlay.buses if kind == "bus" else self.overlay.branches
        steps = colouring["steps"]
        urgency = 0.5 * (self.colours(kind) == TONES["warning"][self.theme])
        if own and steps and own.scale != "sequential":
            share = index / (steps - 1)
            urgency = (index < steps) * (share if own.scale == "heat" else np.abs(2 * share - 1))
        return np.where(self.is_violated(kind), 2.0, urgency)

    def label(self, kind: Kind, row: int, *more: str) -> str:
        """Plotly markup, in which the file's own text is only text."""
        buses = self.network.buses
        at = self._buses(kind, row)
        real = [bus for bus in at if not buses.is_internal[bus]]
        levels = dict.fromkeys(_figure(buses.base_kv[bus]) for bus in real if buses.base_kv[bus])
        lines = [
            "" if kind == "bus" else " to ".join(filter(None, map(self.name_of, at))),
            f"{' / '.join(levels)} kV" if levels else "",
            ("De-energised" if kind == "bus" else "Out of service") * int(self.is_out[kind][row]),
            _value_line(self.own.get(kind), row),
            self._flow_line(row) if kind == "branch" else "",
            *self._badges.get((kind, row), ()),
            *more,
        ]
        title = f"<b>{safe(self._title(kind, row))}</b>"
        return "<br>".join([title, *(safe(line) for line in lines if line)])

    def name_of(self, bus: int) -> str:
        """Blank where it only repeats the number."""
        name = str(self.network.buses.name[bus])
        return "" if name == str(self.network.buses.number[bus]) else name

    def _buses(self, kind: Kind, row: int) -> list[int]:
        if kind == "branch":
            return list(self._ends[row].tolist())
        return [row if kind == "bus" else int(self.network.units.bus[row])]

    def _title(self, kind: Kind, row: int) -> str:
        network = self.network
        if kind == "unit":
            return unit_name(network, row).replace("gen", "Unit", 1)
        if kind == "branch":
            noun = "Transformer" if network.branches.is_transformer[row] else "Line"
            return f"{noun} {branch_names(network)[row]}"
        noun = "Star point" if network.buses.is_internal[row] else "Bus"
        name = self.name_of(row)
        return f"{noun} {network.buses.number[row]}" + (f" ({name})" if name else "")

    def _flow_line(self, row: int) -> str:
        if not (flow_mw := self.flow_mw[row]):
            return ""
        start, end = self.network.buses.number[self._ends[row]][:: 1 if flow_mw > 0 else -1]
        return f"{_figure(abs(flow_mw))} MW from {start} to {end}"


def _value_line(colouring: Json | None, row: int) -> str:
    if not colouring:
        return ""
    value = colouring["values"][row] if "values" in colouring else None
    if value is not None:
        return f"{colouring['title']}: {_figure(value)} {colouring['unit']}".rstrip()
    key = colouring["index"][row] - colouring["steps"]
    return f"{colouring['title']}: {colouring['keys'][key]}" if key >= 0 else ""


def _figure(value: float) -> str:
    return f"{value:,.4g}" if abs(value) < 9999 else f"{value:,.0f}"
