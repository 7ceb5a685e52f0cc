"""Swapping bars between the takes of a piece: those that the mix names, and the projects in the folders beside it."""

from contextlib import suppress
from pathlib import Path

from workstation.editing.arranging import BarSelection, BorrowedBar, played, replace_bars
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.project.form import TakeMatching
from workstation.project.remix import REMIX_FILE, remix_path
from workstation.project.takes import check_same_piece, origin_name, same_bars


def swap_take(session: Session, chosen: BarSelection) -> range:
    """To the next take that has all these bars; after the last, back to the project's own. Returns their positions."""
    if not chosen.positions:
        raise RemixError("these bars are not played in a row. Choose them in the form")
    remix, first = session.plan.remix, played(session.plan)[chosen.positions[0]]
    bars, names = [int(bar) for bar in chosen.bars], _names(session)
    current, match = (first.origin, first.match) if isinstance(first, BorrowedBar) else (None, TakeMatching())
    for name in names[names.index(current) + 1 if current in names else 0 :]:
        with suppress(RemixError, ValueError):  # whatever is no take of this piece is passed over
            other = session.workspace.origin(remix, name)
            check_same_piece(remix, other)
            if other.notes_file.path.resolve() == remix.notes_file.path.resolve() and name not in session.plan.takes:
                continue
            own = same_bars(bars, remix.performance.needed_grid(), other.performance.needed_grid())
            if None in own:
                continue
            borrowed = [BorrowedBar.of(bar, name, match, at or 0) for bar, at in zip(bars, own, strict=True)]
            return replace_bars(session, chosen.positions, borrowed)
    if current is None:
        raise RemixError("no other take has these bars. Make each take a project, in a folder beside this one")
    return replace_bars(session, chosen.positions, bars)


def _names(session: Session) -> list[str]:
    """In the order of their paths, and spelled as the mix spells them."""
    remix, folder = session.plan.remix, session.path.resolve().parent
    names: dict[Path, str] = {}
    with suppress(OSError):
        beside = (path for path in folder.parent.glob(f"*/{REMIX_FILE}") if path.parent != folder)
        names |= {path.resolve(): origin_name(path, folder) for path in beside}
    names |= {remix_path(remix.file(name)).resolve(): name for name in session.plan.takes}
    return [names[path] for path in sorted(names)]
