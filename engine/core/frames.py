"""pandas frames, for those who have pandas. Nothing else needs it."""

from collections.abc import Mapping
from typing import Any

from engine.errors import GridroomError


def frame(columns: Mapping[str, Any]) -> Any:
    """A `pandas.DataFrame` with its own copy of these columns."""
    try:
        import pandas as pd
    except ImportError:
        raise GridroomError("Frames need pandas. Install it with: pip install pandas") from None
    return pd.DataFrame(columns, copy=True)
