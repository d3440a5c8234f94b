"""Optimal spectral partitions of surfaces and graphs.

Names are imported on first use, so that ``import manipart`` and ``manipart --help`` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from manipart import compat

if TYPE_CHECKING:
    from manipart.analysis.purity import confusion, purity
    from manipart.api import energy, from_labels, partition, segment
    from manipart.domains.implicit import implicit
    from manipart.domains.intrinsic import intrinsic
    from manipart.domains.named import domain
    from manipart.domains.outline import outline
    from manipart.domains.shapes.disk import disk
    from manipart.domains.shapes.icosphere import icosphere
    from manipart.domains.shapes.sphere import sphere
    from manipart.domains.shapes.square import square
    from manipart.domains.shapes.torus import torus
    from manipart.domains.shapes.triangle import triangle
    from manipart.domains.surface.surface import Surface
    from manipart.io.archive import load_result
    from manipart.result import Partition
    from manipart.spectra import Spectrum, spectrum

__version__ = "0.7.0"
__all__ = ["Partition", "Surface", "confusion", "disk", "domain", "energy", "from_labels"]
__all__ += ["icosphere", "implicit", "load_result", "outline", "partition", "purity", "segment"]
__all__ += ["Spectrum", "intrinsic", "spectrum", "sphere", "square", "torus", "triangle"]

# The module of each of those but the named domains.
_HOMES = {
    **dict.fromkeys(["energy", "from_labels", "partition", "segment"], "api"),
    **dict.fromkeys(["confusion", "purity"], "analysis.purity"),
    **dict.fromkeys(["Spectrum", "spectrum"], "spectra"),
    "Partition": "result",
    "Surface": "domains.surface.surface",
    "domain": "domains.named",
    "implicit": "domains.implicit",
    "intrinsic": "domains.intrinsic",
    "load_result": "io.archive",
    "outline": "domains.outline",
}

compat.keep_former_modules()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'manipart' has no attribute {name!r}")
    home = _HOMES.get(name, f"domains.shapes.{name}")
    return getattr(import_module(f"manipart.{home}"), name)


def __dir__() -> list[str]:
    return __all__
