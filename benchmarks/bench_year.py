"""A year of hours under N-1, checked against a plain scan of every branch, state and hour."""

import csv
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import PUBLIC, Measure, matpower_case, peak_mb
from engine import read_network, run_study
from engine.core.arrays import Floats
from engine.core.inputs import InputFile
from engine.network.model import BusKind, Network

CUTOFF = 0.02
ASKED = {"contingencies": "all", "generator_limits": "none", "shape": "wind", "project_mw": 200}


def _hourly_injections(network: Network, columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    """(buses, hours), and by bus the output in the file of the units with no profile."""
    buses = network.buses
    units = network.units
    totals = network.totals
    fixed_mw = totals.shunt_mw - totals.fixed_mw
    factors = np.array([columns[f"load area {area}"] for area in buses.area])
    demand_mw = totals.load_mw[:, None] * factors + fixed_mw[:, None]
    output_mw = units.p_mw * units.in_service
    at_reference = (buses.kind[units.bus] == BusKind.REFERENCE) * output_mw
    missing_mw = (totals.load_mw + fixed_mw).sum() - output_mw.sum()
    output_mw += missing_mw * at_reference / at_reference.sum()
    given_mw = np.zeros(demand_mw.shape)
    for row, (bus, name) in enumerate(zip(units.bus, units.id, strict=True)):
        if (mw := columns.get(f"gen {buses.number[bus]}:{name}")) is not None:
            given_mw[bus] += mw
            output_mw[row] = 0.0
    given_mw *= np.minimum(1, demand_mw.sum(axis=0) / given_mw.sum(axis=0).clip(1e-9))
    others_mw = np.bincount(units.bus, output_mw, len(buses)).astype(np.float64)
    rest_mw = (demand_mw - given_mw).sum(axis=0)
    return given_mw + np.outer(others_mw / others_mw.sum(), rest_mw) - demand_mw, others_mw


def full_scan(network: Network, profiles: InputFile, numbers: list[int]) -> Floats:
    """(len(numbers), hours), from a dense PTDF. The cases have no phase shifters."""
    header, *rows = csv.reader(profiles.content.decode().splitlines())
    values = np.array([row[1:] for row in rows], dtype=np.float64).T
    injection_mw, others_mw = _hourly_injections(
        network, dict(zip(header[1:], values, strict=True))
    )
    branches = network.branches
    each = np.eye(len(network.buses))
    ends = (each[branches.from_bus] - each[branches.to_bus]) * branches.in_service[:, None]
    weighted = ends / (branches.x_pu * branches.tap)[:, None]
    ptdf = np.pad(weighted[:, 1:] @ np.linalg.inv((ends.T @ weighted)[1:, 1:]), ((0, 0), (1, 0)))
    studied = each[[network.buses.number.tolist().index(number) for number in numbers]]
    sinks = others_mw.clip(0) * (1 - studied)
    transfers = (studied - sinks / sinks.sum(axis=1, keepdims=True)) @ ptdf.T
    flow_mw = ptdf @ injection_mw
    found_mw = np.full((len(numbers), len(rows)), np.inf)
    for lost in (-1, *range(len(branches))):
        lodf = ptdf @ ends[lost] * (lost >= 0)
        if lodf[lost] > 1 - 1e-8:
            continue
        lodf /= 1 - lodf[lost]
        lodf[lost] = -1.0 * (lost >= 0)
        rating_mw = branches.emergency_rating_mva if lost >= 0 else branches.rating_mva
        for least_mw, transfer in zip(found_mw, transfers, strict=True):
            factor = transfer + lodf * transfer[lost]
            at = np.flatnonzero(np.abs(factor) >= CUTOFF)
            after_mw = flow_mw[at] + lodf[at, None] * flow_mw[lost]
            allowed_mw = (rating_mw[at] / np.abs(factor[at]))[:, None] - after_mw / factor[at, None]
            np.minimum(least_mw, allowed_mw.min(axis=0, initial=np.inf), out=least_mw)
    return found_mw.clip(0)


def made_profiles(network: Network) -> InputFile:
    """Seeded daily and seasonal load in each area, and weather for the 60 smallest units."""
    rng = np.random.default_rng(0)
    hours = np.arange(8760)

    def weather() -> Floats:
        return np.interp(hours, hours[::12], rng.uniform(0, 1, len(hours[::12])))

    usual = 0.65 + 0.15 * np.sin(np.pi * (hours - 9) / 12) - 0.1 * np.cos(np.pi * hours / 4380)
    columns = {f"load area {a}": usual + 0.1 * weather() for a in np.unique(network.buses.area)}
    units = network.units
    running = np.flatnonzero(units.in_service & (units.p_mw > 50))
    for row in running[np.argsort(units.p_mw[running])[:60]]:
        name = f"gen {network.buses.number[units.bus[row]]}:{units.id[row]}"
        columns[name] = (units.p_mw[row] * weather()).round(1)
    columns["wind"] = weather()
    rows = np.column_stack([hours + 1, *columns.values()]).round(3).tolist()
    lines = [",".join(["hour", *columns]), *(",".join(map("{:g}".format, row)) for row in rows)]
    return InputFile("made.csv", "\n".join(lines).encode())


def _timed(path: Any, profiles: InputFile, numbers: list[int]) -> tuple[float, Any]:
    """On a network that is newly read, so that nothing is kept from an earlier run."""
    network = read_network(path)
    started = time.process_time()
    result = run_study("injection", network, profiles=profiles, buses=numbers, **ASKED)
    return time.process_time() - started, result.to_json()


def _warmed(path: Any, profiles: InputFile, numbers: list[int]) -> tuple[float, Any]:
    """The snapshot's kernels are compiled or loaded first."""
    run_study("injection", read_network(path), contingencies="all", buses=numbers)
    return _timed(path, profiles, numbers)


def _check(result: dict[str, Any], scanned_mw: Floats, profiles: InputFile) -> None:
    rows = csv.DictReader(profiles.content.decode().splitlines())
    wind_mw = 200 * np.array([float(row["wind"]) for row in rows])
    for bus, mw in zip(result["buses"], scanned_mw, strict=True):
        np.testing.assert_allclose(bus["firm_mw"], mw.min(), atol=1e-5)
        np.testing.assert_allclose(bus["curtailed_mwh"], (wind_mw - mw).clip(0).sum(), atol=1e-2)
        if hourly_mw := result["hourly_headroom_mw"].get(str(bus["bus"])):
            np.testing.assert_allclose(hourly_mw, mw, atol=1e-5)


def measure() -> Iterator[Measure]:
    method = "Processor time, with reading the profiles and the snapshot. Agrees with a full scan."
    path = PUBLIC / "lists" / "RTS_GMLC.m"
    if path.exists():
        profiles = InputFile.read(path.with_name("RTS_GMLC_year.csv"))
        numbers = read_network(path).buses.number.tolist()
        scanned_mw = full_scan(read_network(path), profiles, numbers)
        seconds, result = min(
            (_timed(path, profiles, numbers[:1]) for _ in range(3)), key=lambda p: p[0]
        )
        _check(result, scanned_mw[:1], profiles)
        yield Measure("A year for one bus of RTS-GMLC under N-1", seconds, "s", None, 0.5, method)
        seconds, result = _timed(path, profiles, numbers)
        _check(result, scanned_mw, profiles)
        yield Measure("A year for all 73 buses of RTS-GMLC", seconds, "s", None, 10, method)

    path = matpower_case("case_ACTIVSg2000")
    network = read_network(path)
    profiles = made_profiles(network)
    numbers = [int(network.buses.number[network.buses.base_kv.argmax()])]
    megabytes, (seconds, result) = peak_mb(_warmed, path, profiles, numbers)
    _check(result, full_scan(network, profiles, numbers), profiles)
    what = "A year for one bus of case_ACTIVSg2000 under N-1"
    yield Measure(what, seconds, "s", None, 10, f"Seeded profiles. {method}")
    yield Measure(f"{what}: memory", megabytes, "MB", None, 2000, "The whole process's peak.")
