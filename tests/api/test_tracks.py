"""A folder of tracks as the recording."""

import numpy as np
import pytest
import soundfile
import soxr

import workstation
from tests.helpers import PARTS, RATE, decibels, during, pitch_of, play, tone, write_score
from workstation.analysis.track_names import track_for
from workstation.formats.audio.reading import probe, read_tags
from workstation.formats.audio.tags import Tags
from workstation.formats.audio.writing import write_audio

HOUR = 3600.0


def write(path, audio, rate=RATE, **tags):
    write_audio(path, [audio], rate=rate, channels=audio.shape[1], bits="24", tags=Tags(**tags))
    return soundfile.read(path, dtype="float32", always_2d=True)[0]


def scored(folder, **options):
    score = write_score(folder / "duet.mid")
    return workstation.create(folder / "in", folder / "p", score=score, aligned=True, method="nmf", **options)


@pytest.fixture
def tracks(tmp_path):
    return {name: write(tmp_path / "in" / f"{name.title()}.wav", audio) for name, audio in play().items()}


def test_faders_are_exact_and_need_no_separation(tmp_path, tracks):
    (tmp_path / "in" / "._Violin.wav").write_text("what macOS leaves on other disks")
    project = scored(tmp_path)
    assert project.stems == ["cello", "violin"]
    np.testing.assert_array_equal(project.audio(), tracks["cello"] + tracks["violin"])
    project.set_stem("cello", mute=True)
    np.testing.assert_array_equal(project.audio(), tracks["violin"])
    done = project.render(stems=tmp_path / "out")
    np.testing.assert_array_equal(soundfile.read(tmp_path / "out" / "violin.wav")[0], tracks["violin"])
    assert done.messages == ("cello.wav is silent, because cello is muted.",)
    assert len(project._workspace.analysis(project._plan.remix).unfitted()) == 2
    with pytest.raises(workstation.RemixError, match="own files"):
        project.render(stems=tmp_path / "p" / "tracks", output=tmp_path / "p" / "tracks" / "Cello.wav")


def test_practice_tracks_of_an_untagged_folder_have_the_projects_name(tmp_path, tracks):
    cello, _ = scored(tmp_path).export(practice=tmp_path / "out", format="flac")
    assert read_tags(cello, probe(cello)).text["title"] == "Cello - p"


def test_an_edit_stays_within_its_track(tmp_path, tracks):
    project = scored(tmp_path, link=True)
    project.edit("violin-5", transpose=2)
    np.testing.assert_array_equal(project.audio("cello"), tracks["cello"])
    assert pitch_of(during(project.audio("violin"), 2.6, 3.4)) == pytest.approx(81, abs=0.1)
    assert decibels(project.audio() - project.audio("violin") - tracks["cello"], tracks["cello"]) < -120
    assert [round(note.cents / 10) for note in project.notes(["violin-5", "cello-2"], cents=True)] == [0, 0]
    energy = project._workspace.measures(project._plan.remix).residual_energy()
    assert energy.times[-1] == pytest.approx(8, abs=0.2)


def test_tracks_differ_in_rate_channels_length_and_time_stamp(tmp_path):
    stems, text = play(), {"album": "Duets", "title": "Cello"}
    cello = write(tmp_path / "in" / "cello.wav", stems["cello"][: 7 * RATE], text=text, time_stamp=HOUR)
    late = soxr.resample(stems["violin"][:, :1], RATE, 8000)[4000:]
    write(tmp_path / "in" / "violin.flac", late, 8000, text=text | {"title": "Violin"}, time_stamp=HOUR + 0.5)
    project = scored(tmp_path)
    assert "violin.flac at 0:00.50" in project.messages[0] and "Resampled to 16000 Hz" in project.messages[1]
    np.testing.assert_array_equal(project.audio("cello"), np.pad(cello, ((0, RATE), (0, 0))))
    wanted = stems["violin"][:, [0, 0]]
    assert decibels(project.audio("violin") - wanted, wanted) < -15  # but for the partials above 4 kHz
    output = project.render().output
    tags = read_tags(output, probe(output))
    assert (tags.text, tags.time_stamp) == ({"album": "Duets"}, HOUR)
    moved = tmp_path / "p" / "moved.yaml"
    moved.write_text("version: 1\nrecording: tracks\nnotes: later.yaml\n")
    notes = (tmp_path / "p" / "notes.yaml").read_text()
    moved.with_name("later.yaml").write_text(notes.replace("flac, start: 0.5", "flac, start: 0.75"))
    assert "violin: starts at 0.5 s → 0.75 s" in workstation.diff(project.path, moved)


