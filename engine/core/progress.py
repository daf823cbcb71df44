"""How a long computation tells its caller where it stands."""

from collections.abc import Callable
from dataclasses import dataclass

from pydantic import BaseModel


@dataclass(frozen=True)
class Progress:
    """Passes `(fraction done, what is going on, best result so far or None)` to a listener.

    A listener stops the computation by raising.
    """

    listener: Callable[[float, str, BaseModel | None], None] | None = None
    start: float = 0.0
    end: float = 1.0

    def __call__(self, fraction: float, text: str, best: BaseModel | None = None) -> None:
        if self.listener is not None:
            self.listener(self._overall(fraction), text, best)

    def part(self, start: float, end: float) -> "Progress":
        """The progress of one stage, which spans these fractions of the whole."""
        return Progress(self.listener, self._overall(start), self._overall(end))

    def _overall(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Progress()
