import subprocess
import sys

import numpy as np
import pytest

from tests.transform.helpers import (
    FORMANTS,
    RATE,
    cents_from,
    column,
    db,
    envelope,
    formants_of,
    padded,
    swing,
    tone,
    track,
    vowel,
)
from workstation.errors import RemixError
from workstation.music import PitchCurve, to_pitch
from workstation.transform.change import Reshape
from workstation.transform.contour import measure_contour, pitch_centre
from workstation.transform.event import NoteEvent
from workstation.transform.note import reshape_note
from workstation.transform.stretch import STRETCHERS

either = pytest.mark.parametrize("voice", [False, True])


def flat(hertz):
    """A curve that shows no vibrato at all, which is the worst that a long analysis window can do."""
    return PitchCurve(np.array([0.0, 9.0]), np.full(2, to_pitch(hertz)))


def edited(event, change, *, curve, voice=False, drum=False, joined=(False, False), **place):
    contour = measure_contour(event, None if drum else curve, **place)
    return reshape_note(NoteEvent.of(event, contour, voice=voice, drum=drum, joined=tuple(joined), **place), change)


def reshaped(audio, hertz, change, **options):
    """The part of the output in which the note sounds."""
    event, onset, offset = padded(audio)
    output = edited(event, change, rate=RATE, onset=onset, offset=offset, curve=hertz and flat(hertz), **options)
    assert len(output) == len(event) + round(change.stretch * len(audio)) - len(audio)
    return output[onset : offset + len(output) - len(event)]


@either
@pytest.mark.parametrize("seconds", [0.03, 0.4])
@pytest.mark.parametrize("hertz", [220.0, 880.0])
def test_transposition_is_within_two_cents_and_one_decibel(hertz, seconds, voice):
    audio = tone(hertz, seconds, partials=4)
    for semitones in (-12, -5, 0.25, 2, 12):
        output = reshaped(audio, hertz, Reshape(semitones), voice=voice)
        assert abs(cents_from(output, hertz * 2 ** (semitones / 12))) < 2
        assert abs(db(output, audio)) < 1


@either
@pytest.mark.parametrize(("hertz", "speed"), [(110.0, 4.5), (660.0, 7.0)])
def test_vibrato_is_doubled_and_flattened(hertz, speed, voice):
    audio = tone(hertz, 1.2, cents=lambda times: 50 * np.sin(2 * np.pi * speed * times))
    doubled, flattened = (track(reshaped(audio, hertz, Reshape(vibrato=v), voice=voice), hertz) for v in (2, 0))
    assert swing(doubled[1500:-1500]) == (pytest.approx(speed, abs=0.1), pytest.approx(100, abs=5))
    assert np.abs(flattened[1500:-1500]).max() < 5


def test_drift_and_vibrato_are_set_apart():
    audio = tone(330.0, 1.6, cents=lambda times: 50 * (times - 0.8) + 30 * np.sin(2 * np.pi * 6 * times))
    times = np.arange(len(audio))[2000:-2000] / RATE
    for change, slope, depth in [(Reshape(drift=0), 0, 30), (Reshape(vibrato=0), 50, 0), (Reshape(drift=2), 100, 30)]:
        cents = track(reshaped(audio, 330.0, change), 330.0)[2000:-2000]
        assert np.abs(cents - slope * (times - 0.8) - depth * np.sin(2 * np.pi * 6 * times)).max() < 8


@either
def test_a_bend_follows_its_points_along_the_stretched_note(voice):
    change = Reshape(1, stretch=1.5, bend=((0.25, 0), (0.5, 2), (1, -1)))
    cents = track(reshaped(tone(440.0, 0.8), 440.0, change, voice=voice), 466.16)
    expected = np.interp(np.linspace(0, 1, len(cents)), [0.25, 0.5, 1], [0, 200, -100])
    assert np.abs(cents - expected)[1000:-1000].max() < 15


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        (Reshape(7, keep_formants=True), 0),
        (Reshape(-12, keep_formants=True), 0),
        (Reshape(formant=4), 4),
        (Reshape(formant=-7), -7),
        (Reshape(5, formant=-2, keep_formants=True), -2),
        (Reshape(5, formant=-2), 3),
    ],
)
def test_formants_go_where_they_are_sent(change, moved):
    output, hertz = reshaped(vowel(130.0, 0.4), 130.0, change, voice=True), 130 * 2 ** (change.semitones / 12)
    expected = np.array(FORMANTS) * 2 ** (moved / 12)
    assert formants_of(output, hertz, expected) == pytest.approx(expected, rel=0.05)
    assert abs(cents_from(output, hertz)) < 2


