"""Each method's answer, labelled for what it is."""

from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.core.schema import optional
from engine.core.wording import counted, listed
from engine.intervals.analysis import BandProof
from engine.intervals.band import Band
from engine.intervals.corners import Corners
from engine.intervals.enclosure import Enclosure
from engine.intervals.point import OperatingPoint
from engine.intervals.scenarios import Scenarios
from engine.network.names import branch_names, bus_label
from engine.studies.bands.result import BusChances, BusCorners, Growth, Overload, Result
from engine.studies.bands.sampling import Tally
from engine.studies.bands.settings import Settings
from engine.studies.framework.uncertainty import (
    branch_rows,
    bus_columns,
    find_switches,
    outward,
    outward_power,
    percents_of,
    switch_warnings,
    without_internal,
)

PERCENTILES = (5, 50, 95)
BEYOND_PU = 1e-6  # well above the power flow's own error


class Report:
    """Turns what a method found into the result."""

    def __init__(
        self, scenarios: Scenarios, limits: tuple[Floats, Floats], settings: Settings
    ) -> None:
        self.network, self.point, self.inputs = scenarios.network, scenarios.point, scenarios.inputs
        self.base, self.limits, self.settings = scenarios.solver.base, limits, settings

    def proved(self, proof: BandProof, enclosure: Enclosure, corners: Corners) -> Result:
        """The result of a proof that held."""
        band = Band.enclosed_by(enclosure, self.point)
        crossings = find_switches(self.point, self.inputs, enclosure, band)
        lead = "Proved, and confirmed in mpmath" if self.settings.certify else "Proved"
        if crossings and self.settings.q_limits:
            buses = listed((crossing.bus for crossing in crossings), most=4)
            lead += f" only while no unit reaches or leaves a reactive limit (bus {buses} may)"
        return self._result(
            band,
            lead,
            corners,
            switch_warnings(crossings, self.settings.q_limits) + self._beyond(band, corners),
            trust="proved",
            method="guaranteed",
            guaranteed=True,
            certified=self.settings.certify,
            crossings=crossings,
            growth=_growth_rows(proof, self.inputs.percent),
        )

    def unproved(
        self, proof: BandProof, estimate: Enclosure, corners: Corners, provable: float | None
    ) -> Result:
        """`provable` is None where the fast proof held and mpmath did not confirm it."""
        if provable is None:
            reason = "mpmath did not confirm the proof."
        elif provable == 0:
            reason = "The proof fails, even for a very small uncertainty."
        else:
            reason = f"The proof fails at {self.inputs.percent:g}%; it holds up to {provable:g}%."
        warning = f"{reason} The bands are the linear estimate, widened to what the corners reach."
        return self._result(
            Band.enclosed_by(estimate, self.point).hull(corners.reached),
            f"{reason} Estimated, not guaranteed",
            corners,
            [warning],
            provable_percent=provable,
            growth=_growth_rows(proof, self.inputs.percent),
        )

    def linear(self, estimate: Enclosure, corners: Corners) -> Result:
        """The result of the linear method."""
        band = Band.enclosed_by(estimate, self.point)
        crossings = find_switches(self.point, self.inputs, estimate, band)
        warnings = switch_warnings(crossings, self.settings.q_limits)
        warnings += self._beyond(band, corners)
        lead = "A linear estimate, which real cases can pass"
        return self._result(band, lead, corners, warnings, crossings=crossings)

    def sampled(self, tally: Tally) -> Result:
        """The result of Monte Carlo."""
        total = self.settings.samples * self.settings.runs
        unsolved, shown = total - tally.solved, self.point.shown
        numbers, names = self.network.buses.number[shown].tolist(), branch_names(self.network)
        levels = np.array([tally.percentile(percent) for percent in PERCENTILES])
        chances = np.array([tally.too_low, tally.too_high]) / tally.solved
        columns = [numbers, *levels[:, shown].tolist(), *chances[:, shown].tolist()]
        histograms = {str(n): tally.histogram(row) for n, row in zip(numbers, shown, strict=True)}
        failures = f"{unsolved:,} of the {total:,} samples have no power flow solution"
        return self._result(
            tally.band,
            f"The range of {counted(tally.solved, 'sample')}, which real cases can pass",
            None,
            [f"{failures}. The ranges and chances leave them out."] if unsolved else [],
            method="monte_carlo",
            chances=BusChances.rows(*columns),
            overloads=[
                Overload(branch=names[row], chance=tally.overloaded[row] / tally.solved)
                for row in np.flatnonzero(tally.overloaded)
            ],
            samples=total,
            unsolved_samples=unsolved,
            chance_of_violation=tally.violating / tally.solved,
            loss_percentiles_mw=tuple(levels[:, -1]),
            histograms=histograms | {"loss": tally.histogram(-1)},
        )

    def _result(
        self, band: Band, lead: str, corners: Corners | None, warnings: list[str], **fields: Any
    ) -> Result:
        judged = band.hull(corners.reached) if corners else band
        buses = _bus_rows(self.point, band, judged, self.limits, corners)
        branches = branch_rows(self.point, self.base, band, judged)
        states = _states([bus.status for bus in buses], [branch.status for branch in branches])
        loss_mw = corners.reached.loss_mw if corners else np.full(2, np.nan)
        unproved: dict[str, Any] = {"trust": "estimate", "method": "linear", "guaranteed": False}
        return Result(
            **(unproved | fields),
            summary=f"{lead}: {self._extent(band)} {states}",
            warnings=[*warnings, *self._warnings(band, corners)],
            loss_mw=float(self.base.loss_mw[0]),
            loss_low_mw=band.loss_mw[0],
            loss_high_mw=band.loss_mw[1],
            loss_reached_mw=tuple(loss_mw) if np.isfinite(loss_mw).all() else None,
            buses=buses,
            branches=branches,
        )

    def _extent(self, band: Band) -> str:
        shown = self.point.shown
        lowest = int(shown[band.vm_pu[0, shown].argmin()])
        low, high = outward(band.vm_pu[0, lowest], band.vm_pu[1, lowest])
        return (
            f"with {_uncertainty_in_words(self.settings)}, the voltage at "
            f"{bus_label(self.network, lowest)}, which falls lowest, lies between {low} and {high} "
            f"pu, and the loss between {' and '.join(outward_power(*band.loss_mw))}."
        )

    def _beyond(self, band: Band, corners: Corners) -> list[str]:
        reached = corners.reached.vm_pu
        beyond = np.nan_to_num([band.vm_pu[0] - reached[0], reached[1] - band.vm_pu[1]])
        side, bus = np.unravel_index(beyond.argmax(), beyond.shape)
        if beyond[side, bus] <= BEYOND_PU:
            return []
        return [
            f"A real power flow at a corner takes {bus_label(self.network, int(bus))} to "
            f"{reached[side, bus]:.5f} pu, past its band's {band.vm_pu[side, bus]:.5f} pu. "
            "Each status allows for what the corners reach."
        ]

    def _warnings(self, band: Band, corners: Corners | None) -> list[str]:
        warnings = list(percents_of(self.network, self.settings).warnings)
        if corners and corners.unsolved:
            count = counted(corners.unsolved, "corner")
            warnings.append(f"No power flow solution was found at {count} of the uncertainty.")
        unbounded = np.flatnonzero(np.isnan(band.p_mw[0]))
        if len(unbounded):
            names = listed(branch_names(self.network)[row] for row in unbounded)
            warnings.append(f"The flow in a branch without impedance has no band: {names}.")
        if self.settings.certify and self.settings.method != "guaranteed":
            warnings.append('certify applies only to method = "guaranteed", and was ignored.')
        return warnings


