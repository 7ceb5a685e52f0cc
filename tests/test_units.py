import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from workstation import units
from workstation.units import Duration, Place, Range, Tempo


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (units.seconds, "120ms", 0.12),
        (units.seconds, "1:30.5", 90.5),
        (units.seconds, "1:30,5", 90.5),
        (units.seconds, "1:02:03", 3723),
        (units.seconds, "010", 10),
        (units.seconds, "2 Min", 120),
        (units.semitones, "+30 cents", 0.3),
        (units.semitones, "−1 octave", -12),
        (units.semitones, "1 1/2", 1.5),
        (units.semitones, "1e-3", 0.001),
        (units.decibels, "-3 dB", -3),
        (units.decibels, "–1,5dB", -1.5),
        (units.pitch, "C4", 60),
        (units.pitch, "F#4", 66),
        (units.pitch, "Gb4", 66),
        (units.pitch, "f♯4", 66),
        (units.pitch, "B♭3", 58),
        (units.pitch, "Cb4", 59),
        (units.pitch, "bb3", 58),
        (units.pitch, "C-1", 0),
        (units.pitch, "A4 +50 cents", 69.5),
        (units.share, "80", 0.8),
        (units.share, "0.5%", 0.005),
        (units.share, "true", 1),
        (units.factor, "150%", 1.5),
        (units.pan, "Left", -1),
        (units.tuning, "880 Hz", 1200),
        (units.duration, "1/2 beat", Duration(beats=0.5)),
        (units.duration, "-2 bars", Duration(bars=-2)),
        (units.duration, "1 bar - 10ms", Duration(seconds=-0.01, bars=1)),
        (units.note_value, "1/8", Duration(quarters=0.5)),
        (units.place, "bar 9 beat 2.5", Place(bar=9, beat=2.5)),
        (units.place, "0:12", Place(12)),
        (units.tempo, "70%", Tempo(0.7)),
        (units.tempo, "90 BPM", Tempo(bpm=90)),
    ],
)
def test_reads_what_musicians_write(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (units.whole, "1-8", Range(1, 8)),
        (units.whole, "9", Range(9, 9)),
        (units.whole, "9-", Range(9, math.inf)),
        (units.seconds, "1:00 – 1:30.5", Range(60, 90.5)),
        (units.seconds, "100-250ms", Range(0.1, 0.25)),
        (units.cents, "-50--20", Range(-50, -20)),
        (units.cents, "under -20", Range(-math.inf, -20)),
        (units.pitch, "C4-Bb4", Range(60, 70)),
        (units.hertz, "5 to 7 Hz", Range(5, 7)),
    ],
)
def test_ranges(read, text, value):
    assert units.between(text, read) == value


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (units.seconds, "1,500 ms", "could be 1500 or 1.500"),
        (units.seconds, "1:75", "more than 59"),
        (units.seconds, "3 dB", "'db' is no unit"),
        (units.share, "0.8", "could be 0.8% or 80%"),
        (units.tempo, "70", "70% or 70 bpm"),
        (units.number, "nan", "cannot read"),
        (units.number, "1e999", "cannot read"),
        (units.number, "1/0", "cannot read"),
        (units.pitch, "G", "needs its octave"),
        (units.pitch, "H4", "not a pitch"),
        (units.note_value, "0.25", "not a step"),
        (units.number, ["1"], "not a list"),
    ],
)
def test_refuses_what_is_ambiguous_or_wrong(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


READERS = [units.seconds, units.semitones, units.pitch, units.share, units.tuning, units.pan, units.whole]


@given(st.text("0123456789+-−.,/: e%msbeatrCG#♭", max_size=12) | st.text(max_size=8), st.sampled_from(READERS))
def test_any_text_gives_a_finite_number_or_a_value_error(text, read):
    with contextlib.suppress(ValueError):
        assert math.isfinite(read(text))
    with contextlib.suppress(ValueError):
        low, high = units.between(text, read)
        assert low <= high


@given(st.integers(-5000, 5000), st.integers(-96, 96), st.integers(-9, 9))
def test_durations_read_back(milliseconds, twelfths, bars):
    duration = Duration(milliseconds / 1000, twelfths / 12, bars)
    assert units.duration(units.write_duration(duration)) == pytest.approx(duration, abs=1e-8)
