"""The recording of the projects that releases have saved, and what is pinned of them."""

import mido
import numpy as np
import soundfile

from tests.helpers import BEAT, PARTS, RATE, play, write_score

_FRAME = 1600


def write_band(folder):
    """The duet, with the violin a little out of tune and a drum on every other beat. Returns it and its score."""
    styles = {"violin-2": {"cents": -30}, "violin-5": {"cents": 25, "vibrato": (5.5, 30)}}
    mono, time = sum(play(styles=styles).values()).mean(axis=1), np.arange(2400) / RATE
    score = mido.MidiFile(write_score(folder / "band.mid", PARTS))
    drums = score.add_track("Drums")
    for beat in range(1, 15, 2):
        mono[round(beat * BEAT * RATE) :][: len(time)] += 0.3 * np.sin(2 * np.pi * 95 * time) * np.exp(-30 * time)
        drums.append(mido.Message("note_on", channel=9, note=41, velocity=80, time=480 if beat == 1 else 840))
        drums.append(mido.Message("note_off", channel=9, note=41, time=120))
    score.save(folder / "band.mid")
    soundfile.write(folder / "band.wav", mono, RATE, "PCM_16")
    return folder / "band.wav", folder / "band.mid"


def edited_notes(plan):
    return sorted(
        f"{one.stem} {one.note.id}: {one.pitch:.2f} from {one.start:.3f} to {one.end:.3f}, {one.gain:g} dB"
        f"{', muted' * one.mute}, tune {one.sound.tune:g}, vibrato {one.sound.vibrato:g}, bend {one.sound.bend}"
        for one in plan.edited
    )


def spectrogram(audio):
    """Magnitudes up to 3 kHz, every 100 ms and 10 Hz."""
    frames = audio.mean(axis=1)[: len(audio) // _FRAME * _FRAME].reshape(-1, _FRAME)
    return np.abs(np.fft.rfft(frames * np.hanning(_FRAME)))[:, :300]
