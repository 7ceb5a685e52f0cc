"""Where a piano roll draws drums: in lanes of their own under the lowest note, since a drum's key is no pitch."""

import math
from collections.abc import Iterable

_FIRST_KEY = 35
_NAMES = """kick2 kick rim snare clap snar2 tom6 hihat tom5 pedal tom4 open tom3 tom2 crash tom1 ride china bell tamb
    splsh cowbl crsh2 vibra ride2 bongo bngo2 conga cnga2 cnga3 timb timb2 agogo agog2 cabas shake whstl whst2 guiro
    guir2 clave block blck2 cuica cuic2 tri2 tri""".split()  # noqa: SIM905 - a list would take 47 lines
"""General MIDI's percussion, in the five letters that fit on the editor's keyboard."""
_GAP_SEMITONES = 3
_MOST_WIDE_LANES = 12


def drum_name(key: float) -> str:
    index = round(key) - _FIRST_KEY
    return _NAMES[index] if 0 <= index < len(_NAMES) else str(round(key))


class DrumLanes:
    """A lane is named by the pitch at which it is drawn. The lowest key is at the bottom."""

    def __init__(self, keys: Iterable[float], lowest_pitch: float) -> None:
        ordered = sorted({round(key) for key in keys}, reverse=True)
        self.height = 2 if len(ordered) <= _MOST_WIDE_LANES else 1
        """In semitones. Two give each label a row even where a row holds two semitones."""
        top = round(lowest_pitch) - _GAP_SEMITONES
        self.lanes = {key: top - self.height * index for index, key in enumerate(ordered)}
        self.ceiling = top + 0.5 if ordered else -math.inf
        """What lies under this pitch is drums."""

    def key_near(self, pitch: float) -> int:
        return min(self.lanes, key=lambda key: abs(self.lanes[key] - pitch))
