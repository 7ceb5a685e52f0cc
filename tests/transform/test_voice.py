"""What a sung note keeps: its consonants, breath, treble, reverberation and ornaments."""

import numpy as np
import pytest

from tests.transform.helpers import RATE, cents_from, column, db, padded, tone, track, vowel
from workstation.music import PitchCurve, to_pitch
from workstation.transform.by_periods import suits
from workstation.transform.change import Reshape
from workstation.transform.contour import measure_contour
from workstation.transform.event import NoteEvent
from workstation.transform.figures import PLAIN, Figure
from workstation.transform.note import reshape_note


def sung(audio, hertz, onset, offset, figure=PLAIN):
    place = {"rate": RATE, "onset": onset, "offset": offset}
    curve = PitchCurve(np.zeros(1), np.full(1, to_pitch(hertz)))
    return NoteEvent.of(audio, measure_contour(audio, curve, figure=figure, sung=True, **place), voice=True, **place)


def band(audio, low, high):
    hertz = np.fft.rfftfreq(len(audio), 1 / RATE)[:, None]
    return np.fft.irfft(np.fft.rfft(audio, axis=0) * ((hertz > low) & (hertz < high)), len(audio), axis=0)


def hiss(seconds, seed=0, low=4000):
    noise = column(np.random.default_rng(seed).standard_normal(round(seconds * RATE)))
    return (0.05 * band(noise, low, 10000) * np.hanning(len(noise))[:, None] ** 0.3).astype(np.float32)


def section(hertz, seconds):
    """Five singers who do not agree."""
    wobbles = [lambda times, n=n: 90 * (n - 2) + 80 * np.sin(2 * np.pi * (5 + n / 3) * times + n) for n in range(5)]
    return sum(tone(hertz, seconds, cents=cents, partials=10, gain=np.ones_like) for cents in wobbles) / 3


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("change", [Reshape(5, 2, keep_formants=True), Reshape(-7, 0.7), Reshape(stretch=1.5)])
def test_consonants_go_with_the_ends_unshifted_and_unstretched(change, inside):
    first, last = hiss(0.12), hiss(0.1, seed=1)
    audio, onset, offset = padded(np.vstack([first, vowel(180.0, 0.6), last]), 0.5, 0.2)
    event = sung(audio, 180.0, *((onset, offset) if inside else (onset + len(first), offset - len(last))))
    output = reshape_note(event, change)
    opening, closing = output[onset:][: len(first)], output[: offset + len(output) - len(audio)][-len(last) :]
    assert db((opening - first)[:-450] + 1e-9, first) < -12 and db((closing - last)[450:] + 1e-9, last) < -12


@pytest.mark.parametrize("voice", [vowel, section])
def test_going_down_keeps_the_treble(voice):
    audio, onset, offset = padded(voice(200.0, 0.5) + hiss(0.5) / 5)
    output = reshape_note(sung(audio, 200.0, onset, offset), Reshape(-12, keep_formants=True))
    assert abs(db(band(output, 7000, 10000), band(audio, 7000, 10000))) < 1.5


def test_only_one_periodic_voice_is_edited_by_periods():
    assert suits(sung(vowel(200.0, 0.5) + hiss(0.5, low=100) / 10, 200.0, 0, RATE // 2))
    assert not suits(sung(section(200.0, 0.5), 200.0, 0, RATE // 2))
    assert not suits(sung(tone(400.0, 0.5), 200.0, 0, RATE // 2))


@pytest.mark.parametrize(
    "change", [Reshape(2, keep_formants=True), Reshape(2, 1.5), Reshape(drawn=(((0, 59), (1, 59)),))]
)
def test_reverberation_follows_the_note(change):
    times = np.arange(2 * RATE) / RATE
    room = np.random.default_rng(0).standard_normal(len(times)) * 10 ** (-1.5 * times)
    room *= 0.5 / np.linalg.norm(room)
    room[0] = 1
    dry = tone(220.0, 0.6, cents=lambda times: 25 * np.sin(2 * np.pi * 5.5 * times))[:, 0]
    audio = column(np.fft.irfft(np.fft.rfft(dry, 1 << 16) * np.fft.rfft(room, 1 << 16))[: 2 * RATE])
    before, after = (x[-RATE:] for x in (audio, reshape_note(sung(audio, 220.0, 0, len(dry)), change)))
    assert abs(db(after, before)) < 2
    for harmonic in (1, 2, 3):
        old = 213 * harmonic, 227 * harmonic
        assert db(band(after, *old), band(before, *old)) < -15


def test_a_delay_between_channels_is_kept():
    mono = vowel(150.0, 0.5)
    output = reshape_note(
        sung(np.hstack([mono, np.roll(mono, 6)]), 150.0, 0, len(mono)), Reshape(5, keep_formants=True)
    )
    assert np.correlate(output[2000:8000, 1], output[2020:7980, 0]).argmax() - 20 == 6


def test_a_trill_is_centred_on_its_main_note_and_survives_flattening():
    def trill(times):
        return -30 + 100 + 100 * np.tanh(3 * np.sin(2 * np.pi * 6 * times - 1.5))

    audio = tone(440.0, 1.2, cents=trill)
    event = sung(audio, 440.0, 0, len(audio), Figure(69, ornament=(2,)))
    assert event.contour.centre == pytest.approx(68.7, abs=0.05)
    cents = track(reshape_note(event, Reshape(0.3, drift=0, vibrato=0)), 466.0) - track(audio, 466.0)
    assert np.abs(cents - 30)[2000:-2000].max() < 10


def test_a_written_glissando_is_no_drift():
    audio = tone(440.0, 1.2, cents=lambda times: 20 + np.interp(times, [0.6, 1.2], [0, 250]))
    event = sung(audio, 466.0, 0, len(audio), Figure(69, curve=((0.5, 0), (1, 2.5))))
    assert event.contour.centre == pytest.approx(69.2, abs=0.03)
    output = reshape_note(event, Reshape(-0.2, drift=0, vibrato=0))
    assert abs(cents_from(output[2000:12000], 440.0)) < 3
    assert track(output, 480.0)[RATE] + 1200 * np.log2(480 / 440) == pytest.approx(167, abs=10)
