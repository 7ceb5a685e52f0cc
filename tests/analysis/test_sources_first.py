"""A song is split into sources that add up to it, and its notes are found and separated within each."""

import shutil

import numpy as np
import pytest
import soundfile as sf

from tests.analysis.songs import BEATS, LEAD, RATE, band, sdr, sung, write_song
from workstation import Project, RemixError, create


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("song")
    song, given = write_song(folder, {name: 0.99 * audio for name, audio in band().items()})
    create(song, folder / "estimated", voices="all")
    create(song, folder / "stems", stems=given)
    shutil.rmtree(given)
    return folder


@pytest.fixture(params=["estimated", "stems"])
def song(request, made):
    return Project(made / request.param)


def test_a_band_has_a_sung_melody_a_bass_and_drum_hits(song):
    assert [note.pitch for note in song.notes({"stem": "melody"}) if note.end - note.start > 0.2] == LEAD
    assert {note.pitch for note in song.notes({"stem": "bass"})} == {33, 36}
    for key, played in ((36, BEATS[2::2]), (38, BEATS[1::2])):
        starts = np.array([note.start for note in song.notes({"stem": "drums"}) if note.pitch == key])
        assert np.abs(starts[:, None] - played).min(axis=0).max() < 0.05
    assert "backing" not in song.stems


def test_unedited_the_mix_is_the_recording_and_the_stems_add_up_to_it(song, made):
    recording = sf.read(made / "song.wav", dtype="float32")[0]
    assert np.array_equal(song.audio(), recording)
    assert sum(map(song.audio, song.stems)) == pytest.approx(recording, abs=1e-5)


@pytest.mark.parametrize(("stem", "name"), [("melody", "vocals"), ("bass", "bass"), ("drums", "drums")])
def test_muting_a_stem_takes_its_source_out(song, stem, name):
    before = song.audio()
    song.set_stem(stem, mute=True)
    assert sdr(band()[name], before - song.audio()) > (38 if song.path.parent.name == "stems" else 6)


def test_what_given_stems_lack_is_the_residual(made):
    assert sdr(0.01 * sum(band().values()), Project(made / "stems").audio("residual")) > 60


def test_a_fader_moves_the_singer_where_there_are_no_notes_too(made, tmp_path):
    shutil.copytree(made / "stems", tmp_path / "copy")
    notes = tmp_path / "copy" / "notes.yaml"
    notes.write_text("".join(line for line in notes.read_text().splitlines(True) if "stem: melody" not in line))
    assert sdr(band()["vocals"], Project(tmp_path / "copy").audio("melody")) > 38


def test_the_notes_of_a_singer_hold_all_of_the_voice(song):
    voice, (notes, start) = song.audio("melody"), song.note_audio({"stem": "melody"})
    assert sdr(voice[start : start + len(notes)], notes) > 50 and len(notes) > 0.99 * len(voice)


def test_deleting_the_cache_or_changing_the_jobs_changes_no_sample(made, tmp_path):
    shutil.copytree(made / "estimated", tmp_path / "copy", ignore=shutil.ignore_patterns(".cache"))
    assert np.array_equal(
        Project(tmp_path / "copy", jobs=1).audio("bass"), Project(made / "estimated", jobs=2).audio("bass")
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("source: bass", "source: base", "no source 'base'"),
        ("source: bass", "source: voice", "'melody' has this source already"),
        ("source: bass", "within: nobody", "no track or source 'nobody'"),
        ("source: bass", "source: bass, within: melody", "not both"),
    ],
)
def test_a_source_that_cannot_be_is_refused_with_its_line(made, tmp_path, old, new, message):
    shutil.copytree(made / "estimated", tmp_path / "copy", ignore=shutil.ignore_patterns(".cache"))
    notes = tmp_path / "copy" / "notes.yaml"
    notes.write_text(notes.read_text().replace(old, new))
    with pytest.raises(RemixError, match=rf"(?s)notes\.yaml:\d+.*{message}"):
        Project(tmp_path / "copy")


def test_a_harmony_in_a_vocal_track_gets_notes_and_a_fader_of_its_own(tmp_path):
    harmony = [pitch + 4 for pitch in LEAD]
    lead, backing = sung(LEAD), 0.5 * sung(harmony, seed=3)
    (tmp_path / "tracks").mkdir()
    sf.write(tmp_path / "tracks" / "vocals.wav", 0.3 * (lead + backing), RATE, "FLOAT")
    project = create(tmp_path / "tracks", tmp_path / "project", voices="all")
    assert project.stems == ["vocals", "backing"]
    assert len({round(note.start * 2) for note in project.notes({"stem": "backing"})}) >= 6
    assert sdr(0.3 * backing, project.audio("backing")[:, 0]) > 3
    plain = create(tmp_path / "tracks", tmp_path / "plain")
    assert plain.stems == ["vocals"] and "--voices all" in " ".join(plain.messages)