def test_a_track_without_a_part_has_its_notes_found_and_keeps_them_through_aligning(tmp_path):
    write(tmp_path / "in" / "01 Cello.wav", play()["cello"])
    sung = np.concatenate([tone(pitch, 1, vibrato=(5.5, 30)) for pitch in (60, 64, 67)])
    write(tmp_path / "in" / "Vocals.wav", sung[:, None])
    write(tmp_path / "in" / "Residual.wav", np.zeros((RATE, 1)))
    project = workstation.create(
        tmp_path / "in", tmp_path / "p", score=write_score(tmp_path / "s.mid", {"cello": PARTS["cello"]}), aligned=True
    )
    assert project.stems == ["01_cello", "residual_2", "vocals"]
    assert "No notes were found in residual_2" in project.messages[-1]
    assert workstation.realign(project.path)[-1].endswith("added 0 and dropped 0.")
    project = workstation.open(project.path)
    assert [round(note.pitch) for note in project.notes("stem: vocals")] == [60, 64, 67]
    assert [note.id for note in project.notes("stem: 01_cello")] == [f"cello-{n}" for n in range(1, 7)]
    project.edit("vocals-2", mute=True)
    assert decibels(during(project.audio("vocals"), 1.2, 1.8), during(sung, 1.2, 1.8)) < -15


def test_a_mix_among_its_stems_is_muted(tmp_path, tracks):
    write(tmp_path / "in" / "Duet v2.wav", 0.5 * tracks["cello"] + 1.2 * tracks["violin"])
    project = scored(tmp_path)
    assert project.messages[0].startswith("duet_v2 is a mix of cello, violin")
    np.testing.assert_allclose(project.audio(), tracks["cello"] + tracks["violin"], atol=1e-6)


def test_the_files_of_a_split_track_are_one_stem(tmp_path):
    stems = play()
    cello = write(tmp_path / "in" / "Cello.wav", stems["cello"])
    sides = [write(tmp_path / "in" / f"Violin.{side}.wav", stems["violin"][:, [at]]) for at, side in enumerate("LR")]
    project = workstation.open(scored(tmp_path, by_track=True).path)
    assert project.stems == ["cello", "violin"]
    np.testing.assert_allclose(project.audio(), cello + np.hstack(sides), atol=1e-7)


def test_a_name_keeps_its_vowel_signs(tmp_path):
    write(tmp_path / "in" / "हिन्दी.wav", tone(60, 1)[:, None])
    project = workstation.create(tmp_path / "in", tmp_path / "p")
    project.edit("हिन्दी-1", gain=-3)
    project.save()
    assert {note.stem for note in workstation.open(project.path).notes("stem: हिन्दी")} == {"हिन्दी"}


@pytest.mark.parametrize(
    ("part", "tracks", "wanted"),
    [
        ("violin_2", "01_violins_i 02_violins_ii", "02_violins_ii"),
        ("violin_i", "violin1 violin2", "violin1"),
        ("piano_left", "piano voice", "piano"),
        ("cello", "take3_cello_close take3_flute", "take3_cello_close"),
        ("bass", "bass_clarinet bass", "bass"),
        ("violin_2", "violin_1 viola", None),
        ("guitar", "guitar_l guitar_r", None),
    ],
)
def test_a_part_finds_its_track(part, tracks, wanted):
    assert track_for(part, tracks.split()) == wanted


def test_what_cannot_be_tracks_is_refused_with_its_file_and_nothing_is_written(tmp_path):
    def refusal(**options):
        with pytest.raises(workstation.RemixError) as error:
            workstation.create(tmp_path / "in", tmp_path / "p", **options)
        assert not (tmp_path / "p").exists()
        return f"{error.value.file.name}: {error.value.message}"

    (tmp_path / "in").mkdir()
    assert refusal() == "in: holds no audio files"
    write(tmp_path / "in" / "a.wav", np.zeros((RATE, 1)), time_stamp=1.0)
    assert refusal(voices=2).startswith("in: is a folder of tracks")
    assert refusal(score=write_score(tmp_path / "s.mid")).startswith("s.mid: no part has the name of a track")
    write(tmp_path / "in" / "b.wav", np.zeros((RATE, 1)), time_stamp=9 * HOUR)
    assert refusal(stamps=True).startswith("b.wav: ends 9.0 hours after")
    (tmp_path / "in" / "b.wav").write_bytes(b"")
    assert refusal() == "b.wav: is empty"
