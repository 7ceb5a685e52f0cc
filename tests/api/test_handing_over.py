"""What a recording brings along, and what of it goes out again."""

import subprocess

import numpy as np
import pytest
import soundfile

import workstation
from tests.formats.helpers import needs_ffmpeg
from tests.helpers import RATE, play, write_score
from workstation.formats.audio.reading import probe, read_tags
from workstation.formats.audio.tags import Tags
from workstation.formats.audio.writing import write_audio
from workstation.transform.level import LoudnessMeter

DUET = sum(play().values())


def project_of(recording, folder, **options):
    score = write_score(folder / "duet.mid")
    return workstation.create(recording, folder / "p", score=score, aligned=True, method="nmf", **options)


def written(folder, audio=DUET, **options):
    write_audio(folder / "in.wav", [audio], rate=RATE, channels=audio.shape[1], bits="16", **options)
    return folder / "in.wav"


@pytest.mark.parametrize(
    ("mix", "stamp"),
    [({}, 100), ({"time": "2.5-4"}, 102.5), ({"bars": "2-3", "count_in": "1 bar"}, 100), ({"bars": ["2", "1"]}, None)],
)
def test_tags_go_out_and_the_time_stamp_follows_the_excerpt(tmp_path, mix, stamp):
    project = project_of(written(tmp_path, tags=Tags({"title": "Duet"}, 100.0)), tmp_path)
    project.set_mix(**mix)
    done = project.render(stems=tmp_path / "stems")
    for path in (done.output, *done.stems):
        tags = read_tags(path, probe(path))
        assert (tags.text, tags.time_stamp) == ({"title": "Duet"}, stamp)


def test_a_subwoofer_stays_one_and_does_not_count_towards_loudness(tmp_path):
    rumble = 0.5 * np.sin(2 * np.pi * 80 * np.arange(len(DUET)) / RATE)
    project = project_of(written(tmp_path, np.c_[DUET, rumble], layout=("FL", "FR", "LFE")), tmp_path)
    project.set_mix(loudness=-23)
    output = project.render().output
    (meter := LoudnessMeter(RATE, 2)).add(soundfile.read(output)[0][:, :2])
    assert (probe(output).layout, meter.lufs) == (("FL", "FR", "LFE"), pytest.approx(-23, abs=0.05))
    assert "cannot hold the recording's speakers" in project.render(tmp_path / "mix.ogg").messages[0]


@needs_ffmpeg
def test_a_video_s_default_sound_track_is_taken_and_an_older_project_keeps_the_first(tmp_path):
    inputs = f"-f lavfi -i color=s=16x16:r=5:d=9 -f lavfi -i anullsrc=r={RATE}:d=8 -itsoffset 0.5 -i in.wav"
    choices = "-map 0 -map 1 -map 2 -c:v mpeg4 -c:a alac -disposition:a:0 0 -disposition:a:1 default take.mov"
    recorded = soundfile.read(written(tmp_path))[0]
    subprocess.run(["ffmpeg", "-v", "error", *inputs.split(), *choices.split()], cwd=tmp_path, check=True)
    project = project_of(tmp_path / "take.mov", tmp_path)
    assert "sound tracks 1, 2. Took 2" in project.messages[0] and "0.500 s after the picture" in project.messages[1]
    np.testing.assert_array_equal(project.audio(), recorded)
    notes = project.path.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("sound_track: 2\n", ""))
    assert not workstation.open(project.path).audio().any()
    (tmp_path / "chosen").mkdir()
    assert not project_of(tmp_path / "take.mov", tmp_path / "chosen", sound_track=1).audio().any()


@pytest.mark.filterwarnings("ignore:.*(audioop|ffmpeg)")
@pytest.mark.parametrize("width", [2, 4])
def test_an_audio_segment_comes_back_as_it_went_in(tmp_path, width):
    from pydub import AudioSegment

    samples = (DUET * 2 ** (8 * width - 1)).astype(f"<i{width}")
    segment = AudioSegment(samples.tobytes(), sample_width=width, frame_rate=RATE, channels=2)
    project = project_of(segment, tmp_path)
    back = project.audio_segment()
    assert (back.raw_data, back.frame_rate, back.channels) == (segment.raw_data, RATE, 2)
    assert project.audio_segment("cello").dBFS < segment.dBFS - 1 and not project.messages
    project.set_stem("cello", gain=30)
    assert project.audio_segment().max_dBFS > -0.01 and "clipped" in project.messages[0]
