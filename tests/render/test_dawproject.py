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
    assert [(one.get("name"), one.get("time")) for one in root.iter("Marker")] == [("B & <C>", "2"), ("B & <C>", "10")]
    assert seconds_at(root, [2, 3, 4, 12]) == pytest.approx([1, 1.5, 2.2, 6.2], abs=1e-4)
    played = numbers(lanes["violin notes"].iter("Note"), "time", "key")
    assert played[[0, 1, -1]] == pytest.approx(np.array([[2, 77], [3, 81], [11, 81]]), abs=1e-3)


def test_another_ending_is_refused(duet):
    with pytest.raises(RemixError, match=r"\.dawproject"):
        workstation.open(duet).export(dawproject=duet.with_name("duet.zip"))
