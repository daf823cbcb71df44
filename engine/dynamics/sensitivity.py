"""Which way the stability boundary faces.

On a run that only just parts, let J be the angle between the two machines that end furthest apart.
Along the boundary J stays put, so its gradient is the boundary's normal, and the critical clearing
time moves by -(dJ/dx) / (dJ/dclearing). One backward pass of the adjoint equations gives every
dJ/dx, however many plants there are.
"""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Complexes, Floats
from engine.dynamics.integrator import ANGLE
from engine.dynamics.models.classical import EMF, integrate_adjoint
from engine.dynamics.simulation import Reduced, Simulator, Swing


@dataclass(frozen=True, eq=False)
class Gradient:
    """Of J, for each pu, radian or second. `unit` is the gradient in P, plus j times that in Q."""

    vm: Floats
    va: Floats
    unit: Complexes
    clearing: float


@dataclass(frozen=True, eq=False)
class _Stage:
    """J's gradient in what one stage of the run depends on."""

    mechanical: Floats
    emf_size: Floats
    shunt: Complexes  # dJ = Re(shunt * d admittance), by bus
    first_weight: Floats


def parting_gradient(simulator: Simulator, clearing_s: float) -> Gradient | None:
    """None where the run ends before the fault is cleared."""
    swing = simulator.run(clearing_s)
    cleared = swing.cleared
    if len(swing.time_s) < cleared + 2:
        return None
    adjoint = np.zeros((2, len(simulator.start)))
    adjoint[ANGLE, [swing.angle[-1].argmax(), swing.angle[-1].argmin()]] = 1.0, -1.0
    after = _adjoint_stage(simulator, simulator.after, swing, slice(cleared, None), adjoint)
    during = _adjoint_stage(simulator, simulator.during, swing, slice(cleared), adjoint)
    jump_pu = swing.electrical_pu[cleared] - swing.electrical_pu[cleared - 1]
    in_size = during.emf_size + after.emf_size
    in_angle = adjoint[ANGLE] / abs(simulator.emf)
    in_emf = (in_size + 1j * in_angle) * np.exp(1j * simulator.start)
    parts = (in_emf, during.mechanical + after.mechanical, during.shunt + after.shunt)
    return Gradient(*_in_operating_point(simulator, *parts), float(after.first_weight @ jump_pu))


def _adjoint_stage(
    simulator: Simulator, network: Reduced, swing: Swing, span: slice, adjoint: Floats
) -> _Stage:
    time_s = swing.time_s[span]
    size = simulator.constants[EMF]
    step_s = float(time_s[1] - time_s[0])
    emf = size * np.exp(1j * swing.angle[span])
    weight = np.empty(emf.shape)
    pull = np.empty_like(emf)
    conjugate = np.ascontiguousarray(network.matrix.conj().T)
    current = emf @ network.matrix.T
    integrate_adjoint(conjugate, simulator.constants, step_s, emf, current, adjoint, weight, pull)
    lasts_s = np.full(len(time_s), step_s)
    lasts_s[[0, -1]] /= 2
    in_matrix = -(lasts_s[:, None] * weight * emf.conj()).T @ emf
    in_size = -lasts_s @ (pull * emf.conj()).real / size
    return _Stage(lasts_s @ weight, in_size, network.shunt_gradient(in_matrix), weight[0])


def _in_operating_point(
    simulator: Simulator, in_emf: Complexes, in_mechanical: Floats, in_shunt: Complexes
) -> tuple[Floats, Floats, Complexes]:
    """The chain rule through `E = V + Z conj(S / V)`, `Pm = P + R |S / V|^2` and the loads' `y`."""
    machines = simulator.machines
    point = simulator.point
    members = simulator.fault.members
    terminals = machines.bus[members]
    emf = simulator.emf
    vm_pu = point.vm_pu
    voltage = point.voltage_pu[terminals]
    vm = (in_shunt * point.load_admittance_slope(machines)).real
    va = np.zeros(len(vm))
    z_pu = machines.z_pu[members]
    output_pu = simulator.output_pu
    in_loss = 2 * in_mechanical * z_pu.real / vm_pu[terminals] ** 2
    np.add.at(vm, terminals, -in_loss * abs(output_pu) ** 2 / vm_pu[terminals])
    np.add.at(vm, terminals, (in_emf.conj() * (2 * voltage - emf)).real / vm_pu[terminals])
    np.add.at(va, terminals, (in_emf.conj() * 1j * emf).real)
    by_machine = np.zeros(len(machines), dtype=np.complex128)
    by_machine[members] = (
        in_mechanical + in_loss * output_pu + in_emf.conj() * z_pu / voltage.conj()
    )
    as_load = (-in_shunt / vm_pu**2)[point.network.units.bus]
    return vm, va, np.where(machines.of_unit >= 0, by_machine[machines.of_unit], as_load)
