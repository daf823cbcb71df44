"""Which format a file is in, by its content first and its ending second."""

import re
from typing import Literal

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.common.archive import is_gzip, is_zip
from engine.formats.common.text import decode
from engine.formats.tabular.raw_cells import is_workbook

Format = Literal[
    "matpower", "mat", "raw", "pwf", "tables", "archive", "pandapower", "cgmes", "ucte", "xiidm"
]

BY_ENDING: dict[str, Format] = {
    ".m": "matpower",
    ".mat": "mat",
    ".raw": "raw",
    ".pwf": "pwf",
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv", ".txt"), "tables"),
    **dict.fromkeys((".zip", ".gz"), "archive"),
    ".json": "pandapower",
    ".xml": "cgmes",
    **dict.fromkeys((".uct", ".ucte"), "ucte"),
    **dict.fromkeys((".xiidm", ".iidm"), "xiidm"),
}
READABLE_ENDINGS = tuple(BY_ENDING)
_SIGNS: dict[Format, str] = {
    "pandapower": r'\A\s*\{\s*"',
    "xiidm": r"\A\s*<[\s\S]*?/schema/iidm/",
    "cgmes": r"\A\s*<[\s\S]*?rdf:RDF",
    "raw": r"\A(?:\s*+@!.*\n)*+\s*+[01][ \t,]++\d++\.?\d*+[ \t,]*+(?:[23]\d\b|/|$)",
    "ucte": r"^##N\s*$",
    "pwf": r"(?i)^(?:DBAR|TITU|DCTE|DOPC)\b[^,;\n]*$",
    "matpower": r"^[ \t]*(?:function\b.*=|\w+\.(?:bus|baseMVA|version)[ \t]*=)",
}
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
    "Gridroom reads MATPOWER (.m, .mat), PSS/E RAW, ANAREDE PWF, Excel and CSV tables, "
    "pandapower JSON, CGMES, UCTE and XIIDM. Export the network as one of those."
)


def format_of(file: InputFile) -> Format:
    if not file.content.strip():
        raise InputError(f"{file.name} is empty.")
    if file.content.startswith(b"MATLAB "):
        return "mat"
    if is_workbook(file):
        return "tables"
    if (is_zip(file) or is_gzip(file)) and file.suffix not in _ADVICE:
        return "archive"
    if file.content.startswith(b"FuP_pHyS"):
        raise InputError(f"{file.name} is {_ADVICE['.sav']}.")
    try:
        head = decode(file)[:_HEAD_CHARACTERS]
    except InputError as error:
        raise _refusal(file, f"{error} {_KNOWN}") from None
    for name, sign in _SIGNS.items() if file.suffix != ".rawx" else ():
        if re.search(sign, head, re.MULTILINE):
            return name
    by_ending = BY_ENDING.get(file.suffix)
    if by_ending in ("matpower", "raw", "pwf", "tables", "ucte"):
        return by_ending
    if file.suffix not in _ADVICE and re.search(
        r"(?i)\b(?:from|de)\b.{1,40}\b(?:to|para)\b.{0,40}[,;\t]", head
    ):
        return "tables"
    raise _refusal(file, f"{file.name} is not a network file of a known kind. {_KNOWN}")


def _refusal(file: InputFile, otherwise: str) -> InputError:
    advice = _ADVICE.get(file.suffix)
    return InputError(f"{file.name} is {advice}." if advice else otherwise)
