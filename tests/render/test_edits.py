"""Each key of an edit, by what it does to the sound of the duet."""

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import (
    PARTS,
    RATE,
    decibels,
    during,
    make_project,
    pitch_of,
    sounding,
    write_inputs,
    write_variant,
)
from workstation import RemixError

# violin-5 is G5, from 2.5 to 3.5 s, with a rest after it.
NOTE = "violin-5"


def alone(path, select, **changes):
    """What the selected notes sound like after these changes."""
    edited, muted = workstation.open(path), workstation.open(path)
    edited.edit(select, **changes)
    muted.edit(select, mute=True)
    audio, rest = edited.audio(), muted.audio()
    audio[: len(rest)] -= rest
    return audio


@pytest.mark.parametrize(
    ("changes", "pitch"),
    [
        ({"transpose": 2}, 81),
        ({"transpose": "-30 cents"}, 78.7),
        ({"transpose": -5, "stretcher": "cqt"}, 74),
        ({"transpose": 1, "stretcher": "wsola", "stretch": 1.2}, 80),
        ({"steps": 2}, 83),
        ({"steps": 2, "scale": "C minor"}, 82),
        ({"scale": "E minor to E major"}, 80),
        ({"bend": [1, 1]}, 80),
        ({"formant": -1}, 79),
    ],
)
def test_pitch(duet, changes, pitch):
    assert pitch_of(during(alone(duet, NOTE, **changes), 2.7, 3.3)) == pytest.approx(pitch, abs=0.03)


def test_mute_takes_the_note_out_and_leaves_the_other_part(duet):
    project = workstation.open(duet)
    cello = project.audio("cello")
    project.edit(NOTE, mute=True)
    assert decibels(during(project.audio("violin"), 2.9, 3.4), during(cello, 2.9, 3.4)) < -60
    assert np.array_equal(project.audio("cello"), cello)


