"""What a study paints on the diagram. Everything is given by row of the network."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dashboard.diagram.colours import NO_LIMIT, NO_VALUE, TONES, Scale, Tone, ramp
from engine.core.arrays import Bools, Floats
from engine.security.limits import TOLERANCE

__all__ = ["Colouring", "Kind", "Mark", "Overlay", "Symbol", "Tone"]

Kind: TypeAlias = Literal["bus", "branch", "unit"]
Symbol: TypeAlias = Literal["capacitor", "unit", "load", "fault"]

_STEPS = 33  # odd, so that a diverging scale has a middle
_FIGURES = 5


@dataclass(frozen=True, eq=False)
class Colouring:
    """A colour for each bus or each branch, with its legend and its line in the hover label.

    In `values`, NaN is no value and infinity is no limit. The scale is "sequential" for an amount,
    "heat" where more is worse, or "diverging" about `centre`. `range` defaults to the values' own.
    Rows that are `violated` are red, and so by default are those past the top of a "heat" range.
    """

    values: ArrayLike
    title: str
    unit: str = ""
    scale: Scale = "sequential"
    range: tuple[float, float] | None = None
    log: bool = False
    centre: float = 0.0
    missing: str = "No value"
    unlimited: str = "No limit"
    tones: Mapping[str, Tone] = field(default_factory=dict)
    violated: ArrayLike | None = None

    @classmethod
    def categories(cls, names: Sequence[str | None], title: str, tones: Mapping[str, Tone]) -> Self:
        """Each row's category, or None, and each category's tone in the legend's order."""
        codes = {name: float(code) for code, name in enumerate(tones)}
        values = [np.nan if name is None else codes[name] for name in names]
        return cls(values, title, tones=tones)

    def to_json(self) -> dict[str, Any]:
        """`index` points into `palette`, whose first `steps` colours are a continuous scale.

        `keys` names the other colours. `urgent` lists those that must stand out in a crowd.
        """
        values = np.asarray(self.values, dtype=np.float64)
        content = self._named(values) if self.tones else self._continuous(values)
        index = content["index"]
        size = len(content["palette"])
        for where, name, colour in (
            (self._violated(values), "Violation", TONES["bad"]),
            (np.isposinf(values), self.unlimited, NO_LIMIT),
            (np.isnan(values), self.missing, NO_VALUE),
        ):
            if where.any():
                index[where] = size
                content["urgent"] += [size] * (colour == TONES["bad"])
                size += 1
                content["palette"].append(colour)
                content["keys"].append(name)
        return content | {"title": self.title, "unit": self.unit, "index": index.tolist()}

    def _violated(self, values: Floats) -> Bools:
        if self.violated is not None:
            return np.asarray(self.violated, dtype=np.bool_)
        top = self.range[1] if self.range and self.scale == "heat" else np.inf
        return np.isfinite(values) & (values > top * (1 + TOLERANCE))

    def _named(self, values: Floats) -> dict[str, Any]:
        return {
            "steps": 0,
            "palette": [TONES[tone] for tone in self.tones.values()],
            "keys": list(self.tones),
            "urgent": [code for code, tone in enumerate(self.tones.values()) if tone == "bad"],
            "index": np.nan_to_num(values).astype(np.int64),
        }

    def _continuous(self, values: Floats) -> dict[str, Any]:
        finite = values[np.isfinite(values)]
        if not len(finite):
            return self._named(np.zeros(len(values)))
        low, high = self.range or self._own_range(finite)
        log = self.log and 0 < low < high
        ends = np.log([low, high]) if log else np.array([low, high])
        held = np.clip(np.nan_to_num(values), low, high)
        share = ((np.log(held) if log else held) - ends[0]) / (ends[1] - ends[0] or 1.0)
        middle = float(np.exp(ends.mean()) if log else ends.mean())
        ticks = [_tick(tick, high - low) for tick in (low, middle, high)]
        ticks[0] = "\u2264 " * bool(finite.min() < low) + ticks[0]
        ticks[2] = "\u2265 " * bool(finite.max() > high) + ticks[2]
        return {
            "steps": _STEPS,
            "palette": ramp(self.scale, _STEPS),
            "keys": [],
            "urgent": list(range(3 * _STEPS // 4, _STEPS)) if self.scale == "heat" else [],
            "ticks": ticks if high > low else ticks[:1],
            "index": np.rint(share * (_STEPS - 1)).astype(np.int64),
            "values": _rounded(values),
        }

    def _own_range(self, finite: Floats) -> tuple[float, float]:
        if self.scale == "diverging":
            reach = float(np.abs(finite - self.centre).max()) or 1.0
            return self.centre - reach, self.centre + reach
        if self.log and finite.max() > 0:
            finite = finite[finite > finite.max() * 1e-6]
        return float(finite.min()), float(finite.max())


@dataclass(frozen=True)
class Mark:
    """An element lit in a tone, with a badge of a few words and perhaps a symbol."""

    kind: Kind
    row: int
    tone: Tone
    text: str = ""
    symbol: Symbol | None = None


@dataclass(frozen=True, eq=False)
class Overlay:
    """What is not coloured keeps its voltage level's colour. `flow_mw` is at each from end."""

    buses: Colouring | None = None
    branches: Colouring | None = None
    flow_mw: ArrayLike | None = None
    marks: Sequence[Mark] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "buses": self.buses and self.buses.to_json(),
            "branches": self.branches and self.branches.to_json(),
            "flow_mw": None if self.flow_mw is None else _rounded(self.flow_mw),
            "marks": [
                asdict(mark) | {"row": int(mark.row), "colour": TONES[mark.tone]}
                for mark in self.marks
            ],
        }


def _rounded(values: ArrayLike) -> list[float | None]:
    """Five significant figures, and None for what JSON cannot hold."""
    exact = np.asarray(values, dtype=np.float64)
    finite = np.isfinite(exact)
    kept = np.where(finite, exact, 0.0)
    power = np.floor(np.log10(np.maximum(np.abs(kept), 1e-9)))
    factor = 10.0 ** np.maximum(_FIGURES - 1 - power, 0)
    rounded = (np.rint(kept * factor) / factor).astype(object)
    rounded[~finite] = None
    return list(rounded)


def _tick(value: float, span: float) -> str:
    """Enough decimals to tell the ends of a scale apart, and to show a small end of a wide one."""
    size = min(size for size in (span, abs(value) * 10, 1e3) if size > 0)
    decimals = int(np.clip(2 - np.floor(np.log10(size)), 0, 6))
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
