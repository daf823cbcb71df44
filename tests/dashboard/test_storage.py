import errno
import os
import pickle
import signal
import subprocess
import sys

import diskcache
import pytest

from dashboard.storage import cache as cache_module
from dashboard.storage.cache import Cache, answer_key
from dashboard.storage.documents import NetworkEntry, PageState, Run
from dashboard.storage.workspace import KEPT_AUTOMATIC_RUNS, Workspace, noting_faults
from engine import InputError, read_study
from engine.core.inputs import InputFile
from engine.core.progress import Progress
from tests.support import ROOT, SAMPLES

STUDY = SAMPLES / "studies" / "injection_four_bus.toml"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and signals")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDROOM_HOME", str(tmp_path))
    return tmp_path


def test_a_repeat_comes_from_the_cache():
    first = Cache().answer(read_study(STUDY))
    assert (
        Cache().answer(read_study(STUDY), Progress(lambda *_: pytest.fail("computed again")))
        == first
    )


def test_the_key_follows_content_settings_and_version(home, monkeypatch):
    copy = home / "four_bus.m"
    copy.write_text((SAMPLES / "four_bus.m").read_text())
    key = answer_key(read_study(STUDY))
    assert answer_key(read_study(STUDY, {"network": copy})) == key
    assert answer_key(read_study(STUDY, {"min_factor": 0.5})) != key
    copy.write_text(copy.read_text().replace("180", "181"))
    assert answer_key(read_study(STUDY, {"network": copy})) != key
    monkeypatch.setattr(cache_module, "code_version", lambda: "later")
    assert answer_key(read_study(STUDY)) != key


class Planted:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_pickle_in_the_cache_is_never_loaded(home):
    cache = Cache()
    with diskcache.Cache(cache.store.directory) as plain:
        plain["planted"] = Planted(home / "ran")
        plain["bytes"] = pickle.dumps(Planted(home / "ran"))
    assert (cache.get("planted"), cache.get("bytes")) == (None, None)
    assert not (home / "ran").exists()


def test_a_damaged_cache_starts_afresh(home):
    (home / "cache").mkdir()
    (home / "cache" / "cache.db").write_bytes(b"not a database" * 100)
    cache = Cache()
    cache.put("key", {"value": 1})
    assert cache.get("key") == {"value": 1}


def test_the_cache_keeps_to_its_size_limit(monkeypatch):
    monkeypatch.setattr(cache_module, "SIZE_LIMIT_BYTES", 2**20)
    cache = Cache()
    for number in range(60):
        cache.put(str(number), os.urandom(2**16))
    assert cache.store.volume() < 1.2 * 2**20


@posix
def test_only_the_owner_can_enter(home):
    Cache(), Workspace()
    assert {(home / name).stat().st_mode & 0o777 for name in ("cache", "workspace")} == {0o700}


def test_a_full_disk_leaves_the_last_good_state(monkeypatch):
    workspace = Workspace()
    workspace.save("desk", PageState(settings={"buses": [1]}))

    def full(_handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    workspace.save("desk", PageState(settings={"buses": [2]}))
    assert "the disk is full" in workspace.stored.trouble
    assert workspace.load(PageState, "desk").settings == {"buses": [2]}
    assert Workspace().load(PageState, "desk").settings == {"buses": [1]}
    assert len(list((workspace.folder / "desks").iterdir())) == 1


@posix
def test_a_kill_during_a_save_leaves_the_last_good_state():
    Workspace().save("desk", PageState(settings={"buses": [1]}))
    script = """
import os, signal
from dashboard.storage.disk import home_folder, write_atomically
os.fsync = lambda handle: os.kill(os.getpid(), signal.SIGKILL)
write_atomically(home_folder("workspace") / "desks" / "desk.json", b'{"half')
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == -signal.SIGKILL
    assert Workspace().all(PageState) == [PageState(settings={"buses": [1]})]


@pytest.mark.parametrize(
    ("content", "message"), [("{", "is damaged"), ('{"format": 2}', "newer Gridroom")]
)
def test_an_unreadable_document_is_named_and_left_alone(content, message):
    workspace = Workspace()
    path = workspace.folder / "desks" / "desk.json"
    path.parent.mkdir()
    path.write_text(content)
    workspace.tidy()
    with noting_faults() as faults:
        assert workspace.load(PageState, "desk") is None
    assert str(path) in faults[0]
    assert message in faults[0]
    assert path.read_text() == content


@pytest.mark.parametrize("name", ["../secret", "/secret", "..\\secret", "", "a\n"])
def test_names_cannot_leave_the_workspace(name):
    workspace = Workspace()
    for use in (
        workspace.open_file,
        workspace.delete_run,
        lambda name: workspace.save(name, PageState()),
    ):
        with pytest.raises(InputError):
            use(name)


def test_removing_a_network_removes_its_files_but_not_shared_ones():
    workspace = Workspace()
    own, shared = (
        workspace.keep_file(InputFile(name, name.encode())) for name in ("own", "shared")
    )
    first, second = (
        NetworkEntry(id="a", name="a", files=[own]),
        NetworkEntry(id="b", name="b", files=[shared]),
    )
    for entry in (first, second):
        workspace.save(entry.id, entry)
    workspace.save_run(Run(id="r", study="flow", network=first, settings={"file": shared}), b"{}")
    workspace.delete_network(first)
    assert workspace.runs() == []
    assert [path.read_bytes() for path in workspace.folder.glob("files/*")] == [b"shared"]


def test_tidying_drops_only_old_runs_that_nobody_asked_for_or_named(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _handle: None)
    workspace, entry = Workspace(), NetworkEntry(id="a", name="a", files=[])
    kinds = [{"automatic": False}, {"name": "Mine"}] + [{}] * (KEPT_AUTOMATIC_RUNS + 1)
    for number, kind in enumerate(kinds):
        run = {
            "id": str(number),
            "study": "flow",
            "network": entry,
            "settings": {},
            "automatic": True,
        }
        workspace.save_run(Run(**(run | kind)), b"{}")
    workspace.tidy()
    assert {str(number) for number in range(len(kinds))} - {run.id for run in workspace.runs()} == {
        "2"
    }
