import io
import re
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.helpers import back, direction, musicxml, note, part, spans
from workstation import limits
from workstation.errors import RemixError
from workstation.music import Instrument

START, STOP = '<tie type="start"/>', '<tie type="stop"/>'
LOWER, PIANO = "<staff>2</staff>", {"name": "Piano", "attributes": "<staves>2</staves>"}
SIGNS = {
    "|:": '<barline location="left"><repeat direction="forward"/></barline>',
    ":|": '<barline><repeat direction="backward"/></barline>',
    ":|x3": '<barline><repeat direction="backward" times="3"/></barline>',
    "]": '<barline><ending number="1" type="stop"/></barline>',
    **{f"[{n}": f'<barline location="left"><ending number="{n}" type="start"/></barline>' for n in (1, 2, 3, "1,2")},
    **{name: direction(sound=f'{name}="yes"') for name in ("dacapo", "fine", "segno", "dalsegno", "coda", "tocoda")},
    "D.C.": direction("<words>D.C. al Fine</words>"),
    "D.S.": direction("<words>D.S. al Coda</words>"),
    "Fine": direction("<words>Fine</words>"),
    "§": direction("<segno/>"),
    "⊕": direction("<coda/>"),
}
SIMPLE = musicxml(part(note("C4") + note("D4", 3), name="Flöte"))


def with_signs(bars):
    return musicxml(part(*(note("C4", 4) + "".join(SIGNS[sign] for sign in bar.split()) for bar in bars)))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def test_chords_rests_and_voices(read):
    bar = note("C4", 2) + note("E4", 2, "<chord/>") + note("r") + note("G4") + back(4) + note("C3", 1 / 3)
    score = read(musicxml(part(bar, note("D4"))))
    assert spans(score) == [(48, 0, 0.333333), (60, 0, 2), (64, 0, 2), (67, 3, 1), (62, 4, 1)]
    assert [one.id for one in score.notes] == [f"flute-{number}" for number in range(1, 6)]


def test_ties_join_even_when_their_end_is_not_marked(read):
    bars = note("C4", 4, START), note("C4", 2, STOP + START) + note("C4") + note("C4", 1, START), note("D4")
    assert spans(read(musicxml(part(*bars)))) == [(60, 0, 7), (60, 7, 1), (62, 8, 1)]


def test_a_note_is_tied_into_both_endings(read):
    first, second = note("C4", 4, STOP) + SIGNS["[1"] + SIGNS[":|"], note("C4", 2, STOP) + SIGNS["[2"]
    score = read(musicxml(part(note("C4", 4, START), first, second)))
    assert [(one.id, one.quarter, one.quarters) for one in score.notes] == [("flute-1", 0, 8), ("flute-1.2", 8, 6)]


@pytest.mark.parametrize(
    ("bars", "played"),
    [
        (["", ":|", ""], "12123"),
        (["", "|: :|x3", ""], "12223"),
        ([":|", "", ":|"], "112323"),
        (["", "|:"], "12"),
        (["|:", "|: :|", ":|"], "12231223"),
        (["", "[1 ] :|", "[2 ]", ""], "12134"),
        (["", "[1,2 :|", "[3"], "121213"),
        (["", "[1 ] :|", "[2 ] :|", "[3"], "121314"),
        (["", "[1 ]", ":|", "[2"], "12314"),
        (["", "[1 ] :|", ""], "1213"),
        (["", "[1 :|", "[2 ]", "|:", "[1 :|", "[2"], "12134546"),
        (["", "fine", "dacapo"], "12312"),
        ([":| Fine", "|: :| D.C."], "11221"),
        (["", "[1 :|", "[2 ] fine", "dacapo"], "1213413"),
        (["", "segno", "tocoda", "dalsegno", "coda |: :|"], "12342355"),
        (["", "§", "⊕", "D.S.", "⊕"], "1234235"),
        (["", "dalsegno"], "12"),
    ],
)
def test_bars_are_played_in_the_order_of_their_signs(read, bars, played):
    score = read(with_signs(bars))
    assert "".join(str(bar.number) for bar in score.grid.bars) == played
    assert [one.quarter for one in score.notes] == [4 * at for at in range(len(played))]


def test_later_takes_keep_the_id_of_the_written_note(read):
    score = read(with_signs(["|: :|x3", ""]))
    assert [one.id for one in score.notes] == ["flute-1", "flute-1.2", "flute-1.3", "flute-2"]
    assert [bar.take for bar in score.grid.bars] == [1, 2, 3, 1]


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(st.lists(st.lists(st.sampled_from(list(SIGNS)), max_size=3).map(" ".join), min_size=1, max_size=7))
def test_any_jumble_of_signs_ends_and_loses_no_bar_that_is_outside_an_ending(read, bars):
    score = read(with_signs(["", *bars]))
    assert len({one.id for one in score.notes}) == len(score.notes) == len(score.grid.bars)
    if not re.search(r"\[|[Ff]ine|tocoda|⊕", " ".join(bars)):
        assert {bar.number for bar in score.grid.bars} == set(range(1, len(bars) + 2))


