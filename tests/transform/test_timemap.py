import numpy as np
import pytest

from workstation.errors import RemixError
from workstation.transform.timemap import TimeMap


def test_maps_both_ways_and_runs_on_past_its_ends():
    time_map = TimeMap([0, 100, 200], [0, 300, 350])
    assert time_map.to_target([-10, 50, 150, 210]).tolist() == [-10, 150, 325, 360]
    assert time_map.to_source([-10, 150, 325, 360]).tolist() == [-10, 50, 150, 210]


@pytest.mark.parametrize(
    ("source", "target", "words"),
    [
        ([0, 10, 20], [0, 30, 30], r"\(10, 30\) is followed by \(20, 30\)"),
        ([0, 20, 10], [0, 10, 20], "must rise"),
        ([5, 10], [0, 10], r"starts at \(0, 0\)"),
        ([0, 10], [0, np.nan], "finite"),
        ([0, 10], [0, 5, 10], "pairs"),
    ],
)
def test_a_map_that_contradicts_itself_is_refused(source, target, words):
    with pytest.raises(RemixError, match=words):
        TimeMap(source, target)


def test_a_hold_runs_at_natural_speed_and_leaves_far_anchors_alone():
    held = TimeMap([0, 5000, 9000], [0, 10000, 12000]).holding(np.array([2000]), before=100, after=200)
    assert held.to_target([1900, 2000, 2200, 5000, 9000]).tolist() == [3900, 4000, 4200, 10000, 12000]


@pytest.mark.parametrize("seed", range(30))
def test_held_moments_land_where_they_did(seed):
    random = np.random.default_rng(seed)
    steps = random.integers(200, 5000, random.integers(1, 30))
    time_map = TimeMap(
        *np.pad(np.cumsum([steps, steps * 10 ** random.uniform(-1, 1, len(steps))], axis=1), ((0, 0), (1, 0)))
    )
    moments = np.unique(random.integers(1, time_map.samples_in // 50, 12)) * 50
    held = time_map.holding(moments, before=400, after=900)
    assert np.abs(held.to_target(moments) - time_map.to_target(moments)).max() <= 1
    assert (held.samples_in, held.samples_out) == (time_map.samples_in, time_map.samples_out)
