"""Train the voice-or-instrument classifier, and print its accuracy on held-out singers and recordings.

    python -m training.train_singing --data DIR --cache DIR -o FILE [--free]

It needs the `train` extra, and the cache that training/train_melody.py leaves. It is trained on the notes that are
found in synthetic mixes, in remixed MIR-1K voices and in real instruments, and tested on recordings as they are. With
--free it is trained on the synthetic mixes alone, and the recordings only test it.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.svm import LinearSVC

from training.melody_mixes import MixFactory, Source, annotated, karaoke_stems, load, mix, noise, singer_fold
from training.synthesis import FONTS
from workstation.dsp.network import load_layers
from workstation.transcribe import singing
from workstation.transcribe.f0gram import RATE
from workstation.transcribe.melody import melody_line
from workstation.transcribe.tones import STEP_SECONDS, Tone

CENTRES = 240
INSTRUMENTS = (
    ["ensemble/bach10-0[159]", "ensemble/trios-mozart", "wild/bach-bourree", "piano/bach-fugue", "clips/Glocken*"],
    ["ensemble/bach10-0[37]", "ensemble/trios-take-five", "clips/Trumpet.ogg", "clips/Violin*", "wild/chopin-prelude"],
)
"""Two folds. Bach10's four players are in both."""
OTHER_SINGERS = ["wild/solo-voice/*.wav", "clips/SingingVoice.wav"]


def tones_of(source: Source, weights) -> np.ndarray:
    """Start, stop and features of each tone that is found, less those off the true melody if it is known."""
    line = melody_line(source.audio, weights=weights)
    truth = np.interp(np.arange(len(line.pitches)) * STEP_SECONDS, source.times, source.melody)
    right = [np.mean(np.abs(line.pitches - truth)[start:stop] < 1) > 0.5 for start, stop, _ in line.tones]
    rows = np.hstack([np.reshape(line.tones, (-1, 3))[:, :2], singing.describe_tones(source.audio, line)])
    return rows[np.array(right, bool)] if len(source.times) > 1 else rows


def files(data: Path, patterns: list[str], inside: str) -> list[Path]:
    paths = [path for pattern in patterns for path in sorted(data.glob(pattern))]
    return [file for path in paths for file in (sorted(path.glob(inside)) if path.is_dir() else [path])]


def played(rng: np.random.Generator, factory: MixFactory, solos: list[Source]) -> Source:
    solo = solos[rng.integers(len(solos))].anywhere(rng, rng.uniform(-5, 3))
    backing = factory.backing(rng) if rng.random() < 0.7 else noise(rng)
    return Source(mix(rng, solo, backing, rng.uniform(0, 15)).audio)


def groups(data: Path, factory: MixFactory, *, free: bool) -> dict:
    """Each group of examples: whether it is sung, which fold's network finds its notes, and its sources."""
    rng, cases = np.random.default_rng(7), sorted(data.glob("melody/*"))
    songs = [annotated(case, "recording.flac") for case in cases if "mirex" in case.name]

    def several(count, draw, *arguments):
        return (draw(rng, *arguments) for _ in range(count))

    made = {
        "train synthetic voices": (True, 0, several(120 if free else 25, factory.formant_song)),
        "train synthetic instruments": (False, 0, several(120 if free else 90, factory.instrumental)),
        "test MIREX05": (True, 0, songs),
        "test other singers": (True, 0, [Source(load(file)) for file in files(data, OTHER_SINGERS, "")]),
    }
    for fold in (0, 1):
        own = [case for case in cases if "mir1k" in case.name and singer_fold(case) == fold]
        whole = [Source(load(file)[: 20 * RATE]) for file in files(data, INSTRUMENTS[fold], "recording.*")]
        if not free:
            parts = [Source(load(file)) for file in files(data, INSTRUMENTS[fold], "stems/[!d]*")]
            made[f"train voices {fold}"] = (True, 1 - fold, several(50, factory.karaoke, karaoke_stems(data, fold)))
            made[f"train instruments {fold}"] = (False, 0, several(40, played, factory, whole + parts))
        made[f"test MIR-1K {fold}"] = (True, 1 - fold, [annotated(case, "recording.flac") for case in own])
        made[f"test instruments {fold}"] = (False, 0, whole)
    return made


