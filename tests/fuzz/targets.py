"""Our own parsers, as functions of bytes. Each may refuse its input, and must raise nothing else.

The tests mutate the seeds. To search for longer, with atheris installed:

    python -m tests.fuzz.targets mp3 -max_total_time=60
"""

import atexit
import math
import shutil
import sys
import tempfile
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["workstation"]) if __name__ == "__main__" else nullcontext():
    from workstation import units
    from workstation.analysis.bar_lines import BarLines
    from workstation.errors import RemixError
    from workstation.formats.audio import mp3, ogg
    from workstation.formats.audio import reading as audio
    from workstation.formats.audio.tags import Tags
    from workstation.formats.audio.writing import write_audio
    from workstation.music import Bar, Grid, Instrument, Note
    from workstation.project.document import Document
    from workstation.project.equivalence import essence, means_the_same
    from workstation.project.merging import Conflict, merge_texts
    from workstation.project.performance import Performance
    from workstation.project.queries import selected
    from workstation.project.remix import Loader, ProjectFile
    from workstation.project.splice import emit_file, splice
    from workstation.project.store import Store
    from workstation.render.plan import make_plan
    from workstation.render.timeline import Timeline
    from workstation.render.wording import differences

FOLDER = Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, FOLDER, ignore_errors=True)
SEPARATOR = b"\n====\n"
PERFORMANCE = Performance(
    notes=tuple(Note(f"violin-{n}", "violin", 60 + n, n / 2, n / 2 + 0.4, n, 1) for n in range(8)),
    instruments={"violin": Instrument(40)},
    method="nmf",
    grid=Grid((Bar(1, 0, 4), Bar(2, 4, 4)), (0, 8), (0, 4)),
)
MEASURES = SimpleNamespace(cents_off=lambda note: 5.0, vibrato=lambda note: (5.0, 30.0), prepare=lambda *_, **__: None)
READERS = (
    *(units.number, units.whole, units.switch, units.seconds, units.semitones, units.tuning, units.hertz),
    *(units.decibels, units.factor, units.share, units.pan, units.duration, units.note_value, units.place),
    *(units.tempo, units.pitch),
)


def audio_file(data):
    """Decoded, and its tags written again, unless only ffmpeg could read it."""
    (path := FOLDER / "input").write_bytes(data)
    with suppress(RemixError):
        info = audio._probe_mp3(path) or audio._probe_libsndfile(path)
        if info and (info := audio.probe(path)).samples * info.channels < 10**6:
            assert all(block.shape[1] == info.channels for block in audio.read_blocks(path, info))
            tags = audio.read_tags(path, info)
            write_audio(
                FOLDER / "out.wav", [], rate=info.rate, channels=info.channels, bits="16", layout=info.layout, tags=tags
            )


def mp3_frames(data):
    (path := FOLDER / "input").write_bytes(data)
    with suppress(RemixError), tempfile.TemporaryFile() as tidy:
        if found := mp3.scan(path):
            assert found.length > 0 and all(run.stop <= len(data) for run in found.runs)
            mp3.write_tidy(path, found, tidy)
    audio_file(data)


def ogg_pages(data):
    (path := FOLDER / "input").write_bytes(data)
    ogg.is_chained(path)
    audio_file(data)


def quantities(data):
    text = data.decode(errors="replace")
    for read in READERS:
        with suppress(ValueError):
            value = read(text)
            assert all(math.isfinite(part) for part in (value if isinstance(value, tuple) else [value]) if part), read
    for read in (units.whole, units.seconds, units.pitch):
        with suppress(ValueError):
            low, high = units.between(text, read)[:2]
            assert low <= high


def selectors(data):
    with suppress(RemixError):
        assert set(selected(data.decode(errors="replace"), PERFORMANCE, MEASURES)) <= set(PERFORMANCE.notes)


def splicing(data):
    """The first document is changed to hold the second's data, and the two are merged."""
    old, _, new = (part.decode(errors="replace") for part in data.partition(SEPARATOR))
    file = Path("remix.yaml")
    with suppress(RemixError):
        document, wanted = Document(old, file), Document(new, file).data
        assert splice(document, document.data).text == old
        assert means_the_same(document.data, wanted) == (essence(document.data) == essence(wanted))
        assert essence(Document(emit_file(wanted), file).data) == essence(wanted)
        assert essence(Document(splice(document, wanted).text, file).data) == essence(wanted)
    try:
        merge_texts("version: 1\nedits:\n", old, new, file)
    except RemixError as error:
        assert not (isinstance(error, Conflict) and error.text) or "<<<<<<<" in error.text


def keys(data):
    """A remix, and after the separator its notes file, are planned, timed, put into words and saved."""
    text, _, own_notes = data.partition(SEPARATOR)
    file, files = FOLDER / "remix.yaml", {"remix.yaml": text, "notes.yaml": own_notes or NOTES}

    def read(path):
        if path.name not in files:
            raise RemixError("no such file", path)
        return files[path.name]

    def planned(remix):
        return make_plan(remix, lambda name: (remix.performance, MEASURES), lambda name: planned(bare))

    loader = (Loader if own_notes else _KnownNotes)(read)
    with suppress(RemixError):
        remix = loader.load(file)
        bare = remix.with_settings({"version": "2", "recording": "a"})
        plan = planned(remix)
        assert all(math.isfinite(one.start + one.end + one.pitch + one.gain) for one in plan.everything())
        Timeline(plan).lost_upbeats()
        differences(planned(bare), plan)
        BarLines.of(remix.performance.grid, remix.performance.anchors).anchors()
        [saved] = Store(bare, {**loader.sources, file: ProjectFile(file, EMPTY)}).unsaved(remix).values() or [EMPTY]
        assert means_the_same(ProjectFile(file, saved).document.data, remix.data)


