"""The DAW project, read back as a DAW would play it."""

import io
from itertools import pairwise
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import RATE, write_variant
from workstation import RemixError

REMIX = """\
stems: {violin: {gain: {bar 2: 0, bar 3: -12}}, cello: {gain: -6}, residual: {mute: true, pan: left}}
edits: [{select: violin-5, transpose: +2}]
mix: {bars: [2-3, 2], count_in: 2 beats}
"""


def numbers(elements, *keys):
    return np.array([[float(element.get(key)) for key in keys] for element in elements])


def seconds_at(root, beats):
    points = [*numbers(root.iterfind(".//TempoAutomation/RealPoint"), "time", "value"), (1000, 0)]
    passed = np.cumsum([0, *((after[0] - time) * 60 / bpm for (time, bpm), after in pairwise(points))])
    return np.interp(beats, [time for time, _ in points], passed)


def test_the_project_plays_as_the_mix_with_its_bars_sections_and_notes(duet, tmp_path):
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("[2, 2.5, 3, 3.5]", "[2, 2.5, 3.2, 3.5]"))
    project = workstation.open(write_variant(duet, REMIX))
    project.set_section("B & <C>", 2)
    (path,) = project.export(dawproject=tmp_path / "a.dawproject")
    with ZipFile(path) as archive:
        root, mix = ElementTree.fromstring(archive.read("project.xml")), 0
        assert ElementTree.fromstring(archive.read("metadata.xml")).tag == "MetaData"
        tracks = {track.get("name"): track for track in root.iter("Track")}
        lanes = {name: root.find(f".//Lanes[@track='{track.get('id')}']") for name, track in tracks.items()}
        for name in ("violin", "cello", "residual", "click"):
            audio = soundfile.read(io.BytesIO(archive.read(lanes[name].find(".//File").get("path"))))[0]
            assert audio.any()
            points = numbers(lanes[name].iter("RealPoint"), "time", "value")
            gain = float(tracks[name].find(".//Volume").get("value"))
            if len(points):
                gain = np.interp(np.arange(len(audio)) / RATE, seconds_at(root, points[:, 0]), points[:, 1])[:, None]
            mix += audio * gain * (tracks[name].find(".//Mute").get("value") == "false")
    assert np.percentile(np.abs(mix - project.audio()), 99) < 1e-3
    assert list(tracks)[4:] == ["violin notes", "cello notes", "Master"]
    assert tracks["residual"].find(".//Pan").get("value") == "0"
    assert [(one.get("name"), one.get("time")) for one in root.iter("Marker")] == [("B & <C>", "4"), ("B & <C>", "12")]
    assert seconds_at(root, [4, 5, 6, 14]) == pytest.approx([1, 1.5, 2.2, 6.2], abs=1e-4)
    played = numbers(lanes["violin notes"].iter("Note"), "time", "key")
    assert played[[0, 1, -1]] == pytest.approx(np.array([[4, 77], [5, 81], [13, 81]]), abs=1e-3)


@pytest.mark.parametrize(("beats", "clips", "count"), [("3.2", False, 1), ("3.2", True, 5), ("3", False, 2)])
def test_importers_find_the_musics_meter_and_tempo_and_audio_that_keeps_its_time(duet, tmp_path, beats, clips, count):
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("[2, 2.5, 3, 3.5]", f"[2, 2.5, {beats}, 3.5]"))
    project = workstation.open(write_variant(duet, "stems: {cello: {mute: true}}\nmix: {bars: 2-, count_in: 1 beat}"))
    with ZipFile(*project.export(dawproject=tmp_path / "a.dawproject", clips=clips)) as archive:
        root = ElementTree.fromstring(archive.read("project.xml"))
    assert numbers(root.iterfind(".//*[@numerator]"), "numerator", "denominator").tolist() == [[4, 4]] * 2
    assert float(root.find("Transport/Tempo").get("value")) == pytest.approx(120, rel=0.021)
    assert (np.diff(numbers(root.iterfind(".//TempoAutomation/RealPoint"), "time"), axis=0) > 2e-3).all()
    assert root.find(".//Track[@name='cello notes']//Mute").get("value") == "true"
    own = [clip for clip in root.iterfind(".//Clip[@name='violin']") if clip.find("Warps/Audio") is not None]
    assert len(own) == count and bool(project.messages) == (count == 1)
    for clip in own:
        time, length, offset = numbers([clip], "time", "duration", "playStart")[0]
        along = np.linspace(0, length, 50)
        heard = np.interp(offset + along, *numbers(clip.iter("Warp"), "time", "contentTime").T)
        assert heard == pytest.approx(seconds_at(root, time + along), abs=1e-5)
    assert heard[-1] == pytest.approx(6.5)


@pytest.mark.parametrize(("kind", "name"), [("dawproject", "duet.zip"), ("midi", "duet.musicxml")])
def test_another_ending_is_refused(duet, kind, name):
    with pytest.raises(RemixError, match="End the name in"):
        workstation.open(duet).export(**{kind: duet.with_name(name)})


def test_midi_has_the_length_limit_of_a_render(duet, monkeypatch):
    monkeypatch.setattr("workstation.output.exporting.MAX_SECONDS", 3600 // 200)
    with pytest.raises(RemixError, match="would last more than"):
        workstation.open(write_variant(duet, "mix: {bars: [1-4, 1-4, 1-4], tempo: 50%}")).export(
            midi=duet.with_name("a.mid")
        )
