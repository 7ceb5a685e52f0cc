import numpy as np
import pytest

from tests.transcribe.sounds import sung, times, tune, voiced
from workstation.errors import RemixError
from workstation.music import Note, PitchCurve
from workstation.transcribe import network
from workstation.transcribe.f0gram import FORMS, RATE
from workstation.transcribe.melody import find_melody, follow_notes, trace_box, transcribe_curve

pytestmark = pytest.mark.filterwarnings("error")

NOTES = [(0.2, 0.6, 60), (0.6, 1.0, 64), (1.2, 1.6, 67)]


def pitches(found, stem="melody"):
    return [note.pitch for note in found.notes if note.stem == stem]


@pytest.mark.parametrize("form", FORMS)
def test_three_notes(form):
    found = find_melody(tune(NOTES, 1.8), form=form)
    assert [note.id for note in found.notes] == ["melody-1", "melody-2", "melody-3"]
    assert np.array([(n.start, n.end, n.pitch) for n in found.notes]) == pytest.approx(np.array(NOTES), abs=0.05)
    curve = found.curves["melody"]
    assert curve.times == pytest.approx(np.arange(181) / 100)
    covered = [any(note.start <= time <= note.end for note in found.notes) for time in curve.times]
    assert np.isfinite(curve.pitches).tolist() == covered
    assert [note.voice for note in found.notes] == [False] * 3


@pytest.mark.parametrize(("pitch", "partials"), [(40.2, 8), (57.15, 6), (68.7, 1), (69.4, 8), (93.1, 3)])
def test_one_note_out_of_tune_is_measured_and_sets_no_tuning(pitch, partials):
    found = find_melody(tune([(0.1, 0.9, pitch)], 1, partials))
    assert pitches(found) == [round(pitch)]
    assert np.nanmedian(found.curves["melody"].pitches) == pytest.approx(pitch, abs=0.05)
    assert found.tuning == 0


def test_a_bass_line_alone_is_the_melody():
    assert pitches(find_melody(tune([(0.1, 0.7, 43), (0.7, 1.3, 46), (1.3, 1.9, 41)], 2, partials=6))) == [43, 46, 41]


def test_notes_that_agree_set_the_tuning():
    scale = [60, 62, 64, 65, 67, 69, 71, 72, 67]
    found = find_melody(tune([(0.3 * n, 0.3 * n + 0.28, pitch - 0.4) for n, pitch in enumerate(scale)], 2.8))
    assert found.tuning == pytest.approx(-40, abs=5)
    assert pitches(found) == scale


def test_a_singer_is_found_under_a_chord_and_labelled():
    line = [55, 57, 60, 59, 55]
    voice, chord = sung(line), tune([(0, 2.5, pitch) for pitch in (62, 67, 71, 74)], 2.5, partials=4)
    found = find_melody(voice + chord * voice.std() / chord.std())
    assert pitches(found) == line
    assert all(note.voice for note in found.notes)
    assert found.instruments["melody"].voice


@pytest.mark.parametrize(("dip_db", "count"), [(4, 1), (10, 6), (16, 6)])
def test_tongued_repeats_are_notes_and_a_tremolo_is_none(dip_db, count):
    tone = tune([(0.1, 1.6, 67)], 1.7, partials=3)
    away = (np.arange(len(tone)) / RATE - 0.1 + 0.125) % 0.25 - 0.125
    found = find_melody(np.float32(tone * 10 ** (-dip_db / 20 * np.exp(-((away / 0.04) ** 2)))))
    assert [note.start for note in found.notes] == pytest.approx(0.1 + 0.25 * np.arange(count), abs=0.05)


def test_level_and_offset_do_not_matter():
    assert (
        pitches(find_melody(tune(NOTES, 1.8) * 0.003)) == pitches(find_melody(tune(NOTES, 1.8) + 0.5)) == [60, 64, 67]
    )


