"""Songs against HTDemucs: python benchmarks/songs.py --data DIR [--model NAME | --onnx FILE] [--pictures DIR]

For melody, bass and drums: the stem's SDR, and Zimtohrli's opinion score of the mix without it. Then processor times.
The peer needs the `demucs` extra. `--onnx` takes HTDemucs as an ONNX file that reads the waveform and its STFT.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
import zimtohrli
from demucs.apply import apply_model
from demucs.htdemucs import HTDemucs
from demucs.pretrained import SOURCES, get_model
from matplotlib.figure import Figure
from workflow import remix

from workstation import Project
from workstation.dsp.stft import Stft

STEMS = {"melody": "vocals", "bass": "bass", "drums": "drums"}
JUDGED_SECONDS = 12


class OnnxDemucs(HTDemucs):
    """The package's own transforms around the exported network."""

    def __init__(self, file: Path) -> None:
        import onnxruntime

        super().__init__(SOURCES, segment=7.8)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self.session = onnxruntime.InferenceSession(file, options)

    def forward(self, mix: torch.Tensor) -> torch.Tensor:
        spectra = self._spec(mix)
        inputs = zip(self.session.get_inputs(), (mix, self._magnitude(spectra)), strict=True)
        masks, waves = map(torch.from_numpy, self.session.run(None, {one.name: x.numpy() for one, x in inputs}))
        return waves + self._ispec(self._mask(spectra, masks), mix.shape[-1])


def by_demucs(model: torch.nn.Module, mix: np.ndarray) -> dict[str, np.ndarray]:
    scale = mix.mean(axis=1).std()
    stems = apply_model(model, torch.from_numpy(mix.T / scale)[None], shifts=0)[0].numpy() * scale
    return {stem: stems[model.sources.index(name)].T for stem, name in STEMS.items()}


def opinion(true: np.ndarray, found: np.ndarray, rate: int) -> float:
    pair = (soxr.resample(one[: JUDGED_SECONDS * rate].mean(axis=1), rate, 48000) for one in (true, found))
    return zimtohrli.mos_from_signals(*pair)


def draw(file: Path, rate: int, mix: np.ndarray, rows: dict[str, dict[str, np.ndarray]]) -> None:
    """Spectrograms of the mix with each stem muted."""
    figure, stft = Figure((21, 12), layout="constrained"), Stft(4096, 512)
    hertz, top = np.arange(stft.bins) * rate / stft.size, None
    for panels, (who, stems) in zip(figure.subplots(len(rows), len(STEMS)), rows.items(), strict=True):
        for panel, stem in zip(panels, STEMS, strict=True):
            levels = 20 * np.log10(np.abs(stft.forward((mix - stems[stem])[: 6 * rate])).mean(axis=0) + 1e-6)
            top = top or levels.max()
            panel.pcolormesh(np.arange(len(levels)) * stft.hop / rate, hertz, levels.T, vmin=top - 60, vmax=top)
            panel.set(yscale="log", ylim=(35, 12000), title=f"{who}, without the {stem}")
    figure.savefig(file, dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--model", default="htdemucs")
    parser.add_argument("--onnx", type=Path)
    parser.add_argument("--pictures", type=Path, help="a folder for spectrograms of each stem muted")
    args = parser.parse_args()
    torch.set_num_threads(1)
    model = OnnxDemucs(args.onnx).eval() if args.onnx else get_model(args.model)
    scores, seconds = defaultdict(list), defaultdict(float)
    for case in sorted(args.data.glob("songs/*")):
        mix, rate = soundfile.read(file := next(case.glob("recording.*")), dtype="float32")
        with tempfile.TemporaryDirectory() as work:
            seconds["ours"] += remix("new", file, "--voices", "all", "-o", work).processor_seconds
            project = Project(work)
            ours = {stem: project.audio(stem) if stem in project.stems else 0 * mix for stem in STEMS}
        began = time.process_time()
        found = {"ours": ours, "HTDemucs": by_demucs(model, mix)}
        seconds["HTDemucs"] += time.process_time() - began
        true = {
            stem: soundfile.read(case / "stems" / f"{name}.flac", dtype="float32")[0] for stem, name in STEMS.items()
        }
        for who, stems in found.items():
            for stem, own in stems.items():
                scores[who, stem].append(10 * np.log10(np.sum(true[stem] ** 2) / np.sum((true[stem] - own) ** 2)))
                scores[who, "muted"].append(opinion(mix - true[stem], mix - own, rate))
        if args.pictures:
            draw(args.pictures / f"{case.name}.png", rate, mix, {"The truth": true, **found})
    for (who, what), values in scores.items():
        print(f"{who}, {what}: {np.mean(values):.2f}", np.round(values, 1) if what in STEMS else "")
    print(f"Processor: all of remix new {seconds['ours']:.0f} s, HTDemucs once loaded {seconds['HTDemucs']:.0f} s")


if __name__ == "__main__":
    main()
