"""Set Gridroom up in .venv and run it, with the standard library alone.

python3 run.py                  open the dashboard
python3 run.py ARGUMENTS        any gridroom command, such as: run STUDY.toml
python3 run.py install EXTRA    add an extra: cluster, interop or proof
python3 run.py test [ARGUMENTS] lint, check types and test; arguments go to pytest
python3 run.py benchmark [NAME] measure speed and memory beside the peers
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
STAMP = VENV / "gridroom-installed.json"
EXTRAS = ("cluster", "interop", "proof", "test", "benchmark")
OLDEST_PYTHON = (3, 11)
NODE_TOOLS = {"@biomejs/biome": "2.6.11", "typescript": "7.1.2"}
NODE_FOLDER = VENV / "node"


def call(*command: str | Path, quiet: bool = False, folder: Path | None = ROOT) -> int:
    """Set-up output goes to standard error, so that `--json` stays clean."""
    output = sys.stderr if quiet else None
    return subprocess.call([str(part) for part in command], cwd=folder, stdout=output)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def install(extras: list[str]) -> None:
    """Install what is missing. Nothing happens while the recipe is unchanged."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()
    done = json.loads(STAMP.read_text()) if STAMP.exists() and PYTHON.exists() else {}
    wanted = sorted({*extras, *done.get("extras", [])})
    if done == {"digest": digest, "extras": wanted}:
        return
    say("Installing Gridroom in .venv. This takes a few minutes, once.")
    if not PYTHON.exists() or call(PYTHON, "-m", "pip", "--version", quiet=True):
        make_environment()
    target = f".[{','.join(wanted)}]" if wanted else "."
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # Building numba's compiler from source takes long, and then fails.
    pip += ["--prefer-binary", "--only-binary", "numba,llvmlite"]
    if "test" in wanted:  # The tests import, and so compile, a small part of what they install.
        pip.append("--no-compile")
    if call(*pip, "--constraint", "constraints.txt", "--editable", target, quiet=True):
        say("The tested versions do not install here. Trying the nearest that do.")
        if call(*pip, "--editable", target, quiet=True):
            sys.exit("The installation failed; pip says why above.")
    STAMP.write_text(json.dumps({"digest": digest, "extras": wanted}))


def drop_stale_kernels() -> None:
    """numba notices a change to a kernel's own file, but not to one that the kernel calls."""
    for folder in {index.parent.parent for index in ROOT.glob("[de]*/**/__pycache__/*.nbi")}:
        changed = max(source.stat().st_mtime for source in folder.glob("*.py"))
        for index in folder.glob("__pycache__/*.nbi"):
            if index.stat().st_mtime < changed:
                index.unlink()


def make_environment() -> None:
    try:
        venv.create(VENV, clear=True, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot make {VENV}: {error}\nOn Debian or Ubuntu, install python3-venv.")


def install_browser() -> None:
    """Use a Chromium that is here, else the system's package, else Playwright's own."""
    if os.environ.get("GRIDROOM_CHROMIUM") or shutil.which("chromium"):
        return
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    if is_root and shutil.which("apt-get"):
        os.environ["DEBIAN_FRONTEND"] = "noninteractive"
        call("apt-get", "update", "-qq")
        call(
            "apt-get",
            "install",
            "-y",
            "-qq",
            "--no-install-recommends",
            "chromium",
            "fonts-dejavu-core",
        )
        if shutil.which("chromium"):
            return
    if call(PYTHON, "-m", "playwright", "install", "chromium"):
        sys.exit("No Chromium could be installed. Install one, and name it in GRIDROOM_CHROMIUM.")


def install_node_tools() -> None:
    """The linter and the type checker of the JavaScript. Node comes with the test extra."""
    manifests = {name: NODE_FOLDER / "node_modules" / name / "package.json" for name in NODE_TOOLS}
    found = {
        name: json.loads(path.read_bytes()) for name, path in manifests.items() if path.exists()
    }
    if {name: manifest["version"] for name, manifest in found.items()} == NODE_TOOLS:
        return
    wanted = [f"{name}@{version}" for name, version in NODE_TOOLS.items()]
    options = ["--no-save", "--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts"]
    if call(SCRIPTS / "npm", "install", "--prefix", NODE_FOLDER, *options, *wanted, quiet=True):
        sys.exit("Biome and TypeScript could not be installed; npm says why above.")


def javascript_checks() -> list[tuple[str | Path, ...]]:
    node = SCRIPTS / "node"
    tools = NODE_FOLDER / "node_modules"
    return [
        (node, tools / "@biomejs" / "biome" / "bin" / "biome", "ci", "--error-on-warnings"),
        (node, tools / "typescript" / "bin" / "tsc"),
        (node, "--test", "--test-reporter", "dot", *sorted(ROOT.glob("tests/js/*.test.mjs"))),
    ]


def test(arguments: list[str]) -> int:
    install(["test"])
    install_node_tools()
    install_browser()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # The test processes already fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Files start in name order, so the slow browser journeys go first.
    spread = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadfile", "--no-loadscope-reorder"]
    checks: list[tuple[str | Path, ...]] = [
        (PYTHON, "-m", "ruff", "check"),
        (PYTHON, "-m", "ruff", "format", "--check"),
        (SCRIPTS / "lint-imports",),
        (PYTHON, "-m", "mypy"),
        *javascript_checks(),
        (PYTHON, "-m", "pytest", "-q", *spread, *arguments),
    ]
    statuses = [call(*check) for check in checks]
    return int(any(statuses))


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("Gridroom needs Python 3.11 or newer.")
    drop_stale_kernels()
    command, rest = arguments[:1], arguments[1:]
    if command == ["test"]:
        return test(rest)
    if command == ["benchmark"]:
        install(["benchmark"])
        install_browser()
        return call(PYTHON, "-m", "benchmarks", *rest)
    if command == ["install"]:
        if unknown := [extra for extra in rest if extra not in EXTRAS]:
            sys.exit(f"There is no extra {unknown[0]}. The extras are {', '.join(EXTRAS)}.")
        install(rest)
        return 0
    install([])
    gridroom = [str(PYTHON), "-P", "-m", "dashboard", *arguments]
    if os.name != "nt":  # Taking this process's place lets signals reach the server.
        os.execv(PYTHON, gridroom)
    return call(*gridroom, folder=None)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
