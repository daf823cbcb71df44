"""Small pieces of English that messages and answers share."""

import difflib
import math
from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """`1 bus`, `2,869 buses`, `3 contingencies`."""
    if count == 1:
        return f"1 {noun}"
    if noun.endswith("y") and noun[-2] not in "aeou":
        return f"{count:,} {noun[:-1]}ies"
    return f"{count:,} {noun}{'es' if noun.endswith(('s', 'ch', 'x')) else 's'}"


def listed(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """`1, 2 and 3`, or the first `most` and how many more."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing where none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def figure(value: float, digits: int = 3) -> str:
    """A number with at least `digits` significant digits, never in exponent form."""
    if abs(value) < 1e-9 or not math.isfinite(value):
        return "0" if math.isfinite(value) else str(value)
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def power(mw: float) -> str:
    """`422 MW`, `2.09 MW`, `203 kW`."""
    return f"{figure(mw * 1000)} kW" if 1e-9 < abs(mw) < 1 else f"{figure(mw)} MW"
