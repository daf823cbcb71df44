"""Gridroom's numerics. `gridroom` offers the names in `__all__` too; every submodule is private."""

from engine.errors import GridroomError, InputError, NoSolutionError
from engine.interface import read_network, read_study, run_study

__version__ = "0.2.0"
__all__ = [
    "GridroomError",
    "InputError",
    "NoSolutionError",
    "__version__",
    "read_network",
    "read_study",
    "run_study",
]
