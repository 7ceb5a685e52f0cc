import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.formats.helpers import needs_ffmpeg, sweep
from workstation import limits
from workstation.errors import RemixError
from workstation.formats.audio import mp3
from workstation.formats.audio.reading import probe, read_audio, read_mono, read_range
from workstation.formats.audio.writing import write_audio

RATE = 44100


def saved(path, audio, rate=RATE):
    write_audio(path, [audio], rate=rate, channels=audio.shape[1], bits="float")
    return path


@pytest.mark.parametrize(
    ("name", "subtype", "bits"),
    [
        ("a.wav", "PCM_U8", "8"),
        ("a.wav", "ULAW", "16"),
        ("a.flac", "PCM_16", "16"),
        ("a.aiff", "PCM_24", "24"),
        ("a.rf64", "PCM_32", "32"),
        ("a.wav", "FLOAT", "float"),
        ("a.w64", "DOUBLE", "double"),
    ],
)
def test_lossless_files_are_read_exactly(tmp_path, name, subtype, bits):
    soundfile.write(path := tmp_path / name, np.random.default_rng(0).uniform(-1, 1, (70_000, 3)), 8000, subtype)
    info, true = probe(path), soundfile.read(path)[0]
    assert (info.rate, info.channels, info.samples, info.bits, info.seekable) == (8000, 3, 70_000, bits, True)
    assert np.array_equal(read_audio(path)[0], true)
    assert np.array_equal(read_range(path, 123, 60_001), true[123:60_001])


def test_ranges_are_silent_outside_the_file_from_any_thread(tmp_path):
    path = saved(tmp_path / "a.flac", sweep(1000))
    padded = np.pad(read_audio(path)[0], ((2000, 2000), (0, 0)))
    starts = range(-2000, 1600, 170)
    with ThreadPoolExecutor(4) as pool:
        for start, piece in zip(starts, pool.map(lambda at: read_range(path, at, at + 1300), starts), strict=True):
            assert np.array_equal(piece, padded[start + 2000 : start + 3300])


@pytest.mark.parametrize("suffix", [".mp3", ".ogg", pytest.param(".m4a", marks=needs_ffmpeg)])
def test_a_lossy_file_is_not_trusted_to_seek(tmp_path, suffix):
    assert not probe(saved(tmp_path / f"a{suffix}", sweep(70_000))).seekable


def test_an_mp3_read_in_blocks_has_no_seams(tmp_path):
    path = saved(tmp_path / "a.mp3", sweep(200_000))
    assert np.abs(read_audio(path)[0] - soundfile.read(path)[0]).max() < 1e-6


def test_a_variable_rate_mp3_with_no_header_is_read_to_its_end(tmp_path):
    loud_then_quiet = np.zeros((3 * RATE, 1), np.float32)
    loud_then_quiet[:9000, 0] = np.random.default_rng(0).uniform(-0.5, 0.5, 9000)
    loud_then_quiet[-9000:] = sweep(9000, 1)
    path = saved(tmp_path / "a.mp3", loud_then_quiet)
    path.write_bytes(path.read_bytes()[mp3.scan(path).first.size :])
    audio, _ = read_audio(path)
    delay = 1105  # the encoder's and the decoder's, which only the header could have told
    assert np.abs(audio[delay : delay + 3 * RATE][-9000:] - sweep(9000, 1)).max() < 0.03


@pytest.mark.parametrize(
    "between", [b"", bytes(5000), b"TAG" + bytes(125) + b"ID3\3\0\0\0\0\0\4\xff\xfb\x90\0"], ids=len
)
def test_joined_mp3s_are_read_whole_and_quietly(tmp_path, capfd, between):
    path = saved(tmp_path / "a.mp3", sweep(30_000))
    path.write_bytes(path.read_bytes() + between + path.read_bytes())
    assert np.abs(read_audio(path)[0][-30_000:] - sweep(30_000)).max() < 0.03
    assert capfd.readouterr().err == ""


@needs_ffmpeg
def test_chained_ogg_is_read_whole(tmp_path):
    halves = [saved(tmp_path / "half.ogg", gain * sweep(RATE * 2)).read_bytes() for gain in (1, 0.5)]
    (tmp_path / "a.ogg").write_bytes(b"".join(halves))
    assert len(read_audio(tmp_path / "a.ogg")[0]) == pytest.approx(4 * RATE, abs=2048)