@pytest.mark.parametrize("method", ["auto", "ola", "wsola", "pv", "hp"])
@pytest.mark.parametrize("factor", [0.5, 3])
def test_a_stretched_note_keeps_its_attack(method, factor):
    times = np.arange(RATE // 2)[:, None] / RATE
    knock = 0.3 * np.random.default_rng(0).standard_normal(times.shape) * np.exp(-times / 0.004)
    event, onset, offset = padded(column((tone(262.0, 0.5) * np.exp(-times / 0.3) + knock)[:, 0]))
    change = Reshape(stretch=factor, stretcher=method)
    output = edited(event, change, rate=RATE, onset=onset, offset=offset, curve=flat(262.0))
    attack = slice(0, onset + round(0.025 * RATE))
    assert db(output[attack] - event[attack] + 1e-9, event[attack]) < -20


@pytest.mark.parametrize("factor", [0.05, 0.6, 1.5, 20])
def test_the_note_sounds_for_its_new_length(factor):
    event, onset, offset = padded(tone(330.0, 0.4))
    output = edited(event, Reshape(stretch=factor), rate=RATE, onset=onset, offset=offset, curve=flat(330.0))
    level = envelope(output, 0.003)
    assert np.sum(level > 0.5 * level.max()) == pytest.approx(factor * (offset - onset), rel=0.03, abs=100)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Reshape(2), Reshape(2)),
        (Reshape(-3, keep_formants=True), Reshape(-3, keep_formants=True)),
        (Reshape(1), Reshape()),
        (Reshape(stretch=1.43), Reshape(stretch=0.8)),
        (Reshape(vibrato=0), Reshape(vibrato=2)),
    ],
)
@pytest.mark.parametrize("hertz", [151.0, 173.0, 229.0])
def test_legato_notes_stay_joined(hertz, first, second):
    def glide(times):
        return 100 * np.tanh((times - 0.5) / 0.03) + 20 * np.sin(2 * np.pi * 5.3 * times)

    phrase, join = tone(hertz, 1.0, cents=glide), RATE // 2
    rising = column(np.clip((np.arange(RATE) - join) / 660 + 0.5, 0, 1))
    options = {"rate": RATE, "voice": True}
    leaving = edited(
        phrase * (1 - rising), first, onset=0, offset=join, curve=flat(hertz / 1.06), joined=(False, True), **options
    )
    coming = edited(
        phrase * rising, second, onset=join, offset=RATE, curve=flat(hertz * 1.06), joined=(True, False), **options
    )
    total = leaving[len(leaving) - RATE + join - 2000 :][:4000] + coming[join - 2000 : join + 2000]
    level = 20 * np.log10(envelope(total)[400:-400] / np.sqrt(np.mean(phrase**2)))
    assert np.abs(level).max() < 1.5
    assert np.abs(np.diff(total[:, 0], 2)).max() < 2 * np.abs(np.diff(phrase[:, 0], 2)).max()


def test_fades_rise_from_the_onset_and_fall_to_the_offset():
    event = np.ones((1000, 2), np.float32)
    output = edited(event, Reshape(fade_in=0.2, fade_out=0.1), rate=1000, onset=100, offset=900, curve=None)
    assert output[[0, 100, 200, 300, 800, 850, 900, 999], 1] == pytest.approx([0, 0, 0.5, 1, 1, 0.5, 0, 0], abs=1e-6)
    assert event.min() == 1


