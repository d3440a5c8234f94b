"""The named domains. The module ``NAME`` holds the class ``Name``, a `Named`.

So adding a domain is adding one file; what several of them share is in `meshing`. This file imports
none of them, so that ``--help`` can list their names without loading NumPy.
"""

import pkgutil


def kinds() -> list[str]:
    """The names of the domains, in alphabetical order."""
    return sorted(module.name for module in pkgutil.iter_modules(__path__))
