"""Reading YAML as plain data that remembers where it was written.

Every scalar stays text, so `1:30`, `no` and `010` mean what the key that holds them says. Keys are read in lower case.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from workstation.errors import RemixError
from workstation.limits import MAX_ALIAS_NODES, MAX_YAML_DEPTH

KeyPath = Sequence[str | int]

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_LINES = re.compile(r"[^\r\n\x85\u2028\u2029]*(?:\r\n|[\r\n\x85\u2028\u2029]|\Z)")
_CONFLICT = re.compile(r"^(<{7}|>{7})( |$)", re.MULTILINE)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))


@dataclass(slots=True, eq=False)
class Node:
    """A value with its offsets in the text. A mapping's `keys` and `children` run side by side."""

    data: Any
    start: int
    end: int
    line: int
    flow: bool = False
    alias: bool = False
    size: int = 1
    children: list["Node"] = field(default_factory=list)
    keys: list["Node"] = field(default_factory=list)

    def child(self, key: str | int) -> "Node | None":
        if isinstance(key, int):
            return self.children[key] if isinstance(self.data, list) and key < len(self.children) else None
        return next((child for name, child in zip(self.keys, self.children, strict=False) if name.data == key), None)


class Document:
    """The text of a YAML file, and the mapping that it holds."""

    def __init__(self, text: str, file: Path) -> None:
        self.text, self.file = text, file
        if conflict := _CONFLICT.search(text):
            advice = "git left a merge conflict here. Keep the lines you want and delete the <<<, === and >>> lines"
            raise RemixError(advice, file, text.count("\n", 0, conflict.start()) + 1)
        self.root = _read(text, file)
        if not isinstance(self.root.data, dict):
            raise RemixError("expected lines of 'key: value'" if self.root.data else "the file is empty", file, 1)

    @property
    def data(self) -> dict[str, Any]:
        return self.root.data

    def error(self, path: KeyPath, message: str) -> RemixError:
        """An error at the deepest part of `path` that was written."""
        node, line, written = self.root, self.root.line, []
        for key in path:
            if child := node.child(key):
                line = child.line if isinstance(key, int) else node.keys[node.children.index(child)].line
                node = child
                written.append(key)
        return RemixError(message, self.file, line, key_name(written))


