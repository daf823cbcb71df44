"""Solve the base case, and report it element by element."""

from dataclasses import replace

import numpy as np

from engine.core.progress import Progress
from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.powerflow.devices import device_states
from engine.powerflow.solver import Solver, solver_for
from engine.security.violations import violations_in
from engine.studies.flow import report
from engine.studies.flow.diagnosis import diagnosis
from engine.studies.flow.result import Result
from engine.studies.flow.settings import Settings, settings_of_file
from engine.studies.flow.stored import compared_with_stored
from engine.studies.framework.basis import basis_of
from engine.studies.framework.result import study


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """The voltages and flows, the limits that they break, and what the controls did."""
    solver = solver_of(network, settings)
    try:
        solved = solver.base
    except NoSolutionError as error:
        progress(0.5, "No solution: finding how much load can be carried")
        raise NoSolutionError(f"{error} {diagnosis(solver.network, settings.q_limits)}") from None
    violations = violations_in(solved)
    devices = device_states(solver)
    moved = sum(one.moved and one.kind in ("tap", "shifter", "shunt") for one in devices)
    redispatched = any(one.moved and one.unit == "MW" for one in devices)
    stored = compared_with_stored(solved, controls_moved=bool(moved or redispatched))
    differs = [stored.explanation] if stored and not stored.agrees else []
    return Result(
        summary=report.summary(solved, len(violations), settings.q_limits, devices),
        trust="verified",
        warnings=[*report.warnings(network, solved), *differs],
        basis=basis_of(network, settings, controls_moved=moved, broken_limits=len(violations)),
        load_mw=report.connected_load_mw(network),
        served_mw=solved.load_mva[0].real[solved.energised[0]].sum(),
        generation_mw=solved.unit_mw.sum(),
        loss_mw=solved.loss_mw[0],
        stored_distance_pu=stored.distance_pu if stored else None,
        stored_solution=stored,
        file_settings=settings_of_file(network),
        buses=report.bus_rows(network, solved),
        branches=report.branch_rows(network, solved),
        units=report.unit_rows(network, solved),
        violations=violations,
        controls=devices,
    )


def solver_of(network: Network, settings: Settings) -> Solver:
    """The solver of a studied network under these settings."""
    held = network.derived(_holding_stored_voltages) if settings.hold_stored_voltages else network
    return solver_for(held, settings.q_limits)


def _holding_stored_voltages(network: Network) -> Network:
    stored_pu = network.buses.vm_pu[network.units.bus]
    rows = np.flatnonzero(stored_pu > 0)
    units = network.units.changed(rows, vm_setpoint_pu=stored_pu[rows], remote_bus=-1)
    devices = network.compensators
    held_pu = network.buses.vm_pu[devices.bus]
    devices = devices.changed(slice(None), vm_setpoint_pu=held_pu, controlled_bus=-1, slope_pu=0.0)
    return replace(network, units=units, compensators=devices)
