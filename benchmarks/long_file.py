"""`artline analyze` on one day of signal and on ten: time should grow in step, and memory hardly at all."""

import os
import tempfile
from pathlib import Path

import numpy as np

from artline.messages.vocabulary import FS
from benchmarks.reference import row, table, waves_at_125_hz
from tests.outside import ARTLINE

DAY = 86400 * FS


def write(folder, samples, wave):
    """WFDB format 16 is plain 16-bit integers, so it can be written in pieces."""
    counts = np.nan_to_num(wave * 20, nan=-32768).astype("<i2")
    with (folder / "long.dat").open("wb") as file:
        for start in range(0, samples, len(counts)):
            counts[: samples - start].tofile(file)
    (folder / "long.hea").write_text(f"long 1 {FS} {samples}\nlong.dat 16 20/mmHg 16 0 0 0 0 ABP\n")


def analyze(samples, wave):
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), samples, wave)
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        pid = os.posix_spawn(
            ARTLINE, [ARTLINE, "analyze", f"{folder}/long.hea", "--out", folder], os.environ, file_actions=quiet
        )
        _, status, usage = os.wait4(pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


if __name__ == "__main__":
    wave = np.concatenate(waves_at_125_hz(100))
    (start_s, start_mb), (day_s, day_mb), (ten_s, ten_mb) = (
        analyze(samples, wave) for samples in (60 * FS, DAY, 10 * DAY)
    )
    table("signal", "CPU s", "past start-up, as a ratio to one day", "peak MB")
    row("1 minute", f"{start_s:.1f}", "", f"{start_mb:.0f}")
    row("1 day", f"{day_s:.1f}", 1, f"{day_mb:.0f}")
    row("10 days", f"{ten_s:.1f}", f"{(ten_s - start_s) / (day_s - start_s):.1f}", f"{ten_mb:.0f}")
    print(f"\nTen days take {ten_mb - day_mb:.0f} MB more than one.")
