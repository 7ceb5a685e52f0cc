"""What every score-informed method promises."""

import subprocess
import sys

import numpy as np
import pytest

from tests.separate.helpers import INSTRUMENTS, RATE, SCORE_METHODS, ensemble, event, note, play, sdr, separate
from workstation.errors import RemixError
from workstation.music import PitchCurve
from workstation.separate import separator
from workstation.separate.base import REACH_AFTER, REACH_BEFORE

each_method = pytest.mark.parametrize("method", SCORE_METHODS)


@pytest.mark.parametrize(("method", "least"), [("harmonic", 18), ("nmf", 10), ("gaussian", 10)])
def test_events_are_the_notes(method, least):
    block, separation, true = ensemble(method)
    for index in (0, 1, 2, 4):
        assert sdr(true[index], event(block, separation, index)) > least
    assert sdr(true[3], event(block, separation, 3)) > 3


@each_method
def test_a_group_is_the_sum_of_its_events(method):
    block, separation, _ = ensemble(method)
    singles = sum(event(block, separation, index) for index in (0, 1, 3))
    np.testing.assert_allclose(event(block, separation, 3, 0, 1), singles, atol=1e-6)


@each_method
def test_events_keep_the_stereo_image(method):
    block, separation, _ = ensemble(method)
    left, right = event(block, separation, 2).T
    np.testing.assert_allclose(right, -0.5 * left, atol=1e-4)


@each_method
def test_pitch_curves_are_measured(method):
    _, separation, _ = ensemble(method)
    curve = separation.pitch_curve(2)
    assert curve.times[0] == pytest.approx(1.6, abs=0.03)
    assert curve.times[-1] == pytest.approx(2.6, abs=0.03)
    assert np.nanmedian(curve.pitches) == pytest.approx(71.2, abs=0.02)
    assert separation.pitch_curve(3) is None


@each_method
def test_the_model_is_plain_arrays_and_the_same_every_time(method):
    block, separation, _ = ensemble(method)
    model = separator(method).fit(block)
    assert all(array.dtype.kind in "fiu" and np.isfinite(array).all() for array in model.values())
    again = separator(method).load(block, model)
    again.extract([4])  # what was cut before must not matter
    np.testing.assert_array_equal(again.extract([1]).audio, separation.extract([1]).audio)


@each_method
@pytest.mark.parametrize("gain", [1e-5, 1e3])
def test_the_level_of_the_recording_does_not_matter(method, gain):
    block, separation, _ = ensemble(method)
    scaled = separate(method, block.audio * gain, block.notes)
    assert sdr(event(block, separation, 0), event(*scaled, 0) / gain) > 35


@pytest.mark.parametrize("method", ["harmonic", "gaussian"])
def test_an_accompaniment_stays_out_of_a_guided_melody(method):
    melody = note("violin", 69, 0.5, 2.0)
    true = play(melody, 2.5, cents=130)  # too far from the written pitch to be found without the guide
    backing = sum(play(note("bassoon", pitch, 0.0, 2.5), 2.5) for pitch in (48, 55)) + play(
        note("drums", 38, 1, 1), 2.5
    )
    guides = {"violin": PitchCurve(np.arange(0, 2.5, 0.01), np.full(250, 70.3))}
    assert sdr(true, event(*separate(method, true + backing, [melody], guides=guides, accompanied=True), 0)) > 8


@each_method
@pytest.mark.parametrize("seed", range(12))
def test_any_block_gives_finite_events_within_reach(method, seed):
    random = np.random.default_rng(seed)
    rate, channels = (8000, 22050, 192_000, 44100)[seed % 4], (1, 2, 6)[seed % 3]
    samples = (0, 1, 100)[seed] if seed < 3 else int(random.uniform(0.2, 1.2) * min(rate, 44100))
    audio = random.normal(size=(samples, channels)) * (0.1 if seed % 5 else 0)
    audio[samples // 2 :] *= seed % 2
    notes = []
    for _ in range(0 if seed == 4 else random.integers(1, 7)):
        start, length = random.uniform(-2, 2), random.choice([0.001, 0.3, 3])
        notes.append(
            note(random.choice(list(INSTRUMENTS)), random.choice([0, 21, 60, 60.5, 127]), start, start + length)
        )
    with np.errstate(all="raise", under="ignore"):
        _, separation = separate(method, audio, notes, rate=rate, accompanied=seed == 7)
        assert not len(separation.extract([]).audio)
        for index, one in enumerate(notes):
            clip, curve = separation.extract([index]), separation.pitch_curve(index)
            assert clip.audio.shape[1] == channels
            assert np.isfinite(clip.audio).all()
            assert np.abs(clip.audio).max(initial=0) < 2
            assert curve is None or not np.isinf(curve.pitches).any()
            if len(clip.audio):
                assert one.start - REACH_BEFORE <= (clip.start + 1) / rate
                assert (clip.stop - 1) / rate <= one.end + REACH_AFTER


@each_method
def test_a_wind_note_ends_within_two_seconds_even_if_its_pitch_rings_on(method):
    one = note("oboe", 69, 1.2, 1.8)
    sound = event(*separate(method, play(note("oboe", 69, 0, 4.5), 4.5), [one]), 0)
    assert not sound[: round(0.5 * RATE)].any()
    assert not sound[round(3.3 * RATE) :].any()


def test_cutting_events_needs_neither_scipy_nor_numba():
    code = "from workstation.separate import gaussian, nmf; from workstation.separate.harmonic import events"
    check = "import sys; sys.exit(bool({'scipy', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", f"{code}; {check}"]).returncode == 0


def test_an_unknown_method_gets_a_suggestion():
    with pytest.raises(RemixError, match="Did you mean 'harmonic'"):
        separator("harmonik")
