"""Where the files of a folder go on one timeline, by their Broadcast WAV time stamps."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

from workstation.units import write_clock

_DAY = 24 * 3600
_LONGEST_SILENCE = 600.0  # seconds, in all; more is no rest in one piece, but the clock of another session


def place_by_stamps(
    stamps: Mapping[str, float], seconds: Mapping[str, float], *, trusted: bool
) -> tuple[dict[str, float], list[str]]:
    """The start of each stamped file, and what the user should know. `seconds` has the length of every file."""
    # Programs write 0 for "none" too. It is a place only if such a track lasts until the next one starts.
    first_later = min(filter(None, stamps.values()), default=0.0)
    if all(seconds[name] < first_later for name, stamp in stamps.items() if not stamp):
        stamps = {name: stamp for name, stamp in stamps.items() if stamp}
    if not stamps:
        return {}, []
    stamps = _past_midnight(stamps)
    order = sorted(stamps, key=stamps.__getitem__)
    ends = accumulate((stamps[name] + seconds[name] for name in order), max)
    silences = {name: stamps[name] - end for name, end in zip(order[1:], ends, strict=False) if stamps[name] > end}
    restarts = {}
    while not trusted and sum(silences.values()) > _LONGEST_SILENCE:
        longest = max(silences, key=silences.__getitem__)
        restarts[longest] = silences.pop(longest)
    starts, origin = {}, stamps[order[0]]
    for name in order:
        origin = stamps[name] if name in restarts else origin
        starts[name] = round(stamps[name] - origin, 7)
    messages = [
        f"{name} is stamped {write_clock(silence)} after the tracks before it end, which is taken for another clock: "
        "it begins at the start. --stamps keeps the distance."
        for name, silence in restarts.items()
    ]
    if late := [f"{name} at {write_clock(start)}" for name, start in starts.items() if start]:
        messages.append(f"Placed by their time stamps: {', '.join(late)}. --no-stamps starts all together.")
        if unstamped := [name for name in seconds if name not in stamps]:
            messages.append(f"Placed at the start, for lack of a time stamp: {', '.join(unstamped)}.")
    return starts, messages


def _past_midnight(stamps: Mapping[str, float]) -> Mapping[str, float]:
    """A recorder stamps the time of day. If half a day lies between two stamps, the lower ones are the next day's."""
    times = sorted(stamps.values())
    gap, evening = max(((late - early, late) for early, late in pairwise(times)), default=(0, 0))
    if gap <= _DAY / 2 or times[-1] >= _DAY:
        return stamps
    return {name: stamp + _DAY * (stamp < evening) for name, stamp in stamps.items()}
