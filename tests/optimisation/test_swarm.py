import numpy as np

from engine.optimisation.metaheuristics.swarm import Swarm, particle_swarm

LOW, HIGH = np.full(3, -5.0), np.full(3, 5.0)


def fly(centre, seed=0):
    def cost(positions):
        return ((positions - centre) ** 2).sum(axis=1)

    return particle_swarm(cost, LOW, HIGH, Swarm(), np.random.default_rng(seed))


def test_finds_the_bottom_of_a_bowl_along_a_falling_curve():
    flight = fly([1.0, -2.0, 3.0])
    np.testing.assert_allclose(flight.position, [1, -2, 3], atol=1e-4)
    assert len(flight.curve) == 501
    assert (np.diff(flight.curve) <= 0).all()


def test_stays_in_the_box():
    np.testing.assert_allclose(fly([9.0, -9.0, 0.0]).position, [5, -5, 0], atol=1e-4)


def test_the_seed_decides_the_flight():
    assert fly(0.0, 1).curve == fly(0.0, 1).curve != fly(0.0, 2).curve
