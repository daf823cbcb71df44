"""Seeded repeats of a randomised method, and their statistics."""

from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from engine.core.progress import SILENT, Progress
from engine.core.schema import Record, about
from engine.execution.threads import run_batch

P = TypeVar("P")
R = TypeVar("R")


class Spread(Record):
    """How the objective varied over repeated runs."""

    runs: Annotated[int, about("Runs")]
    best: Annotated[float, about("Best")]
    mean: Annotated[float, about("Mean")]
    worst: Annotated[float, about("Worst")]
    deviation: Annotated[float, about("Standard deviation")]
    mode: Annotated[float, about("Mode")]
    mode_count: Annotated[int, about("Runs at the mode")]


def spread(values: Sequence[float], *, maximise: bool = False, decimals: int = 6) -> Spread:
    """Values that agree to `decimals` count as one. Among tied modes the better wins."""
    ranked = np.sort(values)[:: -1 if maximise else 1]
    _, group, counts = np.unique(ranked.round(decimals), return_inverse=True, return_counts=True)
    modal = int(np.argmax(counts[group]))
    return Spread(
        runs=len(ranked),
        best=ranked[0],
        mean=ranked.mean(),
        worst=ranked[-1],
        deviation=ranked.std(ddof=1) if len(ranked) > 1 else 0.0,
        mode=ranked[modal],
        mode_count=int(counts.max()),
    )


def settled_at(curve: ArrayLike, tolerance: float) -> int:
    """The first iteration from which a convergence curve stays within `tolerance` of its end."""
    values = np.asarray(curve, dtype=float)
    away = np.flatnonzero(~np.isclose(values, values[-1], rtol=0, atol=tolerance))
    return int(away[-1]) + 1 if len(away) else 0


def _seeded(
    shared: tuple[Callable[[P, np.random.Generator], R], P], seed: np.random.SeedSequence
) -> R:
    method, problem = shared
    return method(problem, np.random.default_rng(seed))


def repeat(
    method: Callable[[P, np.random.Generator], R],
    problem: P,
    *,
    runs: int,
    seed: int,
    progress: Progress = SILENT,
) -> list[R]:
    """Run `method(problem, rng)` with independent streams. Run k depends on `seed` and k alone."""
    seeds = np.random.SeedSequence(seed).spawn(runs)
    return list(run_batch(_seeded, (method, problem), seeds, progress, "Repeating the search"))
