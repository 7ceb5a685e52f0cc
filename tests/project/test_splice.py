import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from workstation.errors import RemixError
from workstation.project.document import Document
from workstation.project.equivalence import essence, means_the_same
from workstation.project.splice import draft, emit, next_line, splice

TEXT = """\
# My remix ♪ 𝄞
version: 1

stems:
  violin:   {gain: +2,   pan: -0.3}   # to the left
  cello:
    gain: -1     # a little
    pan: 0.5

edits:
  # first
  - {select: violin-1, transpose: +2}      # up

  - select: violin-2
    gain: -3
# the end
"""


def read(text):
    return Document(text, Path("remix.yaml"))


def changed(text, change):
    data = read(text).data
    change(data)
    return splice(read(text), data).text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (lambda d: d["stems"]["violin"].update(gain="+3"), "+2,   pan", "+3,   pan"),
        (lambda d: d["stems"]["violin"].update(mute="true"), "-0.3}", "-0.3, mute: true}"),
        (lambda d: d["stems"]["violin"].pop("gain"), "gain: +2,   ", ""),
        (lambda d: d["stems"]["violin"].pop("pan"), ",   pan: -0.3", ""),
        (lambda d: d["stems"]["cello"].update(mute="true"), "0.5\n", "0.5\n    mute: true\n"),
        (lambda d: d["stems"]["cello"].pop("gain"), "gain: -1     #", "#"),
        (lambda d: d["stems"].update(no={"solo": "true"}), "0.5\n", '0.5\n  "no": {solo: true}\n'),
        (lambda d: d["edits"].pop(0), "- {select: violin-1, transpose: +2}      # up", "# up"),
        (lambda d: d["edits"].pop(1), "  - select: violin-2\n    gain: -3\n", ""),
        (lambda d: d["edits"][1].update(gain="-4"), "gain: -3", "gain: -4"),
        (lambda d: d["edits"].append({"select": "all"}), "-3\n", "-3\n  - {select: all}\n"),
        (lambda d: d.update(mix={"tempo": "70%"}), "end\n", "end\nmix: {tempo: 70%}\n"),
    ],
)
def test_only_the_change_is_written(change, old, new, newline):
    assert changed(TEXT.replace("\n", newline), change) == TEXT.replace(old, new).replace("\n", newline)


@pytest.mark.parametrize("text", ["edits:", "edits: []", "edits: null\n", "edits:  # none\n"])
def test_an_empty_list_opens_into_lines(text):
    result = changed(text, lambda d: d.update(edits=[{"select": "a"}]))
    assert result.splitlines()[1] == "  - {select: a}"
    assert ("# none" in result) == ("# none" in text)


def test_changing_an_anchored_value_leaves_its_aliases_as_they_were():
    result = changed("a: &soft {gain: -6}\nb: *soft\n", lambda d: d.update(a={"gain": "-3"}))
    assert yaml.safe_load(result) == {"a": {"gain": -3}, "b": {"gain": -6}}


@pytest.mark.parametrize(
    ("text", "data", "expected"),
    [
        ("a: &x {gain: -6}\nb: *x  # soft\n", {"b": {"gain": "-6"}}, "b: {gain: -6}  # soft\n"),
        ("a: &x 1\nb: [*x, *x]\n", {"a": "2", "b": ["1", "1"]}, "a: 2\nb: [1, 1]\n"),
        ("a: &x 1\nb: &xy 2\nc: [*x, *xy]\n", {"b": "2", "c": ["1", "2"]}, "b: &xy 2\nc: [1, *xy]\n"),
    ],
)
def test_aliases_are_written_out_when_their_anchor_goes(text, data, expected):
    assert splice(read(text), data).text == expected


def test_a_save_that_would_break_the_file_is_refused():
    with pytest.raises(RemixError, match="nothing was written"):
        changed("&name a: 1\nb: {*name : 2}\n", lambda d: d.pop("a"))


def test_tabs_and_decimal_commas_survive_a_save():
    text = "edits:\n\t- {select: a, gain: -1,5, pan: 0,25}\n"
    assert read(text).data["edits"] == [{"select": "a", "gain": "-1,5", "pan": "0,25"}]
    assert changed(text, lambda d: d["edits"][0].update(gain="-2")) == text.replace("-1,5", "-2")


words = st.text("abc019 -+#:,{}[]'\"\\é♯\n\t\x85%&*!", max_size=6) | st.sampled_from(["no", "null", "1:30", "-", "~"])
keys = st.sampled_from(["select", "gain", "id", "a", "no", "bar 9"])


def nested(scalars):
    """Like the values of a project, which has no list directly inside a list."""

    def grow(inner):
        items = inner.filter(lambda value: not isinstance(value, list))
        return st.lists(items, max_size=3) | st.dictionaries(keys, inner, max_size=3)

    return st.recursive(scalars, grow, max_leaves=8)


values = nested(words)
files = st.dictionaries(keys, values, min_size=1, max_size=4)


@given(values)
def test_any_value_reads_back(value):
    assert read(f"key: {emit(value)}").data["key"] == value


