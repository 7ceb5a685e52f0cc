"""What a key's declaration alone must give: a total, words, a field in the form, and a way back to a line."""

import pytest

from workstation.editing.forms import fields_of
from workstation.editing.note_table import recorded
from workstation.errors import RemixError
from workstation.render.placement import PLACED_KEYS, Placement
from workstation.render.wording import change_of

# Two lines' values, and what the note then does.
LINES = {
    "transpose": ("+3", "-1", "up 2 semitones"),
    "tune": ("100%", "40%", "tuned 40%"),
    "drift": ("0.5", "0.5", "drift ×0.25"),
    "vibrato": ("2", "1.5", "vibrato ×3"),
    "bend": ([0, 1], [1, 1], "bent by +1, +2"),
    "curve": ([1, 1], [0, 0], "pitch drawn at +0 cents over 0-100%"),
    "glide": ("0.1", "0", "gliding in over 0 ms"),
    "formant": ("+1", "+2", "formant +3 semitones"),
    "move": ("10ms", "20ms", "30 ms later"),
    "stretch": ("0.5", "1.5", "25% shorter"),
    "gain": ("-1", "-2", "3 dB softer"),
    "pan": ("0.8", "0.8", "panned 1 to the right"),
    "fade_in": ("0.2", "0.1", "fade in 0.2 s"),
    "fade_out": ("0.1", "0.3", "fade out 0.3 s"),
}


def test_every_key_of_a_placement_is_tried_here():
    assert set(PLACED_KEYS) - set(LINES) == {"scale", "keep_formants", "stretcher", "mute", "mosaic", "fix"}


@pytest.mark.parametrize("key", LINES)
def test_lines_combine_are_said_and_are_pasted(session, key):
    *values, words = LINES[key]
    for value in values:
        session.edit("violin-2", **{key: value})
    one = session.plan.own[recorded("violin-2")[0]]
    assert change_of(Placement(one.note, one.stem, ()), one) == words
    assert fields_of("edit", {}, [key])[0].help
    session.reset([one.target])
    (pasted,) = session.paste([one])
    assert session.plan.own[pasted].value(key) == one.value(key)


def test_a_limit_holds_for_the_total_too(session):
    session.edit("violin-2", formant=8)
    with pytest.raises(RemixError, match="too much formant: 16 semitones is out of range"):
        session.edit("violin-2", formant=8)
