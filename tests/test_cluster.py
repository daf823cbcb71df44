import re
import socket
import sys

import numpy as np
import pytest

from benchmarks.loopback import loopback
from engine.core.progress import Progress
from engine.errors import InputError, MissingExtraError
from engine.execution import dask as module
from engine.execution import payloads
from engine.execution.dask import ClusterError, DaskExecutor, use_cluster
from engine.execution.threads import run_batch
from engine.optimisation.metaheuristics.repeats import repeat
from engine.studies.framework.files import read_study
from tests import cluster_work as work
from tests.support import SAMPLES, random_network


@pytest.fixture(scope="module")
def address():
    with loopback(workers=2) as cluster:
        yield cluster.address


def test_results_come_in_order_with_progress(address):
    seen = []
    with use_cluster(address):
        progress = Progress(lambda fraction, *_: seen.append(fraction))
        assert list(run_batch(work.square, 2, range(500), progress)) == [
            2 * k * k for k in range(500)
        ]
        assert list(run_batch(work.nested, 1, [3, 4])) == [5, 14]
        assert list(run_batch(work.square, 1, [])) == []
    assert seen == [k / 500 for k in range(1, 501)]


def test_seeded_runs_equal_the_local_ones(address):
    with use_cluster(address):
        remote = repeat(work.draw, 1.0, runs=9, seed=4)
    assert remote == repeat(work.draw, 1.0, runs=9, seed=4)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("capacitors_feeder33", {"method": "loss_sensitivity", "runs": 4}),
        ("injection_ieee14", {"method": "pso", "runs": 2}),
        ("bands_feeder34", {"method": "monte_carlo", "samples": 20_000}),
        ("stability_anderson9", {}),
    ],
)
def test_a_study_gives_its_local_answer(address, name, overrides):
    def answer():
        text = read_study(SAMPLES / "studies" / f"{name}.toml", overrides).run().model_dump_json()
        return re.sub(r'seconds":[^,}]*', "", text)

    local = answer()
    with use_cluster(address):
        assert answer() == local


def test_the_network_goes_to_each_worker_once(address, monkeypatch):
    sent, send = [], DaskExecutor.send

    def noting(self, worker, payloads, needed):
        sent.extend((worker, key) for key in payloads)
        send(self, worker, payloads, needed)

    monkeypatch.setattr(DaskExecutor, "send", noting)
    network, copies = random_network(1, size=50), set()
    for _ in range(2):
        with use_cluster(address):
            for extra in (None, np.arange(20_000), "another batch"):
                copies |= set(run_batch(work.meet, (network, extra), range(12)))
    assert len(copies) == len({process for process, _ in copies}) == 2
    assert len(sent) == len(set(sent))
    assert sum(network.fingerprint in key for _, key in sent) == 2


def test_a_worker_drops_old_payloads_but_not_those_needed(monkeypatch):
    monkeypatch.setattr(payloads, "KEPT_PAYLOADS", 2)
    cache = payloads._WorkerCache()
    for key in "abc":
        cache.put({key: payloads.pack(key.upper(), {})}, ("a", key))
    assert cache.take(("a", "c")) == {"a": "A", "c": "C"}
    assert cache.take(("b",)) == {}


def test_an_error_in_the_work_arrives_as_it_was_raised(address):
    with use_cluster(address), pytest.raises(InputError, match="Bus 0 is wrong") as caught:
        list(run_batch(work.refuse, None, range(4)))
    assert caught.value.field == "candidates"


def test_cancel_drops_what_has_not_started(address, tmp_path):
    def cancel(*_):
        raise KeyboardInterrupt

    with use_cluster(address):
        with pytest.raises(KeyboardInterrupt):
            list(run_batch(work.quick_then_slow, tmp_path, range(100), Progress(cancel)))
        assert list(run_batch(work.square, 1, range(8)))[-1] == 49
    # Six tasks were queued. The rest of them would have run before the second batch.
    assert len(list(tmp_path.iterdir())) < 6


def test_another_version_is_refused(address, monkeypatch):
    monkeypatch.setattr(module, "__version__", "0.0.0")
    with pytest.raises(ClusterError, match=r"Install Gridroom 0\.0\.0"), use_cluster(address):
        pass


def test_losing_one_worker_then_all_then_the_scheduler(tmp_path, monkeypatch):
    with loopback(workers=2) as local, use_cluster(local.address):

        def killing(place, at):
            return Progress(lambda fraction, *_: fraction == at and local.kill(place))

        done = list(run_batch(work.slow, tmp_path, range(12), killing(1, at=4 / 12)))
        assert [item for item, _ in done] == list(range(12))
        assert done[-1][1] == local.processes[2].pid

        with monkeypatch.context() as patch, pytest.raises(ClusterError, match="lost all its"):
            patch.setattr(module, "PATIENCE_S", 1.5)
            list(run_batch(work.slow, tmp_path, range(12), killing(2, at=1 / 12)))
        with pytest.raises(ClusterError, match="has no workers"), use_cluster(local.address):
            pass

        local.start_workers(1)
        with pytest.raises(ClusterError, match=r"scheduler at .* has stopped answering"):
            list(run_batch(work.slow, tmp_path, range(12), killing(0, at=1 / 12)))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_S", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler") as caught, use_cluster(address):
            pass
    assert address in str(caught.value)
    assert caught.value.field == "cluster"


@pytest.mark.parametrize("address", [" ", "tcp://127.0.0.1:port", "pigeon://127.0.0.1"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(ClusterError, match="tcp://HOST:8786"), use_cluster(address):
        pass


def test_without_dask_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match='"cluster" extra'), use_cluster(" "):
        pass
