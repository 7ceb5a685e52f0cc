"""How a change of a key's value is said, where a format will not do."""

from collections.abc import Callable

from workstation.project.curves import Points, Strokes


def difference(shape: str, more: str, less: str) -> Callable[[float, float], str]:
    return lambda was, now: shape.format(abs(round(now - was, 6)), more if now > was else less)


def either(shape: str, otherwise: str) -> Callable[[object, object], str]:
    return lambda was, now: shape.format(now) if now else otherwise


def transposed(was: float, now: float) -> str:
    size = round(abs(now - was), 4)
    amount, unit = (
        (size / 12, "octave") if size % 12 == 0 else (size, "semitone") if size >= 1 else (100 * size, "cent")
    )
    return f"{'up' if now > was else 'down'} {amount:g} {unit}{'s' * (amount != 1)}"


def _time(seconds: float) -> str:
    return f"{abs(seconds) * 1000:.3g} ms" if abs(seconds) < 0.9995 else f"{abs(seconds):.3g} s"


def moved(was: float, now: float) -> str:
    return f"{_time(now - was)} {'later' if now > was else 'earlier'}"


def stretched(was: float, now: float) -> str:
    return f"{100 * abs(now / was - 1):.3g}% {'longer' if now > was else 'shorter'}"


def gliding(was: float | None, now: float | None) -> str:
    return "gliding in as recorded" if now is None else f"gliding in over {_time(now)}"


def bent(was: Points, now: Points) -> str:
    return f"bent by {', '.join(f'{amount:+g}' for _, amount in now)}" if now else "no longer bent"


def drawn(was: Strokes, now: Strokes) -> str:
    if not now:
        return "pitch no longer drawn"
    low, high = (round(100 * end(point[1] for stroke in now for point in stroke)) for end in (min, max))
    spans = " and ".join(f"{100 * stroke[0][0]:g}-{100 * stroke[-1][0]:g}%" for stroke in now)
    return f"pitch drawn {f'at {low:+d}' if low == high else f'between {low:+d} and {high:+d}'} cents over {spans}"
