from collections import defaultdict

import pytest

from tests.formats.helpers import back, midi, musicxml, named, note, part, track

CHOIR = '<midi-instrument id="I"><midi-program>53</midi-program></midi-instrument>'
LYRIC = "<lyric><text>la</text></lyric>"


def voice(names, number, extra=""):
    return "".join(note(name, 1, f"<voice>{number}</voice>{extra}") for name in names.split())


def chords(text, extra=""):
    return "".join(
        note(name, 1, "<chord/>" * bool(at) + extra) for one in text.split() for at, name in enumerate(one.split("+"))
    )


def stems(score):
    found = defaultdict(list)
    for one in score.notes:
        found[one.stem].append(one.pitch)
    return found


def test_written_voices_keep_their_notes_where_they_cross_or_rest_and_share_the_words(read):
    bar = voice("C5 E4 G4 C5", 1, LYRIC) + back(4) + voice("E4 G4 G4 r", 2)
    score = read(musicxml(part(bar, name="Soprano/Alto")), divisi=True)
    assert stems(score) == {"soprano": [72, 64, 67, 72], "alto": [64, 67, 67]}
    assert {one.lyric for one in score.notes} == {"la"} and all(one.voice for one in score.instruments.values())


def test_a_choir_in_chords_on_two_staves_sings_its_unisons_in_both_voices(read):
    bar = chords("E4+C5 G4 G4+E5 E4+C5") + back(4) + chords("C3+G3 G2+B3 C3 C3+G3", "<staff>2</staff>")
    data = musicxml(part(bar, name="Choir", attributes="<staves>2</staves>", entry=CHOIR))
    assert read(data).divisible == ("choir_1", "choir_2")
    expected = {
        "soprano": [72, 67, 76, 72],
        "alto": [64, 67, 67, 64],
        "tenor": [55, 59, 48, 55],
        "bass": [48, 43, 48, 48],
    }
    assert stems(read(data, divisi=True)) == expected


@pytest.mark.parametrize(
    ("name", "names"),
    [("Horn III, IV", ["horn_3", "horn_4"]), ("Oboes", ["oboes_1", "oboes_2"]), ("T. B.", ["tenor", "bass"])],
)
def test_names(read, name, names):
    assert list(read(musicxml(part(chords("C4+E4 D4+F4"), name=name)), divisi=True).instruments) == names


def test_a_piano_and_a_few_double_stops_stay_whole(read):
    violin, piano = (
        part(*[chords("C5 D5 E5 F5")] * 3, chords("G4+E5"), name="Violin"),
        part(chords("C3+G3 C3+G3"), name="Piano"),
    )
    data = musicxml(part(chords("C5+E5 D5+F5"), name="Flutes"), violin, piano)
    assert read(data).divisible == ("flutes",)
    assert list(read(data, divisi=True).instruments) == ["flutes_1", "flutes_2", "violin", "piano"]


def test_a_midi_track_divides_around_a_held_note_and_a_unison(read):
    held = "00 904840 00 904040 60 804000 00 904140 60 804100 00 804800"
    unison, last = "00 904340 60 804300", "00 904840 00 904040 60 804000 00 804800"
    score = read(midi(track(named("Sopranos and altos"), held, unison, last)), divisi=True)
    assert stems(score) == {"soprano": [72, 67, 72], "alto": [64, 65, 67, 64]}
