"""From the bytes of a MusicXML file, plain or zipped, to its tree. Nothing is fetched and no entity is expanded."""

import io
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement

from defusedxml import DefusedXmlException, ElementTree

from workstation import limits
from workstation.errors import RemixError
from workstation.formats.text import decode_text

_CONTAINER = "META-INF/container.xml"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"<\?xml\s[^>]*>")


def load_partwise(data: bytes) -> Element:
    """The score as a `score-partwise` element."""
    root = _unzip(data) if data.startswith(b"PK") else _parse(data)
    if root.tag == "score-timewise":
        return _as_partwise(root)
    if root.tag == "museScore":
        raise RemixError("is in MuseScore's own format. Export it from MuseScore as MusicXML")
    if root.tag != "score-partwise":
        raise RemixError(f"is not a MusicXML score: it opens with <{root.tag[:40]}>, not <score-partwise>")
    return root


def _parse(data: bytes) -> Element:
    # The declaration goes: editors change the encoding without changing it, and leave blank lines above it.
    text = _DECLARATION.sub("", _decode(data), count=1)
    try:
        root = ElementTree.fromstring(text)
    except ParseError as error:
        raise RemixError(f"is not well-formed XML: {str(error).split(': line')[0]}", line=error.position[0]) from None
    except DefusedXmlException:
        raise RemixError("declares XML entities, which are not allowed. Export the score again") from None
    if root.tag.startswith("{"):
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root


def _decode(data: bytes) -> str:
    """The declared encoding is believed only if the bytes are not UTF-8."""
    declared = _DECLARED.match(data)
    for encoding in ("utf-8", declared[1].decode()) if declared else ():
        with suppress(LookupError, ValueError):
            if (text := data.decode(encoding)).lstrip().startswith("<?xml"):
                return text
    return decode_text(data, Path()).text


def _unzip(data: bytes) -> Element:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _parse(_unpack(archive, _score_name(archive)))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError) as error:
        raise RemixError(f"is a damaged .mxl archive: {error}") from None


def _score_name(archive: zipfile.ZipFile) -> str:
    """The file that the container names, or else the first that looks like a score."""
    names = archive.namelist()
    listed = _parse(_unpack(archive, _CONTAINER)).iter("rootfile") if _CONTAINER in names else ()
    likely = [name for name in names if re.fullmatch(r"(?!META-INF|__MACOSX).*\.(music)?xml", name, re.IGNORECASE)]
    for name in [*(rootfile.get("full-path", "") for rootfile in listed), *likely]:
        if name in names:
            return name
    raise RemixError("is a zip archive with no MusicXML score in it")


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.file_size > limits.MAX_UNPACKED_BYTES:
        limit = limits.MAX_UNPACKED_BYTES / 2**20
        raise RemixError(f"unpacks to {member.file_size / 2**20:,.0f} MB, and the limit is {limit:,.0f} MB")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # only these unpack a bounded amount
        raise RemixError("is packed in a way that .mxl files may not be. Export the score again")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _as_partwise(timewise: Element) -> Element:
    root = Element("score-partwise")
    root.extend([child for child in timewise if child.tag != "measure"])
    parts: dict[str, Element] = {}
    for measure in timewise.iterfind("measure"):
        for part in measure.iterfind("part"):
            if (name := part.get("id", "")) not in parts:
                parts[name] = SubElement(root, "part", id=name)
            SubElement(parts[name], "measure", measure.attrib).extend(list(part))
    return root
