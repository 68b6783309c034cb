"""Decoding text files, however they were saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from gpufis._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> tuple[str, str | None]:
    """Returns the text with \
     line ends, and the legacy code page if one had to be guessed.
    """
    content = path.read_bytes()
    guess = None
    try:
        text = content.decode(_marked_encoding(content))
    except UnicodeDecodeError:
        guess = _code_page(content)
        text = content.decode(guess, errors="replace")
    del content
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if re.search("[\0-\x08]", text[:65536]):
        raise InputError(
            "is neither text nor an array or picture that gpufis reads. Save it as a GeoTIFF, "
            ".npy, .png or .csv."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n"), guess


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 shows in the zero byte of each digit and separator.
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Guesses a code page: cp1252, unless bytes above 127 come in runs, as in non-Latin scripts."""
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in content[: 2**20].splitlines() if not line.isascii())
    pages = ["cp1251", "cp1250", "cp1252", "cp1253", "cp1255", "cp1256"]
    best = from_bytes(sample, cp_isolation=[*pages, "cp932", "gb18030", "cp949", "big5"]).best()
    return best.encoding if best else "cp1252"
