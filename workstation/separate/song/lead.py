"""A song's sources when the singer's notes are known.

Partials that are fitted along a pitch curve follow a voice more closely than any mask on a 90 ms window. So the sung
line is lifted first, and the network splits what that leaves.
"""

from dataclasses import replace

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.separate.acoustics import DRY
from workstation.separate.base import Block
from workstation.separate.lifting import learned
from workstation.separate.song.network import split_song

_BESIDE_THE_LINE = 0.5
"""Of the voice that the network still finds while the line is sung: as much is the band's as is a second singer's."""
_FADE_SECONDS = 0.1
_LEAST_CONFIRMED = 0.1
"""The share of a lifted note that a first estimate of the voice must hold, or the tracker followed an instrument."""


def split_around_lead(lead: Block, voice: Audio | None = None) -> dict[str, Audio]:
    """As `split_song`. `lead` has the mix and the singer's notes; those that a first `voice` lacks are not trusted."""
    # A band never rests, so its room reads as seconds long, and the line would take the band for its tail.
    lead = replace(lead, accompanied=True, acoustics=DRY)
    events, line = learned.load(lead, learned.fit(lead)), silence(0, *lead.audio.shape)
    share, fade = np.ones(len(lead.audio), np.float32), _FADE_SECONDS * lead.rate
    for index, note in enumerate(lead.notes):
        event = events.extract([index])
        if voice is None or _is_within(event, voice):
            event.add_to(line)
            first, last = note.start * lead.rate, note.end * lead.rate
            near = np.arange(*np.clip([first - fade, last + fade], 0, len(share)).astype(int))
            outside = np.clip(np.maximum(first - near, near - last) / fade, 0, 1)
            share[near] = np.minimum(share[near], _BESIDE_THE_LINE + (1 - _BESIDE_THE_LINE) * outside)
    sources = split_song(lead.audio - line.audio, lead.rate)
    return sources | {"voice": line.audio + share[:, None] * sources["voice"]}


def _is_within(event: Clip, voice: Audio) -> bool:
    return bool(
        np.vdot(event.audio, voice[event.start : event.stop]) > _LEAST_CONFIRMED * np.vdot(event.audio, event.audio)
    )
