import os
import subprocess
import sys
import typing
import zipfile

import engine
import gridroom
from engine.studies import STUDY_NAMES, find_study
from tests.support import ROOT, SAMPLES

TYPED = {"engine", "gridroom"}
CHECK = """
import sys
import engine, gridroom
assert not {"numpy", "pydantic"} & set(sys.modules)
from dashboard.server.app import ASSETS
from dashboard.server.manual import DOCS, titles
from engine.samples import SAMPLES
assert all("installed" in str(path) for path in (gridroom.__file__, ASSETS, DOCS, SAMPLES))
assert "studies/flow.md" in titles()
assert (ASSETS / "js" / "main.mjs").is_file()
print(len(gridroom.read_study(SAMPLES / "studies" / "injection_four_bus.toml").network.buses))
"""


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    samples = tmp_path / "installed" / "engine" / "sample_networks"
    assert len(list(samples.rglob("*"))) == len(list(SAMPLES.rglob("*")))
    assert {path.parent.name for path in tmp_path.glob("installed/*/py.typed")} == TYPED
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    done = subprocess.run(
        [sys.executable, "-c", CHECK], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("4\n", "")


def test_the_public_interface_is_what_the_manual_lists():
    manual = (ROOT / "docs" / "scripting.md").read_text("utf-8")
    assert [name for name in gridroom.__all__ if f"`{name}" not in manual] == []
    assert all(getattr(gridroom, name) is getattr(engine, name) for name in engine.__all__)
    assert all(getattr(gridroom, name) for name in dir(gridroom))


def test_each_study_has_a_typed_result():
    typed = [one.__annotations__ for one in typing.get_overloads(gridroom.run_study)]
    assert [(one["name"], one["return"]) for one in typed[:-1]] == [
        (f"Literal['{name}']", f"{name}.Result") for name in STUDY_NAMES
    ]
    for name in STUDY_NAMES:
        assert getattr(gridroom, f"{name.capitalize()}Result") is find_study(name).result
