"""Which loads and units make one bus's band as wide as it is."""

from dataclasses import dataclass

import numpy as np

from engine.intervals.corners import effects
from engine.intervals.equations import IntervalEquations
from engine.intervals.point import operating_point
from engine.network.model import Network
from engine.studies.framework.studied import studied
from engine.studies.framework.uncertainty import UncertainSettings, scenarios_of


@dataclass(frozen=True)
class Driver:
    """A bus's loads, or its generation, as one cause of a band's width."""

    bus: int  # its row
    is_unit: bool
    radius_pu: float  # its first-order part of the band's radius
    share: float
    lowers: bool  # whether the voltage falls as it rises


def _equations(network: Network, q_limits: bool) -> IntervalEquations:
    return IntervalEquations(operating_point(network, q_limits))


def drivers(network: Network, settings: UncertainSettings, bus: int, most: int = 5) -> list[Driver]:
    """Largest first. One sparse solve, so it suits a network of any size."""
    scenarios = scenarios_of(studied(network, settings), settings)
    equations = scenarios.network.derived(_equations, settings.q_limits)
    point = equations.point
    inputs = scenarios.inputs
    node = point.node[bus]
    if node < 0 or node in point.regulated:
        return []
    gains = equations.factors.solve(np.eye(1, equations.size, node)[0], trans="T")
    change_pu = effects(point, inputs, gains) * point.vm_pu[node]
    sources, source = np.unique(2 * inputs.bus + inputs.is_generation, return_inverse=True)
    radius_pu = np.bincount(source, np.abs(change_pu))
    net_pu = np.bincount(source, change_pu)
    return [
        Driver(
            bus=int(sources[k] // 2),
            is_unit=bool(sources[k] % 2),
            radius_pu=float(radius_pu[k]),
            share=float(radius_pu[k] / radius_pu.sum()),
            lowers=bool(net_pu[k] < 0),
        )
        for k in np.argsort(-radius_pu)[:most]
        if radius_pu[k] > 1e-12
    ]
