"""The pitch that the editor is told a note will have, against the pitch of the rendered note."""

import re
import shutil

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import write_score, write_variant
from tests.transform.helpers import RATE, envelope, tone, track
from workstation import RemixError
from workstation.music import to_hertz
from workstation.project.changes import Target
from workstation.project.curves import read_strokes, simplify, with_stroke, write_strokes
from workstation.render.pitch import drawn, sounding_pitch
from workstation.render.workspace import Workspace


def sung(times):
    """Cents from A3: A3, B3 and C4 for a second each, slurred, with vibrato. The B sags, 30 cents flat on average."""
    steps = np.interp(times, [0.95, 1.05, 1.95, 2.05], [0, 190, 150, 300])
    return steps + 30 * np.sin(2 * np.pi * 5.5 * times)


@pytest.fixture(scope="module")
def phrase(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phrase")
    soundfile.write(folder / "take.wav", np.pad(tone(220.0, 3, cents=sung), ((RATE // 2, RATE), (0, 0))), RATE)
    score = write_score(folder / "take.mid", {"voice": [(None, 1), (57, 2), (59, 2), (60, 2)]})
    return workstation.create(folder / "take.wav", folder / "p", score=score, aligned=True).path


def planned(phrase, *lines):
    path = write_variant(phrase, "tuning: 440 Hz\nedits:\n" + "".join(f"  - {{{line}}}\n" for line in lines))
    workspace = Workspace(path.parent)
    plan = workspace.plan(workspace.loader().load(path))
    return plan, workspace.measures(plan.remix), workspace.mixer(plan)


def told_and_rendered(phrase, *lines, target=Target("voice-2")):  # noqa: B008
    plan, measures, mixer = planned(phrase, *lines)
    placement = plan.placement(target)
    told, clip = sounding_pitch(placement, measures), mixer.alone([placement])
    cents = track(clip.audio, float(to_hertz(told.centre)))
    return told, told.centre + np.interp(told.times * RATE - clip.start, np.arange(len(cents)), cents) / 100


@pytest.mark.parametrize(
    "changes",
    [
        "tune: 100%, drift: 0",
        "vibrato: 2, transpose: -3, move: 30ms",
        "bend: [-1, 0, 0], stretch: 1.5",
        "stretch: 0.7",
        "curve: {20%: -0.5, 50%: +0.6, 80%: 0}, transpose: 4",
        "curve: [{10%: 0, 30%: 0}, {60%: 1, 80%: 1}], vibrato: 0, stretch: 1.2",
        "glide: 400ms",
    ],
)
def test_the_curve_is_the_rendered_pitch_within_ten_cents(phrase, changes):
    told, rendered = told_and_rendered(phrase, f"select: voice-2, {changes}")
    steep = np.convolve(np.abs(np.diff(told.pitches - told.recorded, prepend=np.nan)) > 0.1, np.ones(9), "same") > 0
    assert np.abs(told.pitches - rendered)[12:-12][~steep[12:-12]].max() < 0.1


def test_the_recorded_curve_is_the_sung_one(phrase):
    told, _ = told_and_rendered(phrase, "select: voice-2, transpose: 2")
    assert np.abs(told.recorded - 57 - sung(told.times - 0.5) / 100)[12:-12].max() < 0.05
    assert np.ptp(told.loudness[12:-12]) < 3


def test_a_drawn_line_is_straight_whatever_tune_and_vibrato_say(phrase):
    _, rendered = told_and_rendered(phrase, "select: voice-2, curve: [0.25, 0.25], tune: 50%, vibrato: 2, steps: 0")
    assert np.abs(rendered[12:-12] - 59.25).max() < 0.05


@pytest.mark.parametrize("more", ["drift: 0.5", "vibrato: 3, stretch: 0.6"])
def test_a_tuned_note_is_centred_whatever_else_is_done(phrase, more):
    assert told_and_rendered(phrase, f"select: voice-2, tune: 100%, {more}")[0].centre == pytest.approx(59, abs=1e-3)


def test_a_stroke_sounds_where_it_was_drawn(phrase):
    line = "select: voice-2, transpose: 2, bend: [0, 1], stretch: 1.2, legato: false"
    times = np.linspace(1.8, 2.4, 50)
    pitches = 61 + 0.4 * np.sin(8 * times)
    strokes = drawn(planned(phrase, line)[0].placement(Target("voice-2")), times, pitches)
    told, _ = told_and_rendered(phrase, f"{line}, curve: {write_strokes(strokes)}")
    assert len(strokes[0]) < 10
    assert np.interp(times, told.times, told.pitches) == pytest.approx(pitches, abs=0.07)


@pytest.mark.parametrize("seconds", [0.03, 0.5])
def test_a_glide_takes_its_time_across_both_notes(phrase, seconds):
    plan, measures, _ = planned(phrase, "select: all, vibrato: 0, drift: 0", f"select: voice-2, glide: {seconds}")
    before, after = (sounding_pitch(plan.placement(Target(name)), measures) for name in ("voice-1", "voice-2"))
    pitches = np.concatenate([before.pitches, after.pitches])
    under_way = (pitches > 57 + 0.2 * 1.7) & (pitches < 57 + 0.8 * 1.7)
    assert before.pitches[-1] == pytest.approx(after.pitches[0], abs=0.01)
    assert under_way.sum() * 0.005 == pytest.approx(0.43 * seconds, abs=0.03)


def test_a_stretched_note_keeps_the_rate_of_its_vibrato(phrase):
    _, rendered = told_and_rendered(phrase, "select: voice-2, stretch: 2, drift: 0")
    spectrum = np.abs(np.fft.rfft((rendered - np.median(rendered))[20:-20], 4000))
    assert spectrum.argmax() / 20 == pytest.approx(5.5, abs=0.2)


@pytest.mark.parametrize("seed", range(10))
def test_strokes_stay_short_in_order_and_are_read_back(seed):
    random, strokes = np.random.default_rng(seed), ()
    for _ in range(4):
        places = random.uniform(-0.1, 1.1) + np.cumsum(random.normal(0, 0.02, 60))
        strokes = with_stroke(strokes, simplify(places, np.cumsum(random.normal(0, 0.1, 60))))
    assert all(len(stroke) <= 16 for stroke in strokes)
    assert read_strokes(write_strokes(strokes)) == strokes


def test_a_straight_stroke_is_two_points():
    assert write_strokes((simplify(np.linspace(0.6, 0.2, 40), np.linspace(0, -0.3, 40)),)) == {
        "20%": "-0.3",
        "60%": "0",
    }


def test_diff_words(phrase):
    plain = write_variant(phrase, "edits: []", "plain.yaml")
    changed = write_variant(phrase, "edits: [{select: voice-2, curve: {20%: -0.3, 60%: 0}, glide: 80ms}]")
    (line,) = workstation.diff(plain, changed)
    assert line.endswith("pitch drawn between -30 and +0 cents over 20-60%, gliding in over 80 ms")
    carrying = write_variant(phrase, "edits: [{select: voice-3, move: 0.1}]", "carrying.yaml")
    alone = write_variant(phrase, "edits: [{select: voice-3, move: 0.1, legato: false}]")
    assert workstation.diff(plain, carrying) == ["voice, bar 2: C4 100 ms later"]
    assert workstation.diff(alone, carrying) == ["voice, bar 1: B3 10% longer"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ("curve: {20%: 0}", "first and a last point"),
        ("curve: [{0%: 0, 50%: 0}, {40%: 0, 60%: 0}]", "after the one before"),
        ("curve: [0, 25]", "out of range"),
        ("glide: -1", "out of range"),
    ],
)
def test_refusals(phrase, changes, words):
    with pytest.raises(RemixError, match=words):
        planned(phrase, f"select: voice-2, {changes}")


@pytest.mark.parametrize(
    "lead", ["tune: 100%, drift: 0", "transpose: +30 cents, vibrato: 0", "curve: [0, 0.2], bend: [0, 0.1]"]
)
def test_a_harmony_is_in_tune_with_its_lead(phrase, lead):
    lines = "select: all, copy: third, transpose: 4", f"select: voice-2, {lead}"
    _, melody = told_and_rendered(phrase, *lines)
    _, harmony = told_and_rendered(phrase, *lines, target=Target("voice-2", 0))
    assert np.abs(harmony - melody - 4)[12:-12].max() < 0.07


def test_a_key_on_the_harmony_s_line_replaces_the_lead_s(phrase):
    plan, _, _ = planned(
        phrase, "select: all, copy: third, vibrato: 1, transpose: 4", "select: all, vibrato: 0, drift: 0.5"
    )
    sound = plan.placement(Target("voice-2", 0)).sound
    assert (sound.vibrato, sound.drift) == (1, 0.5)


def spans(plan, line=None):
    placed = (plan.placement(Target(f"voice-{number}", line)) for number in (1, 2, 3))
    return [round(time, 3) for one in placed for time in (one.start, one.end)]


@pytest.mark.parametrize(
    ("lines", "times"),
    [
        (["voice-2, move: 40ms"], [0.5, 1.54, 1.54, 2.54, 2.54, 3.5]),
        (["voice-2, move: -0.2"], [0.5, 1.3, 1.3, 2.3, 2.3, 3.5]),
        (["voice-2, stretch: 0.5"], [0.5, 1.5, 1.5, 2, 2, 3.5]),
        (["voice-2, stretch: 3"], [0.5, 1.5, 1.5, 4.5, 3.25, 3.5]),
        (["voice-2, move: 0.1", "voice-3, move: -0.1"], [0.5, 1.6, 1.6, 2.4, 2.4, 3.4]),
        (["[voice-1, voice-2], stretch: 1.2"], [0.5, 1.7, 1.7, 2.9, 2.9, 3.5]),
        (["voice-2, move: 0.1, legato: false"], [0.5, 1.5, 1.6, 2.6, 2.5, 3.5]),
        (["voice-2, move: 0.1", "voice-1, mute: true"], [0.5, 1.5, 1.6, 2.6, 2.6, 3.5]),
        (["voice-2, move: 3"], [0.5, 1.5, 4.5, 5.5, 2.5, 3.5]),
    ],
)
def test_neighbours_edges_follow(phrase, lines, times):
    assert spans(planned(phrase, *(f"select: {line}" for line in lines))[0]) == times


def test_copies_follow_one_another_and_not_the_recorded_notes(phrase):
    plan, _, _ = planned(phrase, "select: [voice-1, voice-3], copy: third", "select: voice-2, copy: third, move: 0.1")
    assert spans(plan) == [0.5, 1.5, 1.5, 2.5, 2.5, 3.5]
    assert plan.placement(Target("voice-1", 0)).end == pytest.approx(1.6)


@pytest.mark.parametrize("changes", ["move: 40ms", "move: -73ms", "stretch: 0.8", "stretch: 1.3, transpose: 2"])
def test_no_hole_opens_in_a_slurred_phrase(phrase, changes):
    level = envelope(planned(phrase, f"select: voice-2, {changes}")[2].mix(RATE, 3 * RATE))[500:-500]
    assert level.min() > 0.7 * np.median(level) and level.max() < 1.3 * np.median(level)


def test_a_pianist_s_chord_moved_earlier_is_held_until_the_next_which_stays(phrase, tmp_path):
    copy = shutil.copytree(phrase.parent, tmp_path / "p")
    notes = (copy / "notes.yaml").read_text()
    (copy / "notes.yaml").write_text(re.sub(r"(?m)^  voice: \{.*\}", "  voice: {program: 0}", notes))
    assert spans(planned(copy / "remix.yaml", "select: voice-2, move: -0.1")[0]) == [0.5, 1.4, 1.4, 2.5, 2.5, 3.5]
    assert spans(planned(copy / "remix.yaml", "select: voice-2, stretch: 0.5")[0]) == [0.5, 1.5, 1.5, 2, 2.5, 3.5]
