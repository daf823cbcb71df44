"""The rows of a result's tables."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from engine.arrays import Bools, Floats
from engine.network.names import branch_names
from engine.powerflow.solutions import Solutions
from engine.schema import Record
from engine.studies.bands.band import TOLERANCE, Band
from engine.studies.bands.corners import Corners
from engine.studies.bands.point import OperatingPoint
from engine.studies.bands.proof import Inclusion
from engine.studies.bands.result import BranchBand, BusCorners, Growth

R = TypeVar("R", bound=Record)


def records(kind: type[R], columns: Sequence[Sequence[Any]]) -> list[R]:
    """`columns` are in the order of the record's first fields."""
    names = list(kind.model_fields)[: len(columns)]
    return [kind(**dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)]


def _cells(values: Floats) -> list[float | None]:
    return list(np.where(np.isfinite(values), values, None).tolist())  # type: ignore[call-overload]


def _statuses(violated: Bools, at_risk: Bools) -> Any:
    return np.where(violated, "violated", np.where(at_risk, "at risk", "safe")).astype(object)


def outside(low_pu: Floats, high_pu: Floats, limits: tuple[Floats, Floats]) -> Bools:
    return (low_pu < limits[0] - TOLERANCE) | (high_pu > limits[1] + TOLERANCE)


def bus_columns(
    point: OperatingPoint, band: Band, judged: Band, limits: tuple[Floats, Floats]
) -> list[list[Any]]:
    """Those of `BusBand`. The status is that of `judged`, which may be wider than the band."""
    buses, vm_pu = point.network.buses, point.by_bus(point.vm_pu)
    status = _statuses(
        outside(vm_pu, vm_pu, limits), outside(judged.vm_pu[0], judged.vm_pu[1], limits)
    )
    status[point.node < 0] = "de-energised"
    magnitudes = band.vm_pu[0], vm_pu, band.vm_pu[1]
    angles = band.va_deg[0], point.by_bus(point.va_deg), band.va_deg[1]
    return [column.tolist() for column in (buses.number, buses.name, status, *magnitudes, *angles)]


def bus_rows(
    point: OperatingPoint,
    band: Band,
    judged: Band,
    limits: tuple[Floats, Floats],
    corners: Corners | None,
) -> list[BusCorners]:
    columns = bus_columns(point, band, judged, limits)
    if corners:
        columns += [*map(_cells, corners.reached.vm_pu), corners.low_corner]
    return records(BusCorners, columns)


def branch_rows(
    point: OperatingPoint, base: Solutions, band: Band, judged: Band
) -> list[BranchBand]:
    rated = np.isfinite(point.network.branches.rating_mva)
    flow_mva, loading = base.from_mva[0], np.where(rated, base.loading[0], np.nan)
    status = _statuses(loading > 1 + TOLERANCE, judged.loading[1] > 1 + TOLERANCE)
    status[~rated | (np.isnan(band.loading[1]) & (status == "safe"))] = None
    values = (
        *(band.p_mw[0], flow_mva.real, band.p_mw[1]),
        *(band.q_mvar[0], flow_mva.imag, band.q_mvar[1]),
        *(loading, np.where(rated, band.loading[1], np.nan)),
    )
    return records(BranchBand, [branch_names(point.network), status, *map(_cells, values)])


def growth_rows(point: OperatingPoint, inclusion: Inclusion, percent: float) -> list[Growth]:
    order = np.argsort(inclusion.multiples)
    proved = order[inclusion.proved[order]]
    free = np.ones((len(point.vm_pu), 1))
    free[point.held] = 0
    vm_pu = (inclusion.image[: len(free), proved] * free).exp() * point.vm_pu[:, None]
    columns = percent * inclusion.multiples[proved], vm_pu.rad.max(axis=0), vm_pu.low.min(axis=0)
    return records(Growth, [column.tolist() for column in columns])
