"""What a score's keys, voices, words and tuning come to in a project."""

import shutil

import mido
import pytest
import soundfile

import workstation
from tests.formats.helpers import crotchets, midi, musicxml, note, part, track
from tests.helpers import RATE, play
from workstation.analysis.concert_pitch import at_concert_pitch, nearest_tuning
from workstation.formats.scores.reading import read_score
from workstation.music import Bar, Grid, SectionMark
from workstation.project.score_marks import realigned

MUSESCORE = "<identification><encoding><software>MuseScore 4.4</software></encoding></identification>"
FLAT, SHARP = "</step><alter>-1</alter>", "</step><alter>1</alter>"
SUNG = {
    "soprano": [(pitch, 1) for pitch in (72, 75, 79, 72, 71, 75, 78, 71)],
    "alto": [(63, 2), (67, 2), (66, 2), (63, 2)],
}


def key(fifths, mode):
    return f"<key><fifths>{fifths}</fifths><mode>{mode}</mode></key>"


def written(names, quarters, extra):
    alters = {"b": FLAT, "#": SHARP}
    return "".join(
        note(one[0] + one[-1], quarters, extra).replace("</step>", alters.get(one[1], "</step>"))
        for one in names.split()
    )


def bar(upper, lower):
    words = "<voice>1</voice><lyric><text>Ah</text></lyric>"
    return written(upper, 1, words) + "<backup><duration>48</duration></backup>" + written(lower, 2, "<voice>2</voice>")


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """Two voices on a staff, in C minor and then B major, after a cue that the first reading took for a note."""
    folder = tmp_path_factory.mktemp("hymn")
    cue = note("C4", 1, "<cue/><voice>2</voice>") + "<backup><duration>12</duration></backup>"
    second = f"<attributes>{key(5, 'major')}</attributes>" + bar("B4 D#5 F#5 B4", "F#4 D#4")
    one = part(cue + bar("C5 Eb5 G5 C5", "Eb4 G4"), second, name="Soprano, Alto", attributes=key(-3, "minor"))
    (folder / "hymn.xml").write_text(musicxml(one, head=MUSESCORE))
    soundfile.write(folder / "hymn.wav", sum(play(SUNG).values()), RATE)
    workstation.create(folder / "hymn.wav", folder / "p", score=folder / "hymn.xml", method="nmf", divisi=True)
    return folder


@pytest.fixture
def hymn(template, tmp_path):
    return shutil.copytree(template / "p", tmp_path / "p")


def exported(project, tmp_path):
    project.export(midi=tmp_path / "out.mid")
    return read_score(tmp_path / "out.mid")


def test_names_steps_and_exports_follow_the_key_in_force(hymn, tmp_path):
    project = workstation.open(hymn)
    assert [one.name for one in project.notes("stem: alto")] == ["Eb4", "G4", "F#4", "D#4"]
    project.edit({"stem": "alto"}, steps=1)
    project.edit("soprano-5", scale="C major", steps=1)
    score = exported(project, tmp_path)
    assert [one.pitch for one in score.notes if one.stem == "alto"] == [65, 68, 68, 64]
    assert [one.pitch for one in score.notes if one.stem == "soprano"][4] == 72
    assert [one.key for one in mido.MidiFile(tmp_path / "out.mid") if one.type == "key_signature"] == ["Cm", "B"]
    assert {one.lyric for one in score.notes} == {"Ah"}


def test_tuning_to_the_key_changes_scale_with_it(hymn):
    project = workstation.open(hymn)
    project.edit({"stem": "alto"}, tune="100%", scale="key")
    assert [str(one.sound.tune_to) for one in project._plan.edited] == ["C minor"] * 2 + ["B major"] * 2


def test_aligning_again_keeps_the_voices_apart_and_corrected_marks(hymn):
    path = hymn / "notes.yaml"
    path.write_text(text := path.read_text().replace("B major", "G# minor").replace("lyric: Ah", "lyric: Oh", 1))
    assert workstation.realign(hymn)[-1].endswith("added 0 and dropped 0.")
    assert path.read_text() == text


def test_a_project_of_the_first_reading_keeps_its_notes_and_ids(template, tmp_path, monkeypatch):
    from workstation.api import creating

    with monkeypatch.context() as patch:
        patch.setattr(creating, "ScoreFile", lambda path, divisi, real=creating.ScoreFile: real(path, divisi, 1))
        project = workstation.create(template / "hymn.wav", tmp_path, score=template / "hymn.xml", method="nmf")
    assert any("--divisi" in message for message in project.messages)
    before = [(one.id, one.pitch) for one in project.notes()]
    assert ("soprano_alto-1", 60) in before and "reading" not in (tmp_path / "notes.yaml").read_text()
    assert any("reads the score differently" in message for message in workstation.realign(tmp_path))
    assert [(one.id, one.pitch) for one in workstation.open(tmp_path).notes()] == before


def test_marks_stay_with_their_bars_when_a_repeat_turns_out_to_be_played():
    once = Grid((Bar(1, 0, 4), Bar(2, 4, 4)), (0, 8), (0, 4))
    twice = Grid((Bar(1, 0, 4), Bar(1, 4, 4, take=2), Bar(2, 8, 4)), (0, 12), (0, 6))
    fresh = [SectionMark(0, "A"), SectionMark(4, "A"), SectionMark(8, "B")]
    assert realigned([SectionMark(0, "intro"), SectionMark(5, "end")], once, fresh, twice) == [
        (0, "intro"),
        (4, "A"),
        (9, "end"),
    ]


def test_a_scores_own_tuning_is_left_to_the_recordings(tmp_path):
    (tmp_path / "s.mid").write_bytes(midi(track("00 b06500 00 b06401 00 b00660", crotchets(60, 62))))
    score, cents = at_concert_pitch(read_score(tmp_path / "s.mid"))
    assert ([one.pitch for one in score.notes], cents, nearest_tuning(-49, cents)) == ([60, 62], 50, 51)


def test_listing_a_score_reports_what_is_left_out(tmp_path):
    (tmp_path / "s.xml").write_text(musicxml(part(note("C4") + note("D4", 1, "<notehead>x</notehead>"))))
    messages = []
    assert len(workstation.list_notes(tmp_path / "s.xml", report=messages.append)) == len(messages) == 1
