import pytest


@pytest.fixture
def after_each(monkeypatch):
    """Collect ``look(object)`` after each call of a method."""

    def watch(kind, name, look):
        seen = []
        method = getattr(kind, name)

        def watched(self, *arguments, **options):
            result = method(self, *arguments, **options)
            seen.append(look(self))
            return result

        monkeypatch.setattr(kind, name, watched)
        return seen

    return watch
