"""The flat tori that regular hexagons tile."""

from manipart.domains.description import written


def hexagonal_fit(k: int) -> str:
    """The setting of the roundest flat torus that k regular hexagons tile.

    Its periods are two vectors of the hexagons' lattice that span k cells. Every such pair is
    equivalent to one of a and b + d ω, with a d = k, 0 ≤ b < a and ω = exp(iπ/3).
    """
    omega = complex(0.5, 3**0.5 / 2)
    shapes = [
        _reduced((b + k // a * omega) / a) for a in range(1, k + 1) if k % a == 0 for b in range(a)
    ]
    # At area 1, the shortest period is 1 / √aspect.
    aspect, shear = min((round(shape.imag, 12), round(abs(shape.real), 12)) for shape in shapes)
    return f"aspect={written(aspect)},shear={written(shear)}"


def _reduced(shape: complex) -> complex:
    """shear + i aspect of the same torus, with its shortest period first."""
    while abs(shape := shape - round(shape.real)) < 1 - 1e-9:  # rounding must not cycle at 1
        shape = -1 / shape
    return shape
