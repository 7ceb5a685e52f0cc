from tests.align.helpers import compose, perform, record
from workstation.align.performance import align


def test_jobs_change_no_time():
    mono = record(perform(score := compose(10)))
    assert align(mono, score, jobs=2) == align(mono, score)
