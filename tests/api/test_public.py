"""Programs written against a release keep working: names and parameters may be added here, never changed."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import typer.main

import workstation
from tests.helpers import write_inputs
from workstation.cli.app import app

PARAMETERS = {
    "create": "recording folder score aligned f0 method voices form link jobs progress",
    "open": "path jobs progress",
    "realign": "project jobs progress",
    "set_bars": "project tempo meter bar_one halve double find progress",
    "check": "project audio jobs progress",
    "diff": "before after project",
    "find": "hum projects top progress",
    "list_notes": "source select cents vibrato jobs progress",
    "render_all": "projects folder stems format bits force jobs cluster on_done",
    "Project.notes": "self select cents vibrato",
    "Project.edit": "self select changes",
    "Project.set_stem": "self name settings",
    "Project.set_mix": "self settings",
    "Project.save": "self name",
    "Project.audio": "self stem",
    "Project.note_audio": "self select",
    "Project.render": "self output stems bits force",
    "Project.export": "self f0 midi picture minus_one samples stem select backdrop",
}
FIELDS = {
    "NoteInfo": "id stem pitch start end quarter bar beat name voice cents vibrato_rate vibrato_extent",
    "Rendered": "output stems seconds up_to_date messages",
    "Outcome": "project rendered error",
    "Finding": "level message file line key",
    "Match": "project stem start end bar score selector",
}
FLAGS = {
    "new": "-o --output --score --aligned --f0 --method --voices --form --link --jobs",
    "render": "-o --output --stems --bits --format --jobs --watch --play --force --json --cluster",
    "notes": "--select --csv --vibrato --jobs",
    "check": "--audio --jobs",
    "export": "--f0 --midi --picture --minus-one --samples --stem --select --backdrop --jobs",
    "diff": "--project",
    "find": "--top",
    "align": "--jobs",
    **dict.fromkeys(["edit", "git-setup", "merge", "schema"], ""),
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters(name):
    function = getattr(workstation.Project, name[8:]) if "." in name else getattr(workstation, name)
    expected = PARAMETERS[name].split()
    assert list(inspect.signature(function).parameters)[: len(expected)] == expected


@pytest.mark.parametrize("name", FIELDS)
def test_fields(name):
    assert {field.name for field in dataclasses.fields(getattr(workstation, name))} >= set(FIELDS[name].split())


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name):
    command = typer.main.get_command(app).commands[name]
    assert {flag for parameter in command.params for flag in parameter.opts} >= set(FLAGS[name].split())


def test_every_public_name_is_listed_here():
    assert set(workstation.__all__) == {name.split(".")[0] for name in [*PARAMETERS, *FIELDS, "RemixError"]}


def test_the_example_in_the_docs_runs(tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    write_inputs(tmp_path, name="duet.flac")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert "violin, bar 2: G5 up 1 semitone" in workstation.diff("duet", "duet/brighter.yaml")
    assert (tmp_path / "brighter.flac").exists()


@pytest.mark.parametrize(
    ("name", "file"), [("soft", "soft.yaml"), ("soft.yaml", "soft.yaml"), ("soft.yml", "soft.yml")]
)
def test_a_new_remix_gets_one_yaml_ending(duet, name, file):
    project = workstation.open(duet)
    project.save(name)
    assert project.path == duet.with_name(file) and project.path.is_file()