def examples(data: Path, fonts: list[Path], cache: Path, *, free: bool) -> dict[str, np.ndarray]:
    """For each group, rows of: sung, the source's number, start, stop, features."""
    file = cache / "singing-examples.npz"
    if not file.exists():
        rows, factory = {}, MixFactory(None if free else data, fonts, cache)
        for name, (sung, fold, sources) in groups(data, factory, free=free).items():
            weights = load_layers(cache / ("synthetic.npz" if free else f"singers-{fold}.npz"))
            found = [tones_of(source, weights) for source in sources]
            rows[name] = np.vstack([np.insert(own, [0, 0], [sung, n], axis=1) for n, own in enumerate(found)])
        np.savez(file, **rows)
    return dict(np.load(file))


def fit(rows: np.ndarray, *, width: float = 1.0, penalty: float = 3.0) -> dict[str, np.ndarray]:
    """An SVM whose support is limited to cluster centres, so that its size does not grow with the data."""
    sung, features = rows[:, 0], rows[:, 4:]
    mean, scale = features.mean(axis=0), features.std(axis=0) * singing.FEATURES**0.5 * width
    scale[-8:] /= 2  # the few pitch features would be lost among the fifty of timbre
    points = (features - mean) / scale
    centres = KMeans(CENTRES, n_init=1, random_state=0).fit(points).cluster_centers_
    values, vectors = np.linalg.eigh(singing.kernel(centres, centres))
    whiten = vectors / np.sqrt(np.maximum(values, 1e-6))
    machine = LinearSVC(C=penalty, class_weight="balanced", dual=False).fit(
        singing.kernel(points, centres) @ whiten, sung
    )
    model = {"mean": mean, "scale": scale, "centres": centres, "weights": whiten @ machine.coef_[0]}
    return {name: values.astype(np.float32) for name, values in (model | {"bias": machine.intercept_}).items()}


def correct(rows: np.ndarray, model: dict[str, np.ndarray]) -> np.ndarray:
    """(2, notes): whether each note is labelled rightly on its own, and with its neighbours' votes."""
    margins, voted = singing.margins(rows[:, 4:], model), []
    for number in np.unique(rows[:, 1]):
        own = rows[:, 1] == number
        voted += singing.vote([Tone(int(start), int(stop), 0) for start, stop in rows[own, 2:4]], margins[own])
    return np.array([margins > 0, voted]) == rows[:, 0].astype(bool)


def cross_validate(rows: dict[str, np.ndarray], **settings: float) -> None:
    results: dict[str, list[np.ndarray]] = {}
    for held in "01":
        model = fit(
            np.vstack([own for name, own in rows.items() if "train" in name and name[-2:] != f" {held}"]), **settings
        )
        for name in (f"MIR-1K {held}", "MIREX05", "other singers", f"instruments {held}"):
            results.setdefault(name.removesuffix(f" {held}"), []).append(correct(rows[f"test {name}"], model))
    for name, parts in results.items():
        alone, voted = 100 * np.hstack(parts).mean(axis=1)
        count = sum(len(own) for group, own in rows.items() if group.startswith(f"test {name}"))
        print(f"{name}: {count} notes, {alone:.1f} % right alone, {voted:.1f} % with neighbours")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--fonts", type=Path, nargs="+", default=FONTS)
    parser.add_argument("--free", action="store_true")
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    rows = examples(args.data, args.fonts, args.cache, free=args.free)
    cross_validate(rows)
    used = [own for name, own in rows.items() if name.startswith("train") or not args.free]
    np.savez_compressed(args.output, **fit(np.vstack(used)))


if __name__ == "__main__":
    main()
