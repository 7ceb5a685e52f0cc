import tracemalloc

import numpy as np
import pytest

from tests.transform.helpers import RATE, cents_from, chord, clicks, column, db, envelope, tone, vowel
from workstation.errors import RemixError
from workstation.transform.attacks import find_attacks
from workstation.transform.cascade import integer_vocoder
from workstation.transform.source import GuidedChannels
from workstation.transform.stretch import STRETCHERS, stretch
from workstation.transform.timemap import TimeMap

TONAL = ["wsola", "pv", "hp", "cascade"]
CLICKS = [3000, 9011, 11500, 20003]
THREE_MS = round(0.003 * RATE)


def by(factor, audio, **options):
    return stretch(audio, TimeMap.linear(len(audio), round(factor * len(audio))), **{"rate": RATE} | options)


def singing(seconds):
    return vowel(180, seconds, cents=lambda times: 80 * np.sin(2 * np.pi * 5.5 * times))


def assert_single_clicks(output, places):
    """Judged on the second difference, in which a low chord behind the clicks all but vanishes."""
    sharp = np.square(np.diff(output[:, 0], 2))
    near = [slice(round(place) - THREE_MS, round(place) + THREE_MS) for place in places]
    assert sum(sharp[part].sum() for part in near) > 0.97 * sharp.sum()
    for part in near:
        heard = np.flatnonzero(sharp[part] > 0.1 * sharp[part].max())
        assert np.abs(output[part]).max() > 0.6 and np.ptp(heard) <= 6


