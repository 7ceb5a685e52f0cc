import numpy as np
import pytest

from tests.transcribe.sounds import times, tune, voiced
from workstation.dsp.iir_cqt import iir_cqt, pole_for
from workstation.errors import RemixError
from workstation.transcribe.cells import describe
from workstation.transcribe.f0gram import FORMS, f0gram, levelling_gains


def test_the_pole_for_a_quarter_turn():
    assert pole_for(np.pi / 2) == pytest.approx(-0.21781, abs=1e-5)


@pytest.mark.parametrize("index", [100, 300, 700])
def test_the_iir_window_holds_q_cycles_at_every_frequency(index):
    delays = np.arange(200)
    impulses = np.exp(-2j * np.pi * delays[:, None] * np.arange(1025) / 2048).astype(np.complex64)
    window = np.abs(iir_cqt(impulses, q=12.9)[:, index])
    assert window[0] == pytest.approx(1, abs=0.02)
    assert 2 * np.interp(-(0.5**0.5), -window, delays) * index / 2048 == pytest.approx(12.9, rel=0.05)


@pytest.mark.parametrize("form", FORMS)
def test_a_wide_vibrato_is_the_highest_ridge(form):
    picture = f0gram(voiced(57 + np.sin(2 * np.pi * 6 * times(0.8))), form=form)
    ridge = picture.pitches[picture.values.argmax(axis=1)]
    assert np.abs(ridge - 57 - np.sin(2 * np.pi * 6 * picture.times))[3:-3].max() < 0.5
    assert picture.values.min() >= 0


def test_a_glide_is_given_its_own_slope():
    mono = voiced(50 + 12 / np.log(2) * 1.5 * times(0.6), partials=20)
    cells = describe(mono, range(15, 16), levelling_gains(mono), FORMS["linear"])
    best = cells.salience[0].argmax()
    assert cells.slopes[0, best] == 1.5
    assert cells.pitches[0, best] == pytest.approx(50 + 12 / np.log(2) * 0.45, abs=0.06)


def test_quadratic_warps_sharpen_the_turn_of_a_vibrato():
    mono = voiced(57 + 1.2 * np.cos(2 * np.pi * 7 * (times(0.6) - 0.3)), partials=20)
    assert f0gram(mono, form="quadratic").values[15].max() > 1.03 * f0gram(mono, form="linear").values[15].max()


def test_octaves_and_twelfths_are_faint():
    picture = f0gram(tune([(0, 0.5, 57)], 0.5))
    heights = dict(zip(picture.pitches, picture.values[12], strict=True))
    assert max(heights[45], heights[69], heights[76]) < 0.25 * heights[57]


def test_an_unknown_form():
    with pytest.raises(RemixError, match="Did you mean 'quadratic'"):
        f0gram(np.zeros(10, np.float32), form="quadric")