def key_name(path: Iterable[str | int]) -> str:
    """('edits', 2, 'select') reads 'edits[2].select'."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


def _read(text: str, file: Path) -> Node:
    """Tabs may indent, if it does not matter how wide they are."""
    tabbed = re.search(r"^ *\t\s*[^\s#]", text, re.MULTILINE) if "\t" in text else None
    readings, failures = [], []
    for width in (2, 4, 8) if tabbed else (2,):
        try:
            readings.append(_Reader(text, file, " " * width).read())
        except RemixError as error:
            failures.append(error)
    if tabbed and any(reading.data != readings[0].data for reading in readings):
        advice = "tabs and spaces are mixed, so it is unclear what belongs to what. Indent with spaces"
        raise RemixError(advice, file, text.count("\n", 0, tabbed.end()) + 1)
    if not readings:
        raise failures[0]
    return readings[0]


class _Reader:
    """Builds nodes from parser events, which lets limits apply before anything large or deep exists."""

    def __init__(self, text: str, file: Path, tab: str) -> None:
        self.file, self.lines = file, _LINES.findall(text)
        self.anchors: dict[str, Node] = {}
        self.alias_nodes = 0
        self.origins: list[int] = []
        """For each line, the offset in `text` of column 0 of the line that is parsed."""
        parsed, offset = [], 0
        for line in self.lines:
            spaced = _with_plain_spaces(line, tab) if "\t" in line or "\xa0" in line else line
            self.origins.append(offset - (len(spaced) - len(line)))
            parsed.append(spaced)
            offset += len(line)
        self.length = offset
        self.events: Iterator[Any] = yaml.parse("".join(parsed), Loader=_LOADER)

    def read(self) -> Node:
        try:
            roots = [self._node(next(self.events), 0) for e in self.events if isinstance(e, yaml.DocumentStartEvent)]
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except (yaml.YAMLError, UnicodeError) as error:
            raise RemixError(f"not a YAML text file: {str(error).splitlines()[0]}", self.file) from None
        if any(root.data is not None for root in roots[1:]):
            raise RemixError("a second document starts here. Remove the '---' line", self.file, roots[1].line)
        return roots[0] if roots else Node(None, 0, 0, 1)

    def _offset(self, mark: Any) -> int:
        return self.origins[mark.line] + mark.column if mark.line < len(self.origins) else self.length

    def _node(self, event: Any, depth: int) -> Node:
        node = Node(None, self._offset(event.start_mark), self._offset(event.end_mark), event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), node)
        if event.tag:
            raise RemixError(f"YAML tags such as '{event.tag}' are not allowed in a project", self.file, node.line)
        if isinstance(event, yaml.ScalarEvent):
            node.data = event.value if event.style else _plain_scalar(event.value)
        elif depth >= MAX_YAML_DEPTH:
            raise RemixError(f"nested more than {MAX_YAML_DEPTH} levels deep", self.file, node.line)
        else:
            self._fill(node, event, depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _alias(self, name: str, node: Node) -> Node:
        if name not in self.anchors:
            raise RemixError(f"'*{name}' has no '&{name}' before it", self.file, node.line)
        node.data, node.size, node.alias = self.anchors[name].data, self.anchors[name].size, True
        self.alias_nodes += node.size
        if self.alias_nodes > MAX_ALIAS_NODES:
            raise RemixError(f"aliases expand to more than {MAX_ALIAS_NODES:,} values", self.file, node.line)
        return node

    def _fill(self, node: Node, opening: Any, depth: int) -> None:
        node.flow, parts = bool(opening.flow_style), []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            parts.append(self._node(event, depth + 1))
        node.end = self._offset(event.end_mark) if node.flow else parts[-1].end
        node.size += sum(part.size for part in parts)
        if isinstance(opening, yaml.SequenceStartEvent):
            node.data, node.children = [part.data for part in parts], parts
            return
        node.data = {}
        for key, value in zip(parts[::2], parts[1::2], strict=True):
            if not isinstance(key.data, str):
                raise RemixError("a key must be a word", self.file, key.line)
            if node.flow and value.data is None and node.children and _is_decimal_part(node.children[-1], key):
                number = node.children[-1]
                number.data, number.end = f"{number.data},{key.data}", key.end
                node.data[node.keys[-1].data] = number.data
                continue
            key.data = key.data.lower()
            if key.data in node.data:
                raise RemixError(f"'{key.data}' is given twice. Keep one", self.file, key.line)
            node.data[key.data] = value.data
            node.keys.append(key)
            node.children.append(value)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> RemixError:
        unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        line = min(mark.line, len(self.lines) - 1) if mark else 0
        written = self.lines[line]
        hints = (
            (written.startswith("```"), "Delete the ``` lines"),
            (";" in written, "Separate values with commas, not semicolons"),
            ("\t" in written, "Indent with spaces, not tabs"),
            ('"' in written and "\\" in written, "Write paths with / or without double quotes"),
            (written.count("{") > written.count("}"), "Close the { with }"),
            (written.count("[") > written.count("]"), "Close the [ with ]"),
            (True, "Check this line's indentation, commas and colons"),
        )
        hint = next(hint for applies, hint in hints if applies)
        return RemixError(f"not valid YAML ({error.problem}). {hint}", self.file, line + 1)


def _with_plain_spaces(line: str, tab: str) -> str:
    """YAML forbids tabs in indentation, and text pasted from a page brings no-break spaces."""
    body = line.lstrip(" \t\xa0")
    indent = line[: len(line) - len(body)].replace("\t", tab).replace("\xa0", " ")
    return indent + re.sub(r"(?<=[:,])[\t\xa0]|(?<=^-)[\t\xa0]", " ", body)


def _plain_scalar(text: str) -> str | None:
    if text in _NULLS:
        return None
    return text[1:-1] if text[0] in "“‘„" and text[-1] in "”’“" and len(text) > 1 else text


def _is_decimal_part(before: Node, key: Node) -> bool:
    """In `{gain: 1,5}` YAML sees a key '5' without a value; the writer meant a decimal comma."""
    digits = isinstance(before.data, str) and before.data[-1:].isdigit() and key.data[:1].isdigit()
    return digits and key.start == before.end + 1
