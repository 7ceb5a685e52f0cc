"""What MusicXML says beyond pitch and length. The right values follow from the MusicXML 4.0 schema."""

import pytest

from tests.formats.helpers import back, direction, musicxml, note, part, spans
from workstation.music import KeySignature, SectionMark

REPEAT = '<barline><repeat direction="backward"/></barline>'
CHORD, DIAMOND = "<chord/>", "<notehead>diamond</notehead>"
EIGHTH = "<type>eighth</type>"


def marked(inner):
    return f"<notations>{inner}</notations>"


def ornament(inner):
    return marked(f"<ornaments>{inner}</ornaments>")


def technical(inner):
    return marked(f"<technical>{inner}</technical>")


def key(fifths, mode=""):
    return f"<key><fifths>{fifths}</fifths><mode>{mode}</mode></key>"


def pitches(score):
    return [one.pitch for one in score.notes]


def grace(pitch, attributes):
    return note(pitch, 0).replace("<grace/>", f"<grace {attributes}/>")


@pytest.mark.parametrize(
    ("version", "heard"), [("2.3.2", [60, 62]), ("3.4", [60, 62]), ("3.6.2", [62]), ("Studio 4.4", [62])]
)
def test_musescores_cues_are_silent_since_2020(read, version, heard):
    head = f"<identification><encoding><software>MuseScore {version}</software></encoding></identification>"
    assert pitches(read(musicxml(part(note("C4", 1, "<cue/>") + note("D4")), head=head))) == heard


def test_notes_ties_and_tempos_of_one_time_through(read):
    tied = note("C4", 1, '<tie type="start" time-only="1"/>') + note("C4", 1, '<tie type="stop" time-only="1"/>')
    bar = '<sound tempo="60" time-only="2"/>' + tied + note("D4", 2, attributes='time-only="2"') + REPEAT
    played = [(one.pitch, one.start, one.end) for one in read(musicxml(part(bar))).notes]
    assert played == [(60, 0, 1), (60, 2, 3), (60, 3, 4), (62, 4, 6)]


@pytest.mark.parametrize(
    ("sounds", "played"),
    [
        (["", 'tocoda="c" time-only="3"', 'dacapo="yes" time-only="1,2"', 'coda="c"'], "123123124"),
        (["", 'segno="s"', 'fine="yes" time-only="3"', 'dalsegno="s" time-only="1, 2"'], "123423423"),
        (['tocoda="c" time-only="1"', "", 'coda="c"'], "13"),
    ],
)
def test_jumps_on_stated_times(read, sounds, played):
    score = read(musicxml(part(*(f"{note('C4', 4)}<sound {sound}/>" for sound in sounds))))
    assert "".join(str(bar.number) for bar in score.grid.bars) == played


@pytest.mark.parametrize(("double", "heard"), [("<double/>", [36, 48]), ('<double above="yes"/>', [48, 60])])
def test_doubling_at_the_octave(read, double, heard):
    attributes = f"<transpose><chromatic>0</chromatic>{double}</transpose>"
    assert pitches(read(musicxml(part(note("C3"), attributes=attributes)))) == heard


def test_each_pedal_is_lifted_by_its_own_mark(read):
    def pedal(kind, number):
        return direction(f'<pedal type="{kind}" number="{number}"/>')

    first = pedal("start", 1) + note("C3") + pedal("sostenuto", 2) + note("E3") + pedal("stop", 2) + note("G3", 2)
    second = pedal("stop", 1) + pedal("sostenuto", 1) + note("C2") + note("D2") + note("E2", 2) + pedal("stop", 1)
    assert [one.release for one in read(musicxml(part(first, second))).notes] == [2, 2, None, 4, None, None]


def test_swing_moves_the_times_of_every_part_and_not_the_beats(read):
    swing = "<sound><swing><first>2</first><second>1</second></swing></sound>"
    pair = note("C4", 0.5, EIGHTH) + note("D4", 0.5, EIGHTH)
    score = read(
        musicxml(part(swing + pair, "<sound><swing><straight/></swing></sound>" + pair), part(pair, name="Oboe"))
    )
    assert [one.start for one in score.notes] == pytest.approx([0, 0, 1 / 3, 1 / 3, 0.5, 0.75])
    assert score.notes[2].quarter == 0.5


