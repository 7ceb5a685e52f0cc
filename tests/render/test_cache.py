import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import workstation
from tests.helpers import make_project, write_inputs, write_variant
from workstation.analysis import events as analysis
from workstation.analysis.cache import Cache, digest

EDITS = "stems: {cello: {gain: -3}}\nedits: [{select: violin-2, transpose: 1}]"


@pytest.fixture
def fits(monkeypatch):
    """The blocks that get fitted."""
    fitted, fit = [], analysis.Analysis._fit
    monkeypatch.setattr(analysis.Analysis, "_fit", lambda self, index: fitted.append(index) or fit(self, index))
    return fitted


def flip_a_bit(raw):
    middle = len(raw) * 2 // 3
    return raw[:middle] + bytes([raw[middle] ^ 16]) + raw[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[: len(raw) // 2], flip_a_bit])
def test_a_damaged_cache_is_rebuilt(tmp_path, damage):
    recording, score = write_inputs(tmp_path, name="duet.ogg", subtype="VORBIS")
    variant = write_variant(workstation.create(recording, tmp_path / "p", score=score, aligned=True).path, EDITS)
    expected = workstation.open(variant).audio()
    for entry in tmp_path.glob("p/.cache/*.npz"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert np.array_equal(workstation.open(variant).audio(), expected)


def test_correcting_a_note_refits_only_its_block_and_sounds_as_a_full_fit_does(tmp_path, fits):
    variant = write_variant(make_project(tmp_path / "a", repeats=8), EDITS)
    notes = variant.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("D5, start: 1,", "D5, start: 1.05,"))
    fits.clear()
    partly = workstation.open(variant).audio()
    assert fits == [0]
    for entry in tmp_path.glob("a/.cache/*"):
        entry.unlink()
    assert np.array_equal(workstation.open(variant).audio(), partly)
    assert len(fits) > 3


def test_other_code_does_not_reuse_the_cache(duet, fits, monkeypatch):
    workstation.open(duet).audio("violin")
    assert fits == []
    monkeypatch.setattr(analysis, "code_version", lambda *names: "another release")
    workstation.open(duet).audio("violin")
    assert fits == [0]


def test_a_remix_in_another_folder_shares_the_analysis(duet, fits):
    (duet.parent / "takes").mkdir()
    (duet.parent / "takes" / "a.yaml").write_text("version: 1\nrecording: ../duet.wav\nnotes: ../notes.yaml\n" + EDITS)
    assert workstation.open(duet.parent / "takes" / "a.yaml").audio().any()
    assert fits == []


def test_a_cache_that_links_out_of_the_project_is_not_written(duet, tmp_path):
    (duet.parent / ".cache").rename(tmp_path / "elsewhere")
    (duet.parent / ".cache").symlink_to(tmp_path / "elsewhere")
    before = sorted((tmp_path / "elsewhere").iterdir())
    assert workstation.open(write_variant(duet, EDITS)).render().output.exists()
    assert sorted((tmp_path / "elsewhere").iterdir()) == before


def test_a_pickle_in_the_cache_is_not_loaded(tmp_path):
    (tmp_path / ".cache").mkdir()
    np.savez(tmp_path / ".cache" / "key.npz", value=np.array([{"a": 1}], dtype=object))
    assert Cache(tmp_path).get("key") is None


def test_an_entry_is_made_once_by_many_users(tmp_path):
    made = []

    def fetch(_):
        return Cache(tmp_path).fetch("key", lambda: made.append(1) or {"a": np.arange(10**6)}, slow=True)["a"][-1]

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(fetch, range(8))) == {10**6 - 1}
    assert made == [1]


def test_trimming_drops_what_was_used_longest_ago(tmp_path):
    cache = Cache(tmp_path)
    for age in range(4):
        cache.put(digest(age), {"a": np.zeros(1000)})
        os.utime(tmp_path / ".cache" / f"{digest(age)}.npz", (1000 - age, 1000 - age))
    Cache(tmp_path).get(digest(3))
    cache.trim(18_000)
    assert [Cache(tmp_path).has(digest(age)) for age in range(4)] == [True, False, False, True]
