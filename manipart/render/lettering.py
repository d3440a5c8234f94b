"""The names of cells in a picture: in a font that has their letters, and never as mathematics."""

import warnings
from functools import cache
from typing import Any

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from manipart.io.names import NOT_IN_A_NAME, default_name, names_of
from manipart.result import Partition

_LONGEST = 32  # characters; a longer name would cover its neighbours


def drawn_names(result: Partition) -> dict[int, str]:
    """The name of each cell that has one. One that no font can write gives way to its default."""
    drawn = {}
    unwritable = []
    for cell, name in enumerate(names_of(result.cells)):
        if not name:
            continue
        text = NOT_IN_A_NAME.sub("_", name)
        drawn[cell] = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
        if None in map(_family_with, _unusual_letters(drawn[cell])):
            drawn[cell] = default_name(cell)
            unwritable.append(name)
    if unwritable:
        others = f" and {len(unwritable) - 1} more" * (len(unwritable) > 1)
        warnings.warn(
            f"Matplotlib knows no font for the name {unwritable[0]!r}{others}, so the picture has "
            "the cell's number; install one such as Noto Sans, or write an .html page",
            stacklevel=1,
        )
    return drawn


def plain_style(text: str) -> dict[str, Any]:
    """The properties of a Matplotlib text that shows ``text`` just as it is."""
    further = dict.fromkeys(filter(None, map(_family_with, _unusual_letters(text))))
    families = [*FontProperties().get_family(), *further]
    return {"family": families, "parse_math": False, "usetex": False}


def _unusual_letters(text: str) -> list[str]:
    """Those that the default font lacks."""
    usual = get_font(findfont(FontProperties()))
    return [each for each in text if each.isprintable() and not usual.get_char_index(ord(each))]


@cache
def _family_with(letter: str) -> str | None:
    """An installed family of fonts that has ``letter``. Matplotlib's last resort has only boxes."""
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        is_plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        try:
            if is_plain and get_font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):  # it has gone since Matplotlib listed it
            continue
    return None
