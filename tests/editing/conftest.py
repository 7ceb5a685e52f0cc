import pytest

from workstation.api.session import Session


@pytest.fixture
def session(duet):
    return Session(duet, jobs=1)