def test_a_drum_is_transposed_at_its_own_time_and_level():
    times = np.arange(RATE // 4)[:, None] / RATE
    hit = column((tone(200.0, 0.25, partials=1, ramp=1e-4) * np.exp(-times / 0.05))[:, 0])
    output = reshaped(hit, None, Reshape(5), drum=True)
    assert abs(cents_from(output[:3000], 267.0)) < 5 and abs(db(output, hit)) < 0.5
    assert np.abs(output).argmax() < 100


def test_nothing_to_do_changes_no_sample():
    event = tone(440.0, 0.1)
    for change in (Reshape(), Reshape(keep_formants=True, bend=((0.5, 0),)), Reshape(vibrato=2)):
        assert np.array_equal(edited(event, change, rate=RATE, onset=0, offset=len(event), curve=None), event)


@pytest.mark.parametrize("seed", range(60))
def test_any_allowed_edit_of_any_event_is_finite_and_of_the_exact_length(seed):
    random = np.random.default_rng(seed)
    rate, samples = random.choice([8000, 22050, 48000, 192000]), random.choice([0, 1, 5, 200, 3000])
    event = random.choice([0, 1e-12, 0.3]) * random.standard_normal((samples, random.integers(1, 4))).astype(np.float32)
    onset, offset = np.sort(random.integers(-samples // 4 - 1, samples * 5 // 4 + 2, 2))

    def maybe(neutral, *values):
        return random.choice([neutral, neutral, *values]).item()

    change = Reshape(
        maybe(0, -48, -3, 0.01, 48),
        maybe(1, 0.05, 1.3, 20),
        maybe(0, -12, 12),
        maybe(False, True),
        maybe(1, 0, 4),
        maybe(1, 0, 4),
        ((0, maybe(0, -24)), (1, maybe(0, 24))),
        maybe(0, 5),
        maybe(0, 1e-6),
        random.choice([*STRETCHERS, "hnm"]),
    )
    curve = [None, flat(8.0), flat(440.0), flat(13000.0), flat(np.nan)][random.integers(5)]
    flags = random.random(4) < 0.3
    output = edited(
        event,
        change,
        rate=int(rate),
        onset=onset,
        offset=offset,
        curve=curve,
        voice=flags[0],
        drum=flags[1],
        joined=flags[2:],
    )
    length = np.ptp(np.clip([onset, offset], 0, samples))
    assert output.shape == (samples - length + max(round(change.stretch * length), min(length, 1)), event.shape[1])
    assert np.abs(output).max(initial=0) <= 10 * np.abs(event).max(initial=0)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"stretch": 0}, "above 0"),
        ({"semitones": 49}, "±48"),
        ({"drift": np.nan}, "finite"),
        ({"stretcher": "x", "stretch": 2}, "ola"),
    ],
)
def test_impossible_edits_are_refused(values, words):
    with pytest.raises(RemixError, match=words):
        reshaped(tone(440.0, 0.1), 440.0, Reshape(**values))


def test_the_centre_ignores_vibrato_a_scoop_and_gaps():
    times = np.arange(0, 1, 0.01)
    pitches = 60.2 + 0.5 * np.sin(2 * np.pi * 5.3 * times) - 3 * np.exp(-times / 0.04)
    pitches[-5:] = np.nan
    assert pitch_centre(PitchCurve(times, pitches)) == pytest.approx(60.2, abs=0.02)
    assert pitch_centre(flat(np.nan)) is None


def test_editing_a_note_imports_neither_scipy_nor_numba():
    code = "import sys; from workstation.transform import note, level; print({'scipy', 'numba'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("hertz", [220.0, 1500.0])
def test_the_lowest_rate_is_edited_even_with_a_pitch_that_it_cannot_hold(hertz):
    audio = tone(hertz, 0.3, rate=1000, partials=2)
    for change in (Reshape(-48, 4, keep_formants=True), Reshape(3, 0.05, stretcher="hp")):
        assert np.abs(edited(audio, change, rate=1000, onset=0, offset=300, curve=flat(hertz))).max() < 2
