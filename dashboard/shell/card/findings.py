"""What a network's file lacks, and what it breaks before any study."""

import threading
from collections import Counter
from dataclasses import dataclass

import numpy as np

from dashboard.shell.screen import explained
from engine.core.wording import counted, listed
from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.network.names import branch_names
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.security.limits import unrated_branches
from engine.security.violations import violations_in
from engine.studies.framework.studied import SAME_KV

NAMED = 3  # of the elements that a finding counts


@dataclass(frozen=True)
class RatingClass:
    """The unrated branches that one assumed rating would rate."""

    kv: float
    low_kv: float | None
    count: int

    @property
    def label(self) -> str:
        if self.low_kv is None:
            return f"{counted(self.count, 'line')}, {self.kv:g} kV"
        return f"{counted(self.count, 'transformer')}, {self.kv:g}/{self.low_kv:g} kV"


def rating_classes(network: Network) -> list[RatingClass]:
    """Lines before transformers, each from the highest voltage down."""
    branches = network.branches
    rows = np.flatnonzero(unrated_branches(network))
    ends_kv = network.buses.base_kv[[branches.from_bus[rows], branches.to_bus[rows]]]
    low_kv, high_kv = np.sort(ends_kv, axis=0)
    is_line = ~branches.is_transformer[rows] & (low_kv >= high_kv * (1 - SAME_KV))
    counts = Counter(
        (high, None if line else low)
        for high, low, line in zip(high_kv.tolist(), low_kv.tolist(), is_line, strict=True)
        if low > 0
    )
    classes = [RatingClass(kv, low, count) for (kv, low), count in counts.items()]
    return sorted(classes, key=lambda one: (one.low_kv is not None, -one.kv, -(one.low_kv or 0)))


def gaps(network: Network) -> list[str]:
    """What is still missing from a studied network, as sentences."""
    branches = network.branches
    buses = network.buses
    live = topology(network).live
    rated = live & np.isfinite(branches.rating_mva)
    found = []
    if unrated := int(unrated_branches(network).sum()):
        some = f"No rating for {counted(unrated, 'branch')}, so no overload is seen there."
        found.append(some if rated.any() else "Nothing is rated, so no overload can be seen.")
    if rated.any() and (branches.emergency_rating_mva == branches.rating_mva)[rated].all():
        found.append("No emergency ratings: the normal ones hold after an event.")
    if len(below := np.flatnonzero(rated & (branches.emergency_rating_mva < branches.rating_mva))):
        names = listed((branch_names(network)[row] for row in below), most=NAMED)
        found.append(f"The emergency rating is below the normal one on {names}.")
    if unknown := int((~(buses.base_kv > 0) & ~buses.is_internal).sum()):
        found.append(f"No nominal kV for {counted(unknown, 'bus')}.")
    return found


def stated_bands(network: Network) -> str:
    """The file's normal voltage band, where one serves most buses."""
    buses = network.buses
    real = ~buses.is_internal
    bands = Counter(
        zip(buses.vm_min_pu[real].tolist(), buses.vm_max_pu[real].tolist(), strict=True)
    )
    (low_pu, high_pu), count = bands.most_common(1)[0]
    where = "every bus" if len(bands) == 1 else f"{count:,} of {counted(int(real.sum()), 'bus')}"
    return f"Unless set here, {low_pu:g} to {high_pu:g} pu at {where}."


class BaseCase:
    """The limits broken with nothing out. A first solve compiles, so it runs beside the page."""

    def __init__(self, network: Network, q_limits: bool) -> None:
        self.text = ""
        self.is_secure = False
        self.finished = threading.Event()
        threading.Thread(target=self._solve, args=(network, q_limits), daemon=True).start()

    def _solve(self, network: Network, q_limits: bool) -> None:
        try:
            broken = violations_in(solver_for(network, q_limits).base)
            clauses = listed((one.clause for one in broken), most=NAMED)
            self.is_secure = not broken
            self.text = (
                f"With nothing out, the AC power flow breaks {counted(len(broken), 'limit')}. "
                f"It {clauses}."
                if broken
                else "With nothing out, the AC power flow breaks no limit."
            )
        except NoSolutionError:
            self.text = "The AC power flow has no solution. The Power flow page shows where."
        except Exception as error:  # Otherwise the card would wait for ever.
            self.text = explained(error)
        self.finished.set()


def _base_cases(_network: Network) -> dict[bool, BaseCase]:
    return {}


def base_case(network: Network, q_limits: bool) -> BaseCase:
    """Started once for each studied network."""
    started = network.derived(_base_cases)
    if q_limits not in started:
        started[q_limits] = BaseCase(network, q_limits)
    return started[q_limits]
