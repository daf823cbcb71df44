"""Outage scheduling: the samples' proofs, the genetic algorithm, and a realistic size."""

import time
import tomllib
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from benchmarks.harness import ROOT, SAMPLES, Measure, matpower_case, peak_mb, timed
from engine.formats import read_network
from engine.network.model import Network
from engine.network.names import branch_names
from engine.network.topology import topology
from engine.powerflow.solver import solver_for
from engine.studies import run_study
from engine.studies.framework.files import read_study

KNOWN = tomllib.loads((ROOT / "tests/cases/outages.toml").read_text())
SEEDS = 20
START = datetime(2027, 3, 1)


def _sample(name: str, **overrides: Any) -> Any:
    return read_study(SAMPLES / "studies" / f"{name}.toml", overrides).run()


def _proofs() -> Iterator[Measure]:
    _sample("outages_ieee30_urgent", proof_seconds=0)  # loads the kernels
    for case in KNOWN["case"]:
        cpu = time.process_time()
        seconds, result = timed(lambda case=case: _sample(case["study"]), repeats=1)
        error = abs(result.best.min_margin - case["best_min"])
        if not result.proved_optimal or error > KNOWN["optimum_tolerance"]:
            raise AssertionError(f"{case['study']}: {result.best.min_margin}. {result.proof}")
        method = (
            f"{time.process_time() - cpu:.1f} CPU s, {result.scenarios:,} scenarios from an empty "
            f"table; minimum margin {result.best.min_margin:.5f}, as known; least shift proved too"
        )
        yield Measure(f"{case['study']}: proved optimum", seconds, "s", at_most=5, method=method)


def _genetic() -> Iterator[Measure]:
    for case in (KNOWN["case"][0], KNOWN["case"][2]):
        for objective, key in (("min_margin", "best_min"), ("mean_margin", "best_mean")):
            result = _sample(case["study"], method="genetic", objective=objective, runs=SEEDS)
            secure = sum(run.insecure_hours == 0 for run in result.runs)
            method = (
                f"best {result.spread.best:.5f}, worst {result.spread.worst:.5f}, against "
                f"{case[key]} known; {secure} of {SEEDS} secure; {result.seconds:.1f} s in all"
            )
            what = f"{case['study']}: genetic {objective}, mean of {SEEDS} seeds"
            yield Measure(what, 100 * result.spread.mean, "%", method=method)


def realistic_study(network: Network, count: int = 50, days: int = 14) -> dict[str, Any]:
    """Weekday work on branches drawn from the 400 that carry most, and 20 of them as faults."""
    rng, names = np.random.default_rng(0), branch_names(network)
    flow_mva = solver_for(network).base.flow_mva[0] * ~topology(network).is_bridge
    drawn = rng.permutation(np.argsort(-flow_mva)[: max(400, 2 * count)])
    weekdays = [day for day in range(days - 2) if day % 7 < 5]
    requests = [
        {
            "equipment": names[row],
            "start": START
            + timedelta(days=int(rng.choice(weekdays)), hours=int(rng.integers(7, 15))),
            "hours": int(rng.choice([4, 6, 8, 8, 10, 12, 24, 48])),
            "priority": int(rng.integers(1, 4)),
            "crew": f"crew {number % (count // 3)}",
        }
        for number, row in enumerate(drawn[:count])
    ]
    levels = [
        {"name": "light", "from_hour": 22, "to_hour": 7, "factor": 0.8},
        {"name": "medium", "from_hour": 7, "to_hour": 16, "factor": 0.9},
        {"name": "heavy", "from_hour": 16, "to_hour": 22, "factor": 1.0},
    ]
    contingencies = [names[row] for row in drawn[count : count + 20]]
    window = {"start": START, "window_hours": 24 * days}
    return {"requests": requests, "levels": levels, "contingencies": contingencies} | window


def _realistic_run() -> tuple[float, Any]:
    network = read_network(matpower_case("case_ACTIVSg2000"))
    settings = realistic_study(network)
    return timed(lambda: run_study("outages", network, **settings), repeats=1)


def _realistic() -> Iterator[Measure]:
    megabytes, (seconds, result) = peak_mb(_realistic_run)
    before, after = result.requested, result.best
    was, now = (
        (one.lost_hours, one.violation_hours, one.insecure_hours) for one in (before, after)
    )
    if now >= was or after.broken_rules:
        raise AssertionError(result.summary)
    what = "ACTIVSg2000, 50 requests, two weeks, 20 contingencies"
    method = (
        f"insecure hours {before.insecure_hours} to {after.insecure_hours}, minimum margin "
        f"{before.min_margin:.3f} to {after.min_margin:.3f}; {result.scenarios:,} AC scenarios"
    )
    yield Measure(f"{what}: time", seconds, "s", at_most=120, method=method)
    yield Measure(f"{what}: memory", megabytes, "MB", at_most=2048, method="peak, whole process")


def measure() -> Iterator[Measure]:
    yield from _proofs()
    yield from _genetic()
    yield from _realistic()
