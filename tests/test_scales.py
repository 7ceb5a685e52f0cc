import pytest
from hypothesis import given
from hypothesis import strategies as st

from workstation.music import Note
from workstation.scales import MODES, Scale, guess_key


def test_minor_to_major_raises_three_degrees_and_keeps_the_leading_note():
    minor, major = Scale.named("E minor"), Scale.named("e  Major")
    assert [minor.change(pitch, major) for pitch in (64, 66, 67, 69, 71, 72, 74, 75)] == [
        64,
        66,
        68,
        69,
        71,
        73,
        75,
        75,
    ]


def test_a_change_of_tonic_goes_the_short_way():
    assert Scale.named("C major").change(64, Scale.named("B flat minor")) == 61


def test_two_steps_are_a_third_of_the_scale():
    assert [Scale.named("C major").step(pitch, 2) for pitch in (60, 62, 71)] == [64, 65, 74]


@given(st.integers(0, 11), st.sampled_from(list(MODES)), st.integers(30, 90), st.integers(-20, 20))
def test_steps_stay_in_the_scale_and_can_be_retraced(tonic, mode, near, steps):
    scale = Scale(tonic, mode)
    pitch = scale.nearest(near)
    assert scale.step(pitch, steps) in scale
    assert scale.step(scale.step(pitch, steps), -steps) == pitch


@pytest.mark.parametrize(
    ("pitches", "key"), [([67, 71, 74, 72, 69, 66, 62, 67], "G major"), ([64, 67, 71, 72, 69, 63, 59, 64], "E minor")]
)
def test_guesses_the_key(pitches, key):
    assert str(guess_key(Note(str(n), "a", pitch, n, n + 1) for n, pitch in enumerate(pitches))) == key
    assert guess_key([]) is None