@needs_ffmpeg
@pytest.mark.parametrize("options", [["-c:a", "alac", "-f", "matroska"], ["-f", "flac"]], ids=["ALAC", "endless FLAC"])
def test_what_ffmpeg_decodes_keeps_its_24_bits_and_three_channels(tmp_path, options):
    source = saved(tmp_path / "a.flac", sweep(5000, 3))
    done = subprocess.run(["ffmpeg", "-v", "error", "-i", source, *options, "-"], capture_output=True, check=True)
    (path := tmp_path / "piped").write_bytes(done.stdout)
    assert probe(path).bits == "24"
    assert np.array_equal(read_audio(path)[0], read_audio(source)[0])


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (-1, 1, 1, -1)])
def test_mono_is_resampled_in_time_and_survives_opposite_phase(tmp_path, gains):
    path = saved(tmp_path / "a.wav", sweep(2 * RATE, 1) * np.float32(gains))
    mono = read_mono(path, 16000)
    assert mono.dtype == np.float32
    assert np.abs(gains[0] * mono - sweep(32000, 1, 16000)[:, 0]).max() < 1e-3


def test_one_sample_is_read_and_none_is_refused(tmp_path):
    assert read_mono(saved(tmp_path / "a.wav", np.full((1, 2), 0.5)), RATE).tolist() == pytest.approx([0.5])
    with pytest.raises(RemixError, match="holds no sound"):
        probe(saved(tmp_path / "a.wav", np.zeros((0, 2))))


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids these names")
@pytest.mark.parametrize("name", ["-.wav", "a\n$(b).flac", "é;.ogg", "-x.m4a", "concat:a|b.m4a", "a%03d.m4a"])
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    if name.endswith("m4a") and needs_ffmpeg.args[0]:
        pytest.skip("ffmpeg is not installed")
    monkeypatch.chdir(tmp_path)
    assert np.abs(read_audio(saved(Path(name), sweep(9000)))[0][:9000] - sweep(9000)).max() < 0.05
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_content_decides_the_format(tmp_path):
    assert probe(saved(tmp_path / "a.flac", sweep(100)).rename(tmp_path / "a.raw")).samples == 100


@needs_ffmpeg
@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile other.mp3\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.mp3\n#EXT-X-ENDLIST\n",
    ],
    ids=["concat", "HLS"],
)
def test_a_playlist_cannot_open_another_file(tmp_path, playlist):
    saved(tmp_path / "other.mp3", sweep(9000))
    (tmp_path / "song.m4a").write_text(playlist)
    with pytest.raises(RemixError, match="is not audio"):
        read_audio(tmp_path / "song.m4a")


def test_without_ffmpeg_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(100))
    with pytest.raises(RemixError, match="apt install ffmpeg"):
        probe(tmp_path / "a.m4a")
    with pytest.raises(RemixError, match="apt install ffmpeg"):
        saved(tmp_path / "b.m4a", sweep(100))
    assert len(read_audio(saved(tmp_path / "a.mp3", sweep(100)))[0]) == 100


def test_bad_files_are_named_with_the_cause(tmp_path):
    (tmp_path / "empty.wav").touch()
    (cut := saved(tmp_path / "cut.flac", sweep(RATE))).write_bytes(cut.read_bytes()[:20_000])
    soundfile.write(tmp_path / "nan.wav", [0.0] * 4000 + [np.nan], 8000, "FLOAT")
    causes = {"missing.wav": "no such file", "empty.wav": "is empty", "cut.flac": "cut short", "nan.wav": "0.500 s"}
    for name, cause in {**causes, "": "is a folder"}.items():
        with pytest.raises(RemixError, match=f"{name}: .*{cause}"):
            read_audio(tmp_path / name)


@pytest.mark.parametrize(("limit", "most"), [("MAX_SECONDS", 2), ("MAX_CHANNELS", 3), ("MAX_RATE", 8000)])
def test_limits_hold_on_both_sides(tmp_path, monkeypatch, limit, most):
    path = saved(tmp_path / "a.wav", sweep(16000, 3), 8000)
    monkeypatch.setattr(limits, limit, most)
    assert probe(path).samples == 16000
    monkeypatch.setattr(limits, limit, most - 1)
    with pytest.raises(RemixError, match=r"and the (limit|range) is"):
        probe(path)
