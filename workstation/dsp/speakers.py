"""Channel layouts: which loudspeaker each channel is for."""

Layout = tuple[str, ...]
"""A speaker for each channel, by ffmpeg's abbreviations; empty if the channels are not assigned to speakers."""

SPEAKERS = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)
"""In the order of the bits of a WAV file's channel mask."""

_USUAL_MASKS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}  # as FLAC and Vorbis define them
_SURROUND_WEIGHT = 1.41  # ITU-R BS.1770-4, for speakers 60 to 120 degrees from the front


def usual_layout(channels: int) -> Layout:
    return from_mask(_USUAL_MASKS.get(channels, 0), channels)


def from_mask(mask: int, channels: int) -> Layout:
    layout = tuple(name for bit, name in enumerate(SPEAKERS) if mask >> bit & 1)
    return layout if len(layout) == channels else ()


def to_mask(layout: Layout) -> int:
    """0 for a layout that no mask describes, because its channels are in another order."""
    mask = sum(1 << SPEAKERS.index(name) for name in set(layout) if name in SPEAKERS)
    return mask if from_mask(mask, len(layout)) == layout else 0


def with_back_surrounds(layout: Layout) -> Layout:
    """Formats disagree on whether a lone surround pair, as in 5.1, is called side or back."""
    return layout if "BL" in layout or "BC" in layout else tuple({"SL": "BL", "SR": "BR"}.get(n, n) for n in layout)


def loudness_weights(layout: Layout, channels: int) -> list[float]:
    """Each channel's weight in the loudness. Channels that `layout` does not describe are taken for the usual ones."""
    layout = layout if len(layout) == channels else usual_layout(channels)
    surrounds = ("SL", "SR") if "SL" in layout else ("BL", "BR")
    return [0.0 if n == "LFE" else _SURROUND_WEIGHT if n in surrounds else 1.0 for n in layout] or [1.0] * channels
