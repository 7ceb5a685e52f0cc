import numpy as np
import pytest
import soundfile

import workstation
from tests.transcribe.sounds import RATE, plucked, struck, tune
from workstation.analysis.verifying import verified
from workstation.errors import RemixError
from workstation.music import no_progress
from workstation.transcribe.note_tracking import NoteCandidate
from workstation.transcribe.polyphony import RawTranscription

CHORDS = [(52, 67, 71), (45, 64, 72), (47, 66, 75), (52, 67, 71)]
PLAYED = [(0.3 + 0.7 * at, 0.95 + 0.7 * at, pitch) for at, chord in enumerate(CHORDS) for pitch in chord]


def create(folder, audio, **options):
    soundfile.write(folder / "take.wav", audio, RATE, "FLOAT")
    return workstation.create(folder / "take.wav", folder / "take", **options)


def level(audio, pitch):
    piece = audio[round(0.35 * RATE) : round(0.9 * RATE)]
    wave = np.exp(2j * np.pi * 440 * 2 ** ((pitch - 69) / 12) * np.arange(len(piece)) / RATE)
    return 20 * np.log10(abs(piece * np.hanning(len(piece)) @ wave))


def test_minor_chords_turn_major_without_a_score(tmp_path):
    project = create(tmp_path, before := struck(PLAYED, 3.3), voices="all")
    assert not project.messages
    assert sorted(note.pitch for note in project.notes()) == sorted(pitch for *_, pitch in PLAYED)
    project.path.write_text(project.path.read_text() + "  - {select: all, scale: E minor to E major}\n")
    workstation.open(project.path).render(tmp_path / "major.wav")
    after = soundfile.read(tmp_path / "major.wav")[0]
    assert level(after, 67) < level(before, 67) - 15
    assert level(after, 68) == pytest.approx(level(before, 67), abs=2)


def test_a_plain_project_of_a_bass_alone_has_its_lowest_notes(tmp_path):
    pitches = [28, 31, 38, 33]
    project = create(tmp_path, plucked([(0.2 + 0.5 * at, 0.68 + 0.5 * at, p) for at, p in enumerate(pitches)], 2.4))
    assert [(note.stem, note.pitch) for note in project.notes()] == [("melody", pitch) for pitch in pitches]


def test_noise_gives_no_notes_and_says_so(tmp_path):
    project = create(tmp_path, np.random.default_rng(0).normal(0, 0.1, 2 * RATE), voices="all")
    assert not project.notes() and "No notes were found" in project.messages[0]


@pytest.mark.parametrize(("audio", "hinted"), [(struck(PLAYED, 3.3), True), (tune(PLAYED[2::3], 3.3), False)])
def test_a_plain_project_says_when_there_is_much_more(tmp_path, audio, hinted):
    assert sum("--voices all" in message for message in create(tmp_path, audio).messages) == hinted


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"voices": "many"}, "or all"),
        ({"voices": "all", "form": "cqt"}, "'form'"),
        ({"voices": "all", "f0": "a"}, "track"),
    ],
)
def test_options_that_do_not_go_with_all_notes_are_refused(tmp_path, options, cause):
    with pytest.raises(RemixError, match=cause):
        create(tmp_path, np.zeros(10), **options)


def test_the_separator_drops_a_note_that_explains_nothing_and_adds_a_tone_left_over():
    played = [(0.2, 1.4, 60), (0.2, 1.4, 67), (0.8, 1.4, 75)]
    claimed = [NoteCandidate(start, end, key, 0.7, np.ones(6) / 6) for start, end, key in [*played[:2], (0.5, 1.0, 90)]]
    notes = verified(
        tune(played, 1.6), RawTranscription(claimed, [], 0.0, 1.6), add_tones=True, jobs=1, progress=no_progress
    ).notes
    assert [note.key for note in notes] == [60, 67, 75]
    assert notes[2].start == pytest.approx(0.8, abs=0.05)
