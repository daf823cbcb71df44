"""The capacity map, for publishing: each bus's MW and limiter, and no other data of the network.

Only the fields of `_COLUMNS` leave the result. Its sentences and warnings, which quote flows and
ratings, do not.
"""

import json
import math
from datetime import date
from html import escape
from typing import Any

from dashboard.diagram.overlay import Mark, Overlay
from dashboard.map import MapChoice, map_figure
from dashboard.map.placement import places_of
from dashboard.pages.injection.colours import headroom_by_row, headroom_colours, rows_of
from dashboard.reports.document import figure_html, page_html, table_html
from dashboard.reports.sheets import table_csv
from dashboard.ui.charts import safe
from engine.core.wording import counted, power
from engine.errors import InputError
from engine.network.model import Network
from engine.studies.framework.result import Cell, Column, Table
from engine.studies.injection import BusHeadroom, Result, Settings

_COLUMNS = (
    Column("bus", "Bus"),
    Column("name", "Name"),
    Column("base_kv", "Voltage", "kV"),
    Column("headroom_mw", "Headroom", "MW"),
    Column("model", "Model"),
    Column("limit", "Limited by"),
    Column("element", "Element"),
    Column("contingency", "Contingency"),
    Column("worsens", "No room until relieved"),
    Column("season", "Season"),
    Column("firm_mw", "Firm", "MW"),
    Column("flexible_mw", "Flexible", "MW"),
    Column("latitude", "Latitude"),
    Column("longitude", "Longitude"),
)
_ALWAYS = 9  # The other columns stand only where a bus has a value.
_NOT_DRAWN = ("transformers", "targets")


