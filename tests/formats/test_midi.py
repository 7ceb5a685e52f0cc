import io
from itertools import pairwise

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.helpers import crotchets, meta, midi, named, spans, tempo, track
from workstation import limits
from workstation.errors import RemixError
from workstation.formats.scores.reading import read_score
from workstation.music import Instrument

SCALE = crotchets(60, 62, 64)
PLAIN = midi(track(SCALE))
SEEDED = settings(derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(PLAIN, id="plain"),
        pytest.param(b"RIFF\0\0\0\0RMIDdata" + len(PLAIN).to_bytes(4, "little") + PLAIN + b"LIST\0\0\0\0", id="RMID"),
        pytest.param(bytes(128) + PLAIN, id="MacBinary"),
        pytest.param(midi(b"XFIH\0\0\0\4MTrk", track(SCALE), count=1), id="foreign chunk"),
        pytest.param(midi(track(SCALE), count=5), id="too many tracks claimed"),
        pytest.param(midi(track(tempo(120)), track(SCALE), count=1), id="too few tracks claimed"),
        pytest.param(PLAIN[:18] + bytes(4) + PLAIN[22:], id="track length of zero"),
        pytest.param(PLAIN[:18] + b"\xff" * 4 + PLAIN[22:], id="track length past the end"),
        pytest.param(PLAIN[:-4], id="no end of track"),
        pytest.param(PLAIN + b"\x1a\x1a", id="trailing bytes"),
        pytest.param(midi(track("00 903c40 60 3c00 00 f0027ef7 00 3e40 60 3e00 00 ff0100 00 4040 60 4000")), id="run"),
        pytest.param(midi(track("00 b007ff 00 903cc8 60 803c00", crotchets(62, 64))), id="data byte over 127"),
        pytest.param(midi(track(meta(0x59, b"\x40\xff"), SCALE)), id="impossible key"),
        pytest.param(midi(track(meta(0x58, bytes(4)), meta(0x51, bytes(3)), SCALE)), id="zero meter and tempo"),
        pytest.param(midi(track("00 f8 00 f20000", SCALE)), id="live messages"),
        pytest.param(midi(track(SCALE), division=0xE808), id="SMPTE"),
        pytest.param(midi(track(crotchets(60, 62)), track(crotchets(64)), kind=2), id="type 2"),
    ],
)
def test_every_form_of_one_scale_gives_the_same_notes(read, data):
    score = read(data)
    assert spans(score) == [(60, 0, 1), (62, 1, 1), (64, 2, 1)]
    assert [(note.start, note.end) for note in score.notes] == [(0, 0.5), (0.5, 1), (1, 1.5)]


def test_tempo_counts_on_any_track(read):
    score = read(midi(track(SCALE), track(tempo(60), tempo(240, "60"))))
    assert [note.start for note in score.notes] == [0, 1, 1.25]


def test_tempo_moves_the_beats_but_not_the_seconds_of_smpte_time(read):
    score = read(midi(track(tempo(60), SCALE), division=0xE808))
    assert [(note.start, note.quarter) for note in score.notes] == [(0, 0), (0.5, 0.5), (1, 1)]


def test_a_short_first_bar_is_a_pickup(read):
    meters = track(meta(0x58, b"\1\2\x18\x08"), meta(0x58, b"\6\3\x18\x08", "60"))
    bars = read(midi(meters, track(crotchets(*range(60, 67))))).grid.bars
    assert [(bar.number, bar.quarter, bar.quarters) for bar in bars] == [(0, 0, 1), (1, 1, 3), (2, 4, 3)]
    assert {bar.meter for bar in bars} == {(6, 8)}


