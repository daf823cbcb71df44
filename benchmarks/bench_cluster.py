"""What a cluster costs: a scheduler and two one-thread workers on loopback, against two threads."""

import time
from collections.abc import Iterator

from benchmarks.harness import Measure, matpower_case, timed
from benchmarks.loopback import loopback
from engine.execution.dask import use_cluster
from engine.execution.threads import Threads, run_batch, use_executor
from engine.formats import read_network
from engine.studies import run_study

WORKERS = 2


def _batch(items: int) -> list[int]:
    return list(run_batch(pow, 1, range(items)))


def _connect(address: str) -> None:
    with use_cluster(address):
        pass


def measure() -> Iterator[Measure]:
    network = read_network(matpower_case("case1354pegase"))

    def study() -> object:
        return run_study("contingencies", network).to_json() | {"seconds": 0}

    with use_executor(Threads(WORKERS)):
        local_s, expected = timed(study, 2)
    with loopback(WORKERS) as cluster:
        connect_s, _ = timed(lambda: _connect(cluster.address))
        with use_cluster(cluster.address):
            batch_s, _ = timed(lambda: _batch(2), 10)
            many_s, _ = timed(lambda: _batch(10_000))
            started = time.perf_counter()
            assert study() == expected
            first_s = time.perf_counter() - started
            remote_s, found = timed(study, 2)
            assert found == expected
    yield Measure("Cluster: connect and leave", connect_s, "s")
    yield Measure("Cluster: an empty batch", batch_s, "s", method="two items that do nothing")
    yield Measure("Cluster: 10,000 empty items", many_s, "s", method="grouped into tasks")
    method = (
        f"{remote_s:.2f} s on two workers ({first_s:.2f} s the first time), {local_s:.2f} s on two "
        "threads of the same machine; the results are identical"
    )
    yield Measure(
        "Cluster against threads, N-1 of case1354pegase", local_s / remote_s, "x", method=method
    )
    # With twice the cores, T seconds of batches take T / 2 + overhead: equal at twice the overhead.
    overhead_s = connect_s + max(remote_s - local_s, batch_s)
    method = "local time of one batch at which twice the cores repay connecting and sending"
    yield Measure("Cluster: pays from", 2 * overhead_s, "s", method=method)
