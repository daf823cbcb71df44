"""The diagram's colours. Each has a form for the light theme and one for the dark.

Red is for a violation alone, so no scale and no voltage level has it.
"""

from typing import Literal, TypeAlias

import numpy as np

Colour: TypeAlias = tuple[str, str]
Scale: TypeAlias = Literal["sequential", "heat", "diverging"]
Tone: TypeAlias = Literal[
    "good",
    "warning",
    "bad",
    "neutral",
    "selected",
    "limit",
    "contingency",
    "out",
    "added",
    "candidate",
]

TONES: dict[Tone, Colour] = {
    "good": ("#00937a", "#3cc9a7"),
    "warning": ("#e69f00", "#f5c04a"),
    "bad": ("#cf2f1d", "#ff6b57"),
    "neutral": ("#97a1ad", "#78828f"),
    "selected": ("#1c6fe0", "#66b0ff"),
    "limit": ("#a86400", "#ffb347"),
    "contingency": ("#8e3fc0", "#cf94f5"),
    "out": ("#4b5563", "#c3cad3"),
    "added": ("#00856e", "#3cc9a7"),
    "candidate": ("#b36b00", "#f5c04a"),
}
NO_VALUE: Colour = ("#cdc0ab", "#6f6555")  # warm, unlike the cool end of the heat scale
NO_LIMIT: Colour = ("#c77cb8", "#e3a6d6")

# Each class of voltage, by its least kV, so that a level has one colour in every file.
LEVELS: dict[float, Colour] = {
    600: ("#5b2d8e", "#b592e8"),
    450: ("#2446b8", "#8099ff"),
    370: ("#b85cae", "#e5a0dc"),
    300: ("#0b8a8f", "#4fd0d4"),
    200: ("#35903f", "#6fcb78"),
    150: ("#85851c", "#c2c25a"),
    125: ("#52709b", "#8ba7cf"),
    100: ("#2f9bc7", "#72c8ec"),
    50: ("#8a6a4f", "#bfa086"),
    25: ("#8573d1", "#aea2ee"),
    15: ("#5fa383", "#96d1b5"),
    1: ("#3f7480", "#7fb3bf"),
    0.001: ("#9c87a3", "#c5b4cb"),
    -np.inf: ("#627189", "#9aa8bd"),
}

# Neither end of a scale may fade into the background, which rules out the usual pale ends.
_STOPS: dict[Scale, tuple[str, str]] = {
    "sequential": (
        "#440154 #414487 #2a788e #22a884 #7ad151 #d8c818",
        "#8a4fc0 #5f74d0 #2f9bb5 #2cbf94 #8adb5a #fde725",
    ),
    "heat": (
        "#b4c4d9 #9fb4d0 #8aa3c2 #7391b8 #d9bd4a #e0a020 #c07a00",
        "#4f607a #587091 #6482ab #7495c2 #c9b855 #f0c040 #ffb020",
    ),
    "diverging": (
        "#8c5a0a #d8a548 #b4b9c0 #5ba3d0 #1c55a3",
        "#ffc04d #c9a56a #79818c #6ba6d1 #62c4ff",
    ),
}


def ramp(scale: Scale, steps: int) -> list[Colour]:
    light, dark = (_blend(stops.split(), steps) for stops in _STOPS[scale])
    return list(zip(light, dark, strict=True))


def _blend(stops: list[str], steps: int) -> list[str]:
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    wanted = np.linspace(0, len(stops) - 1, steps)
    mixed = [np.interp(wanted, np.arange(len(stops)), channel) for channel in channels]
    return ["#" + bytes(rgb).hex() for rgb in np.rint(mixed).astype(int).T.tolist()]
