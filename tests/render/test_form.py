"""Cutting, repeating and moving bars."""

import json
from itertools import pairwise

import mido
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import workstation
from tests.helpers import RATE, decibels, during, hertz, make_project, tone, write_variant
from workstation import RemixError
from workstation.music import Bar, Grid, SectionMark
from workstation.project.form import find_bars, find_sections, read_form, read_range, write_bars, write_ranges
from workstation.render.phrasing import Phrasing

# Six bars of two seconds, as (stem, pitch, start, end). Every note has a pitch of its own.
NOTES = [
    ("bell", 91, 1.0, 2.7),  # rings from bar 1 into bar 2
    ("bell", 93, 5.0, 6.8),  # rings from bar 3 into bar 4
    ("voice", 72, 0.0, 0.9),
    ("voice", 74, 2.0, 2.9),
    ("voice", 76, 3.5, 4.0),  # the upbeat to bar 3
    ("voice", 77, 4.0, 4.9),
    ("voice", 79, 7.5, 8.0),  # the upbeat to bar 5
    ("voice", 81, 8.0, 8.9),
    *(("bass", 50 + 2 * bar, 2.0 * bar, 2.0 * bar + 2) for bar in range(4)),
    ("bass", 58, 8.0, 11.0),  # tied into bar 6
    ("bass", 60, 11.0, 12.0),
]


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    folder, audio = tmp_path_factory.mktemp("song"), 1e-4 * np.random.default_rng(0).standard_normal(12 * RATE)
    lines = []
    for index, (stem, pitch, start, end) in enumerate(NOTES):
        time = np.arange(round((end - start) * RATE)) / RATE
        ramps = np.clip(np.minimum(time, end - start - time) / 0.015, 0, 1)
        during(audio, start, end)[:] += 0.1 * ramps * np.sin(2 * np.pi * hertz(pitch) * time)
        lines.append(f"  - {{id: n{index}, stem: {stem}, pitch: {pitch}, start: {start}, end: {end}}}\n")
    soundfile.write(folder / "song.wav", audio, RATE, "FLOAT")
    bars = "".join(f"  - {{bar: {bar + 1}, beats: [{2 * bar}, {2 * bar + 0.5}]}}\n" for bar in range(6))
    (folder / "notes.yaml").write_text(
        "method: nmf\nstems: {bell: {}, voice: {}, bass: {}}\n"
        "sections: [{name: Verse, bars: 1-2}, {name: '7', quarter: 15}]\n"
        f"bars:\n{bars}notes:\n{''.join(lines)}"
    )
    (folder / "remix.yaml").write_text("version: 1\nrecording: song.wav\nnotes: notes.yaml\n")
    return folder / "remix.yaml"


def arranged(remix, mix, more=""):
    return workstation.open(write_variant(remix, f"mix: {{{mix}}}\n{more}"))


def level(audio, pitch, start, end):
    """Of one sine, in dB from the level of the song's notes."""
    part = during(audio, start, end)[:, 0]
    window = np.hanning(len(part))
    amplitude = 2 * abs((part * window) @ np.exp(2j * np.pi * hertz(pitch) * np.arange(len(part)) / RATE))
    return 20 * np.log10(amplitude / window.sum() / 0.1)


def test_what_rings_at_a_cut_rings_out_and_nothing_spills_in(song):
    audio = arranged(song, "bars: [1, 4-6]").audio()
    assert level(audio, 91, 2.1, 2.6) == pytest.approx(0, abs=1)
    assert level(audio, 93, 2.1, 2.6) < -30
    assert level(audio, 56, 2.1, 2.6) == pytest.approx(0, abs=0.5)


def test_a_tied_note_enters_at_the_cut_where_its_line_would_have_a_hole(song):
    assert level(arranged(song, "bars: [2, 6]").audio(), 58, 2.1, 2.9) == pytest.approx(0, abs=0.5)


def test_an_upbeat_goes_with_its_phrase(song, tmp_path):
    project = arranged(song, "bars: [1-2, 5-6]")
    audio = project.audio()
    assert level(audio, 79, 3.55, 3.95) == pytest.approx(0, abs=1)
    assert level(audio, 76, 3.55, 3.95) < -30
    project.export(midi=tmp_path / "a.mid")
    sung = [(note.pitch, round(note.start, 2)) for note in workstation.list_notes(tmp_path / "a.mid", "stem: voice")]
    assert sung == [(72, 0), (74, 2), (79, 3.5), (81, 4)]
    assert mido.MidiFile(tmp_path / "a.mid").length == pytest.approx(8, abs=0.01)


