"""What to tell a planner whose network has no power flow."""

import math

from engine.core.wording import listed, power
from engine.network.model import Network
from engine.network.names import bus_label
from engine.network.topology import available_mw, net_demand_mw, topology
from engine.powerflow.loadability import Loadability, loadability

MAX_BUSES = 30_000  # Past this, the search would keep a planner waiting for minutes.


def load_limit(network: Network, q_limits: bool) -> Loadability | None:
    """The greatest share of its load at which the network solves, found once."""
    if len(network.buses) > MAX_BUSES:
        return None
    found = network.derived(loadability, q_limits)
    return found and found._replace(factor=_rounded_down(found.factor))


def diagnosis(network: Network, q_limits: bool) -> str:
    """Sentences on how far the load can be scaled, and where the network is weakest."""
    sentences = [_imbalance(network)]
    if limit := load_limit(network, q_limits):
        weakest = listed(bus_label(network, row) for row in limit.weakest.tolist())
        sentences.append(
            f"It solves with load and generation scaled to {100 * limit.factor:g}%. There the "
            f"voltage falls fastest at {weakest}, and is down to {limit.lowest_pu:.2f} pu."
        )
    elif len(network.buses) <= MAX_BUSES:
        sentences.append(
            "No lighter load solves either, so look for wrong impedances, ratios or set points."
        )
    return " ".join(filter(None, sentences))


def _imbalance(network: Network) -> str:
    joined = topology(network)
    on_reference = joined.running & joined.is_reference[network.units.bus]
    demand_mw = network.derived(net_demand_mw)[joined.energised].sum()
    lacking_mw = demand_mw - network.units.p_mw[joined.running & ~on_reference].sum()
    most_mw = available_mw(network)[on_reference].sum()
    if lacking_mw <= most_mw:
        return ""
    return f"The dispatch leaves {power(lacking_mw)} to the reference, which has {power(most_mw)}."


def _rounded_down(factor: float) -> float:
    step = 0.01 if factor >= 0.1 else 0.001
    return round(math.floor(factor / step + 1e-9) * step, 3)