class _KnownNotes(Loader):
    def performance_in(self, source, steps):
        return _usual_performance()


@cache
def _usual_performance():
    return Loader().performance_in(ProjectFile(Path("notes.yaml"), NOTES), [])


@cache
def encoded(suffix, channels):
    sound = 0.1 * np.sin(np.arange(2400 * channels) / 9).reshape(2400, channels)[: 60 if suffix == ".wav" else None]
    path = FOLDER / f"seed{suffix}"
    write_audio(path, [sound], rate=8000, channels=channels, bits="16", tags=Tags({"title": "Seed"}, 1.0))
    return path.read_bytes()


REMIX = b"""version: 1
edits:
  - {select: a-1, gain: -1}  # soft
  - select: &b [a-2]
    move: 1,5
stems:
  a: {x: *b}
"""
POINTS = b"""version: 1
mix:
  gain:
    bar 3: -6  # out
edits:
- {select: all, tune: 50%}
- select: a-1
  tune: 9%
  curve: [{50%: 0, 60%: 1}]
"""
EMPTY = b"version: 2\nrecording: a\n"
NOTES = b"""method: nmf
key: C major
stems: {a: {voice: true}, d: {drums: true}}
anchors: [{bar: 2, time: 2}, {bar: 3, beat: 2, time: 4.1}]
sections: [{name: verse, bars: 1-2}]
bars:
  - {bar: 1, beats: [0, 0.5, 1, 1.5]}
  - {bar: 2, meter: 3/4, beats: [2]}
  - {bar: 3, beats: [3.5], end: 5}
notes:
  - {id: a-1, stem: a, pitch: C4, start: 0, end: 1, quarter: 0, length: 2, lyric: glo-}
  - {id: a-2, stem: a, pitch: D4, start: 1, end: 2, quarter: 2, length: 2, lyric: ry, mistake: wrong, written: E4}
  - {id: a-3, stem: a, pitch: G4, start: 2, end: 3, quarter: 4, length: 2, mistake: missed}
  - {id: a-4, stem: a, pitch: A4, start: 3.5, end: 4, mistake: extra}
  - {id: d-1, stem: d, pitch: 36, start: 2, end: 2.2}
"""
KEYS = (
    b"mix: {fade_in: 2, fade_out: 2 bars, gain: {bar 1: 0, 0:03: -6}, click: yes, count_in: 3 beats}",
    b"mix: {tempo: [60%, 90 bpm], bars: [verse, 3], open_ends: true, transpose: 1, transpose_drums: true}",
    b"mix: {bars: [1, {bars: 2-3, from: ../b, match: level}], fade_out: 1 beat, steady: 50%}",
    b"edits:\n- {select: {mistake: [wrong, true]}, fix: true}\n- {select: all, copy: h, steps: +2, follow: true}",
    b"edits:\n- {select: {lyric: glory, line: top}, move: 1/2 beat}\n- {select: a-3, fix: true, stretch: 2}",
    b"edits: [{select: all, fix: true}]\nstems: {a: {gain: {1: -3, bar 2: 0}}}" + SEPARATOR + NOTES,
)
QUANTITIES = b"-1:02:30.5|+30 cents|1 bar + 1/2 beat|bar 9 beat 2.5|90 bpm|F#4-A5|under 300ms|442 Hz|1/8t|70%|1e3 dB"
TARGETS = {
    "mp3": (mp3_frames, lambda: [encoded(".mp3", 1), encoded(".mp3", 2) + encoded(".mp3", 2)]),
    "ogg": (ogg_pages, lambda: [encoded(".ogg", 1), encoded(".ogg", 1) + encoded(".ogg", 3)]),
    "wav": (audio_file, lambda: [encoded(".wav", 1), encoded(".wav", 4)]),
    "units": (quantities, lambda: QUANTITIES.split(b"|")),
    "selectors": (
        selectors,
        lambda: [
            b"stem: violin, bars: '1, 2-', beat: 1, pitch: [F#, 60-64]",
            b"[violin-1, {time: 0:01-2, except: [{length: under 1 beat}]}]",
            b"cents: over 10, vibrato: true, take: 2, voice: no",
        ],
    ),
    "keys": (keys, lambda: [*(EMPTY + one for one in KEYS), EMPTY.replace(b"2", b"1") + KEYS[3]]),
    "splicing": (
        splicing,
        lambda: [
            REMIX + SEPARATOR + REMIX.replace(b"-1}", b"-2}").replace(b"  a:", b"  c: {}\n  a:"),
            POINTS
            + SEPARATOR
            + POINTS.replace(b"{50%", b"{9%: 1, 50%").replace(b"    bar 3", b"    0:02: 1\n    bar 3"),
            POINTS + SEPARATOR + b"version: 2\nedits: [{select: a-1, tune: 9%}, {select: all, tune: 50%}]\n",
            REMIX.replace(b"\n", b"\r\n")
            + SEPARATOR
            + b"edits: [{select: all}]\nmix:\n  note: |\n    two\n    lines\n",
        ],
    ),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv[1]]
    (corpus := FOLDER / "corpus").mkdir()
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], str(corpus), *sys.argv[2:]], target)
    atheris.Fuzz()
