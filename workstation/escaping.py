"""Text made harmless for terminals, spreadsheets and file systems."""

import re
import unicodedata

# Controls, line separators, overrides of writing direction, and the stand-ins for undecodable bytes in file names.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*]')
_DEVICE = re.compile(r"^(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]|conin\$|conout\$)(?= *(\.|$))", re.IGNORECASE)


def portable_name(name: str) -> str:
    """A file name that Windows can hold too: there `aux.wav` is a device, so it becomes `aux_.wav`."""
    return _DEVICE.sub(r"\1_", _NOT_IN_NAMES.sub("_", _UNPRINTABLE.sub("_", name)))


def marks_as_letters(text: str) -> str:
    """`text` for matching with `\\w`, which leaves out the combining marks that are Devanagari's or Thai's vowels."""
    if text.isascii():
        return text
    letters = [" "]
    for char in text:
        letters.append("x" if letters[-1].isalpha() and unicodedata.category(char) in ("Mn", "Mc") else char)
    return "".join(letters[1:])


def printable(text: str) -> str:
    """`text` on one line, with every character that a terminal would obey spelled out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def spreadsheet_safe(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula. Plain numbers keep their sign."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" * is_formula + printable(text)
