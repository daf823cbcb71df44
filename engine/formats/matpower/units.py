"""Generating units, their capability curves and their costs."""

from dataclasses import replace

import numpy as np

from engine.core.wording import counted
from engine.formats.common.origin import BusIndex
from engine.formats.matpower.matrices import CaseMatrix
from engine.formats.matpower.script import GEN_COLUMNS
from engine.network.model import Note, Units

_CURVE_COLUMNS = slice(10, 16)
_PIECEWISE = 1
_POLYNOMIAL = 2


def read_units(gen: CaseMatrix, index: BusIndex, base_mva: float, notes: list[Note]) -> Units:
    """The rows of `gen`, with blank ids."""
    machine_mva = gen.values[:, GEN_COLUMNS["MBASE"] - 1]
    units = Units.of(
        bus=index.rows(gen["GEN_BUS"], gen.origin, "GEN_BUS"),
        id="",
        p_mw=gen["PG"],
        q_mvar=gen["QG"],
        q_max_mvar=gen["QMAX"],
        q_min_mvar=gen["QMIN"],
        vm_setpoint_pu=gen["VG"],
        base_mva=np.where(np.isfinite(machine_mva) & (machine_mva > 0), machine_mva, base_mva),
        in_service=gen["GEN_STATUS"] > 0,
        p_max_mw=gen["PMAX"],
        p_min_mw=gen["PMIN"],
    )
    return _with_capability_curves(units, gen, notes)


def _with_capability_curves(units: Units, gen: CaseMatrix, notes: list[Note]) -> Units:
    """Two straight limits run through the Mvar at PC1 and at PC2, within QMIN and QMAX."""
    data = gen.values[:, _CURVE_COLUMNS]
    if data.shape[1] < 6:
        return units
    rows = np.flatnonzero(np.isfinite(data).all(axis=1) & (data[:, 0] != data[:, 1]))
    if not len(rows):
        return units
    curves = [_curve(units, row, *data[row].tolist()) for row in rows.tolist()]
    limits = [
        [np.interp(p_mw, points[0], values) for values in points[1:]]
        for p_mw, points in zip(units.p_mw[rows], map(np.transpose, curves), strict=True)
    ]
    least_mvar, most_mvar = np.transpose(limits)
    text = f"Capability curves (PC1 to QC2MAX) limit the Mvar of {counted(len(rows), 'unit')}."
    notes.append(Note("read", text))
    return units.changed(rows, capability_curve=curves, q_min_mvar=least_mvar, q_max_mvar=most_mvar)


def _curve(
    units: Units, row: int, first_mw: float, second_mw: float, *mvar: float
) -> tuple[tuple[float, ...], ...]:
    """Its corners lie at the two points, at the MW limits, and where a line meets QMIN or QMAX."""
    box = np.array([units.q_min_mvar[row], units.q_max_mvar[row]])
    at_first = np.array(mvar[:2])
    slopes = (np.array(mvar[2:]) - at_first) / (second_mw - first_mw)
    ends = np.array(
        [first_mw, second_mw, units.p_mw[row], units.p_min_mw[row], units.p_max_mw[row]]
    )
    ends = ends[np.isfinite(ends)]
    crossings = first_mw + (box - at_first) / slopes
    p_mw = np.union1d(ends, crossings[(crossings > ends.min()) & (crossings < ends.max())])
    limits = np.clip(at_first + slopes * (p_mw[:, None] - first_mw), *box)
    return tuple(map(tuple, np.column_stack([p_mw, limits]).tolist()))


def with_costs(units: Units, costs: CaseMatrix, notes: list[Note]) -> Units:
    """The units with their marginal costs. Rows past the number of units price reactive power."""
    if not len(costs.values):
        return units
    if len(costs.values) < len(units):
        notes.append(Note("skipped", "gencost has fewer rows than gen, so costs are not used."))
        return units
    model = costs.origin.one_of("MODEL", costs["MODEL"], (_PIECEWISE, _POLYNOMIAL))
    terms = costs.whole("NCOST") * np.where(model == _PIECEWISE, 2, 1)
    fits = (terms >= 0) & (terms <= costs.values.shape[1] - 4)
    costs.origin.require(fits, "NCOST", costs["NCOST"], "the row does not have that many values")
    marginal = [
        _marginal_cost(model[row], costs.values[row, 4 : 4 + terms[row]].tolist(), p_mw)
        for row, p_mw in enumerate(units.p_mw.tolist())
    ]
    return replace(units, cost_per_mwh=np.where(np.isfinite(marginal), marginal, np.nan))


def _marginal_cost(model: int, terms: list[float], p_mw: float) -> float:
    slope = np.nan
    if model == _POLYNOMIAL:
        value = slope = 0.0
        for term in terms:  # Horner's rule, for the polynomial and its derivative together.
            value, slope = value * p_mw + term, slope * p_mw + value
        return slope
    for start in range(0, len(terms) - 2, 2):
        low_mw, low_cost, high_mw, high_cost = terms[start : start + 4]
        if high_mw > low_mw:
            slope = (high_cost - low_cost) / (high_mw - low_mw)
            if p_mw <= high_mw:
                break
    return slope