def test_after_a_pickup_all_parts_share_an_upbeat_if_most_end_a_phrase(tmp_path):
    """In 3/4, where the alto's long notes alone end no phrase."""
    rhythms = {"soprano": [0, 1, 2, 3, 4, 6, 7], "alto": [0, 1, 3, 4, 6, 7], "bass": range(8)}
    notes = [
        {"id": f"{stem}-{at}", "stem": stem, "pitch": 60, "start": at, "end": end, "quarter": at}
        for stem, starts in rhythms.items()
        for at, end in pairwise([*starts, 10])
    ]
    bars = [
        {"bar": 0, "meter": "3/4", "length": 1, "beats": [0]},
        *({"bar": n, "beats": [3 * n - 2]} for n in (1, 2, 3)),
    ]
    stems = {stem: {} for stem in rhythms}
    (tmp_path / "notes.yaml").write_text(json.dumps({"method": "nmf", "stems": stems, "bars": bars, "notes": notes}))
    (tmp_path / "remix.yaml").write_text("version: 1\nrecording: none.wav\n")
    phrasing = Phrasing(workstation.open(tmp_path)._plan)
    found = [[one.note.id for upbeat in phrasing.upbeats(bar).values() for one in upbeat.notes] for bar in (1, 2, 3)]
    assert list(map(sorted, found)) == [["alto-0", "bass-0", "soprano-0"], [], ["alto-6", "bass-6", "soprano-6"]]


def test_the_ends_are_on_bar_lines_unless_they_are_open(song):
    closed = arranged(song, "bars: [3, 1]")
    assert len(closed.audio()) == 4 * RATE
    assert "without the upbeat in voice" in closed.render().messages[0]
    audio = arranged(song, "bars: [3, 1], open_ends: true").audio()
    assert [level(audio, 76, 0.15, 0.55), level(audio, 91, 4.7, 5.2)] == pytest.approx([0, 0], abs=1)
    assert max(level(audio, 52, 0.15, 0.55), level(audio, 52, 4.7, 5.2)) < -30


def test_a_bare_range_is_only_cut_out(song):
    recording, audio = workstation.open(song).audio(), arranged(song, "bars: 2").audio()
    assert np.array_equal(during(audio, 0.01, 1.98), during(recording, 2.01, 3.98))
    assert audio[0] == audio[-1] == 0


def test_away_from_a_join_the_samples_are_the_recordings(song):
    recording, audio = workstation.open(song).audio(), arranged(song, "bars: [1-6, 1-6]").audio()
    assert np.array_equal(during(audio, 0, 11.9), during(recording, 0, 11.9))
    assert np.array_equal(during(audio, 12.1, 24), during(recording, 0.1, 12))
    assert np.array_equal(arranged(song, "bars: [verse, 3, 4-]").audio(), recording)


@pytest.mark.parametrize("pitch", [45, 57.3, 69.6])
def test_a_join_in_sound_without_notes_has_no_click_and_no_hole(song, tmp_path, pitch):
    soundfile.write(tmp_path / "song.wav", tone(pitch, 12), RATE, "FLOAT")
    (tmp_path / "notes.yaml").write_text(song.with_name("notes.yaml").read_text().partition("notes:")[0])
    (tmp_path / "remix.yaml").write_text(song.read_text())
    audio = during(arranged(tmp_path / "remix.yaml", "bars: [2, 5]").audio(), 1.5, 2.5)[:, 0]
    assert np.abs(np.diff(audio)).max() < 1.5 * np.abs(np.diff(audio[:4000])).max()
    levels = [decibels(audio[at : at + 320], audio[:320]) for at in range(0, len(audio) - 320, 80)]
    assert -4 < min(levels) < max(levels) < 2


def test_any_form_has_its_length_to_the_sample(tmp_path):
    remix = make_project(tmp_path)
    notes, lines = remix.with_name("notes.yaml"), [0, 2.0131, 4, 6]
    notes.write_text(notes.read_text().replace("[2, 2.5,", f"[{lines[1]}, 2.5,"))

    @settings(max_examples=8)
    @given(st.lists(st.integers(1, 3), min_size=1, max_size=12))
    def check(bars):
        seconds = sum(lines[bar] - lines[bar - 1] for bar in bars)
        assert abs(len(arranged(remix, f"bars: {bars}").audio()) - seconds * RATE) <= 1

    check()


