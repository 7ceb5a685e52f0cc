from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import soxr

from tests.analysis.songs import RATE, band, drum, sdr, write_song
from workstation import RemixError, create
from workstation.analysis.cache import Cache
from workstation.analysis.given_stems import _stem_names, take_stems
from workstation.analysis.recording import FileRecording
from workstation.music import no_progress

NAMES = {"vocals": "melody", "bass": "bass", "drums": "drums", "other": "other"}


def taken(folder, stems, rate=RATE):
    song, given = write_song(folder, stems, rate)
    paths, findings = take_stems(FileRecording(song, Cache(folder)), given, folder, no_progress)
    return {name: sf.read(path, always_2d=True)[0] for name, path in paths.items()}, " ".join(findings)


@pytest.mark.parametrize(
    ("late", "gain", "rate", "least", "said"),
    [
        (0, 1, RATE, 90, ""),
        (1105, 1, RATE, 90, "69.1 ms earlier"),
        (0, 0.5, RATE, 40, "+6.0 dB"),
        (0, -1, RATE, 90, "turned over"),
        (577, 0.7, 44100, 15, "resampled"),  # the drums lose their top
    ],
)
def test_stems_are_lined_up_with_the_recording(tmp_path, late, gain, rate, least, said):
    spoiled = {name: np.pad(gain * soxr.resample(one, RATE, rate), ((late, 0), (0, 0))) for name, one in band().items()}
    found, findings = taken(tmp_path, spoiled, rate)
    assert min(sdr(true, found[NAMES[name]]) for name, true in band().items()) > least
    assert said in findings and bool(findings) == bool(said)


def test_stems_that_begin_and_end_within_the_recording_keep_their_place(tmp_path):
    found, findings = taken(tmp_path, {name: audio[RATE // 2 : 3 * RATE] for name, audio in band().items()})
    assert sdr(band()["vocals"][RATE // 2 : 3 * RATE], found["melody"][RATE // 2 : 3 * RATE]) > 90
    assert "ends 1.0 s early" in findings


def test_an_instrumental_beside_its_parts_is_left_out_and_an_empty_stem_is_kept(tmp_path):
    extra = {"no_vocals": sum(band().values()) - band()["vocals"], "piano": np.zeros((4 * RATE, 2))}
    found, findings = taken(tmp_path, band() | extra)
    assert set(found) == {*NAMES.values(), "piano"} and "Left out no_vocals.wav" in findings


def test_the_stems_of_another_song_are_refused_and_nothing_is_left(tmp_path):
    noise = np.random.default_rng(5).normal(0, 0.05, 4 * RATE) * np.abs(drum("kick", [0.3, 1.4, 2.2], 4))
    song, given = write_song(tmp_path, band() | {"drums": 20 * noise})
    with pytest.raises(RemixError, match=r"drums\.wav cannot be found in song\.wav"):
        create(song, tmp_path / "new" / "project", stems=given)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("files", "stems"),
    [
        (["1_My Bass_(Vocals)", "1_My Bass_(Instrumental)"], ["melody", "accompaniment"]),
        (["vocals", "no_vocals"], ["melody", "accompaniment"]),
        (["Song - Lead Vocals", "Song - Backing Vocals", "Song - Guitar"], ["melody", "backing", "guitar"]),
        (["vocals", "vox", "residual"], ["melody", "melody_2", "residual_2"]),
        (["a_(Vocals)_UVR-MDX", "a_(Drums)_UVR-MDX"], ["melody", "drums"]),
    ],
)
def test_separators_names_become_a_songs(files, stems):
    assert _stem_names([Path(f"{name}.wav") for name in files]) == stems


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stems": "given", "separator": "demucs"}, "Give one of the two"),
        ({"model": "htdemucs"}, "Add --separator demucs"),
        ({"separator": "demux"}, "demucs"),
        ({"stems": "given", "voices": 2}, "all notes are found"),
        ({"stems": "nowhere"}, "is no folder"),
    ],
)
def test_options_that_make_no_sense_are_refused(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RemixError, match=message):
        create(write_song(tmp_path)[0], "project", **options)
