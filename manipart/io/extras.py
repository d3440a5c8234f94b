"""The libraries of the ``formats`` extra."""

from importlib.util import find_spec


def require(library: str, purpose: str) -> None:
    """Raise ValueError, naming the extra, if ``library`` is not installed."""
    if find_spec(library) is None:
        raise ValueError(
            f"{purpose} needs {library}; install the extra with: pip install 'manipart[formats]'"
        )
