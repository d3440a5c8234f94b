"""Finding a named domain, such as ``torus:120``, by its name. Each has a module in `shapes`."""

import re
from importlib import import_module
from typing import Any

from manipart.domains import shapes
from manipart.domains.description import assignments
from manipart.domains.solid.solid import NamedSolid, Solid
from manipart.domains.surface.surface import NamedSurface, Surface

_UNNAMED = ("outline", "implicit")  # the modules beside this one whose domains no text can name


def domain(name: str, /, **parameters: Any) -> Surface | Solid:
    """The mesh of a named domain, such as ``"annulus:200"`` or ``"annulus:200,inner=0.3"``.

    Keywords set its parameters, in place of any values that the name gives them.

    Examples
    --------
    >>> round(domain("rectangle:30", aspect=1.5).area, 12)
    1.5
    """
    found = from_name(name, parameters) if isinstance(name, str) else None
    if found is None:
        raise ValueError(f"no domain is named {name!r}; choose from {known_names()}")
    return found


def of_kind(kind: str) -> type[NamedSurface | NamedSolid]:
    """The class of the domains whose `Named.kind` is ``kind``."""
    if kind not in (*shapes.kinds(), *_UNNAMED):
        raise ValueError(f"no domain is named {kind!r}")
    package = __package__ if kind in _UNNAMED else shapes.__name__
    return getattr(import_module(f"{package}.{kind}"), kind.title())


def from_name(name: str, parameters: dict[str, Any] | None = None) -> Surface | Solid | None:
    """The mesh named as in ``annulus:200,inner=0.3``; None if ``name`` is of no known kind."""
    named = described(name, parameters)
    return None if named is None else named.mesh()


def described(
    name: str, parameters: dict[str, Any] | None = None
) -> NamedSurface | NamedSolid | None:
    """The same domain, not yet meshed."""
    head, _, settings = name.lower().partition(",")
    kind, colon, size = map(str.strip, head.partition(":"))
    if kind not in shapes.kinds() or (settings and not colon and "=" not in settings):
        return None
    rules = of_kind(kind)
    numbers = size.split("x")
    are_whole = all(re.fullmatch("[0-9]{1,18}", number) for number in numbers)
    if not are_whole or len(numbers) > rules.most_numbers:
        raise ValueError(f"{name!r} needs a whole size, as in {kind}:{rules.example}")
    sized = rules.of_size(*map(int, numbers))
    return sized.having(assignments(settings) | (parameters or {}))


def known_names() -> str:
    return ", ".join(f"{kind}:N" for kind in shapes.kinds())
