"""What a synthesiser would make of MIDI's controllers and system-exclusive messages."""

import pytest

from tests.formats.helpers import crotchets, meta, midi, named, spans, track
from workstation.formats.midi.writing import write_midi
from workstation.formats.scores.reading import read_score
from workstation.music import Bar, Grid, Instrument, KeySignature, Note, SectionMark


def control(number, value, channel=0, delta="00"):
    return f"{delta} b{channel:x} {number:02x} {value:02x} "


def rpn(number, high, low=None, channel=0):
    data = [(101, 0), (100, number), (6, high), *([] if low is None else [(38, low)])]
    return "".join(control(*one, channel) for one in data)


def sysex(text):
    return f"00 f0 {len(bytes.fromhex(text)) + 1:02x} {text} f7 "


def bend(fraction, channel=0, delta="00"):
    value = min(round(8192 * (1 + fraction)), 16383)
    return f"{delta} e{channel:x} {value & 127:02x} {value >> 7:02x} "


GM_RESET, GS_RESET, XG_RESET = sysex("7e7f0901"), sysex("41104212 40007f 00 41"), sysex("43104c 00007e 00")


@pytest.mark.parametrize(
    ("events", "pitch"),
    [
        (rpn(1, 96, 0), 60.5),
        (rpn(1, 66), 60),
        (rpn(0, 0, 50) + bend(1), 60.5),
        (bend(0.5) + rpn(0, 12), 66),
        (rpn(2, 64) + control(96, 0), 61),
        (rpn(2, 66) + control(121, 0) + control(6, 0), 62),
        (sysex("7f7f0404 00 42"), 62),
        (sysex("7f7f0403 00 20"), 59.5),
        (sysex("41104212 400000 00050f04 28"), 60.5),
        (sysex("41104212 400005 43 78"), 63),
        (sysex("41104212 401116 3e 5b"), 58),
        (sysex("41104212 401140 5e 11"), 60.3),
        (sysex("43104c 000006 4c"), 72),
        (sysex("43104c 080008 41") + sysex("43104c 080108 4c"), 61),
        (sysex("7f7f0802 00 01 3c 3d4000"), 61.5),
        (sysex("7f7f0802 05 01 3c 3d4000"), 60),
        (sysex("7e7f0807 01 05 01 3c 3d4000") + rpn(4, 1) + rpn(3, 5), 61.5),
        (sysex("7e7f0808 000001 22" + "40" * 11), 59.7),
        (sysex("7e7f0809 000001 6000" + "4000" * 11), 60.5),
        *(
            (sysex("7f7f0404 00 42") + rpn(2, 70) + bend(1) + "01 ff0100" + reset, 60)
            for reset in (GM_RESET, GS_RESET, XG_RESET)
        ),
    ],
)
def test_tunings(read, events, pitch):
    assert [note.pitch for note in read(midi(track(events, crotchets(60)))).notes] == [pitch]


@pytest.mark.parametrize(
    ("events", "channel", "drums"),
    [
        (control(0, 121, 9), 9, False),
        (control(0, 0, 9), 9, True),
        (sysex("43104c 080907 00"), 9, False),
        (XG_RESET + control(0, 126, 2), 2, True),
        (XG_RESET + control(0, 127, 2) + control(0, 0, 2), 2, False),
        (sysex("41104212 401115 02 18") + GS_RESET, 0, False),
    ],
)
def test_which_channels_are_drums(read, events, channel, drums):
    assert [one.drums for one in read(midi(track(events, crotchets(60, channel=channel)))).instruments.values()] == [
        drums
    ]


def test_an_mpe_zone_is_one_stem_whose_manager_bends_all(read):
    def played(channel):
        return bend(1 / 48, channel) + crotchets(60, channel=channel)

    score = read(
        midi(track(rpn(6, 15), "00 c028", played(1), played(9), bend(1), played(2), rpn(0, 96, channel=1), played(3)))
    )
    assert [(note.stem, note.pitch) for note in score.notes] == [("violin", pitch) for pitch in (61, 61, 63, 64)]


def test_the_sostenuto_holds_only_the_keys_that_are_down(read):
    events = "00 903040", control(66, 127, delta="10"), "50 803000", crotchets(60), control(66, 0, delta="60")
    assert [note.release for note in read(midi(track(*events))).notes] == [1.5, None]


