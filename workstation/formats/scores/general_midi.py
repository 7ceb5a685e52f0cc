"""General MIDI programs, and what a part's name says about its instrument."""

import re
import unicodedata

# Short names, as a musician would call the stem; eight programs to a family.
_FAMILIES = (
    "piano piano piano piano electric_piano electric_piano harpsichord clavinet",
    "celesta glockenspiel music_box vibraphone marimba xylophone tubular_bells dulcimer",
    "organ organ organ organ reed_organ accordion harmonica bandoneon",
    "guitar guitar electric_guitar electric_guitar electric_guitar electric_guitar electric_guitar guitar",
    "bass bass bass bass bass bass synth_bass synth_bass",
    "violin viola cello double_bass strings pizzicato harp timpani",
    "strings strings synth_strings synth_strings choir voice synth_voice orchestra_hit",
    "trumpet trombone tuba trumpet horn brass synth_brass synth_brass",
    "saxophone saxophone saxophone saxophone oboe english_horn bassoon clarinet",
    "piccolo flute recorder pan_flute bottle shakuhachi whistle ocarina",
    "lead " * 8,
    "pad " * 8,
    "synth " * 8,
    "sitar banjo shamisen koto kalimba bagpipe fiddle shanai",
    "bell agogo steel_drums woodblock taiko toms synth_drum cymbal",
    "effects " * 8,
)
PROGRAM_NAMES = tuple(name for family in _FAMILIES for name in family.split())
KEYBOARDS = frozenset([*range(9), *range(16, 24), 46])
"""Programs whose music is written on a staff for each hand."""
HARP = 46
CHORDAL = KEYBOARDS | {*range(9, 16), *range(24, 32), 105}
"""Programs on which one player plays chords: also mallets, guitars and the banjo."""
UNBENDING = KEYBOARDS | set(range(9, 16))
"""Programs whose glissando is a run of separate notes."""
CHOIR = 52
VOICES = frozenset([CHOIR, 53, 54])

# Beginnings of words in English, Italian, German and French. The first match wins, so narrow names come first.
_SPELLINGS = (
    (69, "english_horn|cor_anglais|corno_inglese|englisch"),
    (6, "harpsichord|cembalo|clavecin"),
    (0, "pian|klavier|pno"),
    (42, "violonc|cell[oi]"),
    (43, "contrabass(?!oon)|double_bass|kontrabass|contrebasse"),
    (40, "violin|violon|geige"),
    (41, "viol[ae]|bratsche"),
    (70, "bassoon|contrabassoon|fagott|basson"),
    (71, "clarinet|klarinet"),
    (68, "obo[ei]|hautbois"),
    (74, "recorder|blockfl"),
    (73, "flut|flaut|flote"),
    (65, "sax"),
    (57, "trombon|posaune"),
    (56, "trumpet|tromb[ae]|trompet"),
    (60, "horn|corn[oi]"),
    (24, "guitar|gitarre|chitarra"),
    (19, "organ|orgel|orgue"),
    (47, "timpani|pauke"),
)
_SINGERS = re.compile(
    r"(solo_|lead_|backing_)?(voices?|vocals?|vox|voce|voix|voz|singer|singstimme|gesang|canto|chant|choir|chorus|chor"
    r"|coro|choeur|sopran[oi]?s?|mezzo(_?soprano?)?|alt[oi]?s?|contralto|tenor[ei]?s?|bariton[eo]?)(_(\d+|i+|solo))?"
)


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "_".join(re.findall(r"[a-z0-9]+", letters))


def guess_program(name: str) -> int | None:
    """The program that a part called `name` most likely plays."""
    plain = _plain(name)
    if plain in PROGRAM_NAMES and plain not in ("bass", "lead"):  # either may be a singer
        return PROGRAM_NAMES.index(plain)
    return next((program for program, spelling in _SPELLINGS if re.search(f"(^|_)({spelling})", plain)), None)


def names_a_singer(name: str) -> bool:
    """True of 'Soprano 1' and 'Lead vocal', but not of 'Alto sax', nor of 'Bass', which could be either."""
    return bool(_SINGERS.fullmatch(_plain(name)))