def _uncertainty_in_words(settings: Settings) -> str:
    parts = [f"loads within {settings.load_percent:g}%"]
    if settings.generation_percent:
        parts.append(f"generation within {settings.generation_percent:g}%")
    return listed(parts + ["the per-bus overrides"] * bool(settings.overrides))


def _states(buses: list[Any], branches: list[Any]) -> str:
    sentences = []
    for status, words in (("violated", "Already outside limits"), ("at risk", "At risk")):
        counts = (buses.count(status), "bus"), (branches.count(status), "branch")
        if found := listed(counted(count, noun) for count, noun in counts if count):
            sentences.append(f"{words}: {found}.")
    return " ".join(sentences) or "No band passes a limit."


def _bus_rows(
    point: OperatingPoint,
    band: Band,
    judged: Band,
    limits: tuple[Floats, Floats],
    corners: Corners | None,
) -> list[BusCorners]:
    columns = bus_columns(point, band, judged, limits)
    if corners:
        columns += [*map(optional, corners.reached.vm_pu), corners.low_corner]
    else:
        count = len(point.node)
        columns += [[None] * count, [None] * count, [""] * count]
    return without_internal(point.network, BusCorners.rows(*columns))


def _growth_rows(proof: BandProof, percent: float) -> list[Growth]:
    percents, vm_pu = percent * proof.inclusion.multiples[proof.inclusion.proved], proof.vm_pu
    columns = np.array([percents, vm_pu.rad.max(axis=0), vm_pu.low.min(axis=0)])
    return Growth.rows(*columns[:, np.argsort(percents)].tolist())
