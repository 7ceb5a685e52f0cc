import random
from contextlib import suppress

import pytest

from tests.formats.jumbles import check, jumbled_midi, jumbled_musicxml
from workstation.errors import RemixError


@pytest.mark.parametrize("jumbled", [jumbled_midi, jumbled_musicxml])
def test_any_jumble_of_marks_gives_a_sound_score_or_a_message(read, jumbled):
    scores = []
    for seed in range(80):
        with suppress(RemixError):
            scores.append(read(jumbled(random.Random(seed).choice), divisi=seed % 2 == 1))
            check(scores[-1])
    assert len(scores) > 55


@pytest.mark.parametrize(
    "data", [b"<score-partwise><part><measure/></part></score-partwise>", b"<score-partwise><part/></score-partwise>"]
)
def test_a_score_without_bars_or_notes_says_so(read, data):
    with pytest.raises(RemixError, match="has no notes"):
        read(data)
