"""Users' names in written files. Whatever a name holds, it stays a name and breaks no file.

JSON needs nothing from here, since its encoder escapes everything.
"""

import re
from collections.abc import Iterable
from urllib.parse import quote
from xml.sax.saxutils import escape

from manipart.domains.surface.attributes import unused_name

# XML has no way to write these: most control characters, and what is no character at all.
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# A parser would end the value at a quote, and turn the others into spaces.
_XML_ENTITIES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def xml_values(names: Iterable[str]) -> list[str]:
    """``names`` as they stand between the double quotes of an attribute. They stay distinct."""
    names = list(names)
    legal: list[str] = []
    for name in names:
        wanted = _NOT_IN_XML.sub("_", name) or "_"
        legal.append(name if wanted == name else unused_name(wanted, [*names, *legal]))
    return [escape(name, _XML_ENTITIES) for name in legal]


def header_word(name: str, taken: Iterable[str]) -> str:
    """``name`` as one word of ASCII, unlike those ``taken`` even to a reader that ignores case.

    A ``#`` would begin a comment, and a backslash would join the next line to this one.
    """
    word = re.sub(r"(?:[^!-~]|[#\\])+", "_", name) or "_"
    lower = word.lower()
    return word + unused_name(lower, {each.lower() for each in taken}).removeprefix(lower)


def plain_word(name: str, taken: Iterable[str]) -> str:
    """``name`` as one word of any letters and digits, unlike those ``taken``."""
    return unused_name(re.sub(r"[^\w.-]+", "_", name), set(taken))


def header_text(name: str) -> str:
    """``name`` as the rest of a line of UTF-8, which may have spaces and any letter."""
    printable = "".join(each if each.isprintable() else " " for each in name)
    return re.sub(r"[#\\]", "_", printable).strip() or "_"


def percent_encoded(name: str) -> str:
    """``name`` as one word of ASCII from which `urllib.parse.unquote` gets it back."""
    return quote(name, safe="", errors="replace")
