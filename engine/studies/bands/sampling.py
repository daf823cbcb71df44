"""Monte Carlo, in blocks. Memory does not grow with the number of samples.

Percentiles and histograms come from fine bins, which the first block places.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.errors import NoSolutionError, TooLargeError
from engine.execution.threads import run_batch
from engine.intervals.band import Band, band_limits
from engine.intervals.scenarios import Scenarios
from engine.network.model import Network
from engine.security.limits import TOLERANCE, LimitKind, OperatingLimits
from engine.studies.bands.result import Histogram
from engine.studies.bands.settings import MAX_SAMPLES, Settings

MAX_VOLTAGES = 10_000_000_000  # samples times runs times buses
BINS = 512
SHOWN_BINS = 24
DEVIATIONS = 3  # from the middle of an input's range to its end, in normal draws


@dataclass(frozen=True)
class Bins:
    """A row of equal bins for each bus's voltage, and a last row for the loss."""

    start: Floats
    step: Floats

    @classmethod
    def around(cls, values: Floats) -> "Bins":
        """Three times the values' range: later samples seldom pass it, and then join an end bin."""
        low, high = (values.min(axis=0), values.max(axis=0)) if len(values) else (0.0, 1.0)
        span = np.broadcast_to(np.maximum(high - low, 1e-12), values.shape[1])
        return cls(low - span, 3 * span / BINS)

    def of(self, values: Floats) -> NDArray[np.int16]:
        """The bin of each value, (samples, rows)."""
        return np.asarray(np.clip((values - self.start) / self.step, 0, BINS - 1), dtype=np.int16)


@dataclass(frozen=True)
class _Job:
    scenarios: Scenarios
    settings: Settings
    bins: Bins | None = None


@dataclass(frozen=True)
class _Block:
    band: Band
    bins: Bins
    binned: NDArray[np.int16]
    broken: Ints  # by limit: how often
    violating: int


class Tally:
    """What the samples so far add up to."""

    def __init__(self, first: _Block, limits: OperatingLimits) -> None:
        self.band = first.band
        self.bins = first.bins
        self._limits = limits
        self.counts = np.zeros((len(self.bins.start), BINS), dtype=np.int64)
        self._broken = np.zeros_like(first.broken)
        self.solved = 0
        self.violating = 0
        self.add(first)

    def add(self, block: _Block) -> None:
        """Count one more block."""
        self.band = self.band.hull(block.band)
        places = block.binned + BINS * np.arange(len(self.counts))
        self.counts += np.bincount(places.ravel(), minlength=self.counts.size).reshape(-1, BINS)
        self._broken += block.broken
        self.solved += len(block.binned)
        self.violating += block.violating

    def chances(self) -> list[Floats]:
        """Of an overload by branch, then of too low and of too high a voltage by bus."""
        limits = self._limits
        network = limits.network
        return [
            np.bincount(limits.row, self._broken * (limits.kind == kind), size)[:size] / self.solved
            for kind, size in (
                (LimitKind.RATING, len(network.branches)),
                (LimitKind.LOW_VOLTAGE, len(network.buses)),
                (LimitKind.HIGH_VOLTAGE, len(network.buses)),
            )
        ]

    def percentile(self, percent: float) -> Floats:
        """Of each bus's voltage, then of the loss."""
        below = self.counts.cumsum(axis=1)
        wanted = percent / 100 * self.solved
        rows = np.arange(len(below))
        bins = (below < wanted).sum(axis=1)
        place = bins + 1 - (below[rows, bins] - wanted) / self.counts[rows, bins]
        low, high = np.column_stack([self.band.vm_pu, self.band.loss_mw])
        return np.asarray(np.clip(self.bins.start + place * self.bins.step, low, high))

    def histogram(self, row: int) -> Histogram:
        """Of one bus's voltage or, for row -1, of the loss."""
        used = np.flatnonzero(self.counts[row])
        counts = self.counts[row, used[0] : used[-1] + 1]
        step = self.bins.step[row]
        merged = -(-len(counts) // SHOWN_BINS)
        return Histogram(
            start=self.bins.start[row] + used[0] * step,
            step=merged * step,
            counts=np.add.reduceat(counts, np.arange(0, len(counts), merged)).tolist(),
        )


def draw(rng: np.random.Generator, shape: tuple[int, int], distribution: str) -> Floats:
    """Levels between -1 and 1."""
    if distribution == "uniform":
        return rng.uniform(-1, 1, shape)
    tail = special.ndtr(-DEVIATIONS)
    return np.asarray(special.ndtri(rng.uniform(tail, 1 - tail, shape)) / DEVIATIONS)


def check_size(network: Network, settings: Settings) -> None:
    """Refuse more samples, over all the runs, than could be solved in reasonable time."""
    most = min(MAX_SAMPLES, MAX_VOLTAGES // len(network.buses))
    if settings.samples * settings.runs > most:
        raise TooLargeError(
            f"{settings.samples:,} samples times {settings.runs:,} runs are too many. On a network "
            f"of {len(network.buses):,} buses their product may be at most {most:,}.",
            "runs" if settings.samples <= most else "samples",
        )


def sample(
    scenarios: Scenarios,
    settings: Settings,
    progress: Progress = SILENT,
) -> Tally:
    """Solve every sample, block by block, and add them up."""
    job = _Job(scenarios, settings)
    total = settings.samples * settings.runs
    tally = Tally(_sample_block(job, 0), band_limits(scenarios.network))
    rest = range(scenarios.block, total, scenarios.block)
    for block in run_batch(
        _sample_block, replace(job, bins=tally.bins), rest, progress, "Sampling"
    ):
        tally.add(block)
    if not tally.solved:
        raise NoSolutionError("No sample has a power flow solution. Reduce the uncertainty.")
    return tally


def _sample_block(job: _Job, first: int) -> _Block:
    scenarios = job.scenarios
    settings = job.settings
    count = min(scenarios.block, settings.samples * settings.runs - first)
    rng = np.random.default_rng([settings.seed, first])
    solutions = scenarios.solve(draw(rng, (count, len(scenarios.inputs)), settings.distribution))
    solved = solutions.solved
    values = np.column_stack([np.abs(solutions.voltage_pu[solved]), solutions.loss_mw[solved]])
    bins = job.bins or Bins.around(values)
    broken = band_limits(scenarios.network).excess(solutions) > TOLERANCE
    band = Band.reached_by(solutions, scenarios.point)
    return _Block(band, bins, bins.of(values), broken.sum(axis=0), int(broken.any(axis=1).sum()))
