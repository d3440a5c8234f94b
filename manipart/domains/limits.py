"""Size limits, checked before anything is allocated."""

MAX_VERTICES = 50_000_000
MAX_FACES = 100_000_000
MAX_RIESZ_POINTS = 500_000
MAX_OUTLINE_CORNERS = 10_000  # holes included; every two sides are compared
MAX_COORDINATE = 1e50  # its fourth power, in an area's square, must not overflow
MAX_FILLED_VOXELS = 20_000_000  # of a solid; solving takes some 600 bytes for each
MAX_VOXELS = 140_000_000  # of the box around it, or of an image: a little over 512³
MAX_WEIGHTS = 400_000_000


def check_size(count: int, limit: int, what: str, source: str) -> None:
    """Refuse ``count`` items of kind ``what`` in ``source`` if there are more than ``limit``."""
    if count > limit:
        raise ValueError(
            f"{source} has {count:,} {what}, above the limit of {limit:,}; use a smaller one"
        )
