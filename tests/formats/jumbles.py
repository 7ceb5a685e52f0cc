"""Well-formed scores that make no musical sense: every kind of mark, in any order, with awkward numbers."""

import math

from tests.formats.helpers import meta, midi, musicxml, part, track

NUMBERS = ("1", "2", "3", "12", "24", "50", "0", "-1", "0.5", "100", "1e9", "1e-9", "", "x")
NOTE_ATTRIBUTES = ("", "", "", 'time-only="#"', 'attack="#"', 'release="#"', 'dynamics="#"', 'print-object="no"')
IN_A_NOTE = (
    "<chord/>",
    "<chord/>",
    "<cue/>",
    "<grace/>",
    '<grace steal-time-following="#"/>',
    '<grace steal-time-previous="#"/>',
    '<grace make-time="#"/>',
    "<unpitched/>",
    "<rest/>",
    "<voice>#</voice>",
    "<staff>#</staff>",
    "<type>quarter</type>",
    '<tie type="start"/>',
    '<tie type="stop" time-only="#"/>',
    "<notehead>diamond</notehead>",
    "<notehead>x</notehead>",
    "<notehead>slash</notehead>",
    "<accidental>quarter-flat</accidental>",
    '<lyric number="#"><text>la</text></lyric>',
)
NOTATIONS = (
    '<tied type="let-ring"/>',
    "<arpeggiate/>",
    '<slide type="start"/>',
    '<slide type="stop"/>',
    "<dynamics><p/></dynamics>",
    "<ornaments><turn/><accidental-mark>flat</accidental-mark></ornaments>",
    '<ornaments><trill-mark trill-step="half"/></ornaments>',
    '<ornaments><tremolo type="start">#</tremolo></ornaments>',
    "<technical><harmonic/><fret>#</fret><string>#</string></technical>",
    "<technical><harmonic><sounding-pitch/></harmonic></technical>",
    "<technical><harmonic><base-pitch/></harmonic></technical>",
    '<technical><bend first-beat="#" last-beat="#"><bend-alter>#</bend-alter></bend></technical>',
    "<technical><bend><bend-alter>#</bend-alter><release/></bend></technical>",
)
ATTRIBUTES = (
    "<key><fifths>#</fifths></key>",
    "<key><key-step>F</key-step><key-alter>#</key-alter></key>",
    "<staves>#</staves>",
    '<transpose number="#"><chromatic>#</chromatic><double/></transpose>',
    '<clef number="#"><sign>TAB</sign></clef>',
    "<clef><sign>percussion</sign></clef>",
    '<staff-details number="#"><staff-type>ossia</staff-type></staff-details>',
    '<measure-style><measure-repeat type="start">#</measure-repeat></measure-style>',
    '<measure-style><slash type="start"/></measure-style>',
    "<time><beats>#</beats><beat-type>4</beat-type></time>",
)
IN_A_BAR = (
    "<backup><duration>#</duration></backup>",
    "<forward><duration>#</duration></forward>",
    '<sound tempo="#" time-only="#"/>',
    '<sound dacapo="yes" time-only="#"/>',
    '<sound tocoda="c" time-only="#"/>',
    '<sound coda="c"/>',
    '<sound fine="#"/>',
    '<sound damper-pedal="#" sostenuto-pedal="#"/>',
    "<sound><swing><first>#</first><second>#</second></swing></sound>",
    '<barline><repeat direction="backward"/></barline>',
    '<barline><ending number="#" type="start"/></barline>',
    "<direction><direction-type><rehearsal>#</rehearsal></direction-type></direction>",
    '<direction><direction-type><pedal type="sostenuto"/></direction-type><offset>#</offset></direction>',
)
NAMES = ("Violin", "Piano", "Guitar", "Harp", "Soprano Alto", "Tenor", "")
CONTROLS = (0, 6, 6, 7, 38, 64, 66, 68, 96, 97, 99, 100, 100, 101, 120, 121, 123, 126)
VALUES = (0, 0, 0, 1, 2, 3, 6, 15, 64, 66, 120, 121, 127)
SYSEX = [
    "7e7f0901",
    "7f7f0403",
    "7f7f0404",
    "7f7f0802",
    "7e7f0801",
    "7e7f0806",
    "7e7f0809",
    "43104c0000",
    "43104c0800",
    "411042124011",
    "41104212401115",
    "411042124000",
]


def jumbled_musicxml(choose):
    """`choose` picks one item of a sequence."""

    def note():
        marks = "".join(choose(IN_A_NOTE) for _ in range(choose((0, 0, 1, 1, 2, 3))))
        notations = "".join(choose(NOTATIONS) for _ in range(choose((0, 0, 1, 2))))
        pitch = f"<pitch><step>{choose('CCDFG')}</step><octave>{choose('34449')}</octave></pitch>"
        length = f"<duration>{choose((6, 12, 12, 24))}</duration>"
        return f"<note {choose(NOTE_ATTRIBUTES)}>{pitch}{length}{marks}<notations>{notations}</notations></note>"

    def bar():
        makers = (note, note, note, lambda: choose(IN_A_BAR), lambda: f"<attributes>{choose(ATTRIBUTES)}</attributes>")
        return "".join(choose(makers)() for _ in range(choose(range(9))))

    parts = [part(*(bar() for _ in range(choose((1, 2, 4)))), name=choose(NAMES)) for _ in range(choose((1, 2)))]
    first, *pieces = musicxml(*parts).split("#")
    return (first + "".join(choose(NUMBERS) + piece for piece in pieces)).encode()


def jumbled_midi(choose):
    def values(count):
        return bytes(choose(VALUES) for _ in range(count))

    def event():
        delta, channel, key = choose(("00", "00", "01", "30", "60")), choose("00129"), choose(("3c", "3c", "40", "7f"))
        sysex = bytes.fromhex(choose(SYSEX)) + values(choose((0, 1, 2, 3, 6, 24)))
        parameter = f"00 b{channel} 6500 00 b{channel} 64{values(1).hex()} 00 b{channel} 06{values(1).hex()}"
        return choose(
            [
                *[f"{delta} 9{channel} {key} 40", f"{delta} 8{channel} {key} 00"] * 3,
                f"{delta} b{channel} {choose(CONTROLS):02x} {values(1).hex()}",
                f"{delta} e{channel} {values(2).hex()}",
                f"{delta} f0 {len(sysex) + 1:02x} {sysex.hex()} f7",
                parameter,
                meta(choose((1, 5, 6, 9, 0x59)), choose((b"la ", b"@K", b"\xfa\1", b"\xff\xfe\1\0", b"")), delta),
            ]
        )

    return midi(*(track(*(event() for _ in range(choose((5, 20, 40))))) for _ in range(choose((1, 2)))))


def check(score):
    """What the rest of the program relies on."""
    assert len({note.id for note in score.notes}) == len(score.notes)
    for note in score.notes:
        assert 0 <= note.start < note.end <= note.sounding_end < math.inf and 0 <= note.pitch <= 127
        places = [place for place, _ in note.curve or ()]
        assert places == sorted(set(places)) and all(0 <= place <= 1 for place in places)
        assert all(abs(offset) <= 127 for offset in (*note.ornament, *(offset for _, offset in note.curve or ())))
    assert all(abs(key.fifths) <= 7 for key in score.keys)
