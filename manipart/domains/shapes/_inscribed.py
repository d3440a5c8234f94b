"""The rule for planar domains whose curved rim bulges outwards, so that their mesh is inside."""

from manipart.domains.named import NamedDomain


class Inscribed(NamedDomain):
    def bound_holds(self, boundary: str) -> bool:
        return boundary == "dirichlet"  # a Dirichlet eigenvalue only falls as the domain grows

    def bounded(self, boundary: str) -> str:
        if self.bound_holds(boundary):
            return f"the inscribed polygon, and so the {self.noun}"
        return "the inscribed polygon"
