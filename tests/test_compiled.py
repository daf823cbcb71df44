import os
import subprocess
import sys

import pytest

from tests.support import ROOT

SCRIPT = """
from engine.core.compiled import kernel, watch_compiling

@kernel()
def double(value):
    return 2 * value

said = []
with watch_compiling(lambda: said.append("compiling")):
    print(double(21), *said)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
def test_a_kernel_compiles_once_and_says_so_though_its_folder_cannot_be_written(tmp_path):
    (tmp_path / "installed.py").write_text(SCRIPT)
    (tmp_path / "__pycache__").write_text("A file here stops even root from making the folder.")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "XDG_CACHE_HOME": str(tmp_path / "user")}
    command = [sys.executable, tmp_path / "installed.py"]
    runs = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert runs == ["42 compiling\n", "42\n"]