def test_a_meter_restated_within_a_bar_starts_no_bar(read):
    meters = track(meta(0x58, b"\4\2\x18\x08", "8360"))
    assert [bar.quarter for bar in read(midi(meters, track(crotchets(*range(60, 70))))).grid.bars] == [0, 4, 8]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("00 903c40 60 903c40 60 803c00 60 803c00", [(0, 2), (1, 2)]),
        ("00 903c40 60 903c40 00 803c00 60 803c00", [(0, 1), (1, 1)]),
        ("00 903c40 60 903c40 30 803c00 30 903c40 30 803c00", [(0, 1), (1, 0.5), (2, 0.5)]),
        ("00 903c40 60 b07b00 60 b00700", [(0, 1)]),
        ("00 903c40 8140 b00700", [(0, 2)]),
        ("00 903c40 00 803c00", [(0, 0.125)]),
        ("00 803c00 00 903c40 8300 b00700", [(0, 0.125)]),
        ("00 803c00 60 903c40 60 803c00 00 803c00", [(1, 1)]),
    ],
    ids=["overlap", "on before off", "one off lost", "all off", "no off", "no length", "off first", "spare offs"],
)
def test_notes_of_one_pitch_find_their_ends(read, events, expected):
    assert [span[1:] for span in spans(read(midi(track(events))))] == expected


def test_repairs_are_reported(read):
    assert read(PLAIN).warnings == ()
    assert "never let go" in read(midi(track("00 903c40 60 b00700"))).warnings[0]
    cut = read(PLAIN[:-10])
    assert "cut short" in cut.warnings[0]
    assert len(cut.notes) == 2


def test_the_pedal_of_one_hand_holds_the_other(read):
    pedal = track("30 b0407f 8140 b04000")
    assert [note.release for note in read(midi(track(SCALE), pedal)).notes] == [1.25, 1.25, None]


def test_a_pedal_change_does_not_catch_the_chord_before(read):
    score = read(midi(track("00 b0407f", crotchets(60), "00 b04000 00 b0407f", crotchets(62), "60 b04000")))
    assert [note.release for note in score.notes] == [None, 1.5]


def test_stems_are_named_by_track_and_then_by_instrument(read):
    names = ["Violin I", "", "Horn", "horn", "Residual", "../B♭ Clarinet\x1b", "Track 7"]
    tracks = [track(named(name), f"00 c{at:x} 49", crotchets(60, channel=at)) for at, name in enumerate(names)]
    score = read(midi(*tracks, track(crotchets(36, channel=9))))
    expected = ["violin_i", "flute_1", "horn_1", "horn_2", "residual_1", "bb_clarinet", "flute_2", "drums"]
    assert list(score.instruments) == expected
    assert (score.instruments["horn_1"], score.instruments["drums"]) == (Instrument(73), Instrument(drums=True))


def test_numbering_never_takes_the_name_of_another_track(read):
    tracks = [track(named(name), crotchets(60, channel=at)) for at, name in enumerate(["oboe", "oboe", "oboe 1"])]
    assert list(read(midi(*tracks)).instruments) == ["oboe_2", "oboe_3", "oboe_1"]


def test_one_track_is_split_by_channel_and_does_not_lend_its_title(read):
    score = read(midi(track(named("My song"), "00 c028 00 c12a", crotchets(72), crotchets(48, channel=1)), kind=0))
    assert [note.id for note in score.notes] == ["violin-1", "cello-1"]


def test_two_tracks_on_one_keyboard_channel_are_its_hands(read):
    score = read(midi(track(crotchets(48)), track(crotchets(72))))
    assert {note.id: note.pitch for note in score.notes} == {"piano_left-1": 48, "piano_right-1": 72}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("flöte", "utf-8"),
        ("flöte", "cp1252"),
        ("hautbois_été", "cp1252"),
        ("ピアノ", "cp932"),
        ("скрипка", "cp1251"),
        ("钢琴", "gbk"),
        ("flöte", "utf-16"),
    ],
)
def test_names_in_any_encoding(read, name, encoding):
    assert list(read(midi(track(named(name.encode(encoding)), SCALE))).instruments) == [name]


def test_voices_are_known_by_name_program_or_lyrics(read):
    sung = meta(5, b"la") + crotchets(60, channel=5)
    names = ["Tenor", "Bass", "Alto sax", "Bass"]
    tracks = [track(named(name), crotchets(60, channel=at)) for at, name in enumerate(names)]
    score = read(midi(*tracks, track("00 c434", crotchets(60, channel=4)), track(named("Tune"), sung)))
    assert [stem for stem, one in score.instruments.items() if one.voice] == ["tenor", "bass_1", "choir", "tune"]


