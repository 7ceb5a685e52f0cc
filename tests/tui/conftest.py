import pytest


@pytest.fixture(autouse=True)
def _colour_terminal(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
