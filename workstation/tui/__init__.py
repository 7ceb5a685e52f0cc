"""The terminal editor."""

import gc
import sys
from pathlib import Path

_SWITCH_SECONDS = 0.001
_COLLECT_AFTER_OBJECTS = 10_000


def run_editor(project: Path | None) -> None:
    """Edit `project` until the user quits; without one, or with a recording, begin at the start screen."""
    from workstation.errors import RemixError
    from workstation.playback.device import native_messages_hidden
    from workstation.tui.app import RemixApp
    from workstation.tui.keymap import read_keymap

    app = RemixApp(project, keymap=read_keymap())
    # Keys and the sound card must not wait 5 ms a time for a thread that is rendering, nor for the collector to
    # walk every imported module.
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    with native_messages_hidden():
        error = app.run()
    if error or app.return_code:
        raise error or RemixError("the editor failed. Unsaved edits are offered back when it opens the project again")
