"""The project files as people save them, their schemas, and their versions."""

import json
import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import workstation
from tests.helpers import write_variant
from workstation import RemixError
from workstation.project import settings, versions
from workstation.project.schema import MODELS, schema_text
from workstation.separate.split import SPLITTERS
from workstation.transform.stretch import STRETCHERS

ROOT = Path(__file__).parents[2]
CLEAN = """\
# café
stems:
  violin: {gain: -1.5}
edits:
  - {select: {pitch: [F#5, G5]}, gain: -3}
  - {select: cello-2, move: 0.25}
"""
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace("\n  ", "\n\t").encode(),
    "one tab among spaces": lambda text: text.replace("\n  - {select: c", "\n\t-\t{select: c").encode(),
    "no-break spaces": lambda text: text.replace("\n  ", "\n\xa0\xa0").replace(": ", ":\xa0").encode(),
    "decimal commas": lambda text: text.replace("1.5", "1,5").replace("0.25", "0,25").encode(),
    "capitals": lambda text: text.upper().encode(),
    "typographic minus": lambda text: text.replace(": -", ": −").encode(),
    "sharp sign": lambda text: text.replace("F#", "F♯").encode(),
    "curly quotes": lambda text: text.replace("cello-2", "“cello-2”").encode(),
    "backslashes": lambda text: text.replace("duet.wav", "..\\duet\\duet.wav").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_sounds_the_same_and_keeps_its_form(duet, form):
    variant = write_variant(duet, CLEAN)
    expected = workstation.open(variant).audio()
    variant.write_bytes(raw := FORMS[form](variant.read_text(encoding="utf-8")))
    project = workstation.open(variant)
    assert np.array_equal(project.audio(), expected)
    project.set_stem("violin", mute=True)
    project.save()
    assert variant.read_bytes() != raw
    project.set_stem("violin", mute=False)
    project.save()
    assert variant.read_bytes() == raw


def test_a_stem_may_be_called_no(duet):
    project = workstation.open(write_variant(duet, "stems: {no: {gain: -3}}\nedits: [{select: cello-1, copy: no}]"))
    assert "no" in project.stems


def test_the_order_of_note_lines_changes_no_sample(duet):
    variant, notes = write_variant(duet, CLEAN), duet.with_name("notes.yaml")
    expected = workstation.open(variant).audio()
    head, _, lines = notes.read_text().partition("\nnotes:\n")
    notes.write_text(head + "\nnotes:\n" + "\n".join(reversed(lines.splitlines())))
    assert np.array_equal(workstation.open(variant).audio(), expected)


@pytest.mark.parametrize("name", MODELS)
def test_the_schemas_are_current(name):
    assert (ROOT / "schemas" / f"{name}.schema.json").read_text() == schema_text(name), f"run: remix schema {name}"


def test_the_schemas_accept_real_files_and_refuse_typos(duet):
    remix, notes = (json.loads(schema_text(name)) for name in MODELS)
    for path in [*duet.parent.glob("*.yaml"), *ROOT.glob("projects/*/*.yaml"), *ROOT.glob("tests/project/v*/*.yaml")]:
        jsonschema.validate(yaml.safe_load(path.read_text("utf-8")), notes if path.name == "notes.yaml" else remix)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"version": 1, "recording": "a", "edits": [{"select": "all", "transpos": 1}]}, remix)


def test_the_format_offers_every_method():
    assert set(settings.STRETCHERS) == set(STRETCHERS)
    assert set(settings.SPLITTERS) == set(SPLITTERS)


def test_the_docs_name_every_key():
    text = (ROOT / "docs" / "format.md").read_text("utf-8")
    sections = [section for name in MODELS for section in _sections(json.loads(schema_text(name)))]
    assert [key for section in sections for key in section["properties"] if f"`{key}`" not in text] == []


def _sections(schema):
    return [schema, *(section for section in schema["$defs"].values() if "properties" in section)]


def test_a_version_1_project_opens_whole(duet):
    """The files in v1/ use every key of version 1. They are never edited: a later format upgrades them."""
    shutil.copytree(Path(__file__).with_name("v1"), duet.parent, dirs_exist_ok=True)
    assert [str(finding) for finding in workstation.check(duet) if finding.level == "error"] == []
    changes = workstation.diff(write_variant(duet, ""), duet)
    assert changes == Path(__file__).with_name("v1").joinpath("meaning.txt").read_text("utf-8").splitlines()


def test_upgrades_run_in_order_and_are_saved_into_both_files(duet, monkeypatch):
    def louder(data):
        return {**data, "stems": {"violin": {"gain": "+2"}}}

    duet.write_text(duet.read_text().replace("version: 2", "version: 1"))
    monkeypatch.setattr(versions, "VERSION", 3)
    monkeypatch.setitem(versions.UPGRADES, 1, versions.Upgrade(settings=louder))
    monkeypatch.setitem(versions.UPGRADES, 2, versions.Upgrade(notes=lambda data: {**data, "key": "A minor"}))
    before = duet.read_text()
    project = workstation.open(duet)
    assert duet.read_text() == before
    project.edit("violin-1", gain=1)
    project.save()
    assert yaml.safe_load(duet.read_text())["version"] == 3
    assert yaml.safe_load(duet.read_text())["stems"] == {"violin": {"gain": 2}}
    assert "key: A minor" in duet.with_name("notes.yaml").read_text()


def test_a_newer_version_is_refused(duet):
    duet.write_text(duet.read_text().replace("version: 2", "version: 3") + "novelty: 1\n")
    with pytest.raises(RemixError, match=r":1: version: version 3 is from a newer release"):
        workstation.open(duet)
