"""`gridroom.figure`: a network or a result as a picture, for a notebook."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from warnings import warn

from plotly.graph_objects import Figure

from dashboard.diagram.overlay import Overlay
from dashboard.map import MapChoice, map_figure, offered_layouts
from dashboard.pages import find_page
from dashboard.pages.base import Selection, View, with_selection
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.coordinates import read_coordinates
from engine.network.model import Network
from engine.network.names import find_branch, find_bus, is_bus
from engine.studies.framework.result import StudyResult


def figure(
    subject: StudyResult | Network,
    /,
    *,
    layout: str = "",
    coordinates: str | Path | None = None,
    select: int | str | None = None,
    dark: bool = False,
) -> Any:
    """Draw a network by voltage level, or a result as its page's Map shows it.

    Args:
        subject: What `read_network`, `run_study` or a study's `run` gave.
        layout: `"geographic"`, `"drawing"` (the file's own), `"kamada-kawai"`, `"spring"`,
            `"layers"` or `"one-line"`. By default, the first of these that the network allows.
        coordinates: A CSV file or a workbook of bus, latitude and longitude.
        select: A bus, or a branch as `"FROM-TO"`, to draw as if it had been clicked.
        dark: Whether to use the dark theme.

    Returns:
        A `plotly.graph_objects.Figure`.

    Raises:
        InputError: An argument is wrong. `.field` names it.
    """
    network = _network_of(subject)
    choice = _choice(network, layout, coordinates)
    selection = None if select is None else _selection(network, select)
    overlay = Overlay()
    if isinstance(subject, StudyResult):
        settings: Any = subject.inputs.settings
        view = View(network, settings, subject, settings, selection)
        overlay = find_page(subject.study).overlay(view)
    return Figure(map_figure(network, with_selection(overlay, selection), choice, dark))


def _network_of(subject: object) -> Network:
    if isinstance(subject, Network):
        return subject
    if not isinstance(subject, StudyResult):
        raise InputError(f"figure draws a network or a result, not a {type(subject).__name__}.")
    if subject.inputs.network is None:
        raise InputError("This result was read from JSON, which holds no network. Run it again.")
    return subject.inputs.network


def _choice(network: Network, layout: str, coordinates: str | Path | None) -> MapChoice:
    choice = MapChoice(layout.strip().lower().replace("_", "-"))
    if coordinates is not None:
        places, warnings = read_coordinates(InputFile.read(coordinates), network)
        choice = replace(choice, places=places)
        for warning in warnings:
            warn(warning, stacklevel=3)
    if choice.layout and choice.layout not in offered_layouts(network, choice):
        raise InputError(f'{network.name} has no coordinates for the layout "{layout}".', "layout")
    return choice


def _selection(network: Network, name: int | str) -> Selection:
    if "-" in str(name) and not is_bus(network, name):
        return Selection("branch", find_branch(network, str(name), "select"))
    return Selection("bus", find_bus(network, name, "select"))
