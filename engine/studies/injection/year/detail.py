"""One bus's year in depth, for a page or a report."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from engine.network.model import Network
from engine.studies.framework.studied import as_given
from engine.studies.injection.answers import UNLIMITED
from engine.studies.injection.connection.queue import behind_queue
from engine.studies.injection.scope import Scope
from engine.studies.injection.settings import Settings
from engine.studies.injection.short_circuit import strengths
from engine.studies.injection.year import report
from engine.studies.injection.year.model import Year
from engine.studies.injection.year.plant import Plant

_KEPT_YEARS = 2
_KEPT_BUSES = 8


class YearDetail(NamedTuple):
    """`plant` is None where the bus has no answer, and the sentences then say why."""

    plant: Plant | None
    sentences: list[str]
    basis: list[str]


def year_detail(network: Network, settings: Settings, bus: int) -> YearDetail:
    """For a bus row. The last few are kept, and so are the hours that all buses share."""
    return as_given(network).derived(_recent_years)(settings)(bus)


def _recent_years(network: Network) -> Callable[[Settings], Callable[[int], YearDetail]]:
    @lru_cache(_KEPT_YEARS)
    def details(settings: Settings) -> Callable[[int], YearDetail]:
        shared = (Year(network, settings), behind_queue(Scope(network, settings)))
        return lru_cache(_KEPT_BUSES)(partial(_detail, *shared))

    return details


def _detail(year: Year, scope: Scope, bus: int) -> YearDetail:
    if not len(year.scope.lines):
        return YearDetail(None, [report.NO_RATINGS], [])
    plant = year.plant(bus, strengths(scope, np.array([bus])).get(bus, UNLIMITED))
    return YearDetail(plant, report.plant_sentences(year, bus, plant), report.basis_sentences(year))
