"""How fast networks are read: against pypowsybl and ANDES, at 70,000 buses, and as size grows."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import PUBLIC, Measure, matpower_case, peak_mb, timed
from engine.core.inputs import InputFile
from engine.formats import read_network, write_network

Summary = tuple[int, float]  # buses, and MW of load


def _ours(path: Path) -> Summary:
    network = read_network(path)
    return len(network.buses), round(float(network.totals.load_mw.sum()), 1)


def _pypowsybl(path: Path) -> Summary:
    import pypowsybl

    case = pypowsybl.network.load(path)
    return len(case.get_bus_breaker_view_buses()), round(float(case.get_loads().p0.sum()), 1)


def _andes(path: Path) -> tuple[float, Summary]:
    """The time of the reading alone, without the building of an empty system."""
    import andes
    from andes.io import psse

    system = andes.System(no_undill=True, default_config=True)
    seconds, _ = timed(lambda: psse.read(system, str(path)), 1, time.process_time)
    return seconds, (system.Bus.n, round(sum(system.PQ.p0.v) * system.config.mva, 1))


def _cpu_seconds(read: Callable[[Path], Summary], path: Path) -> tuple[float, Summary]:
    return timed(lambda: read(path), clock=time.process_time)


def _against_peers(folder: Path) -> Iterator[Measure]:
    """On a copy in version 33, which both peers accept."""
    public = PUBLIC / "ACTIVSg2000_rename.raw"
    original = public if public.exists() else matpower_case("case_ACTIVSg2000")
    path = folder / "texas.raw"
    path.write_bytes(write_network(read_network(original), ".raw"))
    own_s, ours = _cpu_seconds(_ours, path)
    powsybl_s, powsybl = _cpu_seconds(_pypowsybl, path)
    logging.disable(logging.WARNING)
    andes_s, andes = min(_andes(path) for _ in range(2))
    if not ours == powsybl == andes:
        raise AssertionError(f"The readers differ: {ours}, {powsybl} and {andes}.")
    yield Measure(
        "Reading the 2,000-bus RAW, against the faster peer",
        min(powsybl_s, andes_s) / own_s,
        "x",
        at_least=1,
        method=f"CPU time: {own_s:.3f} s; pypowsybl {powsybl_s:.3f} s; ANDES {andes_s:.3f} s "
        "without its set-up. Bus count and load agree.",
    )


def _timed_read(path: Path) -> tuple[float, Summary]:
    return timed(lambda: _ours(path), repeats=1, clock=time.process_time)


def _largest_case() -> Iterator[Measure]:
    megabytes, (seconds, (buses, _)) = peak_mb(_timed_read, matpower_case("case_ACTIVSg70k"))
    if buses != 70_000:
        raise AssertionError(f"case_ACTIVSg70k has 70,000 buses, not {buses}.")
    yield Measure("Reading case_ACTIVSg70k", seconds, "s", at_most=5, method="CPU time.")
    yield Measure(
        "Memory to read case_ACTIVSg70k", megabytes, "MB", at_most=1000, method="Whole process."
    )


def _growth(suffix: str, names: tuple[str, str]) -> Measure:
    each_us = []
    for name in names:
        network = read_network(matpower_case(name))
        file = InputFile(f"case{suffix}", write_network(network, suffix))
        seconds, _ = timed(lambda file=file: read_network(file), 2, time.process_time)
        each_us.append(1e6 * seconds / (len(network.buses) + len(network.branches)))
    return Measure(
        f"Growth of the time per element to read {suffix}",
        each_us[1] / each_us[0],
        "x",
        at_most=1.5,
        method=f"{each_us[0]:.0f} us for {names[0]}, {each_us[1]:.0f} us for {names[1]}.",
    )


def measure() -> Iterator[Measure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _against_peers(Path(folder))
    yield from _largest_case()
    yield _growth(".m", ("case_ACTIVSg10k", "case_ACTIVSg70k"))
    yield _growth(".raw", ("case_ACTIVSg2000", "case_ACTIVSg25k"))
    yield _growth(".xlsx", ("case_ACTIVSg2000", "case_ACTIVSg10k"))
