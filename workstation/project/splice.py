"""Writing changed data into the text that it was read from, touching only what changed."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from typing import Any

from workstation.errors import RemixError
from workstation.project.document import Document, Node
from workstation.project.equivalence import essence, holds_points, is_unordered, means_the_same, rivalries

Placer = Callable[[Document, Any], tuple[int, Any] | None]
"""Says where a new item of `edits` goes: the offset of a line's start, and a key that orders items put there."""

_PLAIN = re.compile(r"(?:[\w+./]|-(?=[\w.]))(?:[\w+./%()-]|(?<! )#| (?=\S))*")
_MISREAD_ELSEWHERE = frozenset(("null", "yes", "no", "on", "off"))
_IDENTITY_KEYS = ("id", "select", "copy", "bar", "take", "beat")
_COMMENT_OR_QUOTE = re.compile(r"""(?<!\S)(#[^\r\n]*)|(?<!\w)(?:"(?:\\.|[^"\\])*"|'(?:''|[^'])*')""", re.DOTALL)
_LINE_END = re.compile(r"\r\n|\r|\n|\Z")


def emit(value: Any) -> str:
    """`value` as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{emit(key)}: {emit(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(emit, value)) + "]"
    if value is None:
        return "null"
    if _PLAIN.fullmatch(value) and value.lower() not in _MISREAD_ELSEWHERE:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)


def emit_block(key: str, value: Any, indent: str = "") -> list[str]:
    """The lines of `key: value`, one item to a line where the items are mappings themselves."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return [f"{indent}{emit(key)}:", *(f"{indent}  - {emit(item)}" for item in value)]
    if isinstance(value, dict) and value and all(isinstance(item, dict) for item in value.values()):
        return [f"{indent}{emit(key)}:", *(f"{indent}  {emit(name)}: {emit(item)}" for name, item in value.items())]
    return [f"{indent}{emit(key)}: {emit(value)}"]


def emit_file(data: dict[str, Any]) -> str:
    """A whole file, without comments."""
    return "".join(f"{line}\n" for key, value in data.items() for line in emit_block(key, value))


def splice(document: Document, data: dict[str, Any], place: Placer | None = None) -> Document:
    """`document` changed to hold `data`, whose scalars are text. The result is read back before it is trusted."""
    # Changing an anchored value changes its aliases too, and a new edit may land above one that it must overrule. The
    # next round puts those right.
    for _ in range(8):
        if means_the_same(document.data, data):
            return document
        try:
            text = _Splicer(document, place).text_of(data)
            document = Document(_without_stranded_aliases(document, text) or text, document.file)
        except RemixError:
            break
    raise RemixError("its layout cannot take these changes, so nothing was written", document.file)


def _without_stranded_aliases(document: Document, changed: str) -> str | None:
    """The document's text with the aliases written out whose anchors `changed` has lost; None if there are none."""
    text, waiting, stranded = document.text, [document.root] * ("*" in document.text), []
    while waiting:
        waiting += (node := waiting.pop()).children
        if node.alias and not re.search(rf"&{re.escape(text[node.start + 1 : node.end])}(?![\w-])", changed):
            stranded.append(node)
    for node in stranded:  # from the last to the first, so offsets hold
        text = text[: node.start] + emit(node.data) + text[node.end :]
    return text if stranded else None


def draft(document: Document, data: dict[str, Any]) -> str:
    """The text of `splice`. Reading it back takes nearly all the time, so that is done only if it may have aliases."""
    return splice(document, data).text if "*" in document.text else _Splicer(document, None).text_of(data)


