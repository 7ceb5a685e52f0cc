"""The music of the examples, and how it is to be played.

A line is bars between `|`. `G4:2` is two quarter notes long, `G3+B3` is a chord, `*4` repeats, `r` rests, and `~`
ties to the next. A length holds until another is given.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Line:
    program: int
    pan: float
    """-1 left to +1 right."""
    level: float
    """Decibels, against the other lines."""
    music: str


@dataclass(frozen=True)
class Piece:
    """Places are quarter notes from the first note. The tempo and the velocity glide between the places given."""

    meter: tuple[int, int]
    lines: dict[str, Line]
    written_tempo: float
    tempo: dict[float, float]
    velocity: dict[float, int]
    pauses: dict[float, float] = field(default_factory=dict)
    """Seconds added before each place, for fermatas and breaths."""
    pedal_follows: str | None = None
    """The line whose changes of chord change the pedal."""


# fmt: off
# J. S. Bach, "Aus meines Herzens Grunde", BWV 269, without the repeat.
CHORALE = Piece(
    meter=(3, 4),
    lines={
        "violin": Line(40, -0.55, 0, """
            G4:1 | G4:2 D5:1 | B4:1.5 A4:.5 G4:1 | G4:1.5 A4:.5 B4:1 | A4:2 B4:1 | D5:2 C5:1 | B4 A4:2 | G4 B4:1 |
            B4 C5 D5 | D5:1.5 C5:.5 B4:1 | A4:2 G4:1 | B4:2 C5:1 | D5:2 C5:1 | B4:3 | G4:2 B4:1 |
            D5:2 C5:1 | B4:2 A4:1 | G4:1.5 A4:.5 B4:1 | A4:2 B4:1 | D5:2 C5:1 | B4 A4:2 | G4"""),
        "clarinet": Line(71, -0.2, -3, """
            D4:1 | D4 E4 D4 | D4:2 B3:1 | E4:.5 D4 E4 F#4 G4:1 | F#4:2 G4:1 | D4 E4 F#4 | G4:2 F#4:1 | D4:2 G4:1 |
            G4:.5 F#4 E4 F#4 G4:1~ | G4:.5 A4 G4 F#4 G4:1 | F#4:2 E4:1 | E4 F#4:.5 G4 A4:1 | A4 G4:1.5 F#4:.5 |
            G4:2 F4:1 | E4:2 G4:1 | A4:1.5 G4:.5 F#4:1 | G4:2 F#4:1 | F#4:.5 E4 E4 F#4 G4:1 | F#4:2 G4:1 |
            A4:2 G4:.5 F#4 | G4:2 F#4:1 | D4:2"""),
        "horn": Line(60, 0.2, -3, """
            B3:1 | B3 C4:.5 B3 A3:1 | G3 F#3 G3 | C4:.5 B3 C4:1 D4 | D4:2 D4:1 | A3 B3 C4 | D4 E4 D4:.5 C4 |
            B3:2 D4:1 | D4 C4 B3:.5 A3 | B3 C4 D4:1 D4 | D4:2 B3:1 | G3 B3 E4 | D4:2 D4:1 | D4:3 | C4:2 D4:1 |
            D4:.5 C4 B3:1 C4 | D4:2 D4:.5 C4 | B3:1 C4 D4 | D4:2 D4:1 | D4:2 E4:1 | E4:2 D4:.5 C4 | B3:2"""),
        "bassoon": Line(70, 0.55, -1, """
            G2:1 | G3 E3 F#3 | G3 D3 E3 | C3 B2:.5 A2 G2:1 | D3:2 G2:1 | F#2 G2 A2 | B2 C3 D3 | G2:2 G2:1 |
            G2 A2 B2 | B2:1.5 A2:.5 G2:1 | D3:2 E3:1~ | E3 D3 C3 | B2:1.5 C3:.5 D3:1 | G2:.5 A2 B2:1 G2 | C3:2 G2:1 |
            F#2 G2 A2 | B2 G2 D3 | E3:.5 D3 C3 B2 A2 G2 | D3:2 G3:1~ | G3 F#3 E3~ | E3:.5 D3 C3:1 D3 | G2:2"""),
    },
    written_tempo=90,
    tempo={0: 80, 5: 94, 10: 82, 15: 94, 19: 76, 25: 96, 28: 84, 34: 98, 40: 78, 47: 94, 52: 82, 56: 88, 61: 58},
    velocity={0: 72, 14: 86, 20: 70, 35: 94, 41: 74, 55: 92, 63: 70},
    pauses={12: 0.4, 21: 0.8, 30: 0.4, 42: 0.8, 54: 0.4, 63: 0.8},
)

