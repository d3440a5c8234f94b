"""The form in which measured figures are handed to users."""

from typing import Any


class JsonObject(dict[str, Any]):
    """A dictionary, ready for JSON, whose keys are attributes too."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None