def test_tempo_marks_time_the_notes_and_a_repeat_restores_them(read):
    dotted = "<metronome><beat-unit>quarter</beat-unit><beat-unit-dot/><per-minute>c. 40</per-minute></metronome>"
    bars = direction(dotted) + note("C4", 4), direction(sound='tempo="240"') + note("D4", 4) + SIGNS[":|"]
    assert [one.start for one in read(musicxml(part(*bars))).notes] == [0, 4, 5, 9]


def test_a_pickup_is_as_long_as_its_notes(read):
    meter = "<time><beats>3+2</beats><beat-type>8</beat-type></time>"
    whole_rest = '<note><rest measure="yes"/><duration>48</duration></note>'
    tune = part(note("C4", 0.5), note("D4", 2.5), attributes=meter, first=0)
    bars = read(musicxml(tune, part(whole_rest, whole_rest, first=0))).grid.bars
    assert [(bar.number, bar.quarter, bar.quarters) for bar in bars] == [(0, 0, 0.5), (1, 0.5, 2.5)]
    assert bars[1].meter == (5, 8)


def test_transposing_parts_sound_as_played(read):
    tenor_sax = "<transpose><chromatic>-2</chromatic><octave-change>-1</octave-change></transpose>"
    in_a = "<attributes><transpose><chromatic>-3</chromatic></transpose></attributes>"
    quarter_sharp = note("C5").replace("</step>", "</step><alter>0.5</alter>")
    score = read(musicxml(part(note("C5"), in_a + quarter_sharp, attributes=tenor_sax)))
    assert [one.pitch for one in score.notes] == [58, 69.5]


def test_grace_notes_come_before_the_beat_unless_the_piece_starts_with_them(read):
    bar = note("D4", 0) + note("C4") + note("F4", 0) + note("A4", 0, "<chord/>") + note("G4", 0) + note("E4")
    expected = [(62, 0, 0.125), (60, 0.125, 0.875), (65, 0.75, 0.125), (69, 0.75, 0.125), (67, 0.875, 0.125)]
    assert spans(read(musicxml(part(bar)))) == [*expected, (64, 1, 1)]


def test_a_pianos_staves_are_stems_that_share_the_pedal_and_dynamics(read):
    down, up = direction('<pedal type="start"/>'), direction('<pedal type="stop"/>')
    right = direction("<dynamics><p/></dynamics>") + note("C5") + note("D5", 3)
    score = read(musicxml(part(right + back(4) + down + note("C3", 2, LOWER) + up + note("D3", 2, LOWER), **PIANO)))
    releases = {"piano_right-1": 1.0, "piano_left-1": None, "piano_right-2": None, "piano_left-2": None}
    assert {one.id: one.release for one in score.notes} == releases
    assert {one.velocity for one in score.notes} == {49}


def test_two_voices_on_one_key_are_one_note_but_two_players_are_not(read):
    bar = note("C4") + back(1) + note("C4", 2)
    assert spans(read(musicxml(part(bar, **PIANO)))) == [(60, 0, 2)]
    assert len(read(musicxml(part(bar, name="Oboes"))).notes) == 2


def test_cues_are_silent_except_from_musescore_and_muted_notes_always(read):
    one = part(note("C4") + note("D4", 1, "<cue/>") + note("E4", attributes='dynamics="0"'))
    head = "<identification><encoding><software>MuseScore 3</software></encoding></identification>"
    assert [found.pitch for found in read(musicxml(one)).notes] == [60]
    assert [found.pitch for found in read(musicxml(one, head=head)).notes] == [60, 62]


def test_tablature_under_a_staff_is_not_played_twice(read):
    staves = '<staves>2</staves><clef number="2"><sign>TAB</sign></clef>'
    score = read(musicxml(part(note("E3") + back(1) + note("E3", 1, LOWER), name="Guitar", attributes=staves)))
    assert [one.id for one in score.notes] == ["guitar-1"]


def test_percussion_takes_its_midi_key_or_else_its_place_on_the_staff(read):
    hit = "<note><unpitched><display-step>F</display-step><display-octave>4</display-octave></unpitched>"
    hit += "<duration>12</duration>{}</note>"
    cowbell = '<midi-instrument id="bell"><midi-unpitched>57</midi-unpitched></midi-instrument>'
    stated = part(hit.format('<instrument id="bell"/>'), name="Cowbell", entry=cowbell)
    score = read(musicxml(stated, part(hit.format(""), name="")))
    assert {one.stem: one.pitch for one in score.notes} == {"cowbell": 56, "drums": 36}
    assert set(score.instruments.values()) == {Instrument(drums=True)}


