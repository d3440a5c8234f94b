"""Another path to `manipart.torus` and the other generators."""

from manipart.domains.shapes.disk import disk
from manipart.domains.shapes.icosphere import icosphere
from manipart.domains.shapes.sphere import sphere
from manipart.domains.shapes.square import square
from manipart.domains.shapes.torus import torus
from manipart.domains.shapes.triangle import triangle

__all__ = ["disk", "icosphere", "sphere", "square", "torus", "triangle"]
