"""An edit of a sung note carries the consonant and the short word after it."""

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import RATE, decibels, during, pitch_of, tone

STARTS = (0.5, 2.0, 3.5)
HISS, WORD = (0.71, 0.8), (0.87, 0.98)
"""From the start of a note of 0.7 s."""
STEMS = {
    "track": "method: nmf\nstems: {voice: {file: voice.wav, method: song, voice: true, f0: voice.csv}}",
    "take": "method: learned\nstems: {voice: {voice: true, f0: voice.csv}, accompaniment: {rest: true}}",
}


def singer(folder, kind, *, whole=True):
    random = np.random.default_rng(0)
    audio, times = 1e-5 * random.standard_normal(5 * RATE), np.arange(500) / 100
    hertz = np.zeros(len(times))
    for start in STARTS:
        during(audio, start, start + 0.7)[:] += tone(57, 0.7, vibrato=(5.5, 20))
        hiss = during(audio, *np.add(start, HISS))
        hiss += 0.005 * np.diff(random.standard_normal(len(hiss) + 2), 2) * np.hanning(len(hiss))
        during(audio, *np.add(start, WORD))[:] += tone(62, WORD[1] - WORD[0], level=0.05)
        hertz[(times >= start) & (times < start + 0.7)] = 220
    (folder / "tracks").mkdir()
    soundfile.write(folder / "tracks" / "voice.wav", audio, RATE, "FLOAT")
    np.savetxt(folder / "voice.csv", np.array([times, hertz]).T, "%.2f", ",")
    notes = "".join(
        f"- {{id: n{at}, stem: voice, pitch: 57, start: {s}, end: {s + 0.7}}}\n" for at, s in enumerate(STARTS)
    )
    (folder / "notes.yaml").write_text(f"whole_voices: {whole}\n{STEMS[kind]}\nnotes:\n{notes}")
    (folder / "remix.yaml").write_text(f"version: 2\nrecording: tracks{'/voice.wav' * (kind == 'take')}\n")
    return workstation.open(folder, jobs=1)


@pytest.mark.parametrize("kind", STEMS)
def test_they_move_and_change_key_with_the_note(tmp_path, kind):
    project = singer(tmp_path, kind)
    before = project.audio()
    project.edit("n1", transpose=3, stretch=0.5)
    after = project.audio()
    for part in (HISS, WORD):
        was = during(before, *np.add(2, part))
        assert decibels(during(after, *np.add(2, part)), was) < -12
        assert decibels(during(after, *np.add(1.65, part)), was) == pytest.approx(0, abs=2)
    assert pitch_of(during(after, *np.add(1.65, WORD))) == pytest.approx(65, abs=0.15)


def test_an_older_project_keeps_its_sound(tmp_path):
    project = singer(tmp_path, "take", whole=False)
    project.edit("n1", transpose=3)
    assert pitch_of(during(project.audio(), *np.add(2, WORD))) == pytest.approx(62, abs=0.15)