def test_sung_parts(read):
    words = note("C4", 1, "<lyric><text>la</text></lyric>")
    parts = [part(words, name="Mimi"), part(words, name="Violin"), part(note("C4"), name="Soprano 2")]
    instruments = read(musicxml(*parts)).instruments
    assert {stem: one.voice for stem, one in instruments.items()} == {"mimi": True, "violin": False, "soprano_2": True}
    assert instruments["violin"].program == 40


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{SIMPLE}'


CONTAINER = '<container><rootfiles><rootfile full-path="a/b.txt"/></rootfiles></container>'
TIMEWISE = re.sub(r'(<part id="P0">)(<measure[^>]*>)', r"\2\1", SIMPLE).replace(
    "</measure></part>", "</part></measure>"
)


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(declared("UTF-8").encode("utf-8-sig"), id="mark"),
        pytest.param(declared("UTF-16").encode("utf-16"), id="UTF-16"),
        pytest.param(declared("UTF-16").encode("utf-16-be"), id="UTF-16 with no mark"),
        pytest.param(declared("UTF-16").encode(), id="UTF-8 that claims otherwise"),
        pytest.param(declared("UTF-8").encode("cp1252"), id="code page that claims otherwise"),
        pytest.param(declared("macintosh").encode("mac-roman"), id="declared code page"),
        pytest.param("\r\n " + declared("UTF-8"), id="blank first line"),
        pytest.param('<!DOCTYPE score-partwise SYSTEM "partwise.dtd">' + SIMPLE, id="document type"),
        pytest.param(SIMPLE.replace("<score-partwise", '<score-partwise xmlns="urn:music"'), id="namespace"),
        pytest.param(TIMEWISE.replace("partwise", "timewise"), id="timewise"),
        pytest.param(zipped({"x.xml": "<x/>", "META-INF/container.xml": CONTAINER, "a/b.txt": SIMPLE}), id="mxl"),
        pytest.param(zipped({"__MACOSX/._a.xml": "?", "a.musicxml": SIMPLE}), id="mxl with no container"),
    ],
)
def test_every_form_of_one_score_reads_the_same(read, data):
    assert read(data) == read(SIMPLE)
    assert list(read(data).instruments) == ["flöte"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("\n\n" + SIMPLE[:-30], "score.dat:3: is not well-formed"),
        ("<html/>", "opens with <html>"),
        ("<museScore/>", "Export it from MuseScore"),
        ("<score-partwise/>", "has no notes"),
        (musicxml(part(note("r"))), "has no notes"),
        (SIMPLE.replace("<duration>12", "<duration>nan"), "Flöte, bar 1: 'nan' is not a duration"),
        (SIMPLE.replace("<divisions>12", "<divisions>0"), "'0' is not a number of divisions"),
        ('<!DOCTYPE x [<!ENTITY a "aaaa">]>' + SIMPLE.replace("Flöte", "&a;"), "entities"),
        (zipped({"a.png": "?"}), "no MusicXML score"),
        (zipped({"a.xml": SIMPLE})[:-30], "damaged .mxl"),
        (zipped({"a.xml": SIMPLE}, zipfile.ZIP_BZIP2), "packed in a way"),
        (with_signs(["|:"] * 12 + [":|x3"] * 12), "100,000 bars"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_what_cannot_be_read_names_the_cause(read, data, cause):
    with pytest.raises(RemixError, match=cause):
        read(data)


def test_an_entity_cannot_read_another_file(read, tmp_path):
    (private := tmp_path / "private.txt").write_text("diary")
    with pytest.raises(RemixError, match="entities"):
        read(f'<!DOCTYPE x [<!ENTITY a SYSTEM "{private.as_uri()}">]>' + SIMPLE.replace("Flöte", "&a;"))


def test_the_limit_on_unpacked_size_is_exact(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(SIMPLE.encode()))
    assert len(read(zipped({"a.xml": SIMPLE})).notes) == 2
    with pytest.raises(RemixError, match="unpacks to"):
        read(zipped({"a.xml": SIMPLE + " "}))


RICH = musicxml(
    part(
        direction(sound='tempo="90" dynamics="80"')
        + note("D4", 0)
        + note("C4", 2, START)
        + back(2)
        + note("C3", 2, LOWER),
        note("C4", 2, STOP) + SIGNS[":|x3"],
        attributes="<staves>2</staves><time><beats>2</beats><beat-type>4</beat-type></time>",
    )
)
VALUES = st.sampled_from(["", "0", "-1", "1e-9", "1e9", "1e400", "nan", "x", "2.5", "99999"])


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(st.dictionaries(st.integers(0, len(re.findall(r"\d+", RICH))), VALUES, max_size=3))
def test_any_number_in_any_place_gives_a_sound_score_or_a_message(read, changes):
    places = iter(range(10_000))
    try:
        score = read(re.sub(r"\d+", lambda found: changes.get(next(places), found[0]), RICH))
    except RemixError:
        return
    assert all(0 <= one.start < one.end and 0 <= one.pitch <= 127 for one in score.notes)
    assert all(re.fullmatch(r"\w+", stem) for stem in score.instruments)
