"""The whole mix's gain and fades, and a list of tempos."""

import numpy as np
import pytest

import workstation
from tests.helpers import RATE, decibels, during, write_variant
from workstation import RemixError


def mixed(duet, mix, stem=None):
    return workstation.open(write_variant(duet, f"mix: {{{mix}}}")).audio(stem)


def test_a_gain_line_belongs_to_the_recordings_bars(duet):
    line = "gain: {bar 2: 0, bar 3: -12}"
    plain, lowered = workstation.open(duet).audio(), mixed(duet, line)
    assert np.array_equal(during(lowered, 0, 2), during(plain, 0, 2))
    for time, gain in ((3, -6), (5, -12)):
        assert decibels(*(during(audio, time - 0.01, time + 0.01) for audio in (lowered, plain))) == pytest.approx(
            gain, abs=0.05
        )
    moved = mixed(duet, f"{line}, bars: [4, 1]")
    assert decibels(during(moved, 0.5, 1.5), during(plain, 6.5, 7.5)) == pytest.approx(-12, abs=0.01)
    assert decibels(mixed(duet, "gain: -3"), plain) == pytest.approx(-3, abs=1e-4)


@pytest.mark.parametrize(
    ("mix", "fades", "rise", "fall"),
    [
        ("", "fade_in: 1.5, fade_out: 2 bars", 1.5, 4),
        ("bars: [3, 2, 2], ", "fade_in: 1 bar, fade_out: 3 beats", 2, 1.5),
        ("time: 2-5, tempo: 50%, ", "fade_in: 1, fade_out: 1 bar", 1, 4),
    ],
)
def test_fades_lie_at_the_ends_of_what_sounds(duet, mix, fades, rise, fall):
    plain, faded = mixed(duet, mix + "dither: true"), mixed(duet, mix + fades)
    times = np.arange(len(plain))[:, None] / RATE
    gain = (
        np.sin(np.pi / 2 * np.minimum(times / rise, 1)) * np.sin(np.pi / 2 * np.minimum(times[::-1] / fall, 1))
    ) ** 2
    assert faded == pytest.approx(plain * gain, abs=1e-4)
    assert not faded[[0, -1]].any()


def test_stems_fade_too_and_the_count_in_does_not(duet):
    mix = "gain: {0: -3, 8: 0}, fade_in: 1 bar, fade_out: 99, count_in: 1 bar"
    project = workstation.open(write_variant(duet, f"mix: {{{mix}}}"))
    assert sum(map(project.audio, [*project.stems, "click"])) == pytest.approx(project.audio(), abs=1e-6)
    assert np.array_equal(during(project.audio(), 0, 2), during(mixed(duet, "count_in: 1 bar"), 0, 2))


def test_a_list_of_tempos_is_the_mix_once_at_each(duet, tmp_path):
    mix, tempos = "bars: 2, count_in: 2 beats, fade_out: 0.2, tempo: ", ["80%", "100%", "240 bpm"]
    project = workstation.open(write_variant(duet, f"mix: {{{mix}[{', '.join(tempos)}]}}", "list.yaml"))
    assert np.array_equal(project.audio(), np.concatenate([mixed(duet, mix + tempo) for tempo in tempos]))
    project.export(midi=tmp_path / "a.mid")
    downbeats = workstation.list_notes(tmp_path / "a.mid", "stem: cello, pitch: F3")
    assert [note.start for note in downbeats] == pytest.approx([1.25, 4.75, 7.25], abs=0.003)
    assert [note.beat for note in downbeats] == [1, 1, 1]


@pytest.mark.parametrize(("text", "speeds"), [("0,5", [0.5]), ("50%,1,5", [0.5, 1.5]), ("0.5, 60 bpm", [0.5, 0.5])])
def test_tempos_on_one_line(session, text, speeds):
    session.set_mix(tempo=text)
    assert list(session.plan.warp.speeds) == speeds


@pytest.mark.parametrize(
    ("mix", "message"),
    [
        ("tempo: []", "1 to 100 tempos"),
        ("tempo: [50%, 80]", "80% or 80 bpm"),
        ("fade_out: -2", "not the length of a fade"),
        ("gain: {bar 9: 0}", r"mix\.gain: no bar 9"),
    ],
)
def test_what_has_no_meaning_is_refused(duet, mix, message):
    with pytest.raises(RemixError, match=message):
        mixed(duet, mix)


def test_a_diff_says_them(duet):
    after = write_variant(duet, "mix: {fade_in: 2, fade_out: 2 bars, gain: {bar 2: -6}, tempo: [60%, 80%]}")
    said = ["mix: fade_in 2 s", "mix: fade_out 2 bars", "mix: gain {bar 2: -6}", "mix: tempo [60%, 80%]"]
    assert workstation.diff(duet, after)[-4:] == said
