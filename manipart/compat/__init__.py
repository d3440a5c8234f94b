"""What serves only the programs and the stores of earlier releases.

This module keeps the paths at which public names were once defined. They have no files: a finder
answers for them when the ordinary ones have failed. `stores` serves the sweeps.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each former module, the present home of its public names, and those names.
_FORMER_MODULES = {
    "manipart.geometry": ("manipart", ""),
    "manipart.geometry.generators": ("manipart", "disk icosphere sphere square torus triangle"),
    "manipart.geometry.surface": ("manipart", "Surface"),
    "manipart.explore.findings": ("manipart.explore", "Sweep"),
    "manipart.explore.sweeping": ("manipart.explore", "Sweep sweep"),
    "manipart.analysis.json_object": ("manipart.analysis.figures", "JsonObject"),
}


class _FormerModules:
    """A finder and a loader, in the sense of `importlib`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in _FORMER_MODULES:
            return None
        is_package = any(other.startswith(f"{name}.") for other in _FORMER_MODULES)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """None asks for an ordinary, empty module."""

    def exec_module(self, module: ModuleType) -> None:
        home, names = _FORMER_MODULES[module.__name__]
        present = import_module(home)
        vars(module).update({name: getattr(present, name) for name in names.split()})


def keep_former_modules() -> None:
    """Make the former modules importable. `manipart` calls it once, as it is imported."""
    sys.meta_path.append(_FormerModules())
