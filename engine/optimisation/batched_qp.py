"""Thousands of small convex quadratic programmes at once, by a primal-dual interior point method.

Each minimises x'Hx / 2 + g'x, with x >= 0 and Gx <= h. A solver called once for each programme
would spend its time on being called.
"""

import numpy as np

from engine.core.arrays import Floats

MAX_STEPS = 60
GAP = 1e-10


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix (count, m, n) times its vector (count, n)."""
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def solve_all(hessian: Floats, gradient: Floats, rows: Floats, bounds: Floats) -> Floats:
    """The first axis of H, g, G and h counts the programmes. Each must be feasible."""
    size = gradient.shape[1]
    solved = np.zeros(gradient.shape)
    open_ = np.arange(len(gradient))
    primal = np.hstack([np.full(gradient.shape, 1 / size), np.maximum(np.abs(bounds), 0.1)])
    dual = np.full(primal.shape, np.sqrt(1 + np.abs(gradient).max()))
    centring = np.full((len(gradient), 1), 0.1)
    for _ in range(MAX_STEPS):
        target = centring * (primal * dual).mean(axis=1, keepdims=True)
        move, turn = _newton(hessian, gradient, rows, bounds, primal, dual, target)
        fall = np.maximum(-move / primal, -turn / dual).max(axis=1, keepdims=True)
        length = 1 / np.maximum(fall / 0.99, 1)
        primal = primal + length * move
        dual = dual + length * turn
        centring = np.clip((1 - length) ** 2, 0.02, 0.3)
        solved[open_] = primal[:, :size]
        going = (primal * dual).mean(axis=1) > GAP * (1 + dual[:, size:].max(axis=1) / 100)
        if not going.any():
            break
        kept = (hessian, gradient, rows, bounds, primal, dual, centring, open_)
        if not going.all():
            hessian, gradient, rows, bounds, primal, dual, centring, open_ = (
                part[going] for part in kept
            )
    return solved


def _newton(
    hessian: Floats,
    gradient: Floats,
    rows: Floats,
    bounds: Floats,
    primal: Floats,
    dual: Floats,
    target: Floats,
) -> tuple[Floats, Floats]:
    """The step towards primal * dual = target. `primal` is x, then each row's slack."""
    size = gradient.shape[1]
    columns = rows.transpose(0, 2, 1)
    x = primal[:, :size]
    slack = primal[:, size:]
    weights = dual / primal
    excess = times(rows, x) + slack - bounds
    matrix = hessian + columns @ (weights[:, size:, None] * rows)
    diagonal = np.arange(size)
    # The last factor keeps the matrix regular where an active row swamps the rest.
    matrix[:, diagonal, diagonal] = (matrix[:, diagonal, diagonal] + weights[:, :size]) * (
        1 + 1e-14
    )
    pull = target / slack + weights[:, size:] * excess
    right = target / x - times(hessian, x) - gradient - times(columns, pull)
    step: Floats = np.asarray(np.linalg.solve(matrix, right[..., None])[..., 0])
    move: Floats = np.hstack([step, -excess - times(rows, step)])
    return move, target / primal - dual - weights * move
