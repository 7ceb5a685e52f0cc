"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class RemixError(Exception):
    """A problem with the input, worded for the user: `file:line: key: message`."""

    def __init__(self, message: str, file: Path | str | None = None, line: int | None = None, key: str = "") -> None:
        super().__init__(message, file, line, key)
        self.message, self.file, self.line, self.key = message, file, line, key

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else str(self.file or "")
        return ": ".join(part for part in (place, self.key, self.message) if part)


class Problems(RemixError):
    """Several errors found in one pass, one to a line."""

    def __init__(self, errors: Iterable[RemixError]) -> None:
        self.errors = [one for error in errors for one in unpack(error)]
        first = self.errors[0]
        super().__init__(first.message, first.file, first.line, first.key)
        self.args = (self.errors,)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


def unpack(error: RemixError) -> list[RemixError]:
    """The single errors that `error` stands for."""
    return error.errors if isinstance(error, Problems) else [error]


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    known = list(choices)
    if near := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(known[:24])}{', ...' if len(known) > 24 else ''}." if known else "There are none."
