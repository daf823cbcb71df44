"""A network as a file of another format."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.matpower.writing import m_bytes, mat_bytes, matpower_caveats
from engine.formats.psse.writing import RawWriter
from engine.formats.spreadsheet.writing import xlsx_bytes
from engine.network.model import Network


class _Writer(NamedTuple):
    content: Callable[[Network], bytes]
    caveats: Callable[[Network], Iterable[str]]


_WRITERS = {
    ".m": _Writer(m_bytes, matpower_caveats),
    ".mat": _Writer(mat_bytes, matpower_caveats),
    ".raw": _Writer(lambda n: RawWriter(n).content(), lambda n: RawWriter(n).caveats()),
    ".xlsx": _Writer(xlsx_bytes, lambda network: ()),
}
WRITABLE_ENDINGS = tuple(_WRITERS)


def _writer(suffix: str) -> _Writer:
    if suffix.lower() not in _WRITERS:
        known = listed(_WRITERS, last="or")
        raise InputError(f'A network cannot be written as "{suffix}". Use {known}.')
    return _WRITERS[suffix.lower()]


def write_network(network: Network, suffix: str) -> bytes:
    """The file's content. Show `export_caveats` with it."""
    return _writer(suffix).content(network)


def export_caveats(network: Network, suffix: str) -> list[str]:
    """A sentence for each part of the network that the format cannot hold as it is."""
    return list(_writer(suffix).caveats(network))
