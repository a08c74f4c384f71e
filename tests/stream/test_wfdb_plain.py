"""The quick reader of plain WFDB records, against the library."""

import numpy as np
import pytest
import wfdb

from artline.stream.recordings.wfdb_plain import plain_header, plain_samples


def assert_read_as_by_the_library(path, size):
    header, record = plain_header(path), wfdb.rdrecord(str(path.with_suffix("")))
    for name in set(header._fields) - {"byte_offset"}:
        assert getattr(header, name) == getattr(record, name)
    for index, expected in enumerate(record.p_signal.T):
        read = np.concatenate(list(plain_samples(path, header, index, header.sig_len, size)))
        np.testing.assert_array_equal(read, expected)


@pytest.mark.parametrize("formats", [["16"] * 3, ["80"] * 3, ["516"] * 3, ["16", "16", "80"]])
def test_each_format(tmp_path, formats):
    signals = np.random.default_rng(0).uniform(20, 200, (1000, 3))
    signals[100:110, 1] = np.nan
    about = {"fmt": formats, "adc_gain": [1.25, 1, 0.8], "baseline": [-128, -100, -60], "write_dir": str(tmp_path)}
    wfdb.wrsamp("r-1", 62.5, ["mmHg", "mV", "NU"], ["ART 1", "II", "Pleth"], signals, comments=["a note"], **about)
    assert_read_as_by_the_library(tmp_path / "r-1.hea", 333)


def test_real_recordings(data):
    for path in sorted(data.glob("*/*.hea"))[::25]:
        assert_read_as_by_the_library(path, 10_000)


@pytest.mark.parametrize(
    "signal",
    [
        *(f"r.dat {form} 20/mmHg 16 0 0 0 0 ABP" for form in ("212", "16x2", "16:3", "16+24")),
        *(f"r.dat 16 {gain} 16 0 0 0 0 ABP" for gain in ("0/mmHg", "20", "2e1/mmHg", "-20/mmHg", "20/\u00b5V")),
        "r.dat 16",
        "r.dat 16 20/mmHg 16 0 0 0 0 ABP\nr.dat 16 20/mV 16 0 0 0 0 II",
    ],
)
def test_any_other_header_is_left_to_the_library(tmp_path, signal):
    (path := tmp_path / "r.hea").write_text("r 1 125 1000\nr.dat 16 20/mmHg 16 0 0 0 0 ABP\n")
    assert plain_header(path)
    path.write_text(f"r 1 125 1000\n{signal}\n", encoding="utf-8")
    assert plain_header(path) is None
