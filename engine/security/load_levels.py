"""The one rule for a load level: every load is scaled, and every unit's MW follows it.

The reference takes up the change in losses. Embedded generation, DC links and shunts stay.
"""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Complexes
from engine.errors import NoSolutionError
from engine.network.edits import ScaleLoad
from engine.network.model import Network
from engine.powerflow.cases import Cases
from engine.powerflow.solver import solver_for


def at_level(network: Network, factor: float, generation_factor: float | None = None) -> Network:
    """The network at this share of its load, built once. Generation follows unless told apart."""
    generation = factor if generation_factor is None else generation_factor
    if factor == generation == 1:
        return network
    return network.derived(_scaled, factor, generation)


def _scaled(network: Network, factor: float, generation_factor: float) -> Network:
    units = replace(network.units, p_mw=network.units.p_mw * generation_factor)
    return replace(ScaleLoad.model_construct(factor=factor).applied(network), units=units)


def cases_at_level(network: Network, cases: Cases, factor: float) -> Cases:
    """The same cases at a load level, for the solver of the unscaled network."""
    if factor == 1:
        return cases
    factors = np.full(len(cases), factor)
    start_pu = network.derived(_level_voltages, factor)
    if start_pu is not None:
        start_pu = np.broadcast_to(start_pu, (len(cases), len(start_pu)))
    return replace(cases, load_factor=factors, generation_factor=factors, start_pu=start_pu)


def _level_voltages(network: Network, factor: float) -> Complexes | None:
    """From the voltages of another load, Newton's method can reach a false, low solution."""
    try:
        return np.array(solver_for(at_level(network, factor), q_limits=False).base.voltage_pu[0])
    except NoSolutionError:
        return None
