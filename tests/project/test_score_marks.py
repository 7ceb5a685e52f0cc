from dataclasses import replace
from pathlib import Path

import pytest

from workstation import units
from workstation.analysis.loading import _pack, _unpack
from workstation.errors import RemixError
from workstation.music import Bar, Grid, Instrument, KeySignature, Note, SectionMark
from workstation.project import corrections
from workstation.project.document import Document
from workstation.project.notes_file import read_performance, write_notes
from workstation.project.performance import Performance
from workstation.scales import Scale

SLIDE = Note("v-1", "v", 66, 0, 2, 0, 4, curve=((0.5, 0), (1, 2)), ornament=(2, -1), rolled=-1, lyric="No, sir:")
MARKED = Performance(
    (SLIDE, Note("v-2", "v", 66, 2, 4, 4, 4, lyric="no")),
    {"v": Instrument()},
    "harmonic",
    grid=Grid((Bar(1, 0, 4), Bar(2, 4, 4)), (0, 8), (0, 4)),
    key=Scale.named("Gb major"),
    key_changes=(KeySignature(4, 2, "minor"),),
    sections=(SectionMark(0, "Verse 1"), SectionMark(4, "B")),
)


def read(text):
    document = Document(text, Path("notes.yaml"))
    return read_performance(document.data, document.error)


def test_marks_survive_the_file_and_the_cache():
    back = _unpack(_pack(read(write_notes(MARKED))))
    assert (back.notes, back.keys, back.sections) == (MARKED.notes, MARKED.keys, MARKED.sections)
    assert [back.spell(note.pitch, note) for note in back.notes] == ["Gb4", "F#4"]
    assert [str(back.key_at(time)) for time in (1.9, 2.0)] == ["Gb major", "B minor"]


@pytest.mark.parametrize("curve", ["[1, 2]", "[[0.5, 0], [0.5, 1]]", "[[2, 0]]", "up"])
def test_a_faulty_curve_is_refused(curve):
    text = write_notes(replace(MARKED, notes=(SLIDE,))).replace("[[0.5, 0], [1, +2]]", curve)
    with pytest.raises(RemixError, match="curve"):
        read(text)


def test_splitting_a_note_shares_out_its_curve():
    first, second = corrections.split(SLIDE, 1.5, MARKED)
    assert [*first.curve_at([1, 1.5]), *second.curve_at([1.5, 2])] == pytest.approx([0, 1, 1, 2])
    assert (first.lyric, second.lyric) == ("No, sir:", None)


@pytest.mark.parametrize("mode", ["major", "minor", "dorian"])
@pytest.mark.parametrize("fifths", range(-7, 8))
def test_every_signature_spells_pitches_that_read_back(fifths, mode):
    key = Scale.named(str(Scale.of(KeySignature(0, fifths, mode))))
    assert key.signature() == (0, fifths, mode)
    assert [units.pitch(key.spell(pitch)) for pitch in range(128)] == list(range(128))
    assert len({key.spell(pitch)[0] for pitch in range(60, 72) if pitch in key}) == 7