def test_a_sysex_can_make_any_channel_drums(read):
    score = read(midi(track("00 f00a 4110421240111502 18f7", crotchets(38))))
    assert score.instruments == {"drums": Instrument(drums=True)}


def test_coarse_tuning_and_a_held_bend_change_the_pitch_but_a_slide_does_not(read):
    tuned = "00 b06500 00 b06402 00 b00642" + crotchets(60)
    bent = "00 e00050" + crotchets(60)
    slide = "00 903c40 30 e00040 30 803c00"
    assert [note.pitch for note in read(midi(track(tuned, bent, slide))).notes] == [62, 62.5, 62]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"RIFF....WAVE", "is not a score"),
        (PLAIN[:10], "header is incomplete"),
        (midi(track(SCALE), division=0), "0 ticks"),
        (midi(track(tempo(90))), "has no notes"),
        (midi(track("ffffff7f 903c40 60 803c00")), "100,000 bars"),
        (midi(track(tempo(4), "00 903c40 a08000 803c00")), "hours"),
    ],
)
def test_what_cannot_be_read_names_the_file_and_the_cause(read, data, cause):
    with pytest.raises(RemixError, match=rf"score\.dat: .*{cause}"):
        read(data)


def test_the_limit_on_notes_is_exact(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_NOTES", 3)
    assert len(read(PLAIN).notes) == 3
    with pytest.raises(RemixError, match="more than 3 notes"):
        read(midi(track(SCALE, crotchets(65))))


def test_scores_are_told_by_their_contents(tmp_path):
    (tmp_path / "tune").write_bytes(PLAIN)
    (tmp_path / "broken.mid").write_bytes(b"?")
    assert len(read_score(tmp_path / "tune").notes) == 3
    with pytest.raises(RemixError, match="is not a score"):
        read_score(tmp_path / "broken.mid")
    with pytest.raises(RemixError, match="no such file"):
        read_score(tmp_path / "missing")


@settings(SEEDED, max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(0, 5000), st.integers(1, 5000), st.integers(0, 127), st.integers(1000, 2_000_000)),
        min_size=1,
        max_size=12,
    )
)
def test_times_agree_with_mido(read, rows):
    file = mido.MidiFile(ticks_per_beat=384)
    line = file.add_track()
    for rest, length, key, microseconds in rows:
        line.append(mido.Message("note_on", note=key, time=rest))
        line.append(mido.MetaMessage("set_tempo", tempo=microseconds, time=length // 2))
        line.append(mido.Message("note_off", note=key, time=length - length // 2))
    file.save(file=(data := io.BytesIO()))
    now, expected = 0, []
    for message in file:
        now += message.time
        expected += [] if message.is_meta else [now]
    notes = read(data.getvalue()).notes
    assert [time for note in notes for time in (note.start, note.end)] == pytest.approx(expected, abs=1e-6)
    assert [note.pitch for note in notes] == [row[2] for row in rows]


RICH = midi(
    track(tempo(100), meta(0x58, b"\3\2\x18\x08"), "00 f00a 4110421240111502 18f7"),
    track(named("Viola"), "00 c129 00 b1407f 00 e10050", crotchets(60, 62, 62, channel=1), "00 b14000"),
    track(crotchets(36, 38, channel=9)),
)


@settings(SEEDED, max_examples=150)
@given(st.lists(st.tuples(st.integers(4, len(RICH)), st.integers(0, 2), st.binary(max_size=2)), max_size=4))
def test_a_damaged_file_gives_a_sound_score_or_a_message(read, damage):
    data = bytearray(RICH)
    for position, lost, inserted in damage:
        data[position : position + lost] = inserted
    try:
        score = read(bytes(data))
    except RemixError:
        return
    assert all(0 <= note.start < note.end and 0 <= note.pitch <= 127 for note in score.notes)
    assert len({note.id for note in score.notes}) == len(score.notes)
    assert all(a < b for axis in (score.grid.quarters, score.grid.seconds) for a, b in pairwise(axis))
