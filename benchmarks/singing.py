"""Measure edits of real singing, against Praat's PSOLA and Rubber Band R3 with formants kept.

    python benchmarks/singing.py --data DIR [--only dry|places|curves]

It needs zimtohrli, praat-parselmouth and the rubberband command. Pitches and formants are measured by Praat.
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import parselmouth
import soundfile as sf
import soxr
import zimtohrli
from parselmouth.praat import call
from scipy.signal import fftconvolve, stft

import workstation
from workstation.music import to_pitch
from workstation.render.pitch import sounding_pitch
from workstation.render.workspace import Workspace

SEMITONES, SECONDS = 4, 8
ROOMS = ("genesis-studio", "pori-hall-front", "st-margarets-church", "pori-hall-back")
SHAPES = {
    "`tune`, `drift: 0`": {"tune": "100%", "drift": 0},
    "`vibrato: 2`, up 3": {"vibrato": 2, "transpose": 3},
    "a drawn curve": {"curve": {"10%": -0.5, "50%": 0.5, "90%": 0}},
    "`stretch: 1.5`": {"stretch": 1.5},
}


def read(file):
    audio, rate = sf.read(file, always_2d=True)
    return audio.mean(axis=1)[: SECONDS * rate], rate


def songs(data):
    """Singers whose clips did not serve to choose the method or its constants."""
    return sorted(data.glob("melody/mir1k*"))[2::5]


def solo(data):
    return data / "wild" / "solo-voice" / "vocadito_1.wav"


def project_of(audio, rate, folder):
    sf.write(Path(folder, "take.wav"), audio, rate, "FLOAT")
    return workstation.create(Path(folder, "take.wav"), Path(folder, "project"), jobs=1)


def ours(stretcher, audio, rate, *intervals):
    """The whole product: find the notes, separate them, and shift every one."""
    with tempfile.TemporaryDirectory() as folder:
        path, outputs = project_of(audio, rate, folder).path, []
        for semitones in intervals:
            project = workstation.open(path, jobs=1)
            project.edit("all", transpose=semitones, stretcher=stretcher)
            outputs.append(project.audio()[: len(audio), 0].astype(float))
        return outputs


def praat(audio, rate, *intervals):
    outputs = []
    for semitones in intervals:
        manipulation = call(parselmouth.Sound(audio, rate), "To Manipulation", 0.01, 75, 900)
        tier = call(manipulation, "Extract pitch tier")
        call(tier, "Multiply frequencies", 0, len(audio) / rate, 2 ** (semitones / 12))
        call([tier, manipulation], "Replace pitch tier")
        outputs.append(call(manipulation, "Get resynthesis (overlap-add)").values[0])
    return outputs


def rubber_band(audio, rate, *intervals):
    outputs = []
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.wav"), Path(folder, "out.wav")
        sf.write(given, audio / 4, rate, "FLOAT")  # it starts again if it would clip
        for semitones in intervals:
            subprocess.run(
                ["rubberband", "-3", "-F", "-p", str(semitones), given, made], check=True, capture_output=True
            )
            outputs.append(4 * sf.read(made)[0])
    return outputs


METHODS = {"`auto`": partial(ours, "auto"), "`wsola`": partial(ours, "wsola")}
PEERS = {"Praat's PSOLA": praat, "Rubber Band R3": rubber_band}


def opinion(true, other, rate):
    return zimtohrli.mos_from_signals(*(soxr.resample(audio[: len(true)], rate, 48000) for audio in (true, other)))


def hertz_at(audio, rate, times):
    pitch = parselmouth.Sound(audio, rate).to_pitch_ac(time_step=0.005, pitch_floor=90, pitch_ceiling=900)
    found = pitch.selected_array["frequency"]
    return np.interp(times, pitch.xs(), np.where(found > 0, found, np.nan))


def formants_at(audio, rate, times):
    formants = parselmouth.Sound(audio, rate).to_formant_burg(time_step=0.02)
    return np.array([[formants.get_value_at_time(number, time) for number in (1, 2, 3)] for time in times])


def one_way(audio, output, rate):
    """The formants' median change in percent, and in dB what is left at the old fundamental and of the treble."""
    size = round(0.128 * rate)
    hertz, times, spectra = stft(np.array([audio, output[: len(audio)]]), rate, nperseg=size, noverlap=size * 3 // 4)
    power, fundamental = np.abs(spectra) ** 2, hertz_at(audio, rate, times)
    voiced = np.flatnonzero(np.isfinite(fundamental))
    old = power[:, np.rint(fundamental[voiced] * size / rate).astype(int), voiced].sum(axis=1)
    top = power[:, hertz > 0.4 * min(rate, 32000)].sum(axis=(1, 2))
    before, after = (formants_at(one, rate, times[voiced]) for one in (audio, output))
    return 100 * np.nanmedian(np.abs(after / before - 1)), *(10 * np.log10(pair[1] / pair[0]) for pair in (old, top))


def dry(data):
    voices = [read(file) for file in (*(song / "stems" / "melody.flac" for song in songs(data)), solo(data))]
    print("\n| method | up and down again | formants, % | old pitch left, dB | treble, dB |\n|---|---|---|---|---|")
    for name, shift in (METHODS | PEERS).items():
        scores, rows = [], []
        for audio, rate in voices:
            audio = audio / 2 / np.abs(audio).max()
            up, down = shift(audio, rate, SEMITONES, -SEMITONES)
            scores.append(opinion(audio, shift(up, rate, -SEMITONES)[0], rate))
            rows.append([one_way(audio, output, rate) for output in (up, down)])
        cells = (f"{up:.1f} / {down:.1f} |" for up, down in np.mean(rows, axis=0).T)
        print(f"| {name} | {np.mean(scores):.2f} |", *cells, flush=True)


def places(data):
    """The reference is the dry voice shifted by a peer, and then put in the room or the mix."""
    scores = {name: [] for name in METHODS}
    for song, room in zip(songs(data), ROOMS, strict=False):
        (voice, rate), (mix, _) = read(song / "stems" / "melody.flac"), read(song / "recording.flac")
        response = soxr.resample(*read(data / "rooms" / room / "1.flac"), rate)
        response = response[max(np.abs(response).argmax() - 20, 0) :] / np.linalg.norm(response)
        voices = [voice, *(peer(voice, rate, SEMITONES)[0][: len(voice)] for peer in PEERS.values())]
        rooms = [fftconvolve(one, response)[: len(voice)] for one in voices]
        for name, shift in METHODS.items():
            for played, *references in (rooms, [mix - voice + one for one in voices]):
                (output,) = shift(played, rate, SEMITONES)
                scores[name].append(np.mean([opinion(reference, output, rate) for reference in references]))
    print("\n| method | in a room | in a mix |\n|---|---|---|")
    for name, own in scores.items():
        print(f"| {name} | {np.mean(own[::2]):.2f} | {np.mean(own[1::2]):.2f} |")


def curves(data):
    audio, rate = sf.read(solo(data))
    print("\n| edit | median error, cents | within 10 cents, % |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path, workspace = project_of(audio[: 2 * SECONDS * rate], rate, folder).path, Workspace(Path(folder, "project"))
        for name, changes in ({"none": {"gain": 1}} | SHAPES).items():
            project, errors = workstation.open(path), []
            project.edit("length: over 0.25", **changes)
            project.save(f"variant-{len(name)}-{next(iter(changes))}")
            plan = workspace.plan(workspace.loader().load(project.path))
            mixer, measures = workspace.mixer(plan), workspace.measures(plan.remix)
            for target in plan.own:
                told, clip = sounding_pitch(plan.placement(target), measures), mixer.alone([plan.placement(target)])
                rendered = to_pitch(hertz_at(clip.audio[:, 0].astype(float), rate, told.times - clip.start / rate))
                errors += np.abs(100 * (rendered - told.pitches) - measures.tuning)[10:-10].tolist()
            errors = np.array(errors)[np.isfinite(errors)]
            print(f"| {name} | {np.median(errors):.1f} | {100 * np.mean(errors < 10):.0f} |", flush=True)


def main():
    parts = {"dry": dry, "places": places, "curves": curves}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        parts[name](args.data)


if __name__ == "__main__":
    main()
