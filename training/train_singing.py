"""Train the voice-or-instrument classifier on synthesised mixes, and print its accuracy on real recordings.

    python -m training.train_singing --data DIR --cache DIR -o FILE

It needs the `train` extra, and the cache that training/train_melody.py leaves when it is run without recordings. It is
trained on the notes that this network finds, so that it meets the same errors in use.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.svm import LinearSVC

from training.melody_mixes import MixFactory, Source, annotated, load
from training.synthesis import FONTS
from workstation.dsp.network import Layers, load_layers
from workstation.transcribe import singing
from workstation.transcribe.f0gram import RATE
from workstation.transcribe.melody import melody_line
from workstation.transcribe.tones import STEP_SECONDS, Tone

CENTRES, MIXES = 240, 120
TESTS = {
    "MIR-1K": ["melody/mir1k-*"],
    "MIREX05": ["melody/mirex05-*"],
    "other singers": ["wild/solo-voice/*.wav", "clips/SingingVoice.wav"],
    "instruments": ["ensemble/bach10-0[13579]", "ensemble/trios-mozart", "ensemble/trios-take-five",
                    "wild/bach-bourree", "wild/chopin-prelude", "piano/bach-fugue", "clips/Glocken*",
                    "clips/Trumpet.ogg", "clips/Violin*"],
}  # fmt: skip
INSTRUMENT_SECONDS = 20


def tones_of(source: Source, weights) -> np.ndarray:
    """Start, stop and features of each tone that is found, less those off the true melody if it is known."""
    line = melody_line(source.audio, weights=weights)
    truth = np.interp(np.arange(len(line.pitches)) * STEP_SECONDS, source.times, source.melody)
    right = [np.mean(np.abs(line.pitches - truth)[start:stop] < 1) > 0.5 for start, stop, _ in line.tones]
    rows = np.hstack([np.reshape(line.tones, (-1, 3))[:, :2], singing.describe_tones(source.audio, line)])
    return rows[np.array(right, bool)] if len(source.times) > 1 else rows


def recordings(data: Path, patterns: list[str], seconds: int | None) -> Iterator[Source]:
    for path in (path for pattern in patterns for path in sorted(data.glob(pattern))):
        if (path / "f0.csv").exists():
            yield annotated(path, "recording.flac")
        else:
            yield Source(load(next(path.glob("recording.*")) if path.is_dir() else path)[: seconds and seconds * RATE])


def rows_of(sources: Iterable[Source], weights: Layers, *, sung: bool) -> np.ndarray:
    """A row for each note: sung, the source's number, start, stop, features."""
    found = (tones_of(source, weights) for source in sources)
    return np.vstack([np.insert(own, [0, 0], [sung, number], axis=1) for number, own in enumerate(found)])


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--fonts", type=Path, nargs="+", default=FONTS)
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    rng, factory = np.random.default_rng(7), MixFactory(None, args.fonts, args.cache)
    weights = load_layers(args.cache / "synthetic.npz")
    voices = rows_of((factory.formant_song(rng) for _ in range(MIXES)), weights, sung=True)
    players = rows_of((factory.instrumental(rng) for _ in range(MIXES)), weights, sung=False)
    model = fit(np.vstack([voices, players]))
    np.savez_compressed(args.output, **model)
    for name, patterns in TESTS.items():
        sung = name != "instruments"
        rows = rows_of(recordings(args.data, patterns, None if sung else INSTRUMENT_SECONDS), weights, sung=sung)
        alone, voted = 100 * correct(rows, model).mean(axis=1)
        print(f"{name}: {len(rows)} notes, {alone:.1f} % right alone, {voted:.1f} % with neighbours")


if __name__ == "__main__":
    main()
