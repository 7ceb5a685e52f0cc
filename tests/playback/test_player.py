import threading
from contextlib import closing

import numpy as np
import pytest
import soundfile

from tests.helpers import RATE, decibels, during, pitch_of
from tests.playback.helpers import assert_same, listen, until
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import PitchCurve
from workstation.playback.device import open_null
from workstation.playback.feed import MASTER, OVERHANG, PIECE
from workstation.playback.file import playing_file
from workstation.playback.peaks import outline
from workstation.playback.player import Player
from workstation.playback.programmes import Alone, Finished, Live, Plain, Toned, reader
from workstation.project.changes import Target


@pytest.fixture
def session(duet):
    session = Session(duet, jobs=1)
    session.nudge([Target("violin-5")], transpose=2)
    return session


@pytest.fixture
def player():
    with closing(Player(RATE, 2)) as player:
        yield player


def cue(player, session):
    player.cue(Live(session.mixer()), session.plan.faders)


def plain(audio):
    return Plain(reader(audio.astype(np.float32)), len(audio), RATE)


def sine(samples, level=0.5):
    return level * np.sin(2 * np.pi * 110 * np.arange(samples) / RATE)[:, None]


def test_what_is_played_is_what_is_rendered_and_the_end_rewinds(player, session):
    session.set_stem("cello", gain={"0": -12, "8": 0}, pan=0.5)
    cue(player, session)
    player.play()
    assert_same(listen(player, 8 * RATE), session.audio())
    assert not listen(player, 1000)[OVERHANG:].any()
    assert (player.playing, player.time) == (False, 0)


def test_pause_is_silent_and_keeps_the_place_and_seek_moves_it(player, session):
    cue(player, session)
    player.seek(1)
    player.play()
    listen(player, RATE)
    player.pause()
    assert not listen(player, 1000)[OVERHANG:].any()
    assert player.time == 2
    player.play()
    assert_same(listen(player, 4000), during(session.audio(), 2, 3))
    player.seek(5)
    assert_same(listen(player, 4000), during(session.audio(), 5, 6))


def test_a_loop_repeats_to_the_sample(player, session):
    cue(player, session)
    player.loop = (2.5, 3.75)
    player.play()
    for _ in range(3):
        assert_same(listen(player, round(1.25 * RATE)), during(session.audio(), 2.5, 3.75))


def test_a_loop_past_the_end_still_repeats(player):
    player.cue(plain(sine(1000)))
    player.loop = (0, 1)
    player.play()
    assert listen(player, 9000)[6000:].any()
    assert player.playing


def test_a_fader_acts_on_the_next_samples_without_reading_again(player, session):
    cue(player, session)
    player.seek(2.6)
    player.play()
    listen(player, 1600)
    assert player.take_levels().keys() == {"violin", "cello", "residual", MASTER}
    session.set_stem("violin", solo=True, gain=-6)
    first = player._main.piece().read
    cue(player, session)
    assert_same(heard := listen(player, 1600), during(session.audio("violin"), 2.7, 2.8))
    assert player._main.piece().read is first
    levels = player.take_levels()
    assert levels["cello"] == 0
    assert levels["violin"] == pytest.approx(np.abs(heard[OVERHANG:]).max(), rel=0.1)


def test_original_and_remix_swap_in_place(player, session):
    mixer = session.mixer()
    cue(player, session)
    player.seek(2.6)
    player.play()
    assert_same(listen(player, 3200), during(session.audio(), 2.6, 2.8))
    player.cue(Plain(mixer.original, mixer.recording.samples, RATE))
    assert_same(listen(player, 3200), mixer.original(round(2.8 * RATE), 3 * RATE))
    assert player.time == 3


def test_slow_audio_never_holds_up_the_device(player):
    """At first there is silence, and the place waits. After an edit, the old sound goes on."""
    ready = threading.Semaphore(0)

    def slow(level):
        def read(start, stop):
            ready.acquire()
            return np.full((stop - start, 1), level, np.float32)

        return Plain(read, 10 * PIECE, RATE)

    player.cue(slow(0.25))
    player.play()
    assert not player.pull(500).any()
    assert (player.waiting, player.time) == (True, 0)
    ready.release()
    until(lambda: not player.waiting)
    player.cue(slow(0.5))
    assert player.pull(500)[-1].tolist() == [0.25, 0.25]
    ready.release(100)
    assert listen(player, 500)[-1].tolist() == [0.5, 0.5]


