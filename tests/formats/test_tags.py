"""Tags, time stamps, channel layouts and sound tracks, with ffmpeg as the other party."""

import json
import subprocess

import numpy as np
import pytest
import soundfile

from tests.formats.helpers import needs_ffmpeg, sweep
from workstation.errors import RemixError
from workstation.formats.audio import tagging, wav
from workstation.formats.audio.reading import AudioFile, probe, read_audio, read_tags
from workstation.formats.audio.tags import Tags
from workstation.formats.audio.writing import write_audio

TEXT = {"title": "Träumerei 夢", "artist": "A=B; -c", "album": "Odd", "date": "2001", "track": "3", "comment": "Take 2"}
SOUND = sweep(9000)


def ffmpeg(*words):
    subprocess.run(["ffmpeg", "-v", "error", *map(str, words)], check=True)


def ffprobe(path):
    command = ["ffprobe", "-v", "error", "-show_format", "-show_streams", "-of", "json", path]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    tags = report["format"].get("tags", {}) | report["streams"][0].get("tags", {})
    return report["streams"][0] | {key.lower(): value for key, value in tags.items()}


def written(path, audio=SOUND, **options):
    write_audio(path, [audio], rate=44100, channels=audio.shape[1], bits="24", **options)
    return path


@needs_ffmpeg
@pytest.mark.parametrize("suffix", [".wav", ".flac", ".aiff", ".ogg", ".mp3", ".m4a"])
def test_tags_are_written_and_read_and_change_no_sample(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(tagging, "_COPY_BYTES", 1000)
    tagged, bare = written(tmp_path / f"a{suffix}", tags=Tags(TEXT)), written(tmp_path / f"b{suffix}")
    assert ffprobe(tagged).items() >= TEXT.items()
    assert read_tags(tagged, probe(tagged)).text == TEXT
    np.testing.assert_array_equal(read_audio(tagged)[0], read_audio(bare)[0])


@needs_ffmpeg
@pytest.mark.parametrize("suffix", [".wav", ".flac"])
def test_a_time_stamp_past_32_bits_is_kept(tmp_path, suffix):
    source, stamp = tmp_path / "bwf.wav", 2**32 + 12345
    ffmpeg("-i", written(tmp_path / "a.wav"), "-write_bext", 1, "-metadata", f"time_reference={stamp}", source)
    path = written(tmp_path / f"b{suffix}", tags=read_tags(source, probe(source)).shifted(2))
    assert ffprobe(path)["time_reference"] == str(stamp + 88200)
    assert round(read_tags(path, probe(path)).time_stamp * 44100) == stamp + 88200


def test_tags_are_found_after_the_data_of_rf64_and_in_windows_text(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "RIFF_LIMIT", 1000)
    path = written(tmp_path / "a.wav", tags=Tags(time_stamp=2.0))
    monkeypatch.undo()
    path.write_bytes(path.read_bytes() + b"LIST\x12\0\0\0INFOIART\5\0\0\0Ren\xe9\0\0")
    tags = read_tags(path, probe(path))
    assert (path.read_bytes()[:4], tags.text, tags.time_stamp) == (b"RF64", {"artist": "René"}, 2.0)


def test_no_stamp_is_written_for_audio_without_a_place():
    assert [Tags(time_stamp=1.0).shifted(by).time_stamp for by in (-1, -2, None)] == [0, None, None]


@needs_ffmpeg
@pytest.mark.parametrize("suffix", [".wav", ".flac", ".m4a"])
@pytest.mark.parametrize(("name", "speakers"), [("2.1", "FL FR LFE"), ("quad", "FL FR BL BR")])
def test_the_layout_is_kept(tmp_path, suffix, name, speakers):
    layout = tuple(speakers.split())
    path = written(tmp_path / f"a{suffix}", sweep(9000, len(layout)), layout=layout)
    assert (ffprobe(path)["channel_layout"], probe(path).layout) == (name, layout)


def test_unassigned_channels_stay_so_and_ogg_admits_its_own_layout(tmp_path):
    assert probe(written(tmp_path / "a.wav", sweep(900, 4), layout=())).layout == ()
    options = {"rate": 44100, "channels": 3, "bits": "16", "layout": ("FL", "FR", "LFE")}
    assert write_audio(tmp_path / "a.ogg", [sweep(900, 3)], **options).layout == ("FL", "FR", "FC")


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("codec", ["alac", pytest.param("wavpack", marks=needs_ffmpeg)])
def test_whole_numbers_are_read_exactly(tmp_path, codec, bits):
    samples = ((SOUND.astype(float) * 2**31).astype(np.int32) | 1) >> (32 - bits) << (32 - bits)
    if codec == "alac":
        soundfile.write(path := tmp_path / "a.caf", samples, 44100, f"ALAC_{bits}")
    else:
        soundfile.write(tmp_path / "a.wav", samples, 44100, f"PCM_{bits}")
        ffmpeg("-i", tmp_path / "a.wav", path := tmp_path / "a.wv")
    assert probe(path).bits == str(bits)
    np.testing.assert_array_equal(read_audio(path)[0], samples / 2**31)


@needs_ffmpeg
def test_each_sound_track_of_a_video_has_its_own_samples_and_delay(tmp_path):
    first, second = written(tmp_path / "1.wav", SOUND * 0), written(tmp_path / "2.wav")
    inputs = ["-f", "lavfi", "-i", "color=s=16x16:r=10:d=1", "-i", first, "-itsoffset", 0.5, "-i", second]
    ffmpeg(*inputs, "-map", 0, "-map", 1, "-map", 2, "-c:v", "mpeg4", "-c:a", "copy", video := tmp_path / "a.mov")
    assert [probe(video, track).delay for track in (1, 2)] == [0, 0.5]
    np.testing.assert_array_equal(read_audio(AudioFile(video, 2))[0], read_audio(second)[0])
    assert read_tags(video, probe(video, 2)).time_stamp == 0.5
    for path in (video, first):
        with pytest.raises(RemixError, match="has no sound track 3"):
            probe(path, 3)
