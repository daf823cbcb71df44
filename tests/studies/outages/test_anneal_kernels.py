import numpy as np

from engine.studies.outages.evaluation.scenarios import NO_WORK
from engine.studies.outages.solvers.anneal_kernels import ScenarioModel, estimated_steps


def test_an_estimate_is_the_known_value_or_else_follows_from_the_cores_within():
    rng = np.random.default_rng(0)
    cores = [(0,), (0, 2), (1,), (1, 2, 3), (3,)]
    members = np.array([[*core, -1, -1][:3] for core in cores])
    by_core = rng.integers([0, 0, 0, 0, -50, -9], [9, 9, 9, 2, 50, 9], (len(cores), 2, 6))
    idle = np.array([[0, 0, 0, 0, NO_WORK, 700], [0, 0, 0, 0, NO_WORK, 600]])
    level_key, job_key = np.array([16, 32]), np.array([1, 2, 4, 8])
    known_keys, known = np.array([19, 47]), np.array([[0, 0, 0, 0, 77, 5], [0, 4, 8, 1, -3, 6]])
    core_from = np.searchsorted(members[:, 0], np.arange(5))
    level, masks = np.repeat([0, 1], 16), np.tile(np.arange(16), 2)
    model = ScenarioModel(
        level,
        np.ones(32, int),
        level_key,
        job_key,
        known_keys,
        known,
        idle,
        core_from,
        members,
        by_core,
    )
    out, keys = masks[:, None] & job_key > 0, level_key[level] + masks

    within = np.array([out[:, core].all(axis=1) for core in cores])
    values = by_core[:, level]
    stacked = ((values[..., 3] * within).sum(axis=0) - 1).clip(0)
    expected = np.column_stack(
        [
            (values[..., :3] * within[..., None]).sum(axis=0) + stacked[:, None] * [0, 0, 1],
            (values[..., 3] * within).max(axis=0),
            np.where(within, values[..., 4], NO_WORK).min(axis=0),
            idle[level, 5] + (values[..., 5] * within).sum(axis=0),
        ]
    )
    expected[np.isin(keys, known_keys)] = known
    assert (estimated_steps(model, level, keys, out) == expected).all()