class _Splicer:
    def __init__(self, document: Document, place: Placer | None) -> None:
        self.document, self.text, self.place = document, document.text, place
        ends = _LINE_END.search(self.text)
        self.newline = (ends and ends[0]) or "\n"
        self.changes: list[tuple[int, int, str]] = []
        self.orphans: dict[tuple[int, int], list[str]] = {}
        """The comments in each stretch that is cut."""

    def text_of(self, data: dict[str, Any]) -> str:
        self._update(self.document.root, data, None)
        pieces, done, orphans = [], 0, []
        for start, end, text in sorted(self.changes, key=lambda change: change[:2]):
            pieces += [self.text[done:start], text]
            done = max(done, end)
            if (start, end) in self.orphans:
                orphans.append((sum(map(len, pieces)), self.orphans[start, end]))
        result = "".join(pieces) + self.text[done:]
        for offset, comments in reversed(orphans):
            below = next_line(result, offset)
            result = result[:below] + self._as_lines(result, below, comments) + result[below:]
        return result

    def _update(self, node: Node, new: Any, key: Node | None, *, in_flow: bool = False) -> None:
        if means_the_same(node.data, new):
            return
        if new is None and node.children and not node.flow and key:
            new = type(node.data)()
        if not node.alias and node.data and type(node.data) is type(new) is dict:
            self._update_mapping(node, new)
        elif not node.alias and node.data and type(node.data) is type(new) is list:
            self._update_list(node, new, key)
        elif key and not in_flow and not node.data and len(lines := emit_block(key.data, new, self._indent(key))) > 1:
            self._open_block(node, key, new, lines[1:])
        else:
            self._replace(node, new, key)

    def _replace(self, node: Node, new: Any, key: Node | None) -> None:
        if key and (node.start == node.end or (node.children and not node.flow)):
            self._cut(key.end, max(node.end, key.end), f": {emit(new)}")
        else:
            self._cut(node.start, node.end, " " * (node.start == node.end) + emit(new))

    def _cut(self, start: int, end: int, text: str = "") -> None:
        """Replace a stretch of text. Comments inside it move to the lines below."""
        self.changes.append((start, end, text))
        if comments := _comments(self.text[start:end]):
            line = self.text[self._line_start(start) : start]
            self.orphans[start, end] = [line[: len(line) - len(line.lstrip())] + comment for comment in comments]

    def _open_block(self, node: Node, key: Node, new: Any, lines: list[str]) -> None:
        """Give an empty `key:` its first items, on lines of their own."""
        if node.start < node.end:
            self._cut(key.end, node.end, ":")
        below = self._next_line(node.end)
        placed = self._places(key, new, [below] * len(lines))
        for index, offset in placed:
            self._insert_lines(offset, [lines[index]])

    def _update_mapping(self, node: Node, new: dict[str, Any]) -> None:
        spans = [(key.start, max(child.end, key.end)) for key, child in zip(node.keys, node.children, strict=True)]
        stay, gaps = _keys_in_place(list(node.data), new)
        kept = [key.data in stay for key in node.keys]
        for key, child in zip(node.keys, node.children, strict=True):
            if key.data in stay:
                self._update(child, new[key.data], key, in_flow=node.flow)
        if node.flow:
            self._rewrite_flow(spans, kept, [(gap, f"{emit(name)}: {emit(new[name])}") for name, gap in gaps.items()])
            return
        indent = self._indent(node.keys[0])
        # The comments that close the file belong to its last section.
        last = len(self.text) if node is self.document.root else self._next_line(node.end)
        offsets = [*(self._next_line(end) for _, end in spans[:-1]), last]
        first = spans[0][0]
        for name, gap in gaps.items():
            if gap or not kept[0]:
                self._insert_lines(offsets[max(gap - 1, 0)], emit_block(name, new[name], indent))
            else:  # the first key may share its line with a dash
                self.changes.append((first, first, f"{emit(name)}: {emit(new[name])}{self.newline}{indent}"))
        for (start, end), keep in zip(spans, kept, strict=True):
            if not keep:
                self._remove_lines(start, end)

    def _update_list(self, node: Node, new: list[Any], key: Node | None) -> None:
        origins = _match(node.data, new)
        lowered = _lowered(origins, new) if None not in origins and is_unordered(new) else {}
        origins = [None if position in lowered else origin for position, origin in enumerate(origins)]
        for item, origin in zip(new, origins, strict=True):
            if origin is not None:
                self._update(node.children[origin], item, None)
        used, added, previous = set(origins), [], -1
        for position, (item, origin) in enumerate(zip(new, origins, strict=True)):
            if origin is None:
                added.append((lowered.get(position, previous) + 1, item))
            previous = previous if origin is None else origin
        kept = [index in used for index in range(len(node.children))]
        if node.flow:
            spans = [(child.start, child.end) for child in node.children]
            self._rewrite_flow(spans, kept, [(gap, emit(item)) for gap, item in added])
            return
        dashes = [self._dash(child) for child in node.children]
        gaps = [self._line_start(dashes[0]), *(self._next_line(child.end) for child in node.children)]
        indent = re.sub(r"\S", " ", self.text[gaps[0] : dashes[0]])
        defaults = [gaps[gap] for gap, _ in added]
        for index, offset in self._places(None if lowered else key, [item for _, item in added], defaults):
            self._insert_lines(offset, [f"{indent}- {emit(added[index][1])}"])
        for dash, child, keep in zip(dashes, node.children, kept, strict=True):
            if not keep:
                self._remove_lines(dash, child.end)

    def _places(self, key: Node | None, items: Iterable[Any], defaults: list[int]) -> list[tuple[int, int]]:
        """The index and offset of each new item, in the order to write them."""
        if not (self.place and key and key.data == "edits"):
            return list(enumerate(defaults))
        chosen = [self.place(self.document, item) or (at, ()) for item, at in zip(items, defaults, strict=True)]
        return [(index, chosen[index][0]) for index in sorted(range(len(chosen)), key=chosen.__getitem__)]

    def _rewrite_flow(self, spans: list[tuple[int, int]], kept: list[bool], added: list[tuple[int, str]]) -> None:
        """Drop and add the items of `{...}` or `[...]`. `added` pairs the index to insert before with the text."""
        added = sorted(added, key=lambda one: one[0])
        last_kept = max((index for index, keep in enumerate(kept) if keep), default=-1)
        for index, (start, end) in enumerate(spans):
            for gap, text in added:
                if gap == index <= last_kept:
                    self.changes.append((start, start, f"{text}, "))
            if not kept[index]:
                self._cut(start, end)
                # The comma that goes is the one after the item, or the one before it at the end of the list.
                if index < last_kept:
                    self._remove_comma(end)
                elif index:
                    self._remove_comma(spans[index - 1][1])
        if tail := [text for gap, text in added if gap > last_kept]:
            at = spans[last_kept][1] if last_kept >= 0 else spans[0][0]
            self.changes.append((at, at, ", " * (last_kept >= 0) + ", ".join(tail)))
        elif last_kept < 0:
            self._remove_comma(spans[-1][1])

    def _remove_comma(self, after: int) -> None:
        if comma := re.compile(r"(?:\s|#.*\n)*(,(?: +(?![ #]))?)").match(self.text, after):
            self.changes.append((*comma.span(1), ""))

    def _insert_lines(self, offset: int, lines: Sequence[str]) -> None:
        self.changes.append((offset, offset, self._as_lines(self.text, offset, lines)))

    def _as_lines(self, text: str, offset: int, lines: Sequence[str]) -> str:
        unfinished = offset == len(text) and not text.endswith(("\n", "\r"))
        return "".join(self.newline + line if unfinished else line + self.newline for line in lines)

    def _remove_lines(self, start: int, end: int) -> None:
        """Remove an item of a block, but none of the comments among or after its values."""
        first, last = self._line_start(start), self._next_line(end)
        lead = self.text[first:start]
        indent = re.sub(r"\S", " ", lead)
        lines = [lead.rstrip()] * bool(lead.strip()) + [
            indent + comment for comment in _comments(self.text[start:last])
        ]
        ending = self.newline if self.text[last - 1] in "\r\n" else ""
        self.changes.append((first, last, self.newline.join(lines) + ending if lines else ""))

    def _dash(self, item: Node) -> int:
        """The offset of the `-` that opens a block list's item, which may stand on a line above it."""
        end = item.start
        while not (dash := re.match(r"[^#]*?(-)\s*(?:#.*)?$", self.text[(start := self._line_start(end)) : end])):
            if not start:
                return item.start
            end = start - 1
        return start + dash.start(1)

    def _indent(self, key: Node) -> str:
        return re.sub(r"\S", " ", self.text[self._line_start(key.start) : key.start])

    def _line_start(self, offset: int) -> int:
        return self.text.rfind(self.newline[-1], 0, offset) + 1

    def _next_line(self, offset: int) -> int:
        return next_line(self.text, offset)


