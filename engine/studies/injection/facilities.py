"""A facility is what has a rating: each branch by its row, and after them each interface."""

from engine.network.model import Network
from engine.network.names import branch_label, branch_names


def is_interface(network: Network, row: int) -> bool:
    """Whether the facility is an interface."""
    return row >= len(network.branches)


def facility_names(network: Network) -> list[str]:
    """By facility: `FROM-TO:CIRCUIT`, or the interface's own name."""
    return network.derived(_names)


def _names(network: Network) -> list[str]:
    return [*branch_names(network), *(one.name for one in network.interfaces)]


def facility_label(network: Network, row: int) -> str:
    """`line 1-2` or `interface WEST`, for a sentence."""
    if is_interface(network, row):
        return f"interface {facility_names(network)[row]}"
    return branch_label(network, row)
