import pytest

from workstation.editing.session import Session


@pytest.fixture
def session(duet):
    return Session(duet, jobs=1)
