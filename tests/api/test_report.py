"""The report on a take, and on several."""

import csv
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

import workstation
from tests.helpers import make_project
from workstation.cli.app import run
from workstation.music import Bar, Note
from workstation.output.assessment import lateness_of
from workstation.output.take_choice import bar_order


def mark(remix, **keys_by_id):
    notes = remix.with_name("notes.yaml")
    text = notes.read_text()
    for name, keys in keys_by_id.items():
        text = text.replace(f"{{id: {name.replace('_', '-')},", f"{{id: {name.replace('_', '-')}, {keys},")
    notes.write_text(text)
    return remix


def test_mistakes_and_tempo_are_told_by_part_and_bar(duet, capsys):
    mark(duet, violin_5="mistake: wrong, written: A5", cello_6="mistake: missed")
    assert run(["report", str(duet)]) == 0
    text = capsys.readouterr().out
    assert "2 mistakes: 1 wrong, 1 missed. Tempo 120 bpm" in text
    assert re.search(r"^2 +120 +4 +1 +0 +0 .* violin: G5 for A5 \(beat 2\)$", text, re.MULTILINE)
    rows = {
        (row["part"], row["bar"]): row for row in csv.DictReader(workstation.open(duet).report(csv=True).splitlines())
    }
    assert [rows["cello", "4"][key] for key in ("notes", "wrong", "missed", "tempo")] == ["1", "0", "1", "120.0"]
    assert len(rows) == 8 and abs(int(rows["violin", "1"]["cents"])) <= 2


def test_names_and_lyrics_stay_text(tmp_path):
    remix = mark(make_project(tmp_path / "=a&b"), violin_1='lyric: "=1+<script>\\e[2J"')
    project, tags = workstation.open(remix), []
    row = list(csv.DictReader(project.report(csv=True, html=tmp_path / "a.html").splitlines()))[0]  # noqa: RUF015
    assert row["project"] == "'=a&b" and row["lyrics"].startswith("'=1+<script>")
    assert "\x1b" not in project.report()
    parser, page = HTMLParser(), (tmp_path / "a.html").read_text("utf-8")
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, *dict(attributes)))
    parser.feed(page)
    assert "=1+&lt;script&gt;" in page and not {"script", "src", "href"} & {word for tag in tags for word in tag}
    assert sum(tag[0] == "title" for tag in tags) == 1 + len(project.notes())
    with pytest.raises(workstation.RemixError, match="End the name"):
        project.report(html=remix)


@pytest.mark.parametrize("pace", [np.full(30, 0.5), np.linspace(0.4, 0.7, 30), np.r_[[0.5] * 20, 2.0, [0.5] * 9]])
def test_a_late_note_is_told_from_a_ritardando_and_a_fermata(pace):
    starts = np.cumsum(pace)
    starts[10] += 0.12
    lateness = lateness_of([Note(str(at), "a", 60, time, time + 0.1, at, 1) for at, time in enumerate(starts)])
    assert lateness.pop("10") == pytest.approx(0.12, abs=0.03)
    assert max(map(abs, lateness.values())) < 0.05


@pytest.mark.parametrize(
    ("played", "wanted"),
    [
        ([(1, 4), (2, 3), (2, 4), (3, 4)], [1, 2, 3]),  # starts the bar again
        ([(1, 4), (2, 2), (2, 1), (2, 2), (3, 4)], [1, 2, 3]),  # from its middle
        ([(1, 4), (2, 4), (3, 1), (2, 4), (3, 4)], [1, 2, 3]),  # from the bar before
        ([(number, 4) for number in [*range(1, 7)] * 2], [*range(1, 7)] * 2),  # a repeat
    ],
)
def test_a_stumble_is_not_proposed_and_a_repeat_is(played, wanted):
    clean = [(number, 4) for number in sorted(set(wanted))]
    takes = [SimpleNamespace(bars=[Bar(number, 0, length) for number, length in one]) for one in (played, clean)]
    assert bar_order(takes) == [(number, 4) for number in wanted]


def test_the_proposal_has_the_fewest_mistakes_and_then_the_fewest_joins(tmp_path):
    wrong = "mistake: wrong, written: C4"
    first = mark(make_project(tmp_path / "first"), violin_5=wrong, violin_11=wrong)
    second = mark(make_project(tmp_path / "second"), violin_1=wrong)
    third = mark(make_project(tmp_path / "third"), violin_1=wrong, violin_7=wrong)
    assert workstation.open(first).report(third, second).splitlines()[-2:] == [
        "For no mistakes with 1 join, put this in first:",
        "mix: {bars: [1, {bars: 2-4, from: ../second}], open_ends: true}",
    ]
