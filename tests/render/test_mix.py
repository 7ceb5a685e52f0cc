"""Faders, and the changes to the whole mix."""

import numpy as np
import pyloudnorm
import pytest
import soundfile
from scipy.signal import resample_poly

import workstation
from tests.helpers import RATE, decibels, during, pitch_of, play, sounding, write_inputs, write_variant
from workstation import RemixError


def opened(duet, text):
    return workstation.open(write_variant(duet, text))


def test_stems_are_close_to_the_true_parts(duet):
    for name, true in play().items():
        assert decibels(true, true - workstation.open(duet).audio(name)) > 10


def test_gain_mute_and_solo(duet):
    violin, cello, residual = map(workstation.open(duet).audio, ("violin", "cello", "residual"))
    assert opened(duet, "stems: {violin: {solo: true}}").audio() == pytest.approx(violin, abs=1e-6)
    mix = opened(duet, "stems: {violin: {gain: -20}, residual: {mute: true}}").audio()
    assert mix == pytest.approx(0.1 * violin + cello, abs=1e-6)
    assert residual.any()


def test_gain_over_time(duet):
    plain = workstation.open(duet).audio("cello")
    faded = opened(duet, "stems: {cello: {gain: {bar 2: 0, bar 3: -12}}}").audio("cello")
    levels = [decibels(during(faded, at, at + 0.02), during(plain, at, at + 0.02)) for at in (1, 2.49, 5.5)]
    assert levels == pytest.approx([0, -3, -12], abs=0.1)


@pytest.mark.parametrize("method", ["hpr", "phase"])
def test_a_split_stem_has_three_faders_that_add_up(duet, method):
    whole = workstation.open(duet)
    project = opened(duet, f"stems: {{violin: {{split: {method}}}}}")
    assert project.stems[:3] == ["violin_harmonic", "violin_percussive", "violin_noise"]
    assert np.array_equal(project.audio(), whole.audio())
    assert sum(map(project.audio, project.stems[:3])) == pytest.approx(whole.audio("violin"), abs=1e-5)
    project.set_stem("violin_harmonic", solo=True)
    assert project.audio() == pytest.approx(project.audio("violin_harmonic"), abs=1e-5)
    assert -3 < decibels(project.audio(), whole.audio("violin")) < 0.1


def test_pan_on_mono_is_pointed_out_and_stereo_makes_it_heard(tmp_path):
    recording, score = write_inputs(tmp_path, channels=1)
    project = workstation.create(recording, tmp_path / "p", score=score, aligned=True)
    project.set_stem("violin", pan=-1)
    assert "mono" in project.render().messages[0]
    project.set_mix(stereo=True)
    assert project.render().messages == ()
    assert decibels(*project.audio("violin").T) > 80


def test_a_practice_track(duet):
    audio = opened(duet, "stems: {cello: {mute: true}}\nmix: {bars: 2-3, tempo: 50%, transpose: -2}").audio()
    assert len(audio) == 8 * RATE
    assert pitch_of(during(audio, 1.2, 2.8)) == pytest.approx(77, abs=0.03)


@pytest.mark.parametrize(
    ("mix", "seconds", "note"),
    [
        ("{tempo: 60 bpm}", 16, [5, 7]),
        ("{time: 2-0:04}", 2, [0.5, 1.5]),
        ("{time_map: {bar 2: 1.0, bar 3: 4.0}}", 8, [1.75, 3.25]),
    ],
)
def test_the_clock_of_the_mix_and_of_its_midi(duet, tmp_path, mix, seconds, note):
    project = opened(duet, f"edits: [{{select: violin-5, copy: one}}]\nmix: {mix}")
    assert len(project.audio()) == seconds * RATE
    assert sounding(project.audio("one")) == pytest.approx(note, abs=0.07)
    project.export(midi=tmp_path / "a.mid")
    (written,) = workstation.list_notes(tmp_path / "a.mid", "stem: one")
    assert [written.start, written.end, written.beat] == pytest.approx([*note, 2], abs=0.003)


def test_steady_evens_out_the_beats(duet, tmp_path):
    notes = duet.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("[2, 2.5, 3, 3.5]", "[2, 2.7, 3.1, 3.5]"))
    project = opened(duet, "edits: [{select: violin-5, copy: one, move: 0.2}]\nmix: {steady: true}")
    assert sounding(project.audio("one"))[0] == pytest.approx(2.5, abs=0.04)


def test_loudness_is_one_gain_for_the_mix_and_every_stem(duet):
    plain, project = workstation.open(duet), opened(duet, "mix: {loudness: -30 LUFS}")
    assert pyloudnorm.Meter(RATE).integrated_loudness(project.audio()) == pytest.approx(-30, abs=0.2)
    gains = [decibels(project.audio(stem), plain.audio(stem)) for stem in (None, *project.stems)]
    assert np.ptp(gains) < 1e-3


def test_dither_comes_only_with_fewer_bits(tmp_path):
    recording, score = write_inputs(tmp_path, subtype="PCM_24")
    project = workstation.create(recording, tmp_path / "p", score=score, aligned=True)

    def error(**options):
        return (soundfile.read(project.render(**options).output)[0] - soundfile.read(recording)[0]).std() * 2**15

    assert (error(), error(bits=16)) == (0, pytest.approx(0.5, abs=0.02))
    project.set_mix(dither=False)
    assert error(bits=16) == pytest.approx(12**-0.5, abs=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mix: {time_map: {2: 3, 4: 2.5}}", ":4: mix.time_map: time cannot stand still or run backwards"),
        ("mix: {time_map: {2: 0.1}}", "2000% speed. Allowed: 10% to 1000%"),
        ("mix: {tempo: 5%}", "Allowed: 10 to 1000%"),
        ("mix: {bars: 3-9}", "no bar 9"),
        ("mix: {time: 20-30}", "starts after the end"),
        ("mix: {steady: true, time_map: {1: 2}}", "contradict"),
        ("stems: {violon: {gain: 1}}", "stems.violon: no stem 'violon'. Did you mean 'violin'"),
        ("stems: {violin_noise: {gain: 1}}", "split: hpr first"),
        ("stems: {violin: {gain: {2: 0, bar 2: -6}}}", "two points fall at 2 s"),
        ("anchors: []", "go in notes.yaml"),
    ],
)
def test_contradictions_are_refused(duet, text, message):
    with pytest.raises(RemixError, match=message):
        opened(duet, text).audio()


def test_a_limiter_holds_the_peaks_and_the_loudness_is_still_reached(duet):
    project = opened(duet, "edits: [{select: violin-6, gain: +14}]\nmix: {loudness: -14, limit: -7}")
    audio = project.audio()
    assert np.abs(resample_poly(audio, 8, 1)).max() <= 10 ** (-7 / 20)
    assert pyloudnorm.Meter(RATE).integrated_loudness(audio) == pytest.approx(-14, abs=0.2)
    assert "The limiter turned peaks down" in project.render().messages[-1]
    assert np.array_equal(opened(duet, "mix: {limit: -1}").audio(), workstation.open(duet).audio())


def test_a_stretched_mix_is_the_same_from_the_disk(duet, monkeypatch):
    project = opened(duet, "mix: {bars: 2, tempo: 80%, transpose: +1}")
    in_memory = project.audio()
    monkeypatch.setattr("workstation.render.spool._MEMORY_BYTES", 1000)
    assert np.array_equal(project.audio(), in_memory)
