"""Bytes to text, for every reader: byte-order marks, code pages and line endings."""

import codecs
import re
import unicodedata

from engine.errors import InputError
from engine.inputs import InputFile

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 65536
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")


def decode(file: InputFile) -> str:
    """The file's text, with every line ending as a line feed."""
    try:
        text = _decoded(file.content).rstrip("\x00\x1a")  # Padding, and the DOS end-of-file mark.
    except UnicodeError:
        raise InputError(f"{file.name} is cut short or damaged: it is not valid text.") from None
    sample = text[:_SAMPLE_BYTES]
    if len(_CONTROL.findall(sample)) > len(sample) // 100:
        raise InputError(f"{file.name} is a binary file, where text was expected.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").replace("\xa0", " ")


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    sample = content[:_SAMPLE_BYTES].rstrip(b"\x00")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return _from_code_page(content)


def _from_code_page(content: bytes) -> str:
    """Lone accents mean a Western code page. Detection is only reliable on other alphabets."""
    runs = re.findall(rb"[\x80-\xff]+", content[: 16 * _SAMPLE_BYTES])
    words = [run for run in runs if len(run) > 3]
    if 2 * sum(map(len, words)) > sum(map(len, runs)):
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words[:500])).best():
            try:
                if "a\n".encode(guess.encoding) == b"a\n":
                    return content.decode(guess.encoding)
            except UnicodeError:
                pass
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def excerpt(text: object) -> str:
    """A user's text in quotes, short enough for a message."""
    words = " ".join(_CONTROL.sub("?", str(text)[:200]).split())
    return f'"{words if len(words) <= 60 else words[:57] + "..."}"'


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf")
