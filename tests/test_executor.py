import threading

import numpy as np
import pytest

from engine.core.progress import Progress
from engine.execution.threads import Threads, run_batch, use_executor
from engine.optimisation.metaheuristics.repeats import repeat, settled_at, spread


def scaled(factor, item):
    return factor * item


def threads_of_an_inner_batch(_shared, _item):
    return set(run_batch(lambda *_: threading.get_ident(), None, range(20)))


def draw(scale, rng):
    return scale * rng.random()


@pytest.mark.parametrize("threads", [1, 3])
def test_results_come_in_order_with_progress(threads):
    fractions = []
    progress = Progress(lambda fraction, *_: fractions.append(fraction)).part(0.5, 1.0)
    with use_executor(Threads(threads)):
        assert list(run_batch(scaled, 2, range(50), progress)) == list(range(0, 100, 2))
    np.testing.assert_allclose(fractions, np.linspace(0.51, 1, 50))


def test_a_listener_that_raises_stops_the_batch():
    started = []

    def stop(*_):
        raise KeyboardInterrupt

    with use_executor(Threads(2)), pytest.raises(KeyboardInterrupt):
        list(run_batch(list.append, started, range(1000), Progress(stop)))
    assert len(started) < 20


def test_a_batch_within_a_batch_stays_on_its_thread():
    with use_executor(Threads(2)):
        assert [len(ids) for ids in run_batch(threads_of_an_inner_batch, None, range(4))] == [1] * 4


def test_a_repeated_run_depends_on_its_seed_and_number_alone():
    with use_executor(Threads(1)):
        few = repeat(draw, 1.0, runs=3, seed=7)
    with use_executor(Threads(3)):
        many = repeat(draw, 1.0, runs=9, seed=7)
    assert many[:3] == few
    assert len(set(many)) == 9


def test_statistics_of_runs():
    stats = spread([3.0, 1.0, 3.0, 1.0 + 1e-9, 7.0], maximise=True)
    assert (stats.best, stats.worst, stats.mode, stats.mode_count) == (7, 1, 3, 2)
    assert stats.deviation == pytest.approx(6**0.5)
    assert settled_at([9, 5, 5.5, 5.01, 5], tolerance=0.1) == 3