# Frédéric Chopin, Prelude in E minor, Op. 28 No. 4, with the ornaments written out.
PRELUDE = Piece(
    meter=(2, 2),
    lines={
        "piano_right": Line(0, 0.1, 0, """
            B3:.75 B4:.25 | B4:3 C5:1 | B4:3 C5:1 | B4:3 C5:1 | B4:3 Bb4:1 | A4:3 B4:1 | A4:3 B4:1 |
            A4:3 B4:.75 A4:.25 | A4:3 G#4:1~ | G#4 A4:.5 B4 D5 C5 E4 A4 | F#4:3 A4:1 | F#4:2.875 B4:.125 A4:1 |
            G4:.5 F#4 C4 B3 D#4 F#4 D5:1/3 C5 B4 | B4:3 C5:1 | B4:3 C5:1 | B4:3 C5:1 |
            B4:.75 A#4:.25 A#4:.5 B4:.125 A#4 A4 A#4 G5:1 F#5:.75 E5:.25 | E5:.5 D#5 C6 D#5 D#5 E5 G5 B4 |
            D5 C5 E5:1/3 E4 A4 F#4:1.5 A4:.5 | F#4:2.875 B4:.125 A4:1 | F#4:3.75 E4:.25 | E4:3 F#4:1 | E4:3 F#4:1 |
            E4:2 r | E4 D#4 | E4:4"""),
        "piano_left": Line(0, -0.1, -5, """
            r:1 | G3+B3+E4:.5*8 | F#3+A3+E4*4 F#3+A3+Eb4*4 | F3+A3+Eb4*4 F3+A3+D4*2 F3+G#3+D4*2 |
            E3+G#3+D4*4 E3+G3+D4*2 E3+G3+C#4*2 | E3+G3+C4*4 E3+F#3+C4*4 | E3+F#3+C4*4 D#3+F#3+C4*4 | D3+F#3+C4*8 |
            D3+F3+C4*4 D3+F3+B3*4 | C3+E3+B3*2 C3+E3+A3*6 | B2+E3+A3*2 B2+D#3+A3*2 C3+E3+A3*4 |
            B2+D#3+A3*4 C3+E3+A3*4 | B2+D#3+A3:1 r:3 | G3+B3+E4:.5*8 | F#3+A3+E4*4 F3+A3+Eb4*4 |
            F3+Ab3+Eb4*2 F3+Ab3+D4*2 E3+G#3+D4*4 | E3+G3+D4*2 E3+G3+C#4*2 C#3+E3+A#3*2 C3+E3+A3*2 |
            B1+B2 A3+C4+F#4+A4*3 G3+B3+D#4+F#4 G3+B3+E4*3 | A3+C4+E4*2 A2 E3+F#3+C4 B2+E3+B3*2 C3+E3+A3*2 |
            B2+E3+B3*4 C3+E3+A3*4 | B2+E3+B3*4 B2+D#3+B3*2 B2+D#3+A3*2 | C3+G3*4 C3+Bb3*2 C3+E3+A3*2 |
            B2+E3+A3*2 B2+E3+G#3*2 B2+E3+G3*4 | Bb2+C3+G3:2 r | B1+B2+E3+F#3+B3 B1+F#2+B2+D#3+F#3+B3 |
            E1+E2+E3+G3+B3:4"""),
    },
    written_tempo=56,
    tempo={0: 48, 3: 62, 15: 64, 17: 54, 24: 66, 32: 56, 35: 66, 43: 56, 46: 62, 49: 46, 52: 64, 60: 68, 65: 82,
           70: 60, 76: 58, 81: 50, 85: 56, 89: 42, 93: 52, 101: 46},
    velocity={0: 66, 24: 68, 35: 78, 44: 62, 49: 64, 60: 74, 66: 102, 70: 82, 74: 64, 88: 52, 101: 54},
    pauses={49: 0.2, 65: 0.1, 93: 0.3},
    pedal_follows="piano_left",
)
# fmt: on

PIECES = {"chorale": CHORALE, "prelude": PRELUDE}
