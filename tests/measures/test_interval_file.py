import numpy as np
import pytest
from pytest import approx

from artline.errors import InputError
from artline.measures.variability.interval_file import holds_intervals, read_intervals


@pytest.mark.parametrize(
    "text",
    [
        "800\n812.5\n1004\n",
        "800 812.5 1004",
        "[800, 812.5, 1004]",
        "800;812,5;1004",
        "# strap\nMorning\n0.8\n0.8125\n\n1.004",
        "RR (s)\n0,8\n0,8125\n1,004",
        "Phone timestamp;RR-interval [ms]\n10:00:00;800\n10:00:01;812,5\n10:00:02;1004",
        "time,ibi,note\n0.8,800,\n1.6,812.5,sat up\n2.6,1004,",
    ],
)
def test_intervals_are_read_as_straps_and_spreadsheets_save_them(tmp_path, text):
    (path := tmp_path / "rr.txt").write_text(text, "utf-8-sig")
    assert holds_intervals(path) and read_intervals(path) == approx([800, 812.5, 1004])


@pytest.mark.parametrize("text", ["n,RR\n1,800\n2,\n3,NaN\n4,810", 'RR\n800\n""\nNaN\n810'])
def test_a_missing_value_is_a_break(tmp_path, text):
    (path := tmp_path / "rr.csv").write_text(text)
    assert read_intervals(path) == approx([800, np.nan, np.nan, 810], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "no intervals"),
        ("72\n74\n71", "no intervals"),
        ("800\n8l0\n800", "line 2"),
        ("800\n#VALUE!\n800", "line 2"),
        ("1 800\n2 810\n3 790", "line 1"),
        ("800\n990\n1,004", "line 3.*thousands"),
    ],
)
def test_what_is_not_intervals_is_refused(tmp_path, text, problem):
    (path := tmp_path / "rr.txt").write_text(text)
    with pytest.raises(InputError, match=problem):
        read_intervals(path)


@pytest.mark.parametrize("text", ["PLETH\n800\n810", "time,ABP,RR\n0,80,14\n0.008,81,14"])
def test_a_waveform_is_not_taken_for_intervals(tmp_path, text):
    (path := tmp_path / "wave.csv").write_text(text)
    assert not holds_intervals(path)
