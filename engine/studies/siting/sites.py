"""The search over sets of sites, on the local model: grow a beam of sets, then swap sites."""

from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Ints
from engine.core.progress import SILENT, Progress
from engine.studies.siting.model import SizingModel

SETS_PER_STEP = 4000  # over the number of sites in a set
SETS_PER_BLOCK = 1000
MAX_SWAPS = 20


@dataclass(frozen=True)
class Ranked:
    """Distinct sets of sites, best first."""

    sets: Ints
    sizes: Floats
    costs: Floats


def promising_sets(
    model: SizingModel, most: int, known: Ints, progress: Progress = SILENT
) -> Ranked:
    """Good sets of `most` sites. The search grows from the `known` sites, which may be none."""
    beam = known[None, :]
    for size in range(len(known) + 1, most + 1):
        progress(0.7 * size / most, "Choosing sites")
        beam = _ranked(model, _grown(model, beam)).sets
    best = _ranked(model, beam)
    for swap in range(MAX_SWAPS):
        progress(1 - 0.3 / (1 + swap), "Swapping sites")
        leaders = best.sets[: _width(model, most * most)]
        fewer = np.vstack([np.delete(leaders, site, axis=1) for site in range(most)])
        before = best
        best = _ranked(model, np.vstack([leaders, _with_each(model, fewer)]))
        if best.costs[0] >= before.costs[0] - 1e-8:
            break
    return best


def _width(model: SizingModel, weight: int) -> int:
    return max(SETS_PER_STEP // (len(model.gradient) * weight), 1)


def _grown(model: SizingModel, beam: Ints) -> Ints:
    return _with_each(model, beam[: _width(model, beam.shape[1] + 1)])


def _with_each(model: SizingModel, sets: Ints) -> Ints:
    """Every set with every site that it lacks."""
    count = len(model.gradient)
    old = np.repeat(sets, count, axis=0)
    new = np.tile(np.arange(count), len(sets))[:, None]
    return np.asarray(np.hstack([old, new])[(old != new).all(axis=1)])


def _ranked(model: SizingModel, sets: Ints) -> Ranked:
    sets = np.unique(np.sort(sets, axis=1), axis=0)
    blocks = np.array_split(sets, -(-len(sets) // SETS_PER_BLOCK))
    # Each site may meet a rating of its own.
    per_round = 1 if len(model.penalties) == 1 else sets.shape[1] + 1
    solved = [model.best_sizes(block, rounds=5, per_round=per_round) for block in blocks]
    sizes, costs = (np.concatenate(parts) for parts in zip(*solved, strict=True))
    order = np.argsort(costs, kind="stable")
    return Ranked(sets[order], sizes[order], costs[order])