@pytest.mark.parametrize("method", TONAL)
@pytest.mark.parametrize("factor", [0.5, 1.37, 4.2])
def test_a_tone_keeps_its_pitch_and_a_steady_level(method, factor):
    audio = tone(311.0, 0.6)
    output = by(factor, audio, method=method)
    middle = output[len(output) // 4 : -len(output) // 4]
    assert abs(cents_from(middle, 311.0)) < 0.5
    assert abs(db(middle, audio)) < 0.3
    assert np.ptp(20 * np.log10(envelope(middle)[500:-500])) < 0.5


@pytest.mark.parametrize("method", ["pv", "hp", "cascade"])
def test_a_chord_keeps_every_partial(method):
    output = by(1.8, chord(1.0), method=method)[6000:-6000]
    spectrum = np.abs(np.fft.rfft(output[:, 0] * np.hanning(len(output)))) ** 2
    partials = np.outer([196.0, 246.9, 349.2, 466.2], [1, 2, 3]).ravel()
    near = np.abs(np.fft.rfftfreq(len(output), 1 / RATE) - partials[:, None]).min(axis=0) < 3
    assert spectrum[near].sum() > 0.99 * spectrum.sum()


@pytest.mark.parametrize("method", STRETCHERS)
@pytest.mark.parametrize("factor", [0.5, 0.8, 1.3, 2.0])
def test_a_click_stays_one_click_at_its_mapped_time(method, factor):
    assert_single_clicks(by(factor, clicks(CLICKS, 26000), method=method), np.array(CLICKS) * factor)


@pytest.mark.parametrize("factor", [0.1, 0.7, 1.8, 10])
def test_clicks_over_a_chord_stay_single_by_default(factor):
    audio = clicks(CLICKS, 26460) + 0.1 * chord(1.2)
    assert_single_clicks(by(factor, audio), np.array(CLICKS) * factor)


@pytest.mark.parametrize("method", STRETCHERS)
def test_clicks_follow_a_bent_map(method):
    time_map = TimeMap([0, 9011, 15000, 26000], [0, 20000, 25000, 50000])
    output = stretch(clicks(CLICKS, 26000), time_map, rate=RATE, method=method)
    assert_single_clicks(output, time_map.to_target(CLICKS))


@pytest.mark.parametrize("method", STRETCHERS)
def test_channels_keep_their_level_ratio_and_delay(method):
    sound = chord(0.8) + clicks([9000], 17640)
    output = by(1.6, np.hstack([sound, 0.4 * np.roll(sound, 11), -sound]), method=method)
    left, right, opposite = output[2000:-2000].T
    assert db(right, left) == pytest.approx(20 * np.log10(0.4), abs=0.15)
    assert np.argmax([right @ np.roll(left, lag) for lag in range(30)]) == 11
    assert np.allclose(opposite, -left, atol=1e-6)


@pytest.mark.parametrize("method", STRETCHERS)
def test_stems_led_by_their_mix_add_up_to_it(method):
    stems = chord(0.6), clicks([5000], 13230), singing(0.6)
    mix = sum(stems)
    total = sum(by(1.7, stem, method=method, guide=mix) for stem in stems)
    assert np.abs(total - by(1.7, mix, method=method)).max() < 1e-5


@pytest.mark.parametrize("method", STRETCHERS)
def test_any_input_gives_finite_audio_of_the_exact_length(method):
    random = np.random.default_rng(1)
    for samples, rate in [(0, 8000), (1, 8000), (2, 44100), (37, 192000), (900, 8000), (3000, 48000), (5000, 192000)]:
        for level in (0, 1e-20, 1):
            audio = level * random.standard_normal((samples, random.integers(1, 7))).astype(np.float32)
            factor = 10 ** random.uniform(-1, 0.7)
            output = by(factor, audio, rate=rate, method=method)
            assert output.shape == (round(samples * factor), audio.shape[1])
            assert np.abs(output).max(initial=0) <= 20 * level


@pytest.mark.parametrize("method", TONAL)
def test_there_is_no_seam_between_blocks(method):
    level = envelope(by(1.6, tone(220.0, 3.5), method=method))[6000:-6000]
    assert level.min() > 0.97 * level.max()


def test_working_memory_does_not_grow_with_length():
    def extra(seconds):
        audio = column(np.random.default_rng(0).standard_normal(seconds * 8000))
        tracemalloc.start()
        size = by(1.2, audio, rate=8000).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - size

    assert extra(180) < 1.2 * extra(60)


def test_auto_splices_a_voice_and_gives_the_rest_to_hp():
    for audio, factor, method in [(singing(1), 1.4, "wsola"), (singing(1), 4, "hp"), (chord(1), 1.4, "hp")]:
        assert np.array_equal(by(factor, audio), by(factor, audio, method=method))


def test_a_stretched_consonant_does_not_turn_into_a_tone():
    hiss = column(0.05 * np.random.default_rng(0).standard_normal(RATE // 4))
    stretched = by(2, np.vstack([singing(1), hiss]))[-9000:-1000, 0]
    echoes = np.correlate(stretched, stretched, "full")[len(stretched) - 1 :]
    assert np.abs(echoes[5:]).max() < 0.25 * echoes[0]


def test_cascade_is_hp_below_one_and_a_half():
    assert np.array_equal(by(1.4, chord(0.4), method="cascade"), by(1.4, chord(0.4), method="hp"))


@pytest.mark.parametrize("factor", [2, 3, 5])
def test_the_integer_vocoder_moves_an_impulse_to_a_multiple_of_its_time(factor):
    output = integer_vocoder(GuidedChannels.of(clicks([2345], 5000)), factor, 1024).read(0, 5000 * factor)[0]
    assert output[2345 * factor] ** 2 > 0.99 * np.sum(output**2) > 0.3


def test_attacks_are_found_to_the_sample_and_a_low_voice_has_only_its_first():
    assert find_attacks(GuidedChannels.of(clicks(CLICKS, 26460) + 0.1 * chord(1.2)), RATE)[-4:].tolist() == CLICKS
    assert np.all(find_attacks(GuidedChannels.of(vowel(70, 1)), RATE) < 300)


def test_an_identity_map_changes_nothing():
    audio = chord(0.1)
    assert by(1, audio) is audio


def test_mistakes_are_named():
    audio = chord(0.1)
    with pytest.raises(RemixError, match="Did you mean 'wsola'"):
        by(2, audio, method="wsolo")
    with pytest.raises(RemixError, match="covers 5 samples, but the audio has 2205"):
        stretch(audio, TimeMap.linear(5, 9), rate=RATE)
    with pytest.raises(RemixError, match="equally long"):
        by(2, audio, guide=audio[1:])