def test_channel_modes_end_notes(read):
    assert spans(read(midi(track("00 903c40", control(123, 0, delta="30"), "30 803c00")))) == [(60, 0, 0.5)]
    mono = control(126, 1), "00 903c40 30 903e40 30 803c00 00 803e00"
    assert spans(read(midi(track(*mono)))) == [(60, 0, 0.5), (62, 0.5, 0.5)]
    cut = control(64, 127), crotchets(60), control(120, 0, delta="60"), control(64, 0, delta="60")
    assert read(midi(track(*cut))).notes[0].release == 1


def test_a_moving_bend_is_a_curve_on_every_note_of_a_chord(read):
    rise = "".join(bend(step / 48, delta="01") for step in range(1, 49))
    score = read(midi(track("00 903c40 00 904040 2f ff0100", rise, "01 803c00 00 804000")))
    assert [note.pitch for note in score.notes] == [60, 64]
    for note in score.notes:
        assert note.curve_at([0, 0.24, 0.375, 0.5]) == pytest.approx([0, 0, 1, 2], abs=0.1) and len(note.curve) < 6


def test_a_bend_that_comes_a_tick_late_is_still_the_pitch(read):
    (note,) = read(midi(track("00 903c40", bend(0.25, delta="01"), "5f 803c00"))).notes
    assert (note.pitch, note.curve) == (60.5, None)


@pytest.mark.parametrize(
    ("events", "word"),
    [
        (control(65, 127), "Portamento"),
        (control(7, 0), "volume 0"),
        ("00 c000" + crotchets(60) + "00 c028", "instrument"),
        (sysex("43104c 08000f 30"), "key range"),
    ],
)
def test_what_is_not_followed_gets_one_message(read, events, word):
    (warning,) = read(midi(track(events, crotchets(60, 62), events, crotchets(64)))).warnings
    assert word in warning


@pytest.mark.parametrize(
    ("kind", "texts", "encoding", "lyrics"),
    [
        (5, ["Ky", "rie ", "e ", "lei "], "ascii", ["Ky-", "rie", "e", "lei"]),
        (5, ["Ky-", "rie", "cresc.", "lei"], "ascii", ["Ky-", "rie", None, "lei"]),
        (1, ["\\Ky", "rie", " e", "/lei"], "ascii", ["Ky-", "rie", "e", "lei"]),
        (5, ["ка-", "лин-", "ка", "мо"], "cp1251", ["ка-", "лин-", "ка", "мо"]),
    ],
)
def test_a_track_of_words_goes_to_the_line_that_it_fits(read, kind, texts, encoding, lyrics):
    words = [meta(kind, text.encode(encoding), "60" if at else "00") for at, text in enumerate(texts)]
    bass, tune = track(named("Bass"), "00 912440 8300 812400"), track(named("Tune"), crotchets(60, 62, 64, 65))
    score = read(midi(track(meta(1, b"@KMIDI"), *words), bass, tune))
    assert [note.lyric for note in score.notes if note.stem == "tune"] == lyrics


def test_a_sequencers_c_major_is_not_believed_against_the_notes(read):
    assert read(midi(track(meta(0x59, b"\0\0"), crotchets(64, 66, 68, 69, 71, 73, 75, 64)))).keys == ()


def test_keys_sections_lyrics_and_curves_are_exported(tmp_path):
    notes = [
        Note("a", "voice", 66, 0, 2, lyric="Tschü-", curve=((0.5, 0), (1, 5))),
        Note("b", "voice", 59, 2, 4, lyric="ß"),
    ]
    keys, sections = (KeySignature(0, -6), KeySignature(4, 2, "minor")), (SectionMark(0, "Verse"), SectionMark(4, "B"))
    grid = Grid((Bar(1, 0, 4), Bar(2, 4, 4)), (0, 8), (0, 4))
    write_midi(tmp_path / "out.mid", notes, grid, {"voice": Instrument()}, keys=keys, sections=sections)
    score = read_score(tmp_path / "out.mid")
    assert (score.keys, score.sections) == (keys, sections)
    assert [(note.pitch, note.lyric) for note in score.notes] == [(66, "Tschü-"), (59, "ß")]
    assert score.notes[0].curve_at([0.9, 1.5, 2]) == pytest.approx([0, 2.5, 5], abs=0.15)
