"""Commands that write audio and other files: render and export."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import workstation
from workstation.cli.output import Jobs, ProjectArgument, data, expanded, progress_bar, say
from workstation.errors import RemixError, unpack

if TYPE_CHECKING:
    from workstation import Outcome

_OUTPUT_HELP = "The file; for several projects, a folder. By default, the project's renders folder."


def render(
    projects: Annotated[list[Path] | None, Argument(metavar="PROJECT...", help="Folders or YAML files.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help=_OUTPUT_HELP)] = None,
    stems: Annotated[Path | None, Option(metavar="DIR", help="Also write each stem as a float WAV.")] = None,
    bits: Annotated[str | None, Option(metavar="16|24|float", help="By default as the recording.")] = None,
    format: Annotated[str, Option(metavar="wav|flac|ogg|mp3|m4a", help="Where -o names no file.")] = "wav",
    jobs: Jobs = None,
    watch: Annotated[bool, Option("--watch", help="Render again on each save, until Ctrl-C.")] = False,
    play: Annotated[bool, Option("--play", help="Play the result.")] = False,
    force: Annotated[bool, Option("--force", help="Render even what is up to date.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or 'local'.")] = None,
) -> None:
    """Write the mix of one project or many."""
    from workstation.api.batch import RenderJob, file_of

    paths = [file_of(project) for project in expanded(projects)]
    many = len(paths) > 1 or cluster is not None
    if many and output and output.suffix and not output.is_dir():
        raise RemixError(
            "with several projects or a cluster, -o names a folder. Choose the format with --format", output
        )
    suffix = "." + format.lower().lstrip(".")
    file = output / (paths[0].stem + suffix) if output and output.is_dir() else output

    def render_these(chosen: Sequence[Path]) -> "list[Outcome]":
        if many:
            options = {"folder": output, "stems": stems, "format": format, "bits": bits, "force": force}
            return workstation.render_all(chosen, jobs=jobs, cluster=cluster, on_done=_report, **options)  # type: ignore[arg-type]
        with progress_bar() as progress:
            outcome = RenderJob(chosen[0], file, stems, suffix, bits, force).run(jobs, progress)
        _report(outcome)
        return [outcome]

    if watch:
        _watch(paths, render_these, play=play, as_json=as_json)
        return
    outcomes = render_these(paths)
    _summarise(outcomes, as_json=as_json)
    if play:
        _play([outcome.rendered.output for outcome in outcomes if outcome.rendered])
    raise Exit(any(outcome.error for outcome in outcomes))


def _status(outcome: "Outcome") -> str:
    return "failed" if outcome.rendered is None else "up to date" if outcome.rendered.up_to_date else "rendered"


def _report(outcome: "Outcome") -> None:
    for error in unpack(outcome.error) if outcome.error else ():
        say(str(error))
    if done := outcome.rendered:
        for message in done.messages:
            say(f"{outcome.project}: warning: {message}")
        stems = f" and {len(done.stems)} stems in {done.stems[0].parent}" if done.stems else ""
        say(f"{'Up to date:' if done.up_to_date else 'Wrote'} {done.output} ({done.seconds:.1f} s){stems}")


def _summarise(outcomes: "Sequence[Outcome]", *, as_json: bool) -> None:
    counts = Counter({"rendered": 0, "up to date": 0, "failed": 0})
    counts.update(map(_status, outcomes))
    if len(outcomes) > 1:
        failed = ", ".join(str(outcome.project) for outcome in outcomes if outcome.error)
        say(", ".join(f"{count} {status}" for status, count in counts.items()) + f": {failed}" * bool(failed))
    if as_json:
        rows = [
            {
                "project": str(outcome.project),
                "status": _status(outcome).replace(" ", "_"),
                "output": outcome.rendered and str(outcome.rendered.output),
                "stems": list(map(str, outcome.rendered.stems)) if outcome.rendered else [],
                "seconds": outcome.rendered and outcome.rendered.seconds,
                "messages": list(outcome.rendered.messages) if outcome.rendered else [],
                "error": outcome.error and str(outcome.error),
            }
            for outcome in outcomes
        ]
        data(json.dumps({status.replace(" ", "_"): count for status, count in counts.items()} | {"projects": rows}))


def _watch(
    paths: Sequence[Path], render_these: "Callable[[Sequence[Path]], list[Outcome]]", *, play: bool, as_json: bool
) -> None:
    from workstation.editing.watching import changes

    with ExitStack() as playing, suppress(KeyboardInterrupt):
        for touched in changes(paths):
            # Several projects are always rendered together, which keeps their names; the untouched are up to date.
            outcomes = render_these(paths)
            _summarise(outcomes, as_json=as_json)
            heard = [outcome.rendered.output for outcome in outcomes if outcome.rendered and outcome.project in touched]
            if play and heard:
                playing.close()
                play = _start_playing(heard[0], playing) is not None
            say("Watching for changes. Ctrl-C stops.")


def _start_playing(path: Path, playing: ExitStack) -> Callable[[Callable[[str], None]], None] | None:
    """Returns a function that waits for the end; None without a sound device."""
    from workstation.playback.file import playing_file

    try:
        return playing.enter_context(playing_file(path)).wait
    except RemixError as error:
        say(str(error))
        return None


def _play(files: Sequence[Path]) -> None:
    for path in files:
        with ExitStack() as playing:
            if (wait := _start_playing(path, playing)) is None:
                return
            wait(say)


def export(
    project: ProjectArgument = Path(),
    f0: Annotated[Path | None, Option("--f0", metavar="CSV", help="A stem's pitch as seconds,hertz rows.")] = None,
    midi: Annotated[Path | None, Option(metavar="FILE", help="The edited notes, with a tempo map.")] = None,
    picture: Annotated[Path | None, Option(metavar="PNG", help="The piano roll over a backdrop.")] = None,
    minus_one: Annotated[Path | None, Option(metavar="DIR", help="For each stem, the mix without it.")] = None,
    samples: Annotated[Path | None, Option(metavar="DIR", help="Each note as a WAV of its own.")] = None,
    practice: Annotated[Path | None, Option(metavar="DIR", help="For each part, the mix with it in front.")] = None,
    dawproject: Annotated[Path | None, Option(metavar="FILE", help="Stems, faders, tempo and notes for a DAW.")] = None,
    stem: Annotated[str | None, Option(metavar="NAME", help="For --f0; by default the melody or first stem.")] = None,
    select: Annotated[str, Option(metavar="SELECTOR", help="For --samples: which notes.")] = "all",
    backdrop: Annotated[str | None, Option(metavar="residual|f0gram|none", help="For --picture.")] = None,
    format: Annotated[str, Option(metavar="wav|flac|ogg|mp3|m4a", help="For --practice.")] = "wav",
    others: Annotated[str | None, Option(metavar="DB", help="For --practice: the other parts' gain, or -12.")] = None,
    side: Annotated[bool, Option("--side", help="For --practice: the part on the left, the others right.")] = False,
    clips: Annotated[bool, Option("--clips", help="For --dawproject: a clip for each tempo, for openDAW.")] = False,
    jobs: Jobs = None,
) -> None:
    """Write practice tracks, a DAW project, MIDI, a pitch track, a picture, minus-one tracks or samples."""
    if not any((f0, midi, picture, minus_one, samples, practice, dawproject)):
        raise RemixError(
            "say what to export: --f0, --midi, --picture, --minus-one, --samples, --practice or --dawproject"
        )
    with progress_bar() as progress:
        opened = workstation.open(project, jobs=jobs, progress=progress)
        files = opened.export(
            f0=f0,
            midi=midi,
            picture=picture,
            minus_one=minus_one,
            samples=samples,
            stem=stem,
            select=select,
            backdrop=backdrop,
            practice=practice,
            dawproject=dawproject,
            format=format,
            others=others,
            side=side,
            clips=clips,
        )
    for message in opened.messages:
        say(f"warning: {message}")
    say(
        f"Wrote {', '.join(map(str, files[:5]))}{f' and {len(files) - 5} more' * (len(files) > 5)}"
        if files
        else "No notes"
    )