@pytest.mark.parametrize("period", [7, 320, PIECE + 5])
def test_no_jump_clicks(player, period):
    player.cue(plain(audio := sine(5 * RATE)))
    jumps = [player.play, lambda: player.seek(1.234), lambda: player.cue(plain(-audio)), player.pause]
    heard = []
    for jump in jumps:
        jump()
        until(lambda: player.settled)
        heard += [player.pull(period) for _ in range(max(700 // period, 1))]
    assert np.abs(np.diff(np.concatenate(heard), axis=0)).max() < 1.5 * np.abs(np.diff(audio, axis=0)).max()


def test_an_overload_is_clipped_and_metered(player):
    player.cue(plain(sine(RATE, level=2)))
    player.play()
    assert np.abs(listen(player, 2000)).max() == 1
    assert player.take_levels()[MASTER] == pytest.approx(2, abs=0.01)


def test_a_selection_is_heard_alone_and_the_place_is_kept(player, session):
    cue(player, session)
    player.seek(6)
    player.audition(Alone(session.mixer(), [session.plan.placement(Target("violin-5"))]))
    heard = listen(player, 2 * RATE)
    assert pitch_of(heard) == pytest.approx(81, abs=0.05)
    assert decibels(heard[:, 1], heard[:, 0]) == pytest.approx(-6, abs=1.5), "the violin's place, and no cello"
    assert (player.auditioning, player.time) == (False, 6)


def test_the_finished_mix_has_its_own_clock(player, session):
    session.set_mix(bars="2-3", tempo="50%")
    cue(player, session)
    player.seek(3)
    player.cue(Finished(session.mixer()))
    player.play()
    assert_same(listen(player, RATE), during(session.audio(), 2, 3))
    assert player.time == pytest.approx(3.5, abs=1e-3)
    cue(player, session)
    assert player.time == pytest.approx(3.5, abs=1e-3)


def test_a_curve_is_heard_as_one_unbroken_tone(player):
    times = np.arange(0, 3, 0.01)
    player.cue(Toned(plain(np.zeros((3 * RATE, 1))), PitchCurve(times, np.where(times < 2, 57.3, np.nan))))
    player.play()
    heard = listen(player, 3 * RATE)
    assert pitch_of(during(heard, 0, 2)) == pytest.approx(57.3, abs=0.02)
    assert np.abs(np.diff(heard, axis=0)).max() < 0.03
    assert not during(heard, 2.02, 3).any()


def test_a_failure_stops_the_playing_and_is_told_once(player, session):
    session.set_stem("violin", mosaic="missing.wav")
    cue(player, session)
    player.play()
    until(lambda: not player.playing)
    assert "missing.wav" in str(player.take_error())
    assert player.take_error() is None


@pytest.mark.parametrize("suffix", [".wav", ".ogg"])
def test_a_file_reaches_miniaudio_s_null_device_whole(tmp_path, suffix):
    soundfile.write(path := tmp_path / f"mix{suffix}", sine(3000), RATE)
    handed = []

    def opener(pull, rate, channels):
        return open_null(lambda samples: handed.append(pull(samples)) or handed[-1], rate, channels)

    with playing_file(path, opener=opener) as playing:
        playing.wait()
    heard, written = np.concatenate(handed), soundfile.read(path, dtype="float32")[0]
    start = np.argmax(np.correlate(heard[:, 0], written, "valid"))
    assert_same(heard[start : start + 3000], np.stack([written, written], axis=1))


def test_no_device_is_an_error(duet):
    def none(pull, rate, channels):
        raise RemixError("no device")

    with pytest.raises(RemixError, match="no device"), playing_file(duet.with_name("duet.wav"), opener=none):
        pass


def test_the_outline_follows_the_recording(session):
    peaks = outline(session.workspace, session.plan)
    assert peaks[: len(peaks) // 17].max() < 0.001, "the duet begins with a beat's rest"
    assert peaks.max() == np.abs(session.mixer().original(0, 8 * RATE)).max()
