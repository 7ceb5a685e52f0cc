import workstation
from tests.helpers import write_inputs
from workstation.analysis.events import Analysis
from workstation.editing.note_table import NoteTable, recorded
from workstation.editing.prefetch import prefetch
from workstation.editing.session import Session
from workstation.music import no_progress
from workstation.playback import mixes


def test_a_project_made_without_separating_is_separated_outwards_from_the_playhead(tmp_path, monkeypatch):
    recording, score = write_inputs(tmp_path, repeats=8, channels=1)
    path = workstation.create(recording, tmp_path / "p", score=score, aligned=True, method="nmf", separate=False).path
    mixer, order, fit = Session(path, jobs=1).mixer(), [], Analysis._fit
    assert mixer.analysis.unfitted() == [0, 1, 2, 3]
    monkeypatch.setattr(Analysis, "_fit", lambda self, index: order.append(index) or fit(self, index))
    monkeypatch.setattr(mixes, "AHEAD_SECONDS", 1)
    mixes.PlayableMix(mixer).render_ahead(44, no_progress)
    assert order == [2, 3, 1, 0]


def test_the_next_nudge_is_rendered_ahead_and_kept_off_the_disk(duet):
    session, targets = Session(duet), recorded("violin-2")
    prefetch(session.workspace, NoteTable(session.plan), targets, [{"transpose": 99}, {"transpose": 1}], no_progress)
    assert not session.dirty
    session.nudge(targets, transpose=1)
    [note] = session.plan.edited
    assert session.mixer().renderer.ready(note)
    session.save()
    assert not Session(duet).mixer().renderer.ready(note)
