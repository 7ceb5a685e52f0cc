import numpy as np
import pytest
import soundfile

from tests.formats.helpers import needs_ffmpeg, sweep
from workstation.errors import RemixError
from workstation.formats.audio import ffmpeg, wav
from workstation.formats.audio.reading import read_audio
from workstation.formats.audio.writing import AudioWriter, write_audio

EVERY_FORMAT = [".wav", ".flac", ".aiff", ".ogg", ".mp3", pytest.param(".m4a", marks=needs_ffmpeg)]


def write(path, audio, bits="16", rate=44100, **options):
    return write_audio(path, [audio], rate=rate, channels=audio.shape[1], bits=bits, **options)


@pytest.mark.parametrize("channels", [1, 6])
@pytest.mark.parametrize(
    ("suffix", "bits"),
    [*((suffix, bits) for suffix in (".wav", ".aiff") for bits in (8, 16, 24, 32)), (".flac", 16), (".flac", 24)],
)
def test_whole_numbers_are_written_exactly(tmp_path, suffix, bits, channels):
    scale = 2 ** (bits - 1)
    audio = np.random.default_rng(0).integers(-scale, scale, (1000, channels)) / scale
    audio[:2] = [[-1], [1 - 1 / scale]]
    written = write(path := tmp_path / f"a{suffix}", np.asfortranarray(audio), str(bits))
    assert (written.samples, written.peak, written.clipped, written.bits) == (1000, 1, 0, str(bits))
    assert soundfile.info(path).subtype.endswith(str(bits))
    assert np.array_equal(soundfile.read(path, always_2d=True)[0], audio)


@pytest.mark.parametrize(("bits", "dtype"), [("float", np.float32), ("double", np.float64)])
def test_float_wav_keeps_an_overload(tmp_path, bits, dtype):
    audio = np.random.default_rng(0).uniform(-3, 3, (99, 2)).astype(dtype)
    written = write(tmp_path / "a.wav", audio, bits)
    assert (written.clipped, written.peak) == (0, np.abs(audio).max())
    assert np.array_equal(soundfile.read(tmp_path / "a.wav")[0], audio)


def test_the_finest_bits_stand_in_for_those_a_format_lacks(tmp_path):
    assert write(tmp_path / "a.flac", sweep(10), "float").bits == "24"
    assert write(tmp_path / "a.AIF", sweep(10), "double").bits == "32"


@pytest.mark.parametrize("suffix", EVERY_FORMAT)
def test_an_overload_is_counted_and_never_wraps(tmp_path, suffix):
    audio = 4 * sweep(20_000)
    written = write(tmp_path / f"a{suffix}", audio, "24")
    assert (written.clipped, written.peak) == (np.count_nonzero(np.abs(audio) > 1), np.abs(audio).max())
    assert np.abs(read_audio(tmp_path / f"a{suffix}")[0][:20_000] - audio.clip(-1, 1)).max() < 0.3


@pytest.mark.parametrize("suffix", EVERY_FORMAT)
def test_files_stay_in_time_and_repeat_byte_for_byte(tmp_path, suffix):
    audio, paths = sweep(30_000), [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        write_audio(path, np.array_split(audio, 7), rate=44100, channels=2, bits="16", dither=True)
    decoded, _ = read_audio(paths[0])
    errors = [np.square(decoded[1000 + lag : 29_000 + lag] - audio[1000:29_000]).mean() for lag in (-1, 0, 1)]
    assert errors[1] < min(errors[0], errors[2], 1e-4)
    assert 0 <= len(decoded) - 30_000 < (1024 if suffix == ".m4a" else 1)  # AAC ends on a whole frame
    assert paths[0].read_bytes() == paths[1].read_bytes()


@needs_ffmpeg
@pytest.mark.parametrize(("suffix", "channels"), [(".mp3", 2), (".ogg", 5), (".m4a", 3), (".wav", 6)])
def test_another_decoder_finds_every_channel_in_its_place_and_time(tmp_path, suffix, channels):
    write(path := tmp_path / f"a{suffix}", audio := sweep(20_000, channels))
    decoded = np.concatenate(list(ffmpeg.decode(path, rate=44100, channels=channels, dtype=np.float32, samples=9999)))
    for found in (decoded, read_audio(path)[0]):
        assert np.abs(found[:19_000] - audio[:19_000]).max() < 0.05


def test_a_long_ogg_given_at_once_is_complete(tmp_path):
    audio = np.zeros((2_200_000, 1), np.float32)
    audio[-8000:] = sweep(8000, 1, 8000)
    write(tmp_path / "a.ogg", audio, rate=8000)
    decoded, _ = read_audio(tmp_path / "a.ogg")
    assert np.abs(decoded - audio).max() < 0.05


@pytest.mark.parametrize(
    ("suffix", "rate", "held"), [(".mp3", 39000, 44100), (".mp3", 96000, 48000), (".ogg", 384000, 192000)]
)
def test_a_rate_that_the_codec_lacks_is_converted_and_reported(tmp_path, suffix, rate, held):
    assert write(tmp_path / f"a{suffix}", sweep(rate // 2, 1, rate), rate=rate).rate == held
    decoded, found = read_audio(tmp_path / f"a{suffix}")
    assert found == held
    assert np.abs(decoded - sweep(held // 2, 1, held)).max() < 0.05


def test_dither_keeps_a_signal_smaller_than_one_step(tmp_path):
    faint = np.full((50_000, 1), 0.3 / 32768, np.float32)
    for dither, mean in ((False, 0), (True, 0.3)):
        write(tmp_path / "a.wav", faint, dither=dither)
        steps = soundfile.read(tmp_path / "a.wav", dtype="int16")[0]
        assert steps.mean() == pytest.approx(mean, abs=0.01)
    assert steps.std() == pytest.approx(0.5, abs=0.01)


def test_a_wav_too_big_for_riff_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "RIFF_LIMIT", 1000)
    write(tmp_path / "a.wav", sweep(500), "float")
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert np.array_equal(read_audio(tmp_path / "a.wav")[0], sweep(500))


@pytest.mark.parametrize("suffix", EVERY_FORMAT)
def test_nan_and_interruption_leave_the_old_file(tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_bytes(b"old")
    with pytest.raises(RemixError, match=r"1\.000 s is NaN"):
        write(path, np.array([[0.0]] * 8000 + [[np.nan]]), "float", 8000)
    with pytest.raises(KeyboardInterrupt), AudioWriter(path, rate=8000, channels=2, bits="16") as writer:
        writer.write(sweep(5000))
        raise KeyboardInterrupt
    assert [(one.name, one.read_bytes()) for one in tmp_path.iterdir()] == [(path.name, b"old")]


@pytest.mark.parametrize("suffix", EVERY_FORMAT)
def test_a_disk_that_fills_on_the_last_bytes_leaves_the_old_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    write(path := tmp_path / f"a{suffix}", sweep(20_000))
    size, before = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    path.write_bytes(b"old")
    with pytest.raises(RemixError, match="cannot be written"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size - 50, before[1]))
            write(path, sweep(20_000))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert [(one.name, one.read_bytes()) for one in tmp_path.iterdir()] == [(path.name, b"old")]


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("a.wma", (9, 1), r"'\.wma' .* Choose from: \.wav"),
        ("a", (9, 1), "needs a suffix"),
        ("a.mp3", (9, 3), "at most 2 channels, and this audio has 3"),
        ("a.flac", (0, 1), "no length"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, shape, cause):
    with pytest.raises(RemixError, match=cause):
        write(tmp_path / name, np.zeros(shape))
    assert not list(tmp_path.iterdir())
