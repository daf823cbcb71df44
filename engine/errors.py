"""The errors that Gridroom raises on purpose. Each message is fit to show to a planner."""

import os


class GridroomError(Exception):
    """Base of every error that has a known cause."""


class InputError(GridroomError):
    """A file, an element name or a setting is wrong.

    `field` names the setting at fault, so that a form can show the message beside it.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class TooLargeError(InputError):
    """The job is past a stated limit. The message says what to reduce."""


class MissingExtraError(InputError):
    """The job needs an optional package."""

    @classmethod
    def for_job(cls, job: str, extra: str, field: str | None = None) -> "MissingExtraError":
        """The error that says how to install `extra`. `job` opens its sentence."""
        python = "py" if os.name == "nt" else "python3"
        return cls(
            f'{job} needs the "{extra}" extra. In the Gridroom folder, run '
            f'{python} run.py install {extra} (or pip install ".[{extra}]").',
            field,
        )


class NoSolutionError(GridroomError):
    """The input is well formed, but the power flow or the optimisation has no solution."""


def own_fault(error: Exception) -> str:
    """A sentence on an error that has no known cause."""
    return f"Gridroom met a fault of its own ({type(error).__name__}: {error})."
