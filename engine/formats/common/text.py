"""Bytes to text, for every reader: byte-order marks, code pages and line endings."""

import codecs
import re
import unicodedata

from engine.core.inputs import InputFile
from engine.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
_SAMPLE_BYTES = 65536
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile("[^\x00-\x7f]")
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
    if encoding := _marked_encoding(content):
        return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        code_page = guessed_code_page(content)
    if code_page:
        return content.decode(code_page, errors="replace")
    text = content.decode("utf-8", errors="surrogateescape")
    # A few stray bytes in UTF-8 text are Western letters. Many mean that the whole file is.
    if 2 * len(_STRAY.findall(text)) >= len(_NOT_ASCII.findall(text)):
        text = content.decode("ascii", errors="surrogateescape")
    return _STRAY.sub(lambda stray: _WESTERN[ord(stray[0])], text)


def _marked_encoding(content: bytes) -> str | None:
    """By the byte-order mark or, for UTF-16, by the zero in every other byte."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES].rstrip(b"\x00")
    even = sample[::2].count(0)
    odd = sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def guessed_code_page(content: bytes) -> str | None:
    """The likeliest code page, for a file whose words are not Unicode nor in Latin letters."""
    if _marked_encoding(content):
        return None
    sample = content[: 16 * _SAMPLE_BYTES]
    strays = _STRAY.findall(sample.decode("utf-8", errors="surrogateescape"))
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_words = sum(len(run) for run in runs if len(run) > 3)
    if len(strays) < max(4, in_words / 4) or 2 * in_words <= sum(map(len, runs)):
        return None
    from charset_normalizer import from_bytes

    lines = [line for line in sample.splitlines() if not line.isascii()][:500]
    guess = from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "latin-1"


def excerpt(text: object) -> str:
    """A user's text in quotes, short enough for a message."""
    words = " ".join(_CONTROL.sub("?", str(text)[:200]).split())
    return f'"{words if len(words) <= 60 else words[:57] + "..."}"'


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf")