def _comments(text: str) -> list[str]:
    return [comment for comment in _COMMENT_OR_QUOTE.findall(text) if comment]


def next_line(text: str, offset: int) -> int:
    """The offset of the line after the one that holds `offset`."""
    end = _LINE_END.search(text, offset)
    return end.end() if end else len(text)


def _keys_in_place(old: list[str], new: dict[str, Any]) -> tuple[set[str], dict[str, int]]:
    """The keys that stay where they are, and for each other the index of the old key to write it before."""
    if not holds_points(new):
        return {*old} & {*new}, {name: len(old) for name in new if name not in old}
    runs = SequenceMatcher(None, old, list(new), autojunk=False).get_matching_blocks()
    stay = {old[index]: index for first, _, size in runs for index in range(first, first + size)}
    gaps, gap = {}, 0
    for name in new:
        if name in stay:
            gap = stay[name] + 1
        else:
            gaps[name] = gap
    return {*stay}, gaps


def _lowered(origins: Sequence[Any], new: list[Any]) -> dict[int, int]:
    """Each new edit that is written above one that it must overrule, and the old line to move it below."""
    earlier = defaultdict(set)
    for positions in rivalries(new).values():
        for before, after in pairwise(positions):
            earlier[after].add(before)
    lowered: dict[int, int] = {}
    for position in sorted(earlier):
        if (lowest := max(lowered.get(other, origins[other]) for other in earlier[position])) > origins[position]:
            lowered[position] = lowest
    return lowered


def _identity(item: Any) -> Hashable:
    return tuple(essence(item.get(key)) for key in _IDENTITY_KEYS) if isinstance(item, dict) else None


def _match(old: list[Any], new: list[Any]) -> list[int | None]:
    """For each new item, the index of the old one that it continues."""
    if not is_unordered((*old, *new)):
        return _match_in_order(old, new)
    origins: list[int | None] = [None] * len(new)
    free = set(range(len(old)))
    for sign in (id, essence, _identity, lambda item: essence({**item, "select": None} if "select" in item else item)):
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for index in sorted(free):
            waiting[sign(old[index])].append(index)
        for position, item in enumerate(new):
            if origins[position] is None and (same := waiting.get(sign(item))):
                origins[position] = origin = same.popleft()
                free.remove(origin)
    return origins


def _match_in_order(old: list[Any], new: list[Any]) -> list[int | None]:
    origins: list[int | None] = []
    matcher = SequenceMatcher(None, list(map(essence, old)), list(map(essence, new)), autojunk=False)
    for _, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        paired = list(range(old_start, old_end))[: new_end - new_start]
        origins += [*paired, *[None] * (new_end - new_start - len(paired))]
    return origins
