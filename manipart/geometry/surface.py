"""Another path to `manipart.Surface`."""

from manipart.domains.surface.surface import Surface

__all__ = ["Surface"]
