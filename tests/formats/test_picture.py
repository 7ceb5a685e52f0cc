import numpy as np
import pytest
from matplotlib.image import imread

from workstation.dsp.heatmap import Heatmap
from workstation.errors import RemixError
from workstation.formats.picture import draw_roll
from workstation.music import Bar, Grid, Note, PitchCurve

NOTES = [Note("a-1", "a", 60, 1, 2), Note("a-2", "a", 60, 9, 10)]


def centre(mask):
    return np.argwhere(mask).mean(axis=0)


def test_heat_lies_under_the_note_of_its_time_and_pitch(tmp_path):
    times, pitches = np.arange(0, 10, 0.002), np.arange(40, 90, 0.5)
    values = np.outer(np.abs(times - 1.5) < 0.5, np.abs(pitches - 60) < 0.3).astype(np.float32)
    draw_roll(tmp_path / "notes.png", NOTES[:1], span=(0, 10))
    draw_roll(tmp_path / "heat.png", NOTES[:1], span=(0, 10), backdrop=Heatmap(times, pitches, values))
    plain, heated = (imread(tmp_path / name)[100:] for name in ("notes.png", "heat.png"))
    note, heat = plain[..., 2] - plain[..., 0] > 0.2, heated[..., 0] - plain[..., 0] > 0.4
    assert centre(heat) == pytest.approx(centre(note), abs=2)


def test_a_long_piece_wraps_and_names_are_drawn_as_typed(tmp_path):
    stem = r"_$\frac$"
    notes = [Note("x-1", stem, 60, 0, 1, release=2), Note("x-2", "ピアノ\x1b", 72, 99, 100)]
    grid = Grid((Bar(7, 0, 4), Bar(7, 4, 4, take=2)), (0, 8), (0, 100))
    curve = PitchCurve(np.arange(3.0), np.array([60, np.nan, 61]))
    draw_roll(tmp_path / "a.svg", notes, grid=grid, curves={stem: curve}, marks=[(99, "$late^$")], title="a $^$ b")
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert drawn.count('<g id="axes_') == 3
    for text in (stem, r"ピアノ\x1b", "7.2", "$late^$", "a $^$ b", "1:40", "held by the pedal"):
        assert f"<!-- {text} -->" in drawn


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_silence_gives_the_same_empty_picture_each_time(tmp_path):
    silence = Heatmap(np.zeros(1), np.arange(40.0, 50), np.zeros((1, 10), np.float32))
    for name in ("a.pdf", "b.pdf"):
        draw_roll(tmp_path / name, [], backdrop=silence, curves={"melody": PitchCurve(np.zeros(0), np.zeros(0))})
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_a_wrong_suffix_or_span_is_refused(tmp_path):
    with pytest.raises(RemixError, match=r"\.png, \.svg, \.pdf"):
        draw_roll(tmp_path / "a.gif", NOTES)
    with pytest.raises(RemixError, match="from 3 to 3"):
        draw_roll(tmp_path / "a.png", NOTES, span=(3, 3))


def test_drums_are_named_and_lie_under_every_pitch(tmp_path):
    notes = [Note("bass-1", "bass", 33, 0, 1), Note("kit-1", "kit", 42, 1, 2)]
    draw_roll(tmp_path / "a.png", notes, drums={"kit"})
    draw_roll(tmp_path / "a.svg", notes, drums={"kit"})
    assert "<!-- hihat -->" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    picture = imread(tmp_path / "a.png")[120:]
    bass, hit = (centre(np.ptp(half[..., :3], axis=2) > 0.2)[0] for half in np.split(picture, 2, axis=1))
    assert hit > bass
