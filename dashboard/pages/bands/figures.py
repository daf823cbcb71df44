"""The charts of the bands page."""

import functools
from collections.abc import Sequence

import numpy as np

from dashboard.pages.shared.bands import voltage_limits, voltages
from dashboard.ui import charts
from dashboard.ui.profile import Profile
from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.studies import bands
from engine.studies.bands import Histogram, Result, Settings

QUICK_VOLTAGES = 400_000  # samples times buses
QUICK_LINEAR_BUSES = 500


def name_of(result: Result) -> str:
    """What the legends call the result's bands."""
    if result.method == "monte_carlo":
        return "Sampled range"
    return "Guaranteed band" if result.guaranteed else "Estimate"


@functools.lru_cache(maxsize=4)
def _beside(network: Network, settings: Settings, method: str) -> Result | None:
    samples = min(settings.samples, max(QUICK_VOLTAGES // len(network.buses), 30))
    quick = {"method": method, "samples": samples, "runs": 1, "certify": False}
    try:
        return bands.run(network, settings.model_copy(update=quick))
    except NoSolutionError:
        return None


def sampled(network: Network, settings: Settings, result: Result) -> Result | None:
    """The result's own samples, or as many as a click has time for."""
    return result if result.samples else _beside(network, settings, "monte_carlo")


def linear(network: Network, settings: Settings, result: Result) -> Result | None:
    is_quick = len(network.buses) <= QUICK_LINEAR_BUSES
    return _beside(network, settings, "linear") if result.guaranteed and is_quick else None


def profile_chart(
    network: Network, settings: Settings, result: Result, axis: str, selected: int | None
) -> charts.Chart:
    profile = Profile.of(network, axis)
    (low, solved, high) = voltages(network, result.buses)
    traces = [
        profile.band(name_of(result), low, high, charts.BLUE),
        profile.points("Solved", low, solved, high, charts.BLUE) | {"showlegend": False},
    ]
    if (samples := sampled(network, settings, result)) and samples is not result:
        name = f"Range of {samples.samples:,} samples"
        traces.append(profile.edges(name, *voltages(network, samples.buses)[::2], charts.ORANGE))
    if estimate := linear(network, settings, result):
        ends = voltages(network, estimate.buses)[::2]
        name = "Linear estimate"
        traces.append(profile.edges(name, *ends, charts.PURPLE, visible="legendonly"))
    traces += profile.limits(voltage_limits(network, settings), low, high)
    return profile.chart("Voltage profile", traces, selected)


def histogram_chart(
    title: str, axis: str, histogram: Histogram, band: Sequence[float], name: str
) -> charts.Chart:
    counts = np.array(histogram.counts)
    middles = histogram.start + histogram.step * (np.arange(len(counts)) + 0.5)
    shares = 100 * counts / counts.sum()
    x = [band[0], band[0], None, band[1], band[1]]
    y = [0, shares.max(), None, 0, shares.max()]
    traces = [
        charts.bars(f"{counts.sum():,} samples", middles, shares, charts.ORANGE),
        charts.line(name, x, y, charts.BLUE, hoverinfo="x"),
    ]
    low = min(band[0], middles[0])
    high = max(band[1], middles[-1])
    margin = 0.06 * (high - low)
    layout = {"bargap": 0.05, "xaxis": {"range": [low - margin, high + margin]}}
    return charts.Chart(title, traces, axis, "Samples (%)", layout)


def growth_charts(result: Result) -> list[charts.Chart]:
    percents = [row.percent for row in result.growth]
    radii = [row.vm_radius_pu for row in result.growth]
    lowest = [row.vm_low_pu for row in result.growth]
    return [
        charts.Chart(
            title,
            [charts.line("Proved", percents, values, charts.BLUE, mode="lines+markers")],
            "Uncertainty (%)",
            axis,
            {"xaxis": {"rangemode": "tozero"}},
        )
        for title, values, axis in (
            ("Radius of the widest proved band", radii, "Radius (pu)"),
            ("Lowest proved voltage", lowest, "Voltage (pu)"),
        )
    ]
