"""Each method's answer, labelled for what it is."""

from typing import Any

import numpy as np

from engine.core.schema import optional
from engine.core.wording import counted, listed
from engine.intervals.analysis import BandProof
from engine.intervals.band import Band, band_limits
from engine.intervals.scenarios import Scenarios
from engine.network.model import Network
from engine.network.names import branch_names, bus_label
from engine.security.limits import ratings_mva
from engine.studies.bands.result import BusChances, BusCorners, Growth, Overload, Result
from engine.studies.bands.sampling import Tally
from engine.studies.bands.settings import Settings
from engine.studies.framework.basis import basis_of
from engine.studies.framework.uncertainty import (
    Assessment,
    branch_rows,
    bus_columns,
    holds_in_words,
    outward,
    outward_power,
    reference_shortfall,
    sentences,
    stepping_holds,
    uncertainty_in_words,
    without_internal,
    worst_breaches,
)

PERCENTILES = (5, 50, 95)


class Report:
    """Turns what a method found into the result."""

    def __init__(
        self, network: Network, scenarios: Scenarios, settings: Settings, warnings: tuple[str, ...]
    ) -> None:
        self.network = network
        self.point = scenarios.point
        self.inputs = scenarios.inputs
        self.settings = settings
        self.warnings = warnings

    def proved(self, found: Assessment, proof: BandProof) -> Result:
        """The result of a proof that needs no further premise."""
        lead = "Proved, and confirmed in mpmath" if self.settings.certify else "Proved"
        if found.switches and found.q_limits:
            lead += f", across the reactive limits of {counted(len(found.switches), 'plant')}"
        elif found.switches:
            lead += (
                f" without reactive limits, which {counted(len(found.switches), 'plant')} may pass"
            )
        return self._result(
            found,
            found.band,
            lead,
            [],
            trust="proved",
            method="guaranteed",
            guaranteed=True,
            certified=self.settings.certify,
            growth=_growth_rows(proof, self.inputs.percent),
        )

    def unproved(self, found: Assessment, proof: BandProof, provable: float | None) -> Result:
        """`provable` is the largest percentage that can be proved, where the fast proof failed."""
        lead = "Estimated, not guaranteed"
        if found.is_proved:
            reason = "The proof holds controls that would move."
            if not any(hold.is_on for hold in found.holds):
                reason = f"The power flow has a state that the proof does not cover. {found.escape}"
            warning = f"{reason} The bands are its own, widened to what the corners reach."
            return self._result(found, found.judged, lead, [warning], method="guaranteed")
        if provable is None:
            reason = "mpmath did not confirm the proof."
        elif provable == 0:
            reason = "The proof fails, even for a very small uncertainty."
        else:
            reason = f"The proof fails at {self.inputs.percent:g}%; it holds up to {provable:g}%."
        warning = f"{reason} The bands are the linear estimate, widened to what the corners reach."
        return self._result(
            found,
            found.judged,
            f"{lead} (the proof holds up to {provable:g}%)" if provable else f"{reason} {lead}",
            [warning],
            provable_percent=provable,
            growth=_growth_rows(proof, self.inputs.percent),
        )

    def linear(self, found: Assessment) -> Result:
        """The result of the linear method."""
        warning = f"{found.escape} Each status allows for what the corners reach."
        lead = "A linear estimate, which real cases can pass"
        return self._result(found, found.band, lead, [warning] if found.escape else [])

    def sampled(self, tally: Tally) -> Result:
        """The result of Monte Carlo."""
        total = self.settings.samples * self.settings.runs
        unsolved = total - tally.solved
        shown = self.point.shown
        numbers = self.network.buses.number[shown].tolist()
        names = branch_names(self.network)
        levels = np.array([tally.percentile(percent) for percent in PERCENTILES])
        overloaded, *outside = tally.chances()
        columns = [numbers, *levels[:, shown].tolist(), *np.array(outside)[:, shown].tolist()]
        histograms = {str(n): tally.histogram(row) for n, row in zip(numbers, shown, strict=True)}
        failures = f"{unsolved:,} of the {total:,} samples have no power flow solution"
        # A control that is on acts in every sample.
        holds = [
            hold
            for hold in stepping_holds(self.network, self.settings, tally.band)
            if not hold.is_on
        ]
        return self._result(
            Assessment(self.point, self.settings.q_limits, tally.band, holds, unsolved=unsolved),
            tally.band,
            f"The range of {counted(tally.solved, 'sample')}, which real cases can pass",
            [f"{failures}. The ranges and chances leave them out."] if unsolved else [],
            method="monte_carlo",
            chances=BusChances.rows(*columns),
            overloads=[
                Overload(branch=names[row], chance=overloaded[row])
                for row in np.flatnonzero(overloaded)
            ],
            samples=total,
            unsolved_samples=unsolved,
            chance_of_violation=tally.violating / tally.solved,
            loss_percentiles_mw=tuple(levels[:, -1]),
            histograms=histograms | {"loss": tally.histogram(-1)},
        )

    def _result(
        self, found: Assessment, shown: Band, lead: str, warnings: list[str], **fields: Any
    ) -> Result:
        buses = _bus_rows(found, shown)
        branches = branch_rows(found, shown)
        statuses = [bus.status for bus in buses], [branch.status for branch in branches]
        loss_mw = found.corners.reached.loss_mw if found.corners else np.full(2, np.nan)
        premises = [hold.premise for hold in found.holds]
        unproved: dict[str, Any] = {"trust": "estimate", "method": "linear", "guaranteed": False}
        return Result(
            **(unproved | fields),
            summary=sentences(
                f"{lead}: {self._extent(shown)}",
                _limits_in_words(found, *statuses),
                holds_in_words(found.holds),
            ),
            warnings=[*warnings, *found.warnings(), *self._warnings(shown)],
            basis=basis_of(self.network, self.settings, assumptions=premises),
            loss_mw=float(self.point.base.loss_mw[0]),
            loss_low_mw=shown.loss_mw[0],
            loss_high_mw=shown.loss_mw[1],
            loss_reached_mw=tuple(loss_mw) if np.isfinite(loss_mw).all() else None,
            buses=buses,
            branches=branches,
            crossings=list(found.switches),
        )

    def _extent(self, band: Band) -> str:
        shown = self.point.shown
        lowest = int(shown[band.vm_pu[0, shown].argmin()])
        low, high = outward(band.vm_pu[0, lowest], band.vm_pu[1, lowest])
        where = f"stays at {low}" if low == high else f"lies between {low} and {high}"
        return (
            f"with {uncertainty_in_words(self.settings)}, the voltage at "
            f"{bus_label(self.network, lowest)}, the lowest, {where} pu, "
            f"and the loss is between {' and '.join(outward_power(*band.loss_mw))}."
        )

    def _warnings(self, band: Band) -> list[str]:
        warnings = list(self.warnings)
        unbounded = np.flatnonzero(np.isnan(band.p_mw[0]))
        if len(unbounded):
            names = listed(branch_names(self.network)[row] for row in unbounded)
            warnings.append(f"The flow in a branch without impedance has no band: {names}.")
        if self.settings.certify and self.settings.method != "guaranteed":
            warnings.append('certify applies only to method = "guaranteed", and was ignored.')
        return warnings


