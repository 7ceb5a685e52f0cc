import numpy as np
import pytest

from tests.transform.helpers import FORMANTS, RATE, cents_from, chord, clicks, db, formants_of, padded, tone, vowel
from workstation.errors import RemixError
from workstation.transform.pitch import transpose
from workstation.transform.resample import along, at_speed, speed_of
from workstation.transform.source import GuidedChannels
from workstation.transform.timemap import TimeMap


@pytest.mark.parametrize("seconds", [0.03, 0.1, 0.5])
@pytest.mark.parametrize("hertz", [220.0, 1000.0])
def test_transposition_is_within_two_cents_and_one_decibel(seconds, hertz):
    event, onset, offset = padded(tone(hertz, seconds, partials=4))
    for semitones in (-12, -7, -1, 0.3, 5, 12):
        output = transpose(event, semitones, rate=RATE)
        assert output.shape == event.shape
        assert abs(cents_from(output[onset:offset], hertz * 2 ** (semitones / 12))) < 2
        assert abs(db(output[onset:offset], event[onset:offset])) < 1


@pytest.mark.parametrize("hertz", [100.0, 150.0])
@pytest.mark.parametrize("semitones", [-12, -5, 4, 12])
def test_a_vowel_keeps_its_formants(hertz, semitones):
    audio = vowel(hertz, 0.4)
    output, moved = transpose(audio, semitones, rate=RATE, keep_formants=True), hertz * 2 ** (semitones / 12)
    assert formants_of(output, moved, np.array(FORMANTS)) == pytest.approx(FORMANTS, rel=0.05)
    assert abs(cents_from(output, moved)) < 2 and abs(db(output, audio)) < 1


def test_formants_move_with_the_pitch_unless_they_are_kept():
    expected = np.array(FORMANTS) * 2 ** (4 / 12)
    output = transpose(vowel(100.0, 0.4), 4, rate=RATE)
    assert formants_of(output, 100 * 2 ** (4 / 12), expected) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("semitones", [-12, 3, 12])
def test_shift_and_stretch_are_one_pass_and_a_click_keeps_its_time(semitones):
    output = transpose(clicks([7000], 12000), semitones, rate=RATE, time_map=TimeMap.linear(12000, 18000))
    energy = np.square(output[:, 0])
    assert len(output) == 18000 and energy[10500 - 66 : 10500 + 66].sum() > 0.98 * energy.sum()


def test_stems_led_by_their_mix_add_up_to_it():
    stems, options = (chord(0.5), vowel(140.0, 0.5)), {"rate": RATE, "keep_formants": True}
    total = sum(transpose(stem, 3, guide=sum(stems), **options) for stem in stems)
    assert np.abs(total - transpose(sum(stems), 3, **options)).max() < 1e-4


def test_the_range_is_four_octaves_each_way():
    assert abs(cents_from(transpose(tone(200.0, 0.5, partials=2), 48, rate=RATE), 3200.0)) < 2
    assert abs(cents_from(transpose(tone(3200.0, 0.5, partials=2), -48, rate=RATE), 200.0)) < 2
    with pytest.raises(RemixError, match=r"48\.1 semitones: the range is ±48"):
        transpose(chord(0.1), 48.1, rate=RATE)


@pytest.mark.parametrize("semitones", [-7.3, 2, 12])
def test_blocks_that_are_resampled_apart_meet_exactly(semitones):
    wave, speed = np.sin(0.2 * np.arange(150_000))[:, None], speed_of(semitones)
    faster = at_speed(GuidedChannels.of(wave), speed)
    expected = np.sin(0.2 * float(speed) * np.arange(faster.length))
    assert np.abs(faster.read(0, faster.length)[0] - expected)[1000:-1000].max() < 1e-4


def test_reading_at_a_changing_speed_is_exact_and_does_not_alias():
    samples = np.arange(70_000)
    positions = 1.5 * samples + 300 * np.sin(samples / 1500)
    source = np.arange(110_000)[:, None]
    read = along(GuidedChannels.of(np.sin(0.9 * source) + np.sin(2.7 * source)), positions).read(0, len(samples))[0]
    assert np.abs(read - np.sin(0.9 * positions))[1000:-1000].max() < 0.01
