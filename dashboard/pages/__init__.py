"""The study pages, in the order of the top bar. Each module defines `PAGE`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dashboard.pages.base import Page

TITLES = {
    "injection": "Headroom",
    "flow": "Power flow",
    "contingencies": "Contingencies",
    "outages": "Outages",
    "bands": "Bands",
    "siting": "Siting",
    "capacitors": "Capacitors",
    "stability": "Stability",
    "transfer": "Transfer",
}


def find_page(study: str) -> "Page[Any, Any]":
    if study not in TITLES:
        raise KeyError(study)
    page: Page[Any, Any] = importlib.import_module(f"{__name__}.{study}").PAGE
    return page
