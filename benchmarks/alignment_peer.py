"""Align with Sync Toolbox, for alignment.py. Runs in the peer's environment: alignment_peer.py JOBS.npz

The file holds `audio` at 22,050 Hz and `notes` (start, length, pitch, velocity). Prints the processor seconds of a
warm run and the aligned starts, as JSON on the last line.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from synctoolbox.dtw.mrmsdtw import sync_via_mrmsdtw
from synctoolbox.dtw.utils import make_path_strictly_monotonic
from synctoolbox.feature.chroma import pitch_to_chroma, quantize_chroma
from synctoolbox.feature.csv_tools import df_to_pitch_features, df_to_pitch_onset_features
from synctoolbox.feature.dlnco import pitch_onset_features_to_DLNCO
from synctoolbox.feature.pitch import audio_to_pitch_features
from synctoolbox.feature.pitch_onset import audio_to_pitch_onset_features
from synctoolbox.feature.utils import estimate_tuning

RATE, FRAME_RATE, WARM_UP_SECONDS = 22_050, 50, 12


def align(audio: np.ndarray, notes: np.ndarray) -> np.ndarray:
    table = pd.DataFrame(notes, columns=["start", "duration", "pitch", "velocity"]).assign(instrument="piano")
    table["pitch"] = table["pitch"].astype(int)
    tuning = estimate_tuning(audio, RATE)
    heard = quantize_chroma(pitch_to_chroma(audio_to_pitch_features(audio, RATE, FRAME_RATE, tuning_offset=tuning)))
    written = quantize_chroma(pitch_to_chroma(df_to_pitch_features(table, FRAME_RATE)))
    heard_onsets = audio_to_pitch_onset_features(audio, RATE, tuning_offset=tuning)
    path = sync_via_mrmsdtw(
        heard,
        written,
        pitch_onset_features_to_DLNCO(heard_onsets, heard.shape[1]),
        pitch_onset_features_to_DLNCO(df_to_pitch_onset_features(table), written.shape[1]),
        step_weights=np.array([1.5, 1.5, 2.0]),
        threshold_rec=10**6,
    )
    path = make_path_strictly_monotonic(path) / FRAME_RATE
    return np.interp(notes[:, 0], path[1], path[0])


if __name__ == "__main__":
    job = np.load(sys.argv[1])
    audio, notes = job["audio"].astype(float), job["notes"]
    align(audio[: WARM_UP_SECONDS * RATE], notes[notes[:, 0] < WARM_UP_SECONDS])
    began = time.process_time()
    starts = align(audio, notes)
    print("\n" + json.dumps({"seconds": time.process_time() - began, "starts": starts.tolist()}))
