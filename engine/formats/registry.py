"""Every format of network file: how it is recognised, read and written.

To add one, write its reader and give it an entry in `FORMATS`.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.anarede.case import read_pwf
from engine.formats.common.archive import is_gzip, is_zip
from engine.formats.common.options import ReadOptions
from engine.formats.common.text import decode
from engine.formats.matpower.case import read_m, read_mat
from engine.formats.matpower.writing import m_bytes, mat_bytes, matpower_caveats
from engine.formats.psse.case import read_raw
from engine.formats.psse.writing import raw_bytes, raw_caveats
from engine.formats.spreadsheet.case import read_sheets
from engine.formats.spreadsheet.writing import xlsx_bytes
from engine.formats.tabular.raw_cells import is_workbook
from engine.network.model import Network

Reader = Callable[[list[InputFile], str, ReadOptions], Network]  # the files, and their one name


class Writer(NamedTuple):
    """A file's content, and a sentence for each thing that it cannot hold."""

    content: Callable[[Network], bytes]
    caveats: Callable[[Network], Iterable[str]] = lambda network: ()


@dataclass(frozen=True, eq=False)
class Format:
    """One kind of network file."""

    name: str
    endings: tuple[str, ...]
    read: Reader
    sign: str = ""  # a pattern that its text has near the top
    is_binary: Callable[[InputFile], bool] = lambda file: False  # recognises its binary form
    trusts_ending: bool = True  # whether its ending is enough where no sign is found
    has_several_files: bool = False
    takes_options: bool = False
    writers: Mapping[str, Writer] = field(default_factory=dict)  # by ending


def _alone(read: Callable[[InputFile], Network]) -> Reader:
    return lambda files, name, options: read(files[0])


def _read_pandapower(file: InputFile) -> Network:
    from engine.formats.interop.pandapower_case import read_pandapower

    return read_pandapower(file)


def _read_powsybl(kind: str, files: list[InputFile], name: str, options: ReadOptions) -> Network:
    from engine.formats.interop.powsybl_case import read_powsybl

    return read_powsybl(kind, files, name)


TABLES = Format(
    "Excel and CSV tables",
    (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv", ".txt"),
    read_sheets,
    is_binary=is_workbook,
    has_several_files=True,
    takes_options=True,
    writers={".xlsx": Writer(xlsx_bytes)},
)
# Signs are tried in this order, so the loosest comes last.
FORMATS = (
    Format(
        "pandapower JSON", (".json",), _alone(_read_pandapower), r'\A\s*\{\s*"', trusts_ending=False
    ),
    Format(
        "XIIDM",
        (".xiidm", ".iidm"),
        partial(_read_powsybl, "xiidm"),
        r"\A\s*<[\s\S]*?/schema/iidm/",
        trusts_ending=False,
    ),
    Format(
        "CGMES",
        (".xml",),
        partial(_read_powsybl, "cgmes"),
        r"\A\s*<[\s\S]*?rdf:RDF",
        trusts_ending=False,
        has_several_files=True,
    ),
    Format(
        "PSS/E RAW",
        (".raw",),
        _alone(read_raw),
        r"\A(?:\s*+@!.*\n)*+\s*+[01][ \t,]++\d++\.?\d*+[ \t,]*+(?:[23]\d\b|/|$)",
        writers={".raw": Writer(raw_bytes, raw_caveats)},
    ),
    Format("UCTE", (".uct", ".ucte"), partial(_read_powsybl, "ucte"), r"^##N\s*$"),
    Format("ANAREDE PWF", (".pwf",), _alone(read_pwf), r"(?i)^(?:DBAR|TITU|DCTE|DOPC)\b[^,;\n]*$"),
    Format(
        "MATPOWER .m",
        (".m",),
        _alone(read_m),
        r"^[ \t]*(?:function\b.*=|\w+\.(?:bus|baseMVA|version)[ \t]*=)",
        writers={".m": Writer(m_bytes, matpower_caveats)},
    ),
    Format(
        "MATPOWER .mat",
        (".mat",),
        _alone(read_mat),
        is_binary=lambda file: file.content.startswith(b"MATLAB "),
        trusts_ending=False,
        writers={".mat": Writer(mat_bytes, matpower_caveats)},
    ),
    TABLES,
)
_BY_ENDING = {ending: one for one in FORMATS for ending in one.endings}
_WRITERS = dict(sorted(item for one in FORMATS for item in one.writers.items()))
READABLE_ENDINGS = (*_BY_ENDING, ".zip", ".gz")
WRITABLE_ENDINGS = tuple(_WRITERS)

_HEAD_CHARACTERS = 50_000
_EXPORT_RAW = "export the case as PSS/E RAW"
_ADVICE = {
    ".sav": "a binary saved case. In PSS/E, use File > Save > Power Flow Raw Data to write a RAW "
    "file. In ANAREDE, restore the case and write it as a PWF deck. In PSLF, " + _EXPORT_RAW,
    ".his": "a binary ANAREDE history file. Restore the case and write it as a PWF deck",
    **dict.fromkeys((".pwb", ".aux"), f"a PowerWorld file. In Simulator, {_EXPORT_RAW}"),
    **dict.fromkeys(
        (".pfd", ".dz", ".dgs"), f"a PowerFactory file. In PowerFactory, {_EXPORT_RAW}"
    ),
    ".epc": f"a PSLF file. In PSLF, {_EXPORT_RAW}",
    ".rawx": "an extended RAW file. In PSS/E, save the case as plain RAW",
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"),
        "a Python pickle, which is never opened. In pandapower, save the network with to_json",
    ),
    ".dyr": "dynamics data, not a network. Open its RAW file, and give this one to the transfer "
    "or stability study",
    ".toml": "a study file, not a network",
}
_KNOWN = (
    f"Gridroom reads {listed((one.name for one in reversed(FORMATS)), most=20)}. "
    "Export the network as one of those."
)
_TABLE_SIGN = r"(?i)\b(?:from|de)\b.{1,40}\b(?:to|para)\b.{0,40}[,;\t]"


def format_of(file: InputFile) -> Format | None:
    """The file's format, by its content first and its ending second. None for an archive."""
    if not file.content.strip():
        raise InputError(f"{file.name} is empty.")
    for candidate in FORMATS:
        if candidate.is_binary(file):
            return candidate
    if (is_zip(file) or is_gzip(file)) and file.suffix not in _ADVICE:
        return None
    if file.content.startswith(b"FuP_pHyS"):
        raise InputError(f"{file.name} is {_ADVICE['.sav']}.")
    try:
        head = decode(file)[:_HEAD_CHARACTERS]
    except InputError as error:
        raise _refusal(file, f"{error} {_KNOWN}") from None
    for candidate in FORMATS if file.suffix != ".rawx" else ():
        if candidate.sign and re.search(candidate.sign, head, re.MULTILINE):
            return candidate
    if (by_ending := _BY_ENDING.get(file.suffix)) and by_ending.trusts_ending:
        return by_ending
    if file.suffix not in _ADVICE and re.search(_TABLE_SIGN, head):
        return TABLES
    raise _refusal(file, f"{file.name} is not a network file of a known kind. {_KNOWN}")


def _refusal(file: InputFile, otherwise: str) -> InputError:
    advice = _ADVICE.get(file.suffix)
    return InputError(f"{file.name} is {advice}." if advice else otherwise)


def _writer(suffix: str) -> Writer:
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
