import numpy as np
import pytest

from tests.transcribe.sounds import plucked, struck, tune
from workstation.music import MELODY
from workstation.transcribe import polyphony, stems
from workstation.transcribe.note_features import RATE
from workstation.transcribe.note_network import TIMBRES
from workstation.transcribe.note_tracking import NoteCandidate, centroids, peaks

CHORALE = [(72, 64, 55, 48), (74, 65, 57, 50), (71, 62, 53, 43), (76, 67, 60, 45)]


def transcribed(mono):
    return polyphony.arrange(polyphony.survey(mono))


def missed_and_extra(played, found):
    def near(note, start, pitch):
        return note.pitch == pitch and abs(note.start - start) < 0.05

    missed = [(start, pitch) for start, _, pitch in played if not any(near(note, start, pitch) for note in found)]
    return missed, [note for note in found if not any(near(note, start, pitch) for start, _, pitch in played)]


def found(start, end, key, timbre, share=0.9, confidence=0.9):
    timbres = np.full(len(TIMBRES), (1 - share) / (len(TIMBRES) - 1))
    timbres[TIMBRES.index(timbre)] = share
    return NoteCandidate(start, end, key, confidence, timbres)


def test_chords_are_found_with_no_count_given_and_stay_one_instrument():
    chords = [(48, 64, 67), (41, 57, 62, 72), (43, 59, 65, 74, 81), (60,)]
    played = [(0.3 + 0.7 * at, 0.95 + 0.7 * at, pitch) for at, chord in enumerate(chords) for pitch in chord]
    result = transcribed(struck(played, 3.5))
    assert sum(map(len, missed_and_extra(played, result.notes))) <= 1
    assert len(result.instruments) == 1


def test_the_ends_of_the_keyboard_are_found():
    played = [(0.3 + 0.8 * at, 1.0 + 0.8 * at, pitch) for at, pitch in enumerate((21, 108, 24, 103))]
    stretched = [(start, end, pitch + 0.15 * (pitch > 100)) for start, end, pitch in played]  # as pianos are tuned
    assert not missed_and_extra(played, transcribed(struck(stretched, 3.6)).notes)[0]


@pytest.mark.parametrize(("play", "gap"), [(struck, 0.0), (tune, 0.04)])
def test_quick_repeats_of_one_pitch_are_separate_notes(play, gap):
    played = [(0.3 + 0.15 * at, 0.45 + 0.15 * at - gap, 67) for at in range(10)]
    assert missed_and_extra(played, transcribed(play(played, 2.2)).notes) == ([], [])


def test_a_bass_guitars_lowest_string_is_found():
    played = [(0.3 + 0.5 * at, 0.78 + 0.5 * at, pitch) for at, pitch in enumerate((28, 31, 33, 29, 28))]
    assert missed_and_extra(played, transcribed(plucked(played, 3)).notes) == ([], [])


def test_a_recording_off_pitch_keeps_its_note_names():
    played = [(0.3 + 0.5 * at, 0.75 + 0.5 * at, pitch) for at, pitch in enumerate((60, 64, 67, 71))]
    result = transcribed(struck([(start, end, pitch - 0.4) for start, end, pitch in played], 2.5))
    assert result.tuning == pytest.approx(-40, abs=6)
    assert missed_and_extra(played, result.notes) == ([], [])


@pytest.mark.parametrize("gain", [1e-3, 30])
def test_the_level_does_not_matter(gain):
    audio = struck([(0.2, 0.8, 57), (0.8, 1.4, 64)], 1.6)
    assert transcribed(gain * audio).notes == transcribed(audio).notes


@pytest.mark.parametrize("samples", [0, 1, 500, 2 * RATE])
@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_and_noise_have_no_notes(samples, level):
    noise = np.random.default_rng(0).normal(0, level, samples).astype(np.float32)
    assert transcribed(noise).notes == ()


def test_a_quartet_is_four_lines_from_high_to_low():
    notes = [found(at, at + 1, key, "bowed") for at, chord in enumerate(CHORALE) for key in chord]
    result = polyphony.arrange(polyphony.RawTranscription(notes, [], 0.0, 4.0))
    lines = [[note.pitch for note in result.notes if note.stem == stem] for stem in result.instruments]
    assert list(result.instruments) == ["line_1", "line_2", "line_3", "line_4"]
    assert lines == np.transpose(CHORALE).tolist()


def test_a_doubtful_note_is_taken_only_where_a_line_lacks_one():
    notes = [found(at, at + 1, key, "bowed") for at, chord in enumerate(CHORALE) for key in chord]
    notes[5] = notes[5]._replace(confidence=0.3)
    result = polyphony.arrange(
        polyphony.RawTranscription([*notes, found(2, 3, 83, "bowed", confidence=0.3)], [], 0.0, 4.0)
    )
    assert sorted(note.pitch for note in result.notes) == sorted(note.key for note in notes)


def test_a_bass_with_high_notes_and_double_stops_is_one_stem():
    notes = [found(at, at + 1, key, "bass") for at, key in ((0, 28), (1, 33), (1, 40), (2, 60))]
    result = polyphony.arrange(polyphony.RawTranscription(notes, [], 0.0, 3.0))
    assert [note.id for note in result.notes] == ["bass-1", "bass-2", "bass-3", "bass-4"]


def test_a_soloist_is_told_from_a_piano_and_a_few_doubtful_notes_are_not():
    piano = [found(at, at + 1, key, "piano") for at, chord in enumerate(CHORALE) for key in chord[1:]]
    solo = [found(at, at + 1, chord[0], "blown") for at, chord in enumerate(CHORALE)]
    assert list(polyphony.arrange(polyphony.RawTranscription(piano + solo, [], 0.0, 4.0)).instruments) == [
        MELODY,
        "piano",
    ]
    doubtful = [found(0, 1, 80, "blown", share=0.4)]
    assert stems.split_struck(piano + doubtful)[1] == []


def test_a_peak_between_frames_is_timed_between_them():
    values = np.array([0, 0, 0.1, 0.8, 0.8, 0.1, 0, 0, 0, 0.05, 0])
    assert peaks(values, 0.2).tolist() == [3]
    assert centroids(values, np.array([3]), 2) == pytest.approx([0.07])
