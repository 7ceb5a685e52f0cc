"""The click and the count-in."""

import numpy as np
import pytest

import workstation
from tests.helpers import RATE, write_variant
from workstation import RemixError

RUBATO = [2, 2.7, 3.1, 3.5]


def change_bars(duet, old, new):
    notes = duet.with_name("notes.yaml")
    assert old in notes.read_text()
    notes.write_text(notes.read_text().replace(old, new))


def clicks(project):
    """The time and the peak in dB of each."""
    audio = np.abs(project.audio("click")[:, 0])
    loud = np.flatnonzero(audio > 1e-3)
    starts = loud[np.diff(loud, prepend=-RATE) > 0.05 * RATE]
    return starts / RATE, np.array([20 * np.log10(audio[at : at + 800].max()) for at in starts])


@pytest.mark.parametrize(
    ("mix", "beats"),
    [
        ("bars: 2", [0, 0.7, 1.1, 1.5]),
        ("bars: 2, tempo: 50%, transpose: +3", [0, 1.4, 2.2, 3]),
        ("bars: [3, 2, 2]", [0, 0.5, 1, 1.5, 2, 2.7, 3.1, 3.5, 4, 4.7, 5.1, 5.5]),
        ("bars: [2, 2], steady: true, tempo: 60 bpm", range(8)),
        ("time: 2.5-4.2", [0.2, 0.6, 1, 1.5]),
        ("bars: 2, count_in: 2 beats", [0, 0.5, 1, 1.7, 2.1, 2.5]),
    ],
)
def test_each_click_is_within_2_ms_of_its_beat(duet, mix, beats):
    change_bars(duet, "[2, 2.5, 3, 3.5]", str(RUBATO))
    times, levels = clicks(workstation.open(write_variant(duet, f"mix: {{{mix}, click: -12}}")))
    assert times == pytest.approx(list(beats), abs=0.002)
    assert levels.max() == pytest.approx(-12, abs=0.01)


def test_a_count_in_comes_before_the_untouched_music_and_its_midi(duet, tmp_path):
    project = workstation.open(write_variant(duet, "mix: {count_in: 1 bar}"))
    times, levels = clicks(project)
    assert times == pytest.approx([0, 0.5, 1, 1.5], abs=0.002)
    assert levels == pytest.approx([-12, -16, -16, -16], abs=0.01)
    assert np.array_equal(project.audio()[2 * RATE :], workstation.open(duet).audio())
    project.export(midi=tmp_path / "a.mid")
    assert workstation.list_notes(tmp_path / "a.mid")[0].start == pytest.approx(2.5, abs=0.003)


@pytest.mark.parametrize("pickup", ["meter: 4/4, length: 1", "meter: 1/4"])
def test_a_count_in_runs_up_to_a_pickup_through_the_silence_before_it(duet, pickup):
    change_bars(duet, "meter: 4/4, beats: [0, 0.5, 1, 1.5]", f"{pickup}, beats: [1.5]")
    change_bars(duet, "{bar: 2,", "{bar: 2, meter: 4/4,")
    times, levels = clicks(workstation.open(write_variant(duet, "mix: {count_in: 1 bar, click: -6}")))
    assert times[:6] == pytest.approx([0, 0.5, 1, 1.5, 2, 2.5], abs=0.002)
    assert levels[:6] == pytest.approx([-10, -6, -10, -10, -10, -6], abs=0.01)


@pytest.mark.parametrize("text", ["count_in: 4", "count_in: 2s", "count_in: -1 bar", "count_in: maybe", "click: 3"])
def test_values_without_a_meaning_are_refused(duet, text):
    with pytest.raises(RemixError, match=r":4: mix\.c.*(1 bar or 3 beats|Allowed)"):
        workstation.open(write_variant(duet, f"mix: {{{text}}}"))
