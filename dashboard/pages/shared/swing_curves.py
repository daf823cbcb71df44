"""A fault's swing curves, and its equivalent machine's power-angle curve."""

from typing import Any

import numpy as np

from dashboard.ui.charts import BLUE, GREEN, GREY, ORANGE, RED, Chart, line, safe, tinted
from engine.core.arrays import Floats
from engine.dynamics.models.classical import INERTIA
from engine.studies.stability import Replay

_MAX_CURVES = 40
_MAX_INSTANTS = 400
_DASHED = {"line": {"dash": "dash", "width": 1.5}}


def swing_chart(run: Replay) -> Chart:
    swing = run.equivalent.swing
    critical = run.equivalent.critical
    centre = np.average(swing.angle, axis=1, weights=run.simulator.constants[INERTIA])
    shown = np.unique(np.linspace(0, len(centre) - 1, _MAX_INSTANTS).astype(int))
    degrees = np.degrees(swing.angle - centre[:, None])[shown].round(2)
    ahead = ORANGE if swing.stable else RED
    traces = []
    for name, colour, group in (("Other", BLUE, ~critical), ("Critical", ahead, critical)):
        widest_first = np.flatnonzero(group)[np.argsort(-np.abs(degrees[:, group]).max(axis=0))]
        traces += [
            line(
                name,
                swing.time_s[shown].round(4),
                degrees[:, machine],
                colour,
                line={"width": 1.5},
                legendgroup=name,
                showlegend=place == 0,
                meta=safe(run.names[machine]),
                hovertemplate="%{meta}: %{y:.0f}\u00b0 at %{x:.2f} s<extra></extra>",
            )
            for place, machine in enumerate(widest_first[: _MAX_CURVES // 2])
        ]
    lasts = {"type": "rect", "x0": 0, "x1": run.simulator.fault.clearing_s, "y0": 0, "y1": 1}
    lasts |= {"yref": "paper", "fillcolor": tinted(GREY, 0.2), "line": {"width": 0}}
    verdict = "in step" if swing.stable else f"out of step at {swing.time_s[-1]:.2f} s"
    axis = "Angle from centre of inertia (\u00b0)"
    return Chart(f"Swing curves: {verdict}", traces, "Time (s)", axis, {"shapes": [lasts]})


def power_angle_chart(run: Replay) -> Chart:
    """The swing that decides the margin, from where it sets out forward to where it ends."""
    one = run.equivalent
    base_mva = run.simulator.point.network.base_mva
    backward = np.flatnonzero(one.speed[: max(one.instant - 1, 0)] < 0)
    start = int(backward[-1]) if len(backward) else 0
    end = one.instant + 1 if one.swing.stable else len(one.angle)
    degrees = np.degrees(one.angle[start:end])
    power_mw = one.electrical_pu[start:end] * base_mva
    level_mw = one.mechanical_pu * base_mva
    decided = slice(one.instant + 1 - start)
    swept = degrees[decided]
    swept_mw = power_mw[decided]
    traces = [
        _area(
            "Accelerating", swept, np.minimum(swept_mw, level_mw), level_mw, tinted(ORANGE, 0.35)
        ),
        _area("Braking", swept, np.maximum(swept_mw, level_mw), level_mw, tinted(GREEN, 0.45)),
        line("Pe", degrees, power_mw, BLUE, showlegend=False),
    ]
    if one.sine is not None:
        ahead = np.linspace(one.angle[one.instant], one.limit_angle, 40)
        spare = np.degrees(ahead)
        spare_mw = one.sine.power_pu(ahead) * base_mva
        traces.append(_area("Unused", spare, spare_mw, level_mw, tinted(GREEN, 0.15)))
        traces.append(line("Pe, projected", spare, spare_mw, BLUE, showlegend=False, **_DASHED))
        degrees = np.append(degrees, spare)
    span = [degrees.min(), degrees.max()]
    traces.append(line("Pm", span, [level_mw, level_mw], GREY, showlegend=False, **_DASHED))
    which = "first swing" if start == 0 else f"from {one.swing.time_s[start]:.2f} s"
    return Chart(f"Equivalent, {which}", traces, "Angle (\u00b0)", "Pe, and Pm dashed (MW)")


def _area(
    name: str, degrees: Floats, power_mw: Floats, level_mw: float, colour: str
) -> dict[str, Any]:
    x = np.append(degrees, degrees[[-1, 0]])
    y = np.append(power_mw, [level_mw, level_mw])
    return line(name, x, y, fill="toself", fillcolor=colour, line={"width": 0}, hoverinfo="skip")