def _limits_in_words(found: Assessment, buses: list[Any], branches: list[Any]) -> str:
    network = found.point.network
    parts = []
    for status, words in (("violated", "Already outside limits"), ("at risk", "At risk")):
        counts = (buses.count(status), "bus"), (branches.count(status), "branch")
        if things := listed(counted(count, noun) for count, noun in counts if count):
            parts.append(f"{words}: {things}.")
    limits = band_limits(network)
    if breaches := worst_breaches(limits, found.judged.excess(limits)):
        parts.append(f"At worst, {', and '.join(breaches.values())}.")
    if found.may_collapse:
        parts.append("Some cases have no power flow solution.")
    parts.append(reference_shortfall(found.point, found.judged))
    if any(parts):
        return sentences(*parts)
    is_rated = np.isfinite(ratings_mva(network)).any()
    return "No band passes a limit with nothing out" + (
        "." if is_rated else ", but no branch has a rating."
    )


def _bus_rows(found: Assessment, shown: Band) -> list[BusCorners]:
    columns = bus_columns(found, shown)
    if found.corners:
        columns += [*map(optional, found.corners.reached.vm_pu), found.corners.low_corner]
    else:
        count = len(found.point.node)
        columns += [[None] * count, [None] * count, [""] * count]
    return without_internal(found.point.network, BusCorners.rows(*columns))


def _growth_rows(proof: BandProof, percent: float) -> list[Growth]:
    percents = percent * proof.inclusion.multiples[proof.inclusion.proved]
    columns = np.array([percents, proof.vm_pu.rad.max(axis=0), proof.vm_pu.low.min(axis=0)])
    return Growth.rows(*columns[:, np.argsort(percents)].tolist())
