"""The named domains. The module ``NAME`` holds the class ``Name``, a `Named`.

A module whose name starts with an underscore holds what several of them share. This file imports
none of them, so that ``--help`` can list their names without loading NumPy.
"""

import pkgutil


def kinds() -> list[str]:
    """The names of the domains, in alphabetical order."""
    modules = pkgutil.iter_modules(__path__)
    return sorted(module.name for module in modules if not module.name.startswith("_"))
