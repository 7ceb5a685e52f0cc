"""Folders as DAWs leave them: channels, takes, time stamps and bounces."""

import numpy as np
import pytest

from workstation.analysis.bounces import find_bounces
from workstation.analysis.cache import Cache
from workstation.analysis.multitrack import open_tracks
from workstation.analysis.time_stamps import place_by_stamps
from workstation.analysis.track_folder import list_tracks
from workstation.formats.audio.tags import Tags
from workstation.formats.audio.writing import write_audio
from workstation.formats.scores.parts import stem_name
from workstation.formats.track_names import channel_splits

RATE, HOUR = 8000, 3600.0


def noise(seed, seconds=1):
    return np.random.default_rng(seed).uniform(-0.1, 0.1, (seconds * RATE, 1)).astype(np.float32)


def write(folder, name, audio, stamp=None):
    write_audio(folder / f"{name}.wav", [audio], rate=RATE, channels=1, bits="float", tags=Tags(time_stamp=stamp))


def opened(folder, **options):
    return open_tracks(folder, list_tracks(folder, **options)[0], Cache(folder / ".cache"))


@pytest.mark.parametrize(
    ("names", "speakers"),
    [
        (["Piano.L", "Piano.R"], "FL FR"),
        (["Piano%L", "Piano%R"], "FL FR"),
        (["Piano [chan 2]", "Piano [chan 1]"], "FR FL"),
        (["Piano_channel1", "Piano_channel2"], "FL FR"),
        ([f"Piano.{mark}" for mark in ("L", "C", "R", "Ls", "Rs", "LFE")], "FL FC FR BL BR LFE"),
        (["Piano.L", "Organ.R"], ""),
        (["Piano 1", "Piano 2"], ""),
    ],
)
def test_channels_are_known_by_their_names(names, speakers):
    assert channel_splits(names).get("Piano", {}) == dict(zip(names, speakers.split(), strict=False))


def test_channels_keep_a_stem_each_and_play_on_their_own_sides(tmp_path):
    write(tmp_path, "Piano.L", noise(0))
    write(tmp_path, "Piano.R", noise(1))
    recording = opened(tmp_path)
    assert list(recording.tracks) == ["piano_l", "piano_r"]
    np.testing.assert_array_equal(recording.read(0, RATE), np.hstack([noise(0), noise(1)]))


def test_a_tracks_pieces_become_one_stem_and_its_rival_takes_are_named(tmp_path):
    for seed, (name, at) in enumerate([("Bass_01", 0), ("Bass_02", 2), ("Vox#01", 0), ("Vox#02", 0)]):
        write(tmp_path, name, noise(seed), HOUR + at)
    assert list(list_tracks(tmp_path)[0]) == ["bass_01", "bass_02", "vox_01", "vox_02"]
    files, messages = list_tracks(tmp_path, by_track=True)
    assert list(files) == ["bass", "vox_01", "vox_02"]
    assert messages[-1].startswith("Vox#01.wav, Vox#02.wav are takes of one track")
    bass = opened(tmp_path, by_track=True).tracks["bass"].read(0, 3 * RATE)
    np.testing.assert_array_equal(bass, np.concatenate([noise(0), 0 * noise(0), noise(1)]))
    assert opened(tmp_path, stamps=False).samples == RATE


@pytest.mark.parametrize(
    ("stamps", "trusted", "starts"),
    [
        ((HOUR, 6 * HOUR), False, (0, 0)),
        ((HOUR, 6 * HOUR), True, (0, 5 * HOUR)),
        ((24 * HOUR - 2, 3), False, (0, 5)),
        ((HOUR, HOUR + 90), False, (0, 90)),
    ],
)
def test_stamps_pass_midnight_and_are_not_believed_hours_apart(stamps, trusted, starts):
    placed, messages = place_by_stamps(dict(zip("ab", stamps, strict=True)), {"a": 1, "b": 1}, trusted=trusted)
    assert (placed["a"], placed["b"]) == starts
    assert messages[0].count("stamps") > 0


def test_bounces_are_told_from_their_parts(tmp_path):
    bass, keys, vox = (noise(seed, 3) for seed in range(3))
    rough = vox + 0.6 * bass + 1.4 * keys
    master = np.roll(np.tanh(5 * rough), 37)
    tracks = {"bass": bass, "keys": keys, "vox": vox, "v3": rough, "master": master, "instrumental": bass + keys}
    for name, audio in (tracks | {"vox_double": vox / 2, "mix_notes": noise(9)}).items():
        write(tmp_path, name, audio)
    found = {bounce.stem: bounce.certain for bounce in find_bounces(opened(tmp_path).tracks)}
    assert found == {"v3": True, "master": True, "instrumental": True, "vox_double": False, "mix_notes": False}


@pytest.mark.parametrize(("name", "stem"), [("हिन्दी", "हिन्दी"), ("กีตาร์ 2", "กีตาร์_2"), ("\u2764\ufe0f Vox", "vox")])
def test_marks_belong_to_their_letters(name, stem):
    assert stem_name(name, marks=True) == stem
