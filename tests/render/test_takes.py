"""Bars from another take."""

import shutil

import mido
import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import PARTS, RATE, decibels, during, make_project, pitch_of, play, write_score, write_variant
from workstation import RemixError
from workstation.editing import arranging
from workstation.editing.session import Session
from workstation.editing.takes import swap_take

TAKES = "mix: {bars: [1, {bars: 2-3, from: ../second%s}, 4], open_ends: true}"


def record(folder, parts=PARTS, *, beat=0.5, rate=RATE, cents=0, gain=1.0):
    """A mono take, with its notes exactly where they are played."""
    folder.mkdir()
    styles = {f"{name}-{at}": {"cents": cents} for name in parts for at in range(20)}
    soundfile.write(
        folder / "take.wav", gain * sum(play(parts, rate=rate, beat=beat, styles=styles).values()).mean(axis=1), rate
    )
    score = mido.MidiFile(write_score(folder / "score.mid", parts))
    score.tracks[0].insert(0, mido.MetaMessage("set_tempo", tempo=round(beat * 1e6)))
    score.save(folder / "score.mid")
    options = {"aligned": True, "method": "nmf", "separate": False}
    return workstation.create(folder / "take.wav", folder, score=folder / "score.mid", **options)


@pytest.fixture
def second(tmp_path):
    return workstation.open(make_project(tmp_path / "second"))


def test_a_copy_of_the_take_joins_without_a_trace_and_brings_its_edits(duet, second):
    own, remix = workstation.open(duet).audio(), write_variant(duet, TAKES % "")
    assert decibels(workstation.open(remix).audio() - own, own) < -60
    assert not workstation.open(remix).render().up_to_date
    second.edit("violin-5, violin-1", transpose=2)
    second.edit("cello-3", copy="echo", transpose=12)
    second.set_stem("violin", mute=True)
    second.save()
    project = workstation.open(remix)
    violin = project.audio("violin")
    assert [round(pitch_of(during(violin, at, at + 0.3))) for at in (0.6, 2.8)] == [72, 81]
    assert round(pitch_of(during(project.audio("echo"), 3.2, 3.8))) == 67
    assert not project.render().up_to_date
    with pytest.raises(RemixError, match="own files"):
        project.render(second.path.with_name("duet.wav"))


def test_another_tempo_rate_level_and_tuning_are_matched_and_everything_follows(duet, tmp_path):
    record(tmp_path / "second", beat=0.6, rate=22050, cents=30, gain=0.5)
    own, project = workstation.open(duet).audio(), workstation.open(write_variant(duet, TAKES % ""))
    mix = project.audio()
    assert mix.shape == (round(8.8 * RATE), 2)
    np.testing.assert_array_equal(during(mix, 0, 0.9), during(own, 0, 0.9))
    assert pitch_of(during(project.audio("violin"), 2.8, 3.6)) == pytest.approx(79, abs=0.05)
    assert decibels(during(mix, 2.8, 3.3), during(own, 2.7, 3.2)) == pytest.approx(0, abs=0.7)
    project.set_stem("cello", gain={"bar 2": 0, "bar 3": -20})
    cello = project.audio("cello")
    assert decibels(sum(map(project.audio, project.stems)) - project.audio(), mix) < -70
    assert decibels(during(cello, 4.6, 5), during(cello, 2.05, 2.45)) == pytest.approx(-18, abs=1.5)
    midi, _ = project.export(midi=tmp_path / "a.mid", dawproject=tmp_path / "a.dawproject")
    notes = workstation.list_notes(midi, "stem: violin, beat: 1")
    assert [(note.pitch, round(note.start, 2)) for note in notes] == [(77, 2), (81, 4.4), (72, 6.8)]
    assert len(workstation.list_notes(midi)) == len(project.notes())
    unmatched = workstation.open(write_variant(duet, TAKES % ", match: false")).audio("violin")
    assert pitch_of(during(unmatched, 2.8, 3.6)) == pytest.approx(79.3, abs=0.05)


def test_what_a_take_cannot_give_is_refused_with_its_line(duet, tmp_path):
    record(tmp_path / "other", {"violin": [(60 + 5 * at % 13, 1) for at in range(16)]})
    record(tmp_path / "short", {"violin": PARTS["violin"][:6], "cello": PARTS["cello"][:4]})
    for item, message in {
        "{bars: 2, from: ../other}": "another piece",
        "{bars: 2-4, from: ../short}": "in ../short: no bar 4",
        "{bars: 2, from: ../none}": "none",
    }.items():
        with pytest.raises(RemixError, match=message) as error:
            workstation.open(write_variant(duet, f"mix:\n  bars:\n    - 1\n    - {item}\n"))
        assert ":7: mix.bars[1]" in str(error.value)
    with pytest.raises(RemixError, match="Did you mean 'from'"):
        workstation.open(write_variant(duet, "mix: {bars: [{bars: 2, form: ../short}]}"))
    short = workstation.open(tmp_path / "short")
    short.set_mix(bars=[1, {"bars": "2-4", "from": "../duet"}])
    assert len(short.audio()) == 8 * RATE


def test_the_editor_steps_through_the_takes_and_keeps_them_when_bars_move(duet, second, tmp_path):
    shutil.copytree(second.path.parent, tmp_path / "third")
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "remix.yaml").write_text("[")
    session = Session(duet)

    def change(how, bars):
        how(session, arranging.last_played(bars, session.plan))
        return (session.plan.remix.data.get("mix") or {}).get("bars")

    assert change(swap_take, range(1, 3)) == ["1", {"bars": "2-3", "from": "../second"}, "4"]
    assert change(swap_take, range(1, 3))[1]["from"] == "../third"
    assert change(swap_take, range(1, 3)) is None
    change(swap_take, range(1, 2))
    assert change(arranging.repeat, range(1, 2)) == ["1", *[{"bars": "2", "from": "../second"}] * 2, "3-4"]
    session.save()
    assert len(workstation.open(duet).audio()) == 10 * RATE
