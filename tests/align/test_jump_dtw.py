"""The coarse path through a score of three like verses, of which the second happens to fit a little better."""

import numpy as np

from workstation.align.jump_dtw import JumpDTW, find_path

LENGTH = 900
VERSE = np.random.default_rng(0).standard_normal((LENGTH, 24))
VERSE = (VERSE / np.linalg.norm(VERSE, axis=1, keepdims=True)).astype(np.float32)


def path_of(heard, written):
    waiting = np.full(len(heard), 0.3, np.float32)
    return find_path(JumpDTW(heard, written, waiting, np.arange(0, len(written), 10), np.zeros((2, 0), np.intp)))


def test_verses_are_played_in_order():
    path = path_of(np.vstack([VERSE] * 3), np.vstack([0.99 * VERSE, VERSE, 0.99 * VERSE]))
    assert not path.jumps.any()
    assert np.abs(path.places - np.arange(3 * LENGTH)).max() <= 1


def test_a_verse_is_told_from_the_others_by_a_few_seconds_that_differ():
    other = 0.99 * VERSE
    other[400:420] = VERSE[:20]
    path = path_of(VERSE, np.vstack([other, VERSE, other]))
    assert np.abs(path.places - np.arange(LENGTH, 2 * LENGTH)).max() <= 1
