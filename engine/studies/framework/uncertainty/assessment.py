"""A band, beside the real power flows that test it and whatever keeps it from being a guarantee."""

from dataclasses import dataclass

import numpy as np

from engine.core.progress import SILENT, Progress
from engine.core.wording import counted
from engine.intervals.analysis import Analysis
from engine.intervals.band import Band
from engine.intervals.corners import Corners, visit_corners
from engine.intervals.enclosure import Enclosure
from engine.intervals.point import OperatingPoint
from engine.network.names import bus_label
from engine.security.limits import TOLERANCE
from engine.studies.framework.uncertainty.holds import Hold, equation_holds, stepping_holds
from engine.studies.framework.uncertainty.records import QLimitSwitch
from engine.studies.framework.uncertainty.settings import UncertainSettings
from engine.studies.framework.uncertainty.switches import may_switch, switch_rows, switch_warnings


@dataclass(frozen=True)
class Assessment:
    """`band` is what the method itself gave. `is_proved` speaks of the equations alone."""

    point: OperatingPoint
    q_limits: bool
    band: Band
    holds: list[Hold]
    is_proved: bool = False
    corners: Corners | None = None
    switches: tuple[QLimitSwitch, ...] = ()
    unsolved: int = 0  # corners or samples

    @property
    def judged(self) -> Band:
        """The band, widened to what the corners reach."""
        return self.band.hull(self.corners.reached) if self.corners else self.band

    @property
    def guaranteed(self) -> bool:
        """Whether the band is proved, with no premise beyond the study's own settings."""
        return self.is_proved and not any(hold.is_on for hold in self.holds) and not self.escape

    @property
    def may_collapse(self) -> bool:
        """Whether a case has no solution, and no proof says that it must have one."""
        return self.unsolved > 0 and not self.guaranteed

    @property
    def escape(self) -> str:
        """A sentence on the corner that lies furthest outside the band, if any does."""
        if not self.corners:
            return ""
        band = self.band.vm_pu
        reached = self.corners.reached.vm_pu
        beyond = np.nan_to_num([band[0] - reached[0], reached[1] - band[1]])
        side, bus = np.unravel_index(beyond.argmax(), beyond.shape)
        if beyond[side, bus] <= TOLERANCE:
            return ""
        return (
            f"A real power flow at a corner takes {bus_label(self.point.network, int(bus))} to "
            f"{reached[side, bus]:.5f} pu, past its band's {band[side, bus]:.5f} pu."
        )

    def warnings(self) -> list[str]:
        """On reactive limits that the band does not cover, and on corners with no solution."""
        found = []
        if not self.q_limits:
            found = switch_warnings(
                self.switches, "With reactive limits off, the bands ignore that."
            )
        elif not self.is_proved:
            found = switch_warnings(self.switches, "Real cases can then pass the estimate by far.")
        if self.corners and self.unsolved:
            count = counted(self.unsolved, "corner")
            found.append(f"No power flow solution was found at {count} of the uncertainty.")
        return found


def assess(
    analysis: Analysis,
    proved: Enclosure | None,
    settings: UncertainSettings,
    progress: Progress = SILENT,
) -> Assessment:
    """Test the `proved` enclosure or, without one, the linear estimate."""
    point = analysis.point
    network = analysis.scenarios.network
    enclosure = proved or analysis.estimate(progress.part(0, 0.5))
    band = analysis.band(enclosure)
    switching = point.controls.any_of(may_switch(point, enclosure.wanted_mvar))
    corners = visit_corners(analysis.outputs, analysis.scenarios, switching, progress.part(0.5, 1))
    holds = equation_holds(analysis.scenarios) + stepping_holds(
        network, settings, band.hull(corners.reached)
    )
    switches = tuple(switch_rows(point, enclosure.wanted_mvar, settings.q_limits))
    return Assessment(
        point,
        settings.q_limits,
        band,
        holds,
        proved is not None,
        corners,
        switches,
        corners.unsolved,
    )
