"""Where a band's premise may fail: plants that could reach a reactive limit, or leave one."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools, Floats
from engine.core.wording import listed
from engine.errors import NoSolutionError
from engine.intervals.band import Band
from engine.intervals.corners import effects
from engine.intervals.enclosure import Enclosure
from engine.intervals.equations import IntervalEquations
from engine.intervals.inputs import UncertainInputs
from engine.intervals.point import OperatingPoint
from engine.network.names import unit_name
from engine.powerflow.model.equations import Mode
from engine.studies.framework.uncertainty.records import QLimitSwitch

SECOND_ORDER = 1.25  # allowed on a first-order radius
_CHANGES = {
    "may reach": "can reach a reactive limit within the band",
    "may leave": "can come off a reactive limit within the band",
    "past": "is already past a reactive limit",
}


def find_switches(
    point: OperatingPoint, inputs: UncertainInputs, enclosure: Enclosure, band: Band
) -> list[QLimitSwitch]:
    """The plants that may reach a reactive limit within the band, or leave one."""
    network, grid, mode = point.network, point.base.grid, point.base.states.mode[0]
    regulating = grid.unit_regulates & grid.topology.running
    ranges = np.where(regulating, [network.units.q_min_mvar, network.units.q_max_mvar], 0)
    q_min, q_max = grid.by_plant(ranges)
    q_mvar, change = point.supply_mvar, enclosure.supply_mvar[point.supplier_control]
    low, high = q_mvar.copy(), q_mvar.copy()
    low[point.plants] += change.low * point.supplier_share
    high[point.plants] += change.high * point.supplier_share
    reaches = _is_free(point) & ((low < q_min) | (high > q_max))

    is_limited = np.isin(mode, (Mode.PQ_AT_QMAX, Mode.PQ_AT_QMIN)) & (q_min < q_max)
    vm_low, vm_high = band.vm_pu[:, grid.first_bus[grid.plant_target]]
    leaves = is_limited & (vm_low < point.setpoint_pu) & (point.setpoint_pu < vm_high)
    on_the_way = _undecided(point, inputs, q_min, q_max) if is_limited.any() else False
    is_past = (q_mvar < q_min) | (q_mvar > q_max)

    def crossing(plant: int) -> QLimitSwitch:
        rows = np.flatnonzero(regulating & (grid.unit_plant == plant)).tolist()
        return QLimitSwitch(
            bus=int(network.buses.number[network.units.bus[rows[0]]]),
            units=", ".join(unit_name(network, row) for row in rows),
            change="may leave" if is_limited[plant] else "past" if is_past[plant] else "may reach",
            q_low_mvar=low[plant],
            q_high_mvar=high[plant],
            q_min_mvar=q_min[plant] if np.isfinite(q_min[plant]) else None,
            q_max_mvar=q_max[plant] if np.isfinite(q_max[plant]) else None,
        )

    return [crossing(plant) for plant in np.flatnonzero(reaches | leaves | on_the_way).tolist()]


def _is_free(point: OperatingPoint) -> Bools:
    return np.isin(point.base.states.mode[0], (Mode.PV, Mode.PV_REMOTE))


def _undecided(
    point: OperatingPoint, inputs: UncertainInputs, q_min: Floats, q_max: Floats
) -> Bools:
    """Plants near a limit in one of the solver's earlier rounds.

    The solver fixes plants at their limits in rounds and releases none, so a plant that is clear of
    its limits at the end may still be caught on the way. This replays the rounds, to first order.
    """
    network, plant = point.network, point.base.grid.unit_plant
    units, undecided = network.units, np.zeros(len(q_min), dtype=bool)
    at_max, at_min = q_min >= q_max, np.zeros(len(q_min), dtype=bool)
    while True:
        fixed = [at_max[plant], at_min[plant]], [units.q_max_mvar, units.q_min_mvar]
        held = replace(
            units, q_min_mvar=np.select(*fixed, -np.inf), q_max_mvar=np.select(*fixed, np.inf)
        )
        try:
            stage = OperatingPoint(replace(network, units=held), q_limits=True)
            radius = SECOND_ORDER * _supply_radius_mvar(stage, inputs)
        except NoSolutionError:
            return undecided
        q_mvar, is_free = stage.supply_mvar, _is_free(stage)
        undecided |= is_free & (np.minimum(abs(q_mvar - q_min), abs(q_mvar - q_max)) < radius)
        over, under = is_free & (q_mvar > q_max), is_free & (q_mvar < q_min)
        at_max, at_min = at_max | over, at_min | under
        is_last = np.array_equal(is_free & ~over & ~under, _is_free(point))
        if is_last or not (over | under).any():
            return undecided


def _supply_radius_mvar(point: OperatingPoint, inputs: UncertainInputs) -> Floats:
    """By plant."""
    wanted = np.zeros((2 * len(point.vm_pu), len(point.held)))
    wanted[point.held, np.arange(len(point.held))] = point.network.base_mva
    gains = IntervalEquations(point).factors.solve(wanted, trans="T").T
    by_control, radius = np.abs(effects(point, inputs, gains)).sum(axis=1), 0 * point.supply_mvar
    radius[point.plants] = by_control[point.supplier_control] * point.supplier_share
    return radius


def switch_warnings(crossings: list[QLimitSwitch], q_limits: bool) -> list[str]:
    """A sentence for each kind of switch."""
    premise = (
        "The bands hold for the bus types of the solved point, and real cases can then pass them."
        if q_limits
        else "With q_limits = false the bands ignore that."
    )
    return [
        f"The output of {names} {words}. {premise}"
        for change, words in _CHANGES.items()
        if (names := listed((one.units for one in crossings if one.change == change), most=30))
    ]
