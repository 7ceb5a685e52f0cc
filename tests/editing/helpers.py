from workstation.project.changes import Target


def notes(*ids):
    return [Target(name) for name in ids]


def saved_edits(session):
    """The lines under `edits:` after a save, without their dashes."""
    session.save()
    return edit_lines(session.path)


def edit_lines(path):
    return [line.strip()[2:] for line in path.read_text().splitlines() if line.strip().startswith("- {")]


def append(path, text):
    path.write_text(path.read_text() + text)
