"""The server's guards, tried against servers that these tests start on loopback."""

import http.client
import io
import json
import time
import zipfile
from urllib.parse import quote, urlsplit

import psutil
import pytest

from dashboard.server.jobs import MAX_JOBS
from dashboard.server.serve import _token_for
from tests.serving import serving
from tests.support import SAMPLES

TOKEN = "a-token-for-this-test-only"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("served"), SAMPLES / "four_bus.m") as server:
        yield server


def ask(server, path="/", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(server.address).port, timeout=120)
    try:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


def call(server, output, source, value):
    outputs = {"id": "reply", "property": "data"} if output == "reply.data" else []
    request = {
        "output": output,
        "outputs": outputs,
        "inputs": [{"id": source, "property": "data", "value": value}],
    }
    return ask(
        server, "/_dash-update-component", json.dumps(request), Content_Type="application/json"
    )[1]


def act(server, *events, state=None):
    events = [dict(zip(("action", "key", "value"), event, strict=False)) for event in events]
    answer = call(server, "reply.data", "request", {"events": events, "state": state})
    return json.loads(answer)["response"]["reply"]["data"]


def upload(server, name, content):
    return json.loads(ask(server, f"/upload?name={quote(name)}", content)[1])["reference"]


def test_it_listens_on_loopback_alone_and_forbids_outside_requests(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
    status, _, headers = ask(server)
    assert status == 200
    assert "default-src 'self'" in headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example:80"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
)
def test_foreign_hosts_and_other_sites_are_refused(server, headers):
    assert ask(server, **headers)[0] == ask(server, "/upload?name=a", b"a", **headers)[0] == 403


def test_another_address_always_gets_a_token():
    assert _token_for("127.0.0.1") is None
    assert len(_token_for("0.0.0.0")) >= 32


def test_a_token_is_needed_once_set(tmp_path):
    with serving(tmp_path, GRIDROOM_TOKEN=TOKEN) as server:
        assert (
            ask(server)[0]
            == ask(server, "/?token=wrong")[0]
            == ask(server, "/_dash-layout")[0]
            == 401
        )
        status, _, headers = ask(server, f"/?token={TOKEN}")
        assert (status, headers["Location"]) == (302, "/")
        assert "HttpOnly" in headers["Set-Cookie"]
        assert ask(server, Cookie=headers["Set-Cookie"].partition(";")[0])[0] == 200


def test_nothing_sent_reads_outside_the_workspace(server, tmp_path):
    outside = tmp_path / "outside.m"
    outside.write_text((SAMPLES / "three_bus.m").read_text())
    study = upload(server, "s.toml", f'study = "flow"\nnetwork = "{outside.as_posix()}"'.encode())
    state = act(server)["state"]
    for event in [
        ("open_files", None, [study]),
        ("open_files", None, [str(outside)]),
        ("pick_network", None, str(outside)),
        ("open_run", "../../outside"),
        ("go_to_address", None, "?network=../../outside"),
    ]:
        reply = act(server, event, state=state)
        assert reply["state"]["refused_upload"] or reply["messages"][0][0] == "bad"
        assert reply["state"]["network"]["name"] == "four_bus.m"
    forged = state | {"network": state["network"] | {"files": [str(outside)]}}
    assert act(server, state=forged)["state"]["network"] == state["network"]
    typed = act(
        server, ("go_to_page", "outages"), ("set_file", "requests", [str(outside)]), state=state
    )
    assert "not in the workspace" in typed["state"]["faults"]["outages"]["text"]
    act(server, ("go_to_page", "injection"), state=state)


def test_nothing_sent_writes_outside_the_workspace(server):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("../../escaped.m", (SAMPLES / "three_bus.m").read_text())
    references = [upload(server, "../../escaped.zip", buffer.getvalue())]
    act(server, ("open_files", None, references), ("pick_network", None, "four_bus.m"))
    assert list(server.home.parent.rglob("escaped*")) == []
    assert {path.name for path in server.home.iterdir()} == {"cache", "workspace"}


def start_long_job(server, seed):
    """The published swarm, repeated thousands of times."""
    settings = [("method", "pso"), ("runs", "10000"), ("seed", str(seed)), ("buses", "3")]
    events = [("set_setting", *setting) for setting in [("compensation", "optimal"), *settings]]
    reply = act(server, ("pick_network", None, "ieee14_adapted.m"), *events, ("run",))
    if job := reply["state"]["job"]:
        callbacks = json.loads(ask(server, "/_dash-dependencies")[1])
        output = next(one["output"] for one in callbacks if one["inputs"][0]["id"] == "job-id")
        call(server, output, "job-id", job["id"])
    return reply["state"]


def job_processes(server):
    family = psutil.Process(server.process.pid).children(recursive=True)
    return [process for process in family if process.ppid() != server.process.pid]


def test_jobs_are_bounded_report_a_kill_and_die_with_the_server(tmp_path):
    with serving(tmp_path, GRIDROOM_THREADS="1") as server:
        states = [start_long_job(server, seed) for seed in range(MAX_JOBS + 1)]
        assert "running already" in states[-1]["faults"]["injection"]["text"]
        first, *others = sorted(job_processes(server), key=lambda process: process.pid)
        assert len(others) == MAX_JOBS - 1

        first.kill()
        while (state := act(server, state=states[0])["state"])["job"]:
            time.sleep(0.1)
        assert "ended without a result" in state["faults"]["injection"]["text"]

        family = psutil.Process(server.process.pid).children(recursive=True)
        server.process.kill()
        _, alive = psutil.wait_procs(family, timeout=20)
        assert [one for one in alive if one.status() != psutil.STATUS_ZOMBIE] == []
