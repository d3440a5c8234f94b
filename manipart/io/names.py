"""Users' names in written files. Whatever a name holds, it stays a name and breaks no file.

JSON needs nothing from here, since its encoder escapes everything.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from typing import Any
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


# What Windows forbids in a file's name, or drops from its end; and a dot that would hide the file.
_NOT_IN_A_FILE_NAME = re.compile(r'[<>:"|?*]|^[. ]+|[. ]+$')
_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)")
_LONGEST_FILE_NAME = 100  # bytes; of the 255 allowed, it leaves room for a pattern's own text

# The name of each cell, or None.
Names = Sequence[str | None]


# ---- The names of cells


def names_of(cells: Iterable[Mapping[str, Any]]) -> tuple[str | None, ...]:
    """The `Names` among the figures of ``cells``."""
    return tuple(cell.get("name") for cell in cells)


def default_name(cell: int) -> str:
    """What files call a cell that has no name."""
    return f"cell_{cell}"


def folded(name: str) -> str:
    """The same for all names that some file system takes for one: case and Unicode form go."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold())


def cell_names(
    names: Names, legal: Callable[[str], str] = str, alike: Callable[[str], str] = folded
) -> list[str]:
    """What a file calls each cell: its name, made ``legal``, or else its `default_name`.

    Of names that are then ``alike``, all but one get a number. One that was legal is never changed.
    """
    wanted = [
        legal(NOT_IN_A_NAME.sub("_", name)) if name else default_name(cell)
        for cell, name in enumerate(names)
    ]
    distinct = list(wanted)
    taken: set[str] = set()
    repeated = []
    for cell in sorted(range(len(names)), key=lambda cell: wanted[cell] != names[cell]):
        if alike(wanted[cell]) in taken:
            repeated.append(cell)
        taken.add(alike(wanted[cell]))
    for cell in repeated:
        numbered = (f"{wanted[cell]}_{number}" for number in count(2))
        distinct[cell] = next(each for each in numbered if alike(each) not in taken)
        taken.add(alike(distinct[cell]))
    return distinct


def file_names(names: Names) -> list[str]:
    """`cell_names` that any system takes for those of different files in one folder."""

    def legal(name: str) -> str:
        name = _NOT_IN_A_FILE_NAME.sub("_", clipped(name, _LONGEST_FILE_NAME))
        return f"_{name}" if _DEVICE.match(name) else name

    # The library of an OBJ file has its name as one word.
    return cell_names(names, legal, lambda name: folded(one_word(name)))


# ---- Any name


def clipped(name: str, most_bytes: int) -> str:
    """The start of ``name`` that takes no more than so many bytes of UTF-8."""
    return name.encode()[:most_bytes].decode(errors="ignore")


def one_word(name: str) -> str:
    """``name`` in any letters, with nothing that would end a word or begin a comment."""
    return re.sub(r"[\s#]+", "_", name)


def spreadsheet_text(name: str) -> str:
    """A leading apostrophe stops a spreadsheet from running ``name`` as a formula."""
    return re.sub(r"^(?=\s*[-=+@]|[\t\r])", "'", name)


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
