"""What the name of a track or of a separator's stem says about it."""

import re
from collections.abc import Collection

_DRUMS = re.compile(r"drums?|kit|kick|snare|toms?|(hi)?hats?|cymbals?|overheads?|perc(ussion)?|click(track)?|metronome")
_SINGER = re.compile(r"vocals?|vox|voice|singer")
_FURTHER = {"backing", "back", "bg", "choir", "harmony", "harmonies"}
_WITHOUT = {"no", "minus", "without", "instrumental"}
_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.lower())


def source_named(name: str) -> str | None:
    """'voice' for a lead singer, 'voices' for further ones, or 'drums'. A 'bass' may be sung, so it says nothing."""
    words = words_of(name)
    if not _WITHOUT.isdisjoint(words):
        return None
    if any(map(_SINGER.fullmatch, words)):
        return "voice" if _FURTHER.isdisjoint(words) else "voices"
    return "drums" if any(map(_DRUMS.fullmatch, words)) else None


def track_for(part: str, tracks: Collection[str]) -> str | None:
    """The track of that name; else the only one with that name in its own; else one for the part's whole instrument."""
    if part in tracks:
        return part
    wanted = _tokens(part)
    for length in range(len(wanted), 0, -1):  # `piano_right`, and then `piano`
        name, whole = wanted[:length], length == len(wanted)
        if equal := [track for track in tracks if _tokens(track) == name]:
            return equal[0]
        endings = [track for track in tracks if _tokens(track)[-length:] == name]
        holders = [track for track in tracks if whole and f" {' '.join(name)} " in f" {' '.join(_tokens(track))} "]
        if len(candidates := endings or holders) == 1:
            return candidates[0]
    return None


def _tokens(name: str) -> list[str]:
    """`01_Violins_II` and `violin2` are both violin, 2."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^\d+_?(?=\D)", "", name))
    return [_NUMERALS.get(word) or word.lstrip("0").removesuffix("s") for word in words]
