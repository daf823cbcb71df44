"""Work for the cluster tests, in a module that a worker can import."""

import os
import time

from engine.errors import InputError
from engine.execution.threads import run_batch


def square(shared, item):
    return shared * item**2


def nested(shared, item):
    return sum(run_batch(square, shared, range(item)))


def slow(folder, item):
    (folder / str(item)).touch()
    time.sleep(0.25)
    return item, os.getpid()


def quick_then_slow(folder, item):
    """The later items leave a busy machine the time to cancel those that wait behind them."""
    slow(folder, item)
    time.sleep(0 if item < 2 else 2)


def refuse(shared, item):
    raise InputError(f"Bus {item} is wrong.", "candidates")


def meet(shared, item):
    """Which worker this is, and which of its copies of the network."""
    time.sleep(0.02)
    return os.getpid(), shared[0].derived(_token)


def _token(network):
    return os.urandom(8)


def draw(problem, rng):
    return problem + rng.random()
