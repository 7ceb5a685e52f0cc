"""Changes that are not saved, as the bytes of their files."""

from collections.abc import Mapping
from pathlib import Path

from workstation.formats.text import decode_text
from workstation.project.merging import merge_texts
from workstation.project.remix import Remix, read_file
from workstation.project.store import Store

Unsaved = Mapping[Path, tuple[bytes, bytes]]
"""For each changed file, its bytes as last read and as they would be saved."""


def unsaved_files(store: Store, remix: Remix, *, quickly: bool = False) -> Unsaved:
    files, sources = store.unsaved(remix, quickly=quickly), store.sources
    return {path: (sources[path].raw if path in sources else b"", raw) for path, raw in files.items()}


def merged_with_disk(path: Path, base: bytes, ours: bytes) -> bytes:
    theirs = read_file(path) if path.exists() else base
    if theirs == base:
        return ours
    texts = [decode_text(raw, path) for raw in (base, ours, theirs)]
    return texts[2].encode(merge_texts(texts[0].text, texts[1].text, texts[2].text, path))
