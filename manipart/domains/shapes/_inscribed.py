"""The rule for planar domains whose curved rim bulges outwards, so that their mesh is inside."""

from manipart.domains.boundary import Boundary
from manipart.domains.named import NamedDomain


class Inscribed(NamedDomain):
    def bound_holds(self, boundary: Boundary) -> bool:
        return boundary.holds_whole_rim

    def bounded(self, boundary: Boundary) -> str:
        if self.bound_holds(boundary):
            return f"the inscribed polygon, and so the {self.noun}"
        return "the inscribed polygon"