@pytest.mark.parametrize(
    ("stolen", "expected"),
    [("following", [(60, 0, 2), (64, 2, 1), (62, 3, 1)]), ("previous", [(60, 0, 1), (64, 1, 1), (62, 2, 2)])],
)
def test_a_grace_note_takes_the_time_that_it_states(read, stolen, expected):
    bar = note("C4", 2) + grace("E4", f'steal-time-{stolen}="50"') + note("D4", 2)
    assert spans(read(musicxml(part(bar)))) == expected


def test_attack_release_and_the_length_at_fine(read):
    bar = note("C4", 2, attributes='attack="6" release="-6"') + note("D4", 2) + '<sound fine="48"/>'
    assert [(one.start, one.end) for one in read(musicxml(part(bar))).notes] == [(0.25, 0.75), (1, 3)]


def test_a_tied_beat_and_a_metric_modulation_that_every_part_prints(read):
    quarter, eighth = "<beat-unit>quarter</beat-unit>", "<beat-unit>eighth</beat-unit>"
    tied = f"<metronome>{quarter}<beat-unit-tied>{eighth}</beat-unit-tied><per-minute>40</per-minute></metronome>"
    one = part(direction(tied) + note("C4", 4), direction(f"<metronome>{eighth}{quarter}</metronome>") + note("D4", 4))
    assert [found.end for found in read(musicxml(one, one)).notes] == [4, 4, 6, 6]


def test_a_notes_own_dynamic_holds_from_there(read):
    bar = note("C4") + note("D4", 1, marked("<dynamics><pp/></dynamics>")) + note("E4")
    assert [one.velocity for one in read(musicxml(part(bar))).notes] == [80, 33, 33]


@pytest.mark.parametrize(
    ("name", "chord", "heard"),
    [
        ("Violin", note("A4") + note("D5", 1, CHORD + DIAMOND), [93]),
        ("Violin", note("A4") + note("E5", 1, CHORD + DIAMOND) + note("E6", 1, CHORD), [88]),
        ("Cello", note("D3", 1, DIAMOND), [62]),
        ("Violin", note("E6", 1, technical("<harmonic><natural/></harmonic>")), [88]),
        ("Harp", note("C4", 1, technical("<harmonic/>")), [72]),
        ("Guitar", note("B2", 1, technical("<harmonic><natural/></harmonic><fret>7</fret>")), [59]),
        (
            "Viola",
            note("C4", 1, technical("<harmonic><base-pitch/></harmonic>"))
            + note("C6", 1, CHORD + technical("<harmonic><sounding-pitch/></harmonic>")),
            [84],
        ),
        ("Flute", note("C4", 1, "<accidental>quarter-sharp</accidental>"), [60.5]),
    ],
)
def test_the_pitch_that_sounds(read, name, chord, heard):
    score = read(musicxml(part(chord, name=name)))
    assert (pitches(score), score.warnings) == (heard, ())


@pytest.mark.parametrize(
    ("name", "silent", "word"),
    [
        ("Guitar", note("D4", 1, "<notehead>x</notehead>"), "crossed"),
        ("Guitar", note("B4", 1, "<notehead>slash</notehead>"), "Slashes"),
        ("Piano", note("D4", 1, DIAMOND), "silently"),
        ("Soprano", "<note><unpitched/><duration>12</duration></note>", "Spoken"),
        (
            "Flute",
            '<attributes><measure-style><slash type="start"/></measure-style></attributes>' + note("B4"),
            "Slashes",
        ),
        (
            "Flute",
            '<attributes><staff-details number="2"><staff-type>ossia</staff-type></staff-details></attributes>'
            + note("B4", 1, "<staff>2</staff>"),
            "ossia",
        ),
        ("Flute", "<harmony/>", "Chord symbols"),
        ("Flute", '<sound dalsegno="s"/>', "no segno"),
    ],
)
def test_what_is_not_played_gets_one_message(read, name, silent, word):
    score = read(musicxml(part(note("C4") + silent, silent, silent, silent, name=name)))
    assert pitches(score) == [60]
    assert len(score.warnings) == 1 and word in score.warnings[0] and "(bar 1, bar 2 and 2 more)" in score.warnings[0]


def test_an_empty_bar_under_a_repeat_sign_plays_the_bar_before(read):
    sign = '<attributes><measure-style><measure-repeat type="{}">1</measure-repeat></measure-style></attributes>'
    bars = note("C4", 4), sign.format("start") + note("r", 4), note("r", 4), sign.format("stop") + note("r", 4)
    assert spans(read(musicxml(part(*bars)))) == [(60, 0, 4), (60, 4, 4), (60, 8, 4)]


