from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workstation.errors import RemixError
from workstation.formats.pitch_csv import format_pitch_csv, parse_pitch_csv, read_pitch_csv, write_pitch_csv
from workstation.music import PitchCurve

CLEAN = "0.25,440\n0.5,0\n0.75,1760.0\n"
FORMS = {
    "clean": CLEAN,
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page, title and header": f"Mélodie – take 2\n\nTIME,VALUE,LABEL\n{CLEAN}".encode("cp1252"),
    "semicolons": "sep=;\nZeit;Frequenz\n0,25;440\n0,5;0\n0,75;1.760,0\n;\n",
    "quoted decimal commas": '"0,25","440"\n"0,5","0"\n"0,75","1760"\n',
    "spaces and exponents": "# melodia\n2.5e-01  4.4E+02\n5.0e-01 -2.2e+02\n7.5e-01  1.76e+03\n",
    "spaces and decimal commas": "0,25 440\n0,5 0\n0,75 1760\n",
    "padded commas": CLEAN.replace(",", " , "),
    "typographic minus": CLEAN.replace(",0\n", ",−220\n"),
    "missing pitch": CLEAN.replace(",0\n", ",\n"),
    "Praat": "Time_s   F0_Hz\n0.25   440\n0.5   --undefined--\n0.75   1760\n",
    "columns in another order": "confidence,Frequency (Hz),Time (ms)\n0.9,440,250\n0.1,0,500\n0.8,1760,750\n",
    "Sonic Annotator": '"a, b.wav",0.25,440\n,0.5,-440\n,0.75,1760\n',
    "row numbers": "0,0.25,440\n1,0.5,0\n2,0.75,1760\n",
    "empty column": CLEAN.replace(",", ",,"),
    "units and clock times": "0:00.25, 440 Hz\n0:00.5, 0 Hz\n0:00.75, 1760 Hz\n",
    "unsorted and doubled": "0.75,1760\n0.25,440\n0.5,0\n0.25,440\n",
}


@pytest.fixture
def read_csv(tmp_path):
    def read_csv(data):
        (tmp_path / "f0.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_pitch_csv(tmp_path / "f0.csv")

    return read_csv


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_curve(read_csv, form):
    curve = read_csv(FORMS[form])
    np.testing.assert_allclose(curve.times, [0.25, 0.5, 0.75])
    np.testing.assert_allclose(curve.pitches, [69, np.nan, 93])


def test_a_gap_in_the_rows_is_silence(read_csv):
    curve = read_csv("".join(f"{frame / 100},440\n" for frame in (0, 1, 2, 7, 8, 9)))
    np.testing.assert_allclose(curve.times, np.arange(10) / 100)
    assert np.isnan(curve.pitches).tolist() == [False] * 3 + [True] * 4 + [False] * 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("440\n441\n", ":1: holds no pitch track"),
        ("0,25,440,5\n0,5,0\n", ":1: .* commas both between columns and before decimals"),
        (CLEAN + "1.0,A4\n", ":4: 'a4' is not a number"),
        (CLEAN + "#REF!,440\n", ":4: '#ref!' is not a number"),
        ("n/a,220.5\n" + CLEAN, ":1: 'n/a' is not a time"),
        (CLEAN + "1.0,0.5\n", ":4: '0.5' is not a pitch"),
        (CLEAN + "4410000,440\n", ":4: '4410000' is not a time"),
        (CLEAN + "0.25,220\n", ":4: gives 0.25 s a second pitch, after line 1"),
        ("time,midi_pitch\n0.5,60\n", "not in hertz"),
        (CLEAN + "<<<<<<< HEAD\n", ":4: holds a git conflict"),
    ],
)
def test_doubtful_files_get_a_line_and_a_cause(read_csv, text, cause):
    with pytest.raises(RemixError, match=cause):
        read_csv(text)


def test_the_written_form(tmp_path):
    write_pitch_csv(tmp_path / "f0.csv", PitchCurve(np.array([0, 0.01]), np.array([np.nan, 69])))
    assert (tmp_path / "f0.csv").read_bytes() == b"0.000000,0\n0.010000,440.000\n"


SEEDED = settings(derandomize=True, database=None, deadline=None)


@SEEDED
@given(st.lists(st.tuples(st.floats(0.001, 5), st.floats(12, 127) | st.just(np.nan)), max_size=20))
def test_what_is_written_reads_back_to_the_same_text(rows):
    steps, pitches = np.array(rows).reshape(-1, 2).T
    text = format_pitch_csv(PitchCurve(np.cumsum(steps), pitches))
    assert format_pitch_csv(parse_pitch_csv(text, Path("f0.csv"))) == text


@settings(SEEDED, max_examples=120)
@given(st.lists(st.sampled_from([*'\n\n\n,,;\t ."-:e', "0", "1.5", "440", "time", "hz", "nan", "\0"])).map("".join))
def test_any_text_gives_a_rising_curve_or_a_message(text):
    try:
        curve = parse_pitch_csv(text, Path("f0.csv"))
    except RemixError:
        return
    assert (np.diff(curve.times) > 0).all()
    assert not np.isinf(curve.pitches).any()
