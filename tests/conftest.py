import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import make_project
from workstation.editing.session import Session

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def duet(tmp_path):
    """The remix.yaml of a fresh, analysed project."""
    return make_project(tmp_path / "duet")


@pytest.fixture
def session(duet):
    return Session(duet, jobs=1)
