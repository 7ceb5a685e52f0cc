"""Text as editors save it."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from workstation import limits
from workstation.errors import RemixError
from workstation.formats.atomic import read_bytes

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True)
class TextFile:
    """A file's text, with its line ends as they were, and what is needed to save it in the same form."""

    text: str
    encoding: str = "utf-8"
    bom: bytes = b""

    def encode(self, text: str) -> bytes:
        """`text` in this file's encoding, or in UTF-8 if that cannot hold it."""
        try:
            return self.bom + text.encode(self.encoding)
        except UnicodeEncodeError:
            return text.encode("utf-8", "replace")


def read_text(path: Path) -> TextFile:
    return decode_text(read_bytes(path, limit=limits.MAX_TEXT_BYTES), path)


def decode_text(data: bytes, file: Path) -> TextFile:
    """Decode Unicode in any form, marked or not. Anything else is read as Windows-1252, which saves back unchanged."""
    bom, stated = next((mark for mark in _MARKS if data.startswith(mark[0])), (b"", _unmarked(data)))
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data[len(bom) :].decode(encoding)
        except UnicodeDecodeError as error:
            line = error.object[: error.start].decode(encoding).count("\n") + 1
            continue
        if "\0" in text:
            raise RemixError("is not a text file", file)
        return TextFile(text, encoding, bom)
    raise RemixError(f"is {encoding.upper()}, but not on this line. Retype it and save as UTF-8", file, line)


def _unmarked(data: bytes) -> str:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte, and UTF-8 with a stray byte is still UTF-8."""
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0) * 4:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0) * 4:
        return "utf-16-be"
    text = data.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if beyond_ascii > 3 * text.count("\ufffd") else ""