@settings(max_examples=150)
@given(files, files, st.sampled_from([True, False, None]), st.sampled_from(["\n", "\r\n"]))
def test_any_data_can_be_spliced_into_any_layout_and_comments_stay(old, new, flow, newline):
    text = yaml.safe_dump(old, default_flow_style=flow, allow_unicode=True, width=30, line_break=newline)
    result = splice(read(f"# top{newline}{text}# bottom{newline}"), new)
    assert essence(result.data) == essence(new)
    assert result.text.startswith("# top") and "# bottom" in result.text
    assert newline == "\n" or "\n" not in result.text.replace("\r\n", "")


plain_files = st.dictionaries(keys, nested(st.sampled_from(["1", "x", None])), min_size=1, max_size=3)


@settings(max_examples=150)
@given(plain_files, plain_files, st.sampled_from([True, False, None]))
def test_a_comment_on_every_line_survives_any_change(old, new, flow):
    lines = yaml.safe_dump(old, default_flow_style=flow, width=12).splitlines()
    text = "".join(f"{line}  # it's <{number}>\n" for number, line in enumerate(lines))
    result = splice(read(text), new)
    assert essence(result.data) == essence(new)
    assert [result.text.count(f"# it's <{number}>") for number in range(len(lines))] == [1] * len(lines)


notes = st.lists(st.fixed_dictionaries({"id": st.sampled_from("abcd"), "end": st.sampled_from(["1", "2", None])}))


@given(notes, notes, st.randoms())
def test_a_draft_holds_the_data_and_a_new_order_is_no_change(old, new, random):
    document = read(yaml.safe_dump({"notes": old}))
    assert essence(read(draft(document, {"notes": new})).data) == essence({"notes": new})
    assert splice(document, {"notes": random.sample(old, len(old))}) is document


points = st.dictionaries(st.sampled_from(["0%", "20%", "45%", "70%", "100%"]), st.sampled_from("12"), min_size=1)


@given(points, points, st.booleans(), st.booleans())
def test_points_are_written_in_their_order(old, new, flow, in_list):
    old_curve, new_curve = ([old], [new]) if in_list else (old, new)
    text = yaml.safe_dump({"curve": old_curve, "gain": "1"}, default_flow_style=flow, sort_keys=False)
    written = yaml.load(splice(read(text), {"curve": new_curve, "gain": "1"}).text, yaml.BaseLoader)["curve"]
    assert list((written[0] if in_list else written).items()) == list(new.items())


def test_a_new_point_goes_between_the_others_and_their_comments():
    text = "gain:\n  bar 1: 0  # in\n  # out\n  bar 9: -6\n"
    result = splice(read(text), {"gain": {"bar 1": "0", "bar 5": "-1", "bar 9": "-6"}})
    assert result.text == text.replace("in\n  #", "in\n  bar 5: -1\n  #")


edit_lines = st.fixed_dictionaries(
    {"select": st.sampled_from(["a", "b", "all", ["a", "b"]])},
    optional={"tune": st.sampled_from(["50%", "100%"]), "glide": st.sampled_from("01"), "gain": st.just("1")},
)


def last_values(lines):
    """What each note is left with."""
    chosen = ((name, line) for line in lines for name in "abc" if line["select"] == "all" or name in [*line["select"]])
    return {(name, key): line[key] for name, line in chosen for key in ("tune", "glide") if key in line}


@given(st.lists(edit_lines, max_size=5), st.lists(edit_lines, max_size=5), st.randoms(), st.booleans())
def test_the_last_edit_to_give_a_value_stays_the_last(old, added, random, flow):
    new = random.sample(old + added, len(old + added))
    document = read(yaml.safe_dump({"edits": json.loads(json.dumps(old))}, default_flow_style=flow))
    result = splice(document, {"edits": new}, lambda document, line: (next_line(document.text, 0), 0))
    assert last_values(result.data["edits"] or ()) == last_values(new)
    assert means_the_same(old, new) == (essence(old) == essence(new))


def test_a_draft_leaves_aliases_as_they_were():
    assert read(draft(read("a: &x 1\nb: *x\n"), {"a": "2", "b": "1"})).data == {"a": "2", "b": "1"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nA: 2\n", r":2: 'a' is given twice"),
        ("a: 1\n<<<<<<< HEAD\n", r":2: git left a merge conflict"),
        ("a: !!python/object/apply:os.getcwd []", r":1: YAML tags"),
        ("a: 1\nb: {c: 1\nd: 2\n", r":2: not valid YAML.*Close the \{"),
        ("a: {b: 1; c: 2}", "not semicolons"),
        ('a: "C:\\songs\\x.wav"', "Write paths with /"),
        ("a: 1\n---\nb: 2", ":3: a second document"),
        ("a: &a [*a]", "has no '&a' before it"),
        ("a:\n  b:\n\tc: 1", ":3: tabs and spaces are mixed"),
        ("", "empty"),
        ("- 1", "key: value"),
        ("a: \x07", "not a YAML text file"),
        ("a: " + "[" * 32 + "]" * 32, "more than 32 levels"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "aliases expand"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml_names_its_line_and_cause(text, message):
    with pytest.raises(RemixError, match=message):
        read(text)


def test_nesting_up_to_the_limit_is_read():
    assert read("a: " + "[" * 31 + "]" * 31).root.size == 33
