import os
import subprocess
import sys
import zipfile

from tests.support import ROOT, SAMPLES

CHECK = """
import engine
from dashboard.server.app import ASSETS
from engine.samples import SAMPLES
assert all("installed" in str(path) for path in (engine.__file__, ASSETS, SAMPLES))
assert (ASSETS / "js" / "main.mjs").is_file()
print(len(engine.read_study(SAMPLES / "studies" / "injection_four_bus.toml").network.buses))
"""


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    samples = tmp_path / "installed" / "engine" / "sample_networks"
    assert len(list(samples.rglob("*"))) == len(list(SAMPLES.rglob("*")))
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    done = subprocess.run(
        [sys.executable, "-c", CHECK], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("4\n", "")


def test_the_public_interface_is_what_the_manual_lists():
    import engine

    manual = (ROOT / "docs" / "scripting.md").read_text("utf-8")
    assert [
        name for name in engine.__all__ if f"`{name}" not in manual or not hasattr(engine, name)
    ] == []
