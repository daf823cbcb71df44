"""What fills the frame, for a study page and for a comparison alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from dashboard.diagram.overlay import Overlay
from dashboard.pages.base import Tab
from dashboard.server.worker import unexpected
from dashboard.ui.controls import Component
from dashboard.ui.text import notice
from engine.errors import GridroomError

T = TypeVar("T")


@dataclass
class Screen:
    answer: Sequence[Component] = ()
    inspected: Sequence[Component] = ()
    form: Sequence[Component] = ()
    buttons: Sequence[Component] = ()
    overlay: Overlay = field(default_factory=Overlay)
    tabs: Sequence[Tab] = ()
    is_stale: bool = False


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, GridroomError) else unexpected(error)


def guarded(draw: Callable[[], Sequence[T]]) -> Sequence[T | Component]:
    """What `draw` gives, or its error in the same place. One part's fault spares the others."""
    try:
        return draw()
    except Exception as error:
        return [notice(explained(error), "bad")]