def test_both_notes_of_a_tremolo_sound_throughout(read):
    bar = note("C4", 2, ornament('<tremolo type="start">2</tremolo>')) + note(
        "G4", 2, ornament('<tremolo type="stop"/>')
    )
    assert spans(read(musicxml(part(bar)))) == [(60, 0, 3.75), (67, 0.25, 3.75)]


@pytest.mark.parametrize(
    ("fifths", "bar", "offsets"),
    [
        (0, note("E4", 1, ornament("<trill-mark/>")), (1,)),
        (1, note("E4", 1, ornament("<trill-mark/>")), (2,)),
        (-3, note("D4", 1, ornament("<turn/>")), (1, -2)),
        (0, note("G4", 1, ornament('<turn/><accidental-mark placement="below">sharp</accidental-mark>')), (2, -1)),
        (0, note("A4", 1, ornament("<inverted-mordent/><accidental-mark>flat</accidental-mark>")), (1,)),
        (0, note("G4", 1, ornament("<mordent/><accidental-mark>sharp</accidental-mark>")), (-1,)),
        (1, note("F4") + note("E4", 1, ornament("<trill-mark/>")), (1,)),
        (0, note("C4", 1, ornament('<trill-mark trill-step="half" two-note-turn="whole"/>')), (1, -2)),
    ],
)
def test_ornaments_follow_the_key_the_bar_and_their_accidentals(read, fifths, bar, offsets):
    assert read(musicxml(part(bar, attributes=key(fifths)))).notes[-1].ornament == offsets


def test_slides_bends_and_arpeggios(read):
    slide = note("C4", 2, marked('<slide type="start"/>')) + note("G4", 2, marked('<slide type="stop"/>'))
    bend = note("D4", 2, technical("<bend><bend-alter>2</bend-alter></bend>") + '<tie type="start"/>')
    release = note("D4", 2, technical("<bend><bend-alter>-2</bend-alter><release/></bend>") + '<tie type="stop"/>')
    chord = note("C3", 4, marked('<arpeggiate direction="down"/>')) + note("E3", 4, CHORD)
    notes = read(musicxml(part(slide, bend + release, chord, name="Guitar"))).notes
    assert [one.curve for one in notes[:3]] == [
        ((0.5, 0), (1, 7)),
        None,
        ((0.125, 0), (0.375, 2), (0.625, 2), (0.875, 0)),
    ]
    assert [one.rolled for one in notes] == [0, 0, 0, -1, -1]
    piano = read(musicxml(part(slide, name="Piano")))
    assert piano.notes[0].curve is None and "glissando" in piano.warnings[0]


def test_each_time_through_has_its_verse_and_its_sections(read):
    def sung(*verses):
        return "".join(
            f'<lyric number="{at}"><syllabic>begin</syllabic><text>{one}</text></lyric>'
            for at, one in enumerate(verses, 1)
        )

    verse = direction("<rehearsal>A</rehearsal>") + note("C4", 2, sung("mor", "eve")) + note("D4", 2, sung("ning"))
    score = read(
        musicxml(part(verse, direction("<rehearsal>Chorus</rehearsal>") + note("E4", 4, sung("hal")) + REPEAT))
    )
    assert [one.lyric for one in score.notes] == ["mor-", "ning-", "hal-", "eve-", None, "hal-"]
    assert score.sections == tuple(map(SectionMark, (0, 4, 8, 12), ["A", "Chorus"] * 2))


def test_keys_are_at_sounding_pitch_and_return_with_a_repeat(read):
    in_b_flat = key(2, "major") + "<transpose><chromatic>-2</chromatic></transpose>"
    major, minor = (
        note("D4", 2) + note("A4") + note("D4"),
        f"<attributes>{key(1, 'minor')}</attributes>" + note("E4", 4),
    )
    score = read(musicxml(part(major, minor + REPEAT, name="Clarinet", attributes=in_b_flat)))
    assert score.keys == tuple(map(KeySignature, (0, 4, 8, 12), (0, -1) * 2, ("major", "minor") * 2))


def test_the_notes_overrule_a_programs_default_of_major(read):
    bar = "".join(note(pitch) for pitch in ("E4", "G4", "B4", "E4")) + back(4) + note("E3", 4)
    assert read(musicxml(part(bar, attributes=key(1, "major")))).keys == (KeySignature(0, 1, "minor"),)
