"""Users' names in written files. Whatever a name holds, it stays a name and breaks no file.

JSON needs nothing from here, since its encoder escapes everything.
"""

import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import quote

from manipart.domains.surface.attributes import unused_name

# What no cell's name holds: slashes, control characters, line breaks, the marks that turn the text
# after them around, and what is no character at all.
NOT_IN_A_NAME = re.compile(
    r"[/\\\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# XML has no way to write these: most control characters, and what is no character at all.
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Markup, and the white space that a parser would turn into plain spaces. The standard library's
# own escaping would load its network code into every command.
_XML_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})
_XML_ENTITIES |= {ord(space): f"&#{ord(space)};" for space in "\t\n\r"}


def default_name(cell: int) -> str:
    """What files call a cell that has no name."""
    return f"cell_{cell}"


def folded(name: str) -> str:
    """The same for all names that some file system takes for one: case and Unicode form go."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold())


def xml_values(names: Iterable[str]) -> list[str]:
    """``names`` as they stand between the double quotes of an attribute. They stay distinct."""
    names = list(names)
    legal: list[str] = []
    for name in names:
        wanted = _NOT_IN_XML.sub("_", name) or "_"
        legal.append(name if wanted == name else unused_name(wanted, [*names, *legal]))
    return [name.translate(_XML_ENTITIES) for name in legal]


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
