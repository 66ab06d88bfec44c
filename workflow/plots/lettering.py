"""Labels in scripts that matplotlib's usual font lacks."""

from collections.abc import Iterable
from functools import cache
from typing import Any
from unicodedata import bidirectional

import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


@cache
def _letters_in(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that was removed, or that cannot be scaled
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    """An installed font that has the letter. The Last Resort font has only a placeholder for each."""
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    fonts = (font for font in upright if font.weight == 400 and "lastresort" not in font.fname.lower())
    return next((font.name for font in fonts if ord(letter) in _letters_in(font.fname)), None)


def _lacking(text: Text) -> list[str]:
    """The letters of a text that its first font cannot draw."""
    own = _letters_in(font_manager.findfont(text.get_fontproperties()))
    return [letter for letter in dict.fromkeys(text.get_text()) if letter != "\n" and ord(letter) not in own]


def _texts(artists: Iterable[Any]) -> list[Text]:
    return [text for artist in artists for text in artist.findobj(Text) if not text.get_text().isascii()]


def needs_browser(figure: Figure) -> bool:
    """Whether some label has letters that the font lacks, or runs from right to left."""
    return any(
        _lacking(text) or {"R", "AL"} & set(map(bidirectional, text.get_text())) for text in _texts([figure])
    )


def with_fallback_fonts(drawn: Any) -> Any:
    """Give these axes' labels the installed fonts that they need. A letter in none becomes its code point."""
    axes = list(np.ravel(np.array(drawn, dtype=object)))
    for text in _texts([*axes, *axes[0].figure.legends]):
        families = {letter: _family_with(letter) for letter in _lacking(text)}
        text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, families.values()))])
        codes = {ord(letter): f"[{ord(letter):04X}]" for letter, family in families.items() if not family}
        text.set_text(text.get_text().translate(codes))
        for axis in (ax.yaxis for ax in axes if codes):
            # Ticks get their text anew at each drawing.
            if text in (labels := [tick.label1 for tick in axis.get_major_ticks()]):
                axis.set_ticklabels([label.get_text() for label in labels])
    return drawn