@pytest.mark.parametrize("more", ["", ", tempo: 80%, transpose: 1, click: -20, count_in: 2 beats, limit: -18"])
def test_stems_follow_the_form_and_add_up(song, more):
    faders = "stems: {bell: {gain: -6}, bass: {split: hpr}}\nedits: [{select: n6, transpose: 1}]"
    rendered = arranged(song, f"bars: [1, 5]{more}", faders).render(stems=song.parent / "stems")
    mix = soundfile.read(rendered.output)[0]
    assert len(mix) == (6.25 if more else 4) * RATE
    assert sum(soundfile.read(stem)[0] for stem in rendered.stems) == pytest.approx(mix, abs=1e-5)


def test_sections_stand_for_bars(song):
    project = workstation.open(song)
    assert [note.id for note in project.notes("section: verse, stem: voice")] == ["n2", "n3", "n4"]
    assert [note.pitch for note in project.notes({"bars": ["section 7", 1], "stem": "bass"})] == [50, 58, 60]
    assert len(arranged(song, "bars: [verse, Verse, section 7]").audio()) == 12 * RATE


@pytest.mark.parametrize("name", ["Verse, part 1", "A take 2", "12", "1, 2", "over 5", "-", "section 3"])
def test_a_section_can_be_said_whatever_it_is_called(duet, name):
    project = workstation.open(duet)
    try:
        project.set_section(name, 2)
    except RemixError as error:
        project.set_section(other := str(error).split("'")[-2], 2)
        assert project.notes({"section": other}) == project.notes({"bars": 2})
    grid = Grid(tuple(Bar(number, 4 * number, 4) for number in range(3)), (0, 12), (0, 6))
    marks = find_sections(grid, [SectionMark(4, name)], ())
    [said] = read_form(write_bars([1, 2], grid, marks)).ranges
    assert find_bars(said, grid, marks) == range(1, 3)


def test_sections_are_set_saved_and_compared(duet, tmp_path):
    before, project = make_project(tmp_path / "before"), workstation.open(duet)
    project.set_section("Verse", "1-2")
    project.set_mix(bars=["verse", "verse", 4], click=-12)
    for name, bars, message in [("coda", "4-9", "no bar 9"), ("verse", None, "no section 'verse'")]:
        with pytest.raises(RemixError, match=message):
            project.set_section(name, bars)
    project.save()
    assert workstation.open(duet).sections == [("Verse", "1-2")]
    changes = workstation.diff(before, duet)
    assert changes == [
        "section Verse: bars 1-2",
        "mix: bars [verse, verse, 4]",
        "mix: click -12",
    ]
    project.export(midi=tmp_path / "a.mid")
    assert [one.text for one in mido.MidiFile(tmp_path / "a.mid") if one.type == "marker"].count("Verse") == 2


@given(st.lists(st.integers(0, 7), min_size=1, max_size=20))
def test_any_order_of_bars_can_be_written(order):
    played = [(1, 1), (2, 1), (3, 1), (1, 2), (2, 2), (4, 1), (5, 1), (6, 1)]
    grid = Grid(tuple(Bar(n, 4 * i, 4, take=take) for i, (n, take) in enumerate(played)), (0, 32), (0, 16))
    sections = find_sections(grid, [SectionMark(0, "A"), SectionMark(12, "A"), SectionMark(24, "2")], ())
    items = write_ranges(order, grid, sections)
    assert [bar for item in items for bar in find_bars(read_range(item), grid, sections)] == order


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mix:\n  bars:\n    - 1-2\n    - vers", r":7: mix.bars\[1\]: no section 'vers'. Did you mean 'Verse'"),
        ("mix: {bars: [1-2, 5-9]}", ":4: .*no bar 9. The recording has bars 1 to 6"),
        ("mix: {bars: [1-2 take 2]}", "bar 1 has no take 2"),
        ("mix: {bars: []}", "expected 1 to"),
        ("mix: {bars: [4-2]}", "runs backwards"),
        ("edits: [{select: {section: coda}, gain: 1}]", ":4: .*no section 'coda'"),
        ("sections: {verse: 1-2}", "go in notes.yaml"),
    ],
)
def test_what_does_not_exist_is_refused(song, text, message):
    with pytest.raises(RemixError, match=message):
        workstation.open(write_variant(song, text))
