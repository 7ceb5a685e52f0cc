"""The other remixes of a folder share its notes, so their edits must follow a correction too."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from workstation.errors import RemixError
from workstation.project.following import follow
from workstation.project.remix import ProjectFile, Remix, inside, read_file
from workstation.project.store import Store
from workstation.render.workspace import Workspace


class Siblings:
    """Make this before the corrected notes of `remix` are saved, and call `save` after. `by_id` is as for `follow`."""

    def __init__(self, workspace: Workspace, remix: Remix, *, by_id: bool = False) -> None:
        self._workspace, self._remix, self._by_id = workspace, remix, by_id
        self._messages: dict[Path, list[str]] = {}
        self._followed: dict[Path, tuple[Store, Remix]] = {}
        folder = remix.path.parent
        for path in sorted(path for path in folder.iterdir() if path.suffix.lower() in (".yaml", ".yml")):
            if path.name != remix.notes_file.path.name and inside(folder, path):
                self._follow(path)

    def save(self, *, but: Path) -> list[str]:
        """Write each remix `but` the one that was saved with the notes. Returns what the user should know."""
        others = {path: messages for path, messages in self._messages.items() if path.name != but.name}
        for path in others.keys() & self._followed.keys():
            store, other = self._followed[path]
            try:
                if store.save(other):
                    others[path] += ["its edits were moved to the corrected notes.", *store.notices]
                self._workspace.plan(self._corrected(other))
            except RemixError as error:
                others[path].append(f"needs mending for the corrected notes: {error}")
        return [f"{path.name}: {message}" for path, messages in others.items() for message in messages]

    def _corrected(self, other: Remix) -> Remix:
        return replace(other, notes_file=self._remix.notes_file, tracks=self._remix.tracks)

    def _follow(self, path: Path) -> None:
        loader, measures = self._workspace.loader(), self._workspace.measures
        try:
            other = loader.load(path)
            if other.notes_file.path.resolve() == self._remix.notes_file.path.resolve():
                data, self._messages[path] = follow(
                    other, self._corrected(other), measures, by_id=self._by_id, erase=False
                )
                self._followed[path] = Store(other, loader.sources), other.with_settings(data)
        except RemixError as error:
            if _has_edits(path):
                self._messages[path] = [f"has a fault, so its edits did not follow the corrections: {error}"]


def _has_edits(path: Path) -> bool:
    with suppress(RemixError):
        return "edits:" in ProjectFile(path, read_file(path)).file.text
    return False
