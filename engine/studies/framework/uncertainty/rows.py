"""The rows of a result's tables."""

import itertools
from typing import Any, TypeVar

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.schema import optional
from engine.intervals.band import TOLERANCE, Band
from engine.intervals.point import OperatingPoint
from engine.network.model import Network
from engine.network.names import branch_names
from engine.powerflow.solutions import Solutions
from engine.studies.framework.uncertainty.records import BranchBand

R = TypeVar("R")


def _statuses(violated: Bools, at_risk: Bools) -> Any:
    return np.where(violated, "violated", np.where(at_risk, "at risk", "safe")).astype(object)


def _outside(low_pu: Floats, high_pu: Floats, limits: tuple[Floats, Floats]) -> Bools:
    return (low_pu < limits[0] - TOLERANCE) | (high_pu > limits[1] + TOLERANCE)


def without_internal(network: Network, rows: list[R]) -> list[R]:
    """Buses that a reader made, such as star points, are not shown."""
    return list(itertools.compress(rows, (~network.buses.is_internal).tolist()))


def bus_columns(
    point: OperatingPoint, band: Band, judged: Band, limits: tuple[Floats, Floats]
) -> list[list[Any]]:
    """Those of `BusBand`. The status is that of `judged`, which may be wider than the band."""
    buses, vm_pu = point.network.buses, point.by_bus(point.vm_pu)
    status = _statuses(
        _outside(vm_pu, vm_pu, limits), _outside(judged.vm_pu[0], judged.vm_pu[1], limits)
    )
    status[point.node < 0] = "de-energised"
    magnitudes = band.vm_pu[0], vm_pu, band.vm_pu[1]
    angles = band.va_deg[0], point.by_bus(point.va_deg), band.va_deg[1]
    return [column.tolist() for column in (buses.number, buses.name, status, *magnitudes, *angles)]


def branch_rows(
    point: OperatingPoint, base: Solutions, band: Band, judged: Band
) -> list[BranchBand]:
    """A record for each branch. The status is that of `judged`, which may be wider."""
    rated = np.isfinite(point.network.branches.rating_mva)
    flow_mva, loading = base.from_mva[0], np.where(rated, base.loading[0], np.nan)
    status = _statuses(loading > 1 + TOLERANCE, judged.loading[1] > 1 + TOLERANCE)
    status[~rated | (np.isnan(band.loading[1]) & (status == "safe"))] = None
    values = (
        *(band.p_mw[0], flow_mva.real, band.p_mw[1]),
        *(band.q_mvar[0], flow_mva.imag, band.q_mvar[1]),
        *(loading, np.where(rated, band.loading[1], np.nan)),
    )
    return BranchBand.rows(branch_names(point.network), status, *map(optional, values))
