"""Where the sample networks are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

_INSTALLED = Path(__file__).with_name("sample_networks")
SAMPLES = _INSTALLED if _INSTALLED.is_dir() else _INSTALLED.parent.with_name("sample_networks")
