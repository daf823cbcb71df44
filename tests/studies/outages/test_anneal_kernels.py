import numpy as np

from engine.studies.outages.evaluation.scenarios import NO_WORK
from engine.studies.outages.solvers.anneal_kernels import ScenarioModel, estimated_steps


def test_an_estimate_is_the_known_value_or_else_the_worst_core_within():
    rng = np.random.default_rng(0)
    cores = [(0,), (0, 2), (1,), (1, 2, 3), (3,)]
    members = np.array([[*core, -1, -1][:3] for core in cores])
    by_core = rng.integers([0, -50, -9], [2, 50, 9], (len(cores), 2, 3))
    idle = np.array([[0, NO_WORK, 700], [0, NO_WORK, 600]])
    level_key, job_key = np.array([16, 32]), np.array([1, 2, 4, 8])
    known_keys, known = np.array([19, 47]), np.array([[0, 77, 5], [1, -3, 6]])
    core_from = np.searchsorted(members[:, 0], np.arange(5))
    level, masks = np.repeat([0, 1], 16), np.tile(np.arange(16), 2)
    model = ScenarioModel(
        level, level_key, job_key, known_keys, known, idle, core_from, members, by_core
    )
    out, keys = masks[:, None] & job_key > 0, level_key[level] + masks

    within = np.array([out[:, core].all(axis=1) for core in cores])
    values = by_core[:, level]
    expected = np.column_stack(
        [
            (values[..., 0] * within).max(axis=0),
            np.where(within, values[..., 1], NO_WORK).min(axis=0),
            idle[level, 2] + (values[..., 2] * within).sum(axis=0),
        ]
    )
    expected[np.isin(keys, known_keys)] = known
    assert (estimated_steps(model, level, keys, out) == expected).all()