class CapacityMap:
    def __init__(
        self, network: Network, settings: Settings, result: Result, choice: MapChoice | None = None
    ) -> None:
        self._network = network
        self._settings = settings
        self._result = result
        self._choice = choice or MapChoice()
        self._places = places_of(network, self._choice)
        rows = rows_of(network, [one.bus for one in result.buses]).tolist()
        lower_mw = headroom_by_row(network, result)
        self._buses = {
            row: self._fields(one, row, float(lower_mw[row]))
            for row, one in zip(rows, result.buses, strict=True)
        }

    def _fields(self, one: BusHeadroom, row: int, mw: float) -> dict[str, Cell]:
        """The lower of DC and AC, with its own limiter."""
        in_ac = one.ac_limited_by if mw != one.headroom_mw and mw == one.ac_headroom_mw else None
        limit = in_ac or one.limited_by
        latitude, longitude = self._places.get(one.bus, (None, None))
        return {
            "bus": one.bus,
            "name": one.name,
            "base_kv": float(self._network.buses.base_kv[row]) or None,
            "headroom_mw": mw if math.isfinite(mw) else None,
            "model": "AC" if in_ac else self._result.model.upper(),
            "limit": limit.kind,
            "element": limit.element,
            "contingency": limit.contingency,
            "worsens": one.worsens.element if one.worsens else None,
            "season": one.season,
            "firm_mw": one.firm_mw,
            "flexible_mw": one.flexible_mw,
            "latitude": latitude,
            "longitude": longitude,
        }

    def _table(self, columns: tuple[Column, ...] = _COLUMNS) -> Table:
        buses = self._buses.values()
        optional = [c for c in columns[_ALWAYS:] if any(bus[c.key] is not None for bus in buses)]
        shown = (*columns[:_ALWAYS], *optional)
        rows = [tuple(bus[column.key] for column in shown) for bus in buses]
        return Table("capacity", "Every bus", shown, rows)

    def csv(self) -> bytes:
        return table_csv(self._table())

    def geojson(self) -> bytes:
        """A bus with no coordinates is a feature with no geometry."""
        if not self._places:
            raise InputError(
                f"GeoJSON needs coordinates, and {self._network.name} has none. Give a table of "
                "bus, latitude and longitude: open it on the page, or pass --coordinates."
            )
        features = []
        for bus in self._buses.values():
            own = dict(bus)
            point = {"type": "Point", "coordinates": [own.pop("longitude"), own.pop("latitude")]}
            geometry = None if bus["latitude"] is None else point
            features.append({"type": "Feature", "geometry": geometry, "properties": own})
        whole = {"type": "FeatureCollection", "notes": self._notes(), "features": features}
        return json.dumps(whole, allow_nan=False).encode()

    def html(self) -> bytes:
        title = f"Capacity map: {self._network.name}"
        lead, *notes = self._notes()
        body = [
            f"<h1>{escape(title)}</h1><p class=dim>{date.today()}</p>",
            f"<p class=answer>{escape(lead)}</p>",
            f"<figure>{figure_html(self._figure(), 'chart map')}</figure>",
            *(f"<p>{escape(note)}</p>" for note in notes),
            table_html(self._table(_COLUMNS[:-2]), len(self._buses)),
        ]
        return page_html(title, body).encode()

    def _notes(self) -> list[str]:
        settings = self._settings
        result = self._result
        what = "generation" if settings.direction == "inject" else "load"
        alone = "Each figure is for that bus alone, so they cannot be added up."
        if settings.is_joint:
            alone = "The figures hold together, as one split among these buses."
        notes = [f"The MW of new {what} that each bus can take. {alone}"]
        if result.basis:
            notes.append(f"Basis: {result.basis}.")
        if result.trust == "estimate":
            notes.append("The figures are estimates.")
        if result.queue:
            queued = power(sum(one.mw for one in result.queue))
            notes.append(f"They stand behind {counted(len(result.queue), 'project')} of {queued}.")
        if any(one.worsens for one in result.buses):
            notes.append(
                "A bus that is ringed in amber would load a limit that is already broken. It has "
                "no room until that is relieved, and its figure holds only then."
            )
        if any(one.firm_mw is not None for one in result.buses):
            notes.append(
                "Firm MW fit in every hour of the profiles, in DC. Flexible MW of "
                f"{settings.shape or 'flat output'} lose at most {100 * settings.max_curtailed:g}% "
                "of their energy."
            )
        return notes

    def _figure(self) -> dict[str, Any]:
        """Every bus is drawn. The lines keep their place, but not their names or kinds."""
        network = self._network
        marks = [Mark("bus", row, "warning") for row, bus in self._buses.items() if bus["worsens"]]
        overlay = Overlay(headroom_colours(network, self._settings, self._result), marks=marks)
        layout = "" if self._places or len(network.buses) <= 300 else "one-line"
        figure = map_figure(network, overlay, MapChoice(layout, self._choice.places), units=False)
        traces = [one for one in figure["data"] if one.get("meta") not in _NOT_DRAWN]
        for trace in traces:
            keys = trace.pop("customdata", [])
            if trace.get("meta") == "buses":
                own = [self._buses.get(int(key.removeprefix("bus:"))) for key in keys]
                pairs = zip(trace["hovertext"], own, strict=True)
                trace["hovertext"] = ["<br>".join([text, *_lines(bus)]) for text, bus in pairs]
        return {"data": traces, "layout": figure["layout"] | {"width": 900, "height": 560}}


def _lines(bus: dict[str, Any] | None) -> list[str]:
    """What a bus's hover label adds to its name and its MW."""
    if bus is None or bus["limit"] in ("unlimited", "no_answer"):
        return []
    limiter = f"{bus['limit'].replace('_', ' ')} {bus['element'] or ''}".strip()
    lines = [
        f"Limited by {limiter}",
        bus["contingency"] and f"after {bus['contingency']}",
        bus["season"] and f"in {bus['season']}",
        bus["worsens"] and f"No room until {bus['worsens']} is relieved",
        bus["firm_mw"] is not None and f"Firm: {power(bus['firm_mw'])}",
        bus["flexible_mw"] is not None and f"Flexible: {power(bus['flexible_mw'])}",
    ]
    return [safe(line) for line in lines if line]
