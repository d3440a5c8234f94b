"""Size limits, checked before anything is allocated."""

MAX_VERTICES = 50_000_000
MAX_FACES = 100_000_000
MAX_RIESZ_POINTS = 500_000
MAX_OUTLINE_CORNERS = 10_000  # holes included; every two sides are compared
MAX_COORDINATE = 1e50  # its fourth power, in an area's square, must not overflow
MAX_WEIGHTS = 400_000_000


def check_size(count: int, limit: int, what: str, source: str) -> None:
    """Refuse ``count`` items of kind ``what`` in ``source`` if there are more than ``limit``."""
    if count > limit:
        raise ValueError(
            f"{source} has {count:,} {what}, above the limit of {limit:,}; use a smaller one"
        )
