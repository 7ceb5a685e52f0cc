"""Practice tracks."""

import numpy as np
import pytest
import soundfile
from tinytag import TinyTag

import workstation
from tests.helpers import RATE, decibels, during, pitch_of, write_variant
from workstation import RemixError


def test_each_part_is_in_front_in_its_own_track(duet, tmp_path):
    stems = np.stack([workstation.open(duet).audio(stem).ravel() for stem in ("violin", "cello", "residual")], axis=1)
    project = workstation.open(write_variant(duet, "stems: {cello: {mute: true}, violin: {gain: +2}}"))
    files = project.export(practice=tmp_path / "tracks")
    assert [file.name for file in files] == ["violin.wav", "cello.wav"]
    violin, cello = (np.linalg.lstsq(stems, soundfile.read(file)[0].ravel())[0] for file in files)
    assert violin[1] == pytest.approx(0, abs=1e-4)
    assert 20 * np.log10(cello[0] / cello[1]) == pytest.approx(-10, abs=0.01)


@pytest.mark.parametrize("level", ["", ", loudness: -3, limit: 0"])
def test_tracks_follow_the_mix_are_tagged_and_never_clip(duet, tmp_path, level):
    mix = f"stems: {{violin: {{gain: +30}}}}\nmix: {{bars: [2, 2], tempo: 50%, transpose: -2{level}}}"
    violin, cello = workstation.open(write_variant(duet, mix)).export(practice=tmp_path, format="mp3", side=True)
    audio = soundfile.read(violin)[0]
    assert len(audio) == 8 * RATE
    assert pitch_of(during(audio, 5.2, 6.8)) == pytest.approx(77, abs=0.05)
    assert decibels(*audio.T) > 15 > -15 > decibels(*soundfile.read(cello)[0].T)
    assert np.abs(audio).max() < 1
    assert (TinyTag.get(cello).title, TinyTag.get(cello).track) == ("Cello - duet", 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"format": "mp4"}, "no audio format"), ({"others": "soft"}, "others: cannot read"), ({}, "project's own files")],
)
def test_nothing_is_written_if_anything_is_refused(duet, options, message):
    duet.with_name("duet.wav").rename(duet.with_name("cello.wav"))
    duet.write_text(duet.read_text().replace("duet.wav", "cello.wav"))
    with pytest.raises(RemixError, match=message):
        workstation.open(duet).export(practice=duet.parent, midi=duet.with_name("a.mid"), **options)
    assert not duet.with_name("violin.wav").exists() and not duet.with_name("a.mid").exists()