def test_a_note_is_whole_across_chunks(monkeypatch):
    monkeypatch.setattr(network, "_CHUNK_FRAMES", 40)
    assert pitches(find_melody(tune(NOTES, 1.8))) == [60, 64, 67]


def noise(slope):
    spectrum = np.fft.rfft(np.random.default_rng(1).standard_normal(2 * RATE))
    return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** slope)


NOISES = [noise(slope) for slope in (0, 0.5, 1)]


@pytest.mark.parametrize(
    "mono",
    [np.zeros(0), np.ones(1), np.zeros(RATE), np.full(999, np.nan), tune([(0, 0.04, 60)], 0.04), *NOISES],
    ids=["empty", "one sample", "silence", "NaN", "too short", "white", "pink", "brown"],
)
def test_no_notes(mono):
    found = find_melody(mono.astype(np.float32), voices=2)
    assert found.notes == ()
    assert list(found.curves) == ["melody"]
    assert np.isnan(found.curves["melody"].pitches).all()


def test_voices_are_stems_from_high_to_low():
    lines = {"melody": [73, 71, 69], "melody_2": [64, 62, 61], "melody_3": [47, 54, 52]}
    mono = tune([(0.1 + 0.6 * n, 0.68 + 0.6 * n, pitch) for line in lines.values() for n, pitch in enumerate(line)], 2)
    found = find_melody(mono, voices=3)
    assert {stem: pitches(found, stem) for stem in found.curves} == lines


@pytest.mark.parametrize("voices", [0, 9])
def test_too_few_or_too_many_voices(voices):
    with pytest.raises(RemixError, match=f"{voices} voices. Choose from 1 to 8"):
        find_melody(np.zeros(9, np.float32), voices=voices)


def test_a_given_curve_is_kept_and_the_audio_repeats_its_note():
    mono = tune([(0.1, 0.57, 62), (0.6, 1.1, 62)], 1.2)
    found = transcribe_curve(mono, PitchCurve(np.arange(0.1, 5, 0.0058), np.full(845, 62.1)))
    assert [(note.pitch, round(note.start, 1)) for note in found.notes] == [(62, 0.1), (62, 0.6)]
    assert found.notes[-1].end <= 1.2
    assert found.curves["melody"].pitches[11:] == pytest.approx(62.1)
    assert transcribe_curve(mono, PitchCurve(np.zeros(0), np.zeros(0))).notes == ()


@pytest.fixture(scope="module")
def duet():
    """A line at 53.3 from 0.3 to 1.2 s, under one that is 12 dB louder."""
    return tune([(0.3, 1.2, 53.3)], 1.5) + 4 * voiced(62 + 0.5 * np.sin(35 * times(1.5)))


def test_a_score_chooses_the_quieter_line(duet):
    notes = [Note("a-1", "a", 53, 0.3, 1.2), Note("a-2", "a", 24, 1.35, 1.45), Note("a-3", "a", 60, 7, 8)]
    curve = follow_notes(duet, notes)
    assert curve.between(0.35, 1.15).pitches == pytest.approx(53.3, abs=0.15)
    assert np.isnan(curve.between(0, 0.2).pitches).all()
    assert curve.pitches[140] == 24


def test_a_trace_stays_in_its_box_despite_a_louder_line(duet):
    curve = trace_box(duet, start=0.1, end=9, low=50, high=58)
    assert curve.times[[0, -1]] == pytest.approx([0.1, 1.5])
    assert curve.between(0.35, 1.15).pitches == pytest.approx(53.3, abs=0.15)
    assert np.isnan(curve.between(0.1, 0.22).pitches).all()


def test_boxes_that_hold_nothing(duet):
    assert len(trace_box(duet, start=3, end=4, low=50, high=60).times) == 0
    with pytest.raises(RemixError, match="is empty"):
        trace_box(duet, start=1, end=0.5, low=50, high=60)
    with pytest.raises(RemixError, match="from C2 to B6"):
        trace_box(duet, start=0, end=1, low=20, high=30)
