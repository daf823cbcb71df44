"""The one-line diagram: where things stand (`scene`) and what a study paints on them (`overlay`).

Lengths are in tracks, the least distance between two lines. x runs right and y runs down.
"""

from dashboard.diagram.scenes import scene

__all__ = ["scene"]
