"""Everything that the material is played on, with some of it kept out for validation."""

import pickle
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from training.material import RATE
from training.material.recordings import SONIC_PI, read_stereo
from training.material.samples import FONTS, Patch, font_patches, modelled_patches, recorded_patches
from training.material.singers import Singer, recorded_singers

_HELD_OUT = re.compile(r"pjs|bass-swag|saxophone-ten|rubidium")
"""PJS is share-alike, so it only ever validates."""
_HELD_OUT_SHARE = 8
"""One in so many of the other singers, patches and loops is kept out too."""
_ALWAYS_TRAINED = re.compile(r"bass-|guitar-|cello|saxophone|drum-kit|sonic-pi|legato|.*-lead|.*-piano-")
"""Too few of their kind to spare."""

_LOOP_ROLES = {
    "backing": "bgvox|vox-echo",
    "lead": "vox-lead",
    "bass": "bass",
    "other": "pad|synth|keys|pluck|arp|piano|mallet|stabs|organ|sine|melody|texture|guit_|ambi_(piano|drone|glass)",
    "drums": "beat|kick|hat|hh|drum|snare|clap|tom|cymbal|crash|tops|k-sn|prc|perc-|m-break$"
    "|loop_(compus|safari|tabla|perc)",
}
"""By the first pattern that a file's name holds. Sweeps and effects fit none, and are left out."""


class Loop(NamedTuple):
    """A stem that someone produced, in stereo. Its notes are not known."""

    name: str
    role: str
    audio: NDArray[np.float32]


class Library(NamedTuple):
    patches: list[Patch]
    singers: list[Singer]
    loops: list[Loop]

    def split(self) -> tuple["Library", "Library"]:
        """What is trained on, and what validates. A group with no patch kept out lends its own to validation."""
        trained, held = (
            Library._make([one for one in kind if _is_held_out(one.name) == out] for kind in self) for out in (0, 1)
        )
        groups = {patch.group for patch in held.patches}
        held.patches.extend(patch for patch in trained.patches if patch.group not in groups or patch.name == "drum-kit")
        return trained, held


def _is_held_out(name: str) -> bool:
    by_lot = zlib.crc32(name.encode()) % _HELD_OUT_SHARE == 0 and not _ALWAYS_TRAINED.match(name)
    return bool(_HELD_OUT.match(name)) or by_lot


def _loops(free: Path) -> Iterator[Loop]:
    for file in [*sorted((free / "produced").glob("*.opus")), *sorted(SONIC_PI.glob("*.flac"))]:
        role = next((role for role, pattern in _LOOP_ROLES.items() if re.search(pattern, file.stem)), None)
        if role and (file.suffix == ".opus" or file.stem.startswith(("loop_", "guit_", "ambi_"))):
            audio = read_stereo(file)
            if len(audio) > RATE and audio.any():
                yield Loop(file.stem, role, audio / audio.std())


def load_library(free: Path, work: Path) -> Library:
    """From the recordings in `free` and the sound fonts. It takes some minutes, so it is kept in `work`."""
    file = work / "library.pickle"
    if not file.exists():
        patches = [*recorded_patches(free), *modelled_patches(np.random.default_rng(0))]
        patches += [patch for font in FONTS for patch in font_patches(font)]
        singers = [singer for singer in recorded_singers(free) if len(singer.syllables) >= 5]
        partial = file.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(Library(patches, singers, list(_loops(free)))))
        partial.replace(file)
    return pickle.loads(file.read_bytes())
