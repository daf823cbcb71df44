"""The Map: the network as a plotly figure, painted by the same `Overlay` as the one-line diagram.

The page, the reports and `gridroom.figure` all draw it with `map_figure`. x runs east, y north.
"""

from dashboard.map.figure import map_figure
from dashboard.map.placement import LAYOUTS, MapChoice, chosen_layout, offered_layouts

__all__ = ["LAYOUTS", "MapChoice", "chosen_layout", "map_figure", "offered_layouts"]
