"""The font for each text: ours if that has all its letters, and otherwise one of the system's."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

log = logging.getLogger(__name__)


def font_file() -> str:
    """The path of our own font, Source Sans Pro. It has Latin, Greek and Cyrillic."""
    import font_source_sans_pro

    return str(font_source_sans_pro.font_files_ttf["SourceSansPro"])


def font(size: int, text: str = "") -> Any:
    """A Pillow font, `size` pixels high, that can draw the text if any can."""
    _mention_direction(text)
    return _opened(font_file_for(text), size)


def fallback_for(text: str) -> str | None:
    """The path of the other font that lacks fewest of a text's letters, if ours lacks more."""
    best, missing = None, lacked_by_our_font(text)
    for path in _other_fonts() if missing else ():
        if len(lacking := _missing(path, text)) < len(missing):
            best, missing = path, lacking
        if not missing:
            break
    return best


def lacked_by_our_font(text: str) -> str:
    return "" if text.isascii() else _missing(font_file(), text)


@lru_cache(maxsize=256)
def font_file_for(text: str) -> str:
    """The font that lacks fewest of the text's letters. It warns once if that lacks any."""
    best = fallback_for(text) or font_file()
    if text.isascii() or not (missing := _missing(best, text)):
        return best
    log.warning(
        'look.labels: no font here has the letters "%s" of "%s", so they are drawn as boxes. '
        "Install a font that has them, such as one of the Noto family.",
        *(missing, text),
    )
    return best


@lru_cache(maxsize=256)
def _mention_direction(text: str) -> None:
    """Warns once where Pillow would draw a right-to-left text backwards."""
    if not any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text):
        return
    from PIL import features

    if not features.check("raqm"):
        log.warning(
            'look.labels: "%s" runs from right to left, and is drawn the other way, since Pillow '
            "finds no FriBiDi library here. Install that, or write an .svg file.",
            text,
        )


def _other_fonts() -> Iterator[str]:
    """Matplotlib's DejaVu Sans, and then the system's fonts, with regular sans-serif ones first."""
    from matplotlib import font_manager

    yield str(font_manager.findfont("DejaVu Sans"))
    styled = "bold", "italic", "oblique", "light", "thin", "black", "serif", "mono", "emoji"
    paths = font_manager.findSystemFonts()
    yield from sorted(paths, key=lambda path: (sum(w in path.lower() for w in styled), path))


def _missing(path: str, text: str) -> str:
    letters = _letters(path)
    return "".join(dict.fromkeys(letter for letter in text if ord(letter) not in letters))


@cache
def _letters(path: str) -> frozenset[int]:
    """The code points of a font. One that is damaged, or has only bitmaps, has none."""
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError, ValueError):
        if (face := FT2Font(path)).scalable:
            return frozenset(face.get_charmap())
    return frozenset()


@lru_cache(maxsize=16)
def _opened(path: str, size: int) -> Any:
    from PIL import ImageFont

    return ImageFont.truetype(path, size)
