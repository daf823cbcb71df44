"""The rows of a result's tables, each with its status."""

import itertools
from typing import Any, TypeVar

import numpy as np

from engine.core.arrays import Bools, Floats, Texts
from engine.core.schema import optional
from engine.intervals.band import Band
from engine.network.model import Network
from engine.network.names import branch_names
from engine.security.limits import TOLERANCE, ratings_mva, voltage_band
from engine.studies.framework.uncertainty.assessment import Assessment
from engine.studies.framework.uncertainty.records import BranchBand

R = TypeVar("R")


def _statuses(found: Assessment, violated: Bools, at_risk: Bools) -> Texts:
    otherwise = "unknown" if found.may_collapse else "safe"
    return np.select([violated, at_risk], ["violated", "at risk"], otherwise).astype(object)


def _outside(low_pu: Floats, high_pu: Floats, limits: tuple[Floats, Floats]) -> Bools:
    return (low_pu < limits[0] - TOLERANCE) | (high_pu > limits[1] + TOLERANCE)


def without_internal(network: Network, rows: list[R]) -> list[R]:
    """Buses that a reader made, such as star points, are not shown."""
    return list(itertools.compress(rows, (~network.buses.is_internal).tolist()))


def bus_columns(found: Assessment, shown: Band) -> list[list[Any]]:
    """Those of `BusBand`. The status allows for the corners, whichever band is shown."""
    point = found.point
    buses = point.network.buses
    limits = voltage_band(point.network)
    vm_pu = point.by_bus(point.vm_pu)
    low, high = found.judged.vm_pu
    status = _statuses(found, _outside(vm_pu, vm_pu, limits), _outside(low, high, limits))
    status[~buses.is_monitored] = "not monitored"
    status[point.node < 0] = "de-energised"
    magnitudes = shown.vm_pu[0], vm_pu, shown.vm_pu[1]
    angles = shown.va_deg[0], point.by_bus(point.va_deg), shown.va_deg[1]
    return [column.tolist() for column in (buses.number, buses.name, status, *magnitudes, *angles)]


def branch_rows(found: Assessment, shown: Band) -> list[BranchBand]:
    """A record for each branch. One that is unrated or not monitored has no status."""
    network = found.point.network
    base = found.point.base
    rated = np.isfinite(network.branches.rating_mva)
    flow_mva = base.from_mva[0]
    loading = np.where(rated, base.loading[0], np.nan)
    status = _statuses(found, loading > 1 + TOLERANCE, found.judged.loading[1] > 1 + TOLERANCE)
    is_unbounded = np.isnan(shown.loading[1]) & (status == "safe")
    status[np.isinf(ratings_mva(network)) | is_unbounded] = None
    values = (
        *(shown.p_mw[0], flow_mva.real, shown.p_mw[1]),
        *(shown.q_mvar[0], flow_mva.imag, shown.q_mvar[1]),
        *(loading, np.where(rated, shown.loading[1], np.nan)),
    )
    return BranchBand.rows(branch_names(network), status, *map(optional, values))
