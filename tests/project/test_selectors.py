import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import workstation
from tests.helpers import make_project
from workstation import RemixError


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return workstation.open(make_project(tmp_path_factory.mktemp("duet")))


def ids(project, selector):
    return {note.id for note in project.notes(selector)}


@pytest.mark.parametrize(
    ("selector", "expected"),
    [
        ("violin-2", "violin-2"),
        ("Violin-2", "violin-2"),
        ("[violin-2, cello-1]", "violin-2 cello-1"),
        ("pitch: G", "violin-5 violin-7 cello-3 cello-5"),
        ("pitch: G3", "cello-3 cello-5"),
        ("pitch: [F♯, A]", "violin-6"),
        ("pitch: 77-79, bars: 2", "violin-4 violin-5"),
        ("{stem: cello, bars: '1, 4'}", "cello-1 cello-6"),
        ("stem: cello, bars: 3-", "cello-4 cello-5 cello-6"),
        ("stem: violin, time: 1.0-2.0", "violin-2 violin-3"),
        ("time: 0:01.2", "violin-2 cello-1"),
        ("stem: violin, beat: 1", "violin-4 violin-6 violin-11"),
        ("length: under 300ms", "violin-6 violin-7"),
        ("stem: cello, except: [cello-1, {pitch: G}]", "cello-2 cello-4 cello-6"),
        ("[cello-1, {pitch: A}]", "cello-1 violin-6"),
        ({"stem": "cello", "pitch": 48}, "cello-1 cello-6"),
    ],
)
def test_selects(project, selector, expected):
    assert ids(project, selector) == set(expected.split())


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        ("stem: violon", "no stem 'violon'. Did you mean 'violin'"),
        ("violin-99", "runs from violin-1 to violin-11"),
        ("violin", r"write \{stem: violin\}"),
        ("pitch: C#", "no note matches"),
        ("bar: 1", "Did you mean 'bars'"),
        ("pich: C", "Did you mean 'pitch'"),
        ("bars: 4-1", "runs backwards"),
        ("[]", "say which notes"),
        ("{}", "write all"),
    ],
)
def test_refuses(project, selector, message):
    with pytest.raises(RemixError, match=message):
        project.notes(selector)


def test_selectors_see_notes_as_recorded(duet):
    project = workstation.open(duet)
    before = ids(project, "pitch: G")
    project.edit("pitch: G", transpose=1, move=0.5)
    assert ids(project, "pitch: G") == before


conditions = st.dictionaries(
    st.sampled_from(["stem", "pitch", "bars", "time", "id", "except", "length", "voice", "take"]),
    st.sampled_from(["violin", "C", "C4-C5", "1-2", "2", "over 1", "cello-1", "no", "", None, [], ["1", "3"], {}]),
    min_size=1,
    max_size=3,
)


@given(conditions)
def test_a_mapping_selects_what_all_its_keys_do_or_is_refused_in_words(project, selector):
    with contextlib.suppress(RemixError):
        together = ids(project, selector)
        assert together == set.intersection(*(ids(project, {key: value}) for key, value in selector.items()))
