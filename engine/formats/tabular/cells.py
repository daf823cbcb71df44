"""What one cell of a table says: text, a number in either decimal style, or yes and no."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

DASHES = ("", "-", "\u2013", "\u2014")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SYMBOLS = str.maketrans({"\u03c9": "ohm", "\u03bc": "u", "%": "percent", "\u00b0": "deg"})
_NUMBER_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u202f": " ", "\u2009": " "})
_FULL_WIDTH = {0xFEE0 + code: code for code in map(ord, "0123456789.,+-")}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?", re.ASCII)
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT})",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_YES = (
    "yes y true t 1 x on closed in inservice nc normallyclosed sim s verdadeiro v ligado ligada "
    "fechado fechada nf normalmentefechado normalmentefechada emservico"
)
_NO = (
    "no n false f 0 off open out outofservice normallyopen nao falso desligado desligada aberto "
    "aberta normalmenteaberto normalmenteaberta foradeservico"
)
TICKS = ("x", "\u2713", "\u2714", "\u2611", "\u221a")
BOOLEANS = dict.fromkeys((*_YES.split(), *TICKS), True) | dict.fromkeys(_NO.split(), False)
SPREADSHEET_ERROR = re.compile(
    r"#(?:(?:REF|DIV/0|VALUE|VALOR|N[UÚ]M|NULL|NULO|SPILL|CALC|ERROR)!|N/[AD]|N[AO]ME\?|##+)"
    r"|Erro?:5\d\d"
)
_WITH_UNIT = re.compile(r"(?:R?\$|US\$|€|£)? ?(.*\d[.,]?) ?([^\d]*)")


@dataclass(frozen=True)
class Quantity:
    """A number that its cell's format shows with a unit. A stored 0.2 that shows 20% is 20."""

    number: float
    unit: str

    def __str__(self) -> str:
        return f"{self.number:.15g}{'' if self.unit == '%' else ' '}{self.unit}"


@dataclass(frozen=True)
class Unreadable:
    """A cell that has no value to give. `problem` follows its text in the refusal."""

    text: str
    problem: str

    def __str__(self) -> str:
        return self.text


def folded(text: str) -> str:
    """Letters and digits alone, without case or accents: `Tensão (p.u.)` is `tensaopu`."""
    plain = unicodedata.normalize("NFKD", text).casefold().translate(_SYMBOLS)
    return "".join(filter(str.isalnum, plain))


def text_of(cell: object) -> str:
    """A cell as trimmed text, with a whole number written without a point."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def unguarded(text: str) -> str:
    """Without the apostrophe that keeps a CSV cell from being taken for a formula."""
    return text[1:] if text[:1] == "'" and text.lstrip("'").startswith(FORMULA_STARTS) else text


def readings(text: str) -> dict[str, float]:
    """The number that the text is under each decimal mark that it fits: `1,234` fits both."""
    text = text if text.isascii() else text.translate(_NUMBER_SIGNS).translate(_FULL_WIDTH)
    if _SPACED.fullmatch(text):
        text = re.sub("[ '\u2019]", "", text)
    return {
        mark: float(text.replace(group, "").replace(mark, "."))
        for mark, group in (".,", ",.")
        if _STYLES[mark].fullmatch(text)
    }


def split_unit(text: str) -> tuple[str, str]:
    """The figure and the folded unit of `5%` or `100 kW`. A currency sign is dropped."""
    parts = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
    if not parts or (parts[2] not in ("", "€") and not folded(parts[2])):
        return text, ""
    return parts[1], folded(parts[2])


def number_in(cell: object) -> list[float]:
    """Each number that a cell could be, whatever its unit and its decimal mark."""
    if isinstance(cell, Quantity):
        return [cell.number]
    if isinstance(cell, int | float):
        return [float(cell)]
    text = text_of(cell)
    return list((readings(text) or readings(text.rstrip("% "))).values())


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that a column proves to be decimal. A column of other text proves nothing."""
    marks: set[str] = set()
    for text in {cell.strip() for cell in cells if isinstance(cell, str)}:
        if "." in text or "," in text:
            fits = readings(text_of(text)) or readings(split_unit(text_of(text))[0])
            if not fits:
                return set()
            if len(fits) == 1:
                marks.update(fits)
    return marks


def boolean_word(cell: object) -> str:
    """The cell as `BOOLEANS` spells it."""
    text = text_of(cell)
    if numbers := readings(text):
        return f"{min(numbers.values()):g}"
    return text if "/" in text else folded(text) or text
