"""The charts of the siting page."""

import numpy as np

from dashboard.pages.shared.bands import voltage_limits, voltages
from dashboard.ui import charts
from dashboard.ui.profile import Profile
from engine.network.model import Network
from engine.studies.siting import Result, Settings


def profile_chart(
    network: Network, settings: Settings, result: Result, axis: str, selected: int | None
) -> charts.Chart:
    profile = Profile.of(network, axis)
    (low, solved, high) = voltages(network, result.buses)
    before = voltages(network, result.buses, "before")
    traces = [
        profile.band("Before", before[0], before[2], charts.BEFORE),
        profile.curve("Before", before[1], charts.BEFORE, showlegend=False),
        profile.band("After", low, high, charts.AFTER),
        profile.points("After", low, solved, high, charts.AFTER) | {"showlegend": False},
        *profile.limits(
            voltage_limits(network, settings),
            np.minimum(low, before[0]),
            np.maximum(high, before[2]),
        ),
    ]
    kind = "Guaranteed" if all(case.guaranteed for case in result.outcomes) else "Estimated"
    return profile.chart(f"{kind} voltage bands", traces, selected)


def loss_unit(result: Result) -> tuple[float, str]:
    return (1000.0, "kW") if result.outcomes[0].loss_mw < 1 else (1.0, "MW")


def loss_chart(result: Result) -> charts.Chart:
    scale, unit = loss_unit(result)
    ends = [(case.loss_low_mw, case.loss_mw, case.loss_high_mw) for case in result.outcomes]
    low, loss, high = scale * np.array(ends).T
    bars = charts.bars(
        "Loss",
        [case.case for case in result.outcomes],
        loss,
        [charts.BEFORE, charts.AFTER],
        error_y={"array": high - loss, "arrayminus": loss - low, "color": charts.ORANGE},
        hovertemplate=f"%{{y:.4g}} {unit}<extra></extra>",
    )
    return charts.Chart("Loss and its band", [bars], "", f"Loss ({unit})")


def convergence_chart(result: Result) -> charts.Chart:
    scale, unit = loss_unit(result)
    traces = [
        charts.line(
            "Other runs" if rank else "Best run",
            list(range(len(curve))),
            scale * np.array(curve),
            charts.GREY if rank else charts.BLUE,
            line={"width": 1 if rank else 2},
            showlegend=rank < 2,
            legendgroup=str(bool(rank)),
        )
        for rank, curve in enumerate(result.curves)
    ]
    return charts.Chart("Convergence", traces[::-1], "Iteration", f"Ranked loss ({unit})", width=2)