def test_gain_pan_and_move_are_exact(duet):
    plain = alone(duet, NOTE)
    assert decibels(alone(duet, NOTE, gain="-6 dB"), plain) == pytest.approx(-6, abs=1e-3)
    assert decibels(*alone(duet, NOTE, pan=1).T) < -80
    assert alone(duet, NOTE, move="1/2 beat", legato=False) == pytest.approx(
        np.roll(plain, RATE // 4, axis=0), abs=1e-6
    )


def test_stretch_keeps_the_start(duet):
    assert sounding(alone(duet, NOTE, stretch=1.5)) == pytest.approx([2.5, 4.0], abs=0.05)


def test_fades(duet):
    plain, faded = alone(duet, NOTE), alone(duet, NOTE, fade_in="400ms", fade_out=0.3)
    levels = [decibels(during(faded, at, at + 0.05), during(plain, at, at + 0.05)) for at in (2.52, 3.0, 3.43)]
    assert levels[0] < -10 and abs(levels[1]) < 0.1 and levels[2] < -10


def test_a_note_moved_past_the_end_lengthens_the_mix(duet):
    assert sounding(alone(duet, NOTE, move=10)) == pytest.approx([12.5, 13.5], abs=0.05)


def test_a_copy_has_its_own_stem_and_leaves_the_original(duet):
    project = workstation.open(duet)
    violin = project.audio("violin")
    project.edit(NOTE, copy="harmony", transpose=4, at="bar 4")
    assert np.array_equal(project.audio("violin"), violin)
    assert sounding(project.audio("harmony")) == pytest.approx([6.5, 7.5], abs=0.05)
    assert pitch_of(during(project.audio("harmony"), 6.7, 7.3)) == pytest.approx(83, abs=0.03)


def starts_and_ends(project, tmp_path, stem="violin"):
    project.export(midi=tmp_path / "out.mid")
    return np.array([(note.start, note.end) for note in workstation.list_notes(tmp_path / "out.mid", {"stem": stem})])


@pytest.mark.parametrize(
    ("changes", "times"),
    [
        ({"stretch": 0.5}, [(0.5, 0.75), (0.75, 1), (1, 1.25)]),
        ({"stretch": 0.5, "legato": False}, [(0.5, 0.75), (1, 1.25), (1.5, 1.75)]),
        ({"swing": "75%", "quantize": "1/4"}, [(0.75, 1), (1, 1.75), (1.75, 2)]),
    ],
)
def test_joined_notes_stay_joined_unless_told(duet, tmp_path, changes, times):
    project = workstation.open(duet)
    project.edit("stem: violin, bars: 1", **changes)
    assert starts_and_ends(project, tmp_path)[:3] == pytest.approx(np.array(times), abs=0.003)


@pytest.mark.parametrize(("strength", "start"), [("100%", 1.0), ("50%", 1.1)])
def test_quantize_pulls_a_late_note_to_its_written_place_and_the_one_before_follows(duet, tmp_path, strength, start):
    notes = duet.with_name("notes.yaml")
    late = notes.read_text().replace("C5, start: 0.5, end: 1,", "C5, start: 0.5, end: 1.2,")
    notes.write_text(late.replace("D5, start: 1,", "D5, start: 1.2,"))
    project = workstation.open(duet)
    project.edit("stem: violin", quantize="1/8", strength=strength)
    assert starts_and_ends(project, tmp_path)[:2] == pytest.approx(np.array([(0.5, start), (start, 1.5)]), abs=0.003)


@pytest.fixture(scope="module")
def expressive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expressive")
    styles = {NOTE: {"cents": -35}, "violin-11": {"vibrato": (6, 50)}}
    recording, score = write_inputs(folder, styles=styles)
    path = workstation.create(recording, folder / "p", score=score, aligned=True).path
    return write_variant(path, "tuning: 440 Hz")


def test_cents_and_vibrato_are_listed_and_selectable(expressive):
    project = workstation.open(expressive)
    (flat,) = project.notes("cents: under -20", cents=True)
    assert (flat.id, flat.cents) == (NOTE, pytest.approx(-35, abs=3))
    (wavy,) = project.notes("vibrato: true, vibrato_rate: 5-7, vibrato_extent: over 30", vibrato=True)
    assert (wavy.id, wavy.vibrato_rate, wavy.vibrato_extent) == (
        "violin-11",
        pytest.approx(6, abs=0.5),
        pytest.approx(50, abs=10),
    )


@pytest.mark.parametrize(
    ("changes", "pitch"),
    [({"tune": "100%"}, 79), ({"tune": 50}, 78.825), ({"tune": True, "scale": "E major", "transpose": 12}, 90)],
)
def test_tune(expressive, changes, pitch):
    assert pitch_of(during(alone(expressive, NOTE, **changes), 2.7, 3.3)) == pytest.approx(pitch, abs=0.03)


def test_flattened_vibrato_gathers_the_energy_at_the_pitch(expressive):
    def purity(audio):
        spectrum = np.abs(np.fft.rfft(during(audio, 6.2, 6.8)[:, 0] * np.hanning(round(0.6 * RATE)))) ** 2
        return spectrum[312:317].sum() / spectrum[280:350].sum()

    assert purity(alone(expressive, "violin-11")) < 0.3 < 0.9 < purity(alone(expressive, "violin-11", vibrato=0))


def test_notes_from_another_project_are_fitted_to_this_one_s_bars_key_rate_and_channels(duet, tmp_path):
    in_d = {name: [(pitch and pitch + 2, beats) for pitch, beats in part] for name, part in PARTS.items()}
    recording, score = write_inputs(tmp_path / "in", in_d, rate=22050, channels=1, beat=0.6)
    other = workstation.create(recording, tmp_path / "other", score=score)
    before = sorted(other.path.parent.rglob("*"))
    project = workstation.open(duet)
    project.edit(NOTE, from_="../other", copy="guest", at="bar 3")
    guest = project.audio("guest")
    assert sounding(guest) == pytest.approx([4.5, 5.5], abs=0.08)
    assert pitch_of(during(guest, 4.7, 5.3)) == pytest.approx(79, abs=0.05)
    assert sorted(other.path.parent.rglob("*")) == before


def test_a_mosaic_replays_notes_with_other_sounds_and_only_while_they_sound(duet):
    time = np.arange(2 * RATE) / RATE
    soundfile.write(duet.with_name("whistle.wav"), 0.3 * np.sin(2 * np.pi * (600 * time + 100 * time**2)), RATE)
    replayed, plain = alone(duet, NOTE, mosaic="whistle.wav"), alone(duet, NOTE)
    assert pitch_of(during(replayed, 2.7, 3.3)) == pytest.approx(79, abs=0.5)
    assert decibels(replayed - plain, plain) > -6
    assert not during(replayed, 0, 2).any()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["transpose: 49"], r":5: edits\[0\].transpose: 49 semitones is out of range. Allowed: -48 to 48"),
        (["transpose: 40", "transpose: 9"], r":6: edits\[1\]: the edits of violin-5 come to too much transpose"),
        (["stretch: 0"], "Allowed: 0.05 to 20"),
        (["gain: .nan"], "cannot read '.nan'"),
        (["move: -3"], "0.500 s before the recording"),
        (["copy: ../../x"], "cannot name a stem"),
        (["at: bar 2"], "'at' needs 'copy'"),
        (["copy: x, at: bar 9"], "no bar 9. The recording has bars 1 to 4"),
        (["copy: x, from: nowhere.yaml"], r"edits\[0\].from: .*no such file"),
        (["scale: E major"], "one scale alone changes nothing"),
        (["scale: C major to C blues"], "7 degrees"),
        (["bend: {50%: 1, 20%: 0}"], "each later than the last"),
    ],
)
def test_refusals_give_the_line_and_the_range(duet, lines, message):
    text = "edits:\n" + "".join(f"  - {{select: {NOTE}, {line}}}\n" for line in lines)
    with pytest.raises(RemixError, match=message):
        workstation.open(write_variant(duet, text))


@pytest.mark.parametrize(
    "changes", [{"transpose": 48}, {"transpose": -48, "stretch": 20}, {"stretch": 0.05, "gain": 40}]
)
def test_the_limits_themselves_render(tmp_path, changes):
    audio = alone(make_project(tmp_path), "violin-6", **changes)
    assert np.isfinite(audio).all() and audio.any()


def test_an_edit_that_is_switched_off_does_nothing(duet):
    assert np.array_equal(alone(duet, NOTE, transpose=3, enabled=False), alone(duet, NOTE))
