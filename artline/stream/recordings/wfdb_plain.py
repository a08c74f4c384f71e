"""The plainest WFDB records, which are most. The library spends longer on their headers than artline on their signal.

The tests compare what this reads with what the library does.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

FLAC = "516"
INVALID = {"16": -32768, FLAC: -32768, "80": -128}  # by format, the code for a missing sample
RECORD_LINE = re.compile(r"(?P<name>[\w-]+) (?P<signals>\d+) (?P<fs>[1-9]\d*(\.\d+)?) (?P<frames>\d+)( [\d:./ ]*)?")
SIGNAL_LINE = re.compile(
    rf"(?P<file>[\w-]+\.dat) (?P<format>{'|'.join(INVALID)}) (?P<gain>\d+(\.\d+)?)(\((?P<baseline>-?\d+)\))?"
    r"/(?P<unit>\w+) \d+ (?P<zero>-?\d+) -?\d+ -?\d+ 0 (?P<name>\w[ -~]*)"
)


class PlainHeader(NamedTuple):
    """With the library's names. Each list has an item for each signal."""

    record_name: str
    fs: float
    sig_len: int
    sig_name: list[str]
    file_name: list[str]
    fmt: list[str]
    units: list[str]
    adc_gain: list[float]
    baseline: list[int]
    samps_per_frame: list[int]
    byte_offset: list[int]


def plain_header(path: Path) -> PlainHeader | None:
    """None for any other."""
    lines = [line for line in map(bytes.strip, path.read_bytes().splitlines()) if line and not line.startswith(b"#")]
    texts = [line.decode("ascii", "replace") for line in lines]
    record, signals = (
        RECORD_LINE.fullmatch(texts[0] if texts else ""),
        list(filter(None, map(SIGNAL_LINE.fullmatch, texts[1:]))),
    )
    if not (record and 0 < len(signals) == len(texts) - 1 == int(record["signals"])):
        return None
    names, files, formats, units = ([each[key] for each in signals] for key in ("name", "file", "format", "unit"))
    gains, baselines = (
        [float(each["gain"]) for each in signals],
        [int(each["baseline"] or each["zero"]) for each in signals],
    )
    if 0 in gains or len(set(zip(files, formats, strict=True))) > len(set(files)):
        return None
    head, count = (record["name"], float(record["fs"]), int(record["frames"])), len(signals)
    return PlainHeader(*head, names, files, formats, units, gains, baselines, [1] * count, [0] * count)


def plain_samples(path: Path, header: PlainHeader, index: int, frames: int, size: int) -> Iterator[np.ndarray]:
    """The first `frames` of one signal, in its unit, in blocks of `size`. `path` is the header's."""
    name, form = header.file_name[index], header.fmt[index]
    width, column = header.file_name.count(name), header.file_name[:index].count(name)
    counts = [min(size, frames - start) for start in range(0, frames, size)]
    path = path.with_name(name)
    for steps in _decoded(path, width, column, counts) if form == FLAC else _stored(path, form, width, column, counts):
        values = np.subtract(steps, header.baseline[index], dtype=float)
        values /= header.adc_gain[index]
        values[steps == INVALID[form]] = np.nan
        yield values


def _stored(path: Path, form: str, width: int, column: int, counts: list[int]) -> Iterator[np.ndarray]:
    with path.open("rb") as file:
        for count in counts:
            block = np.fromfile(file, "<i2" if form == "16" else "u1", count * width).reshape(-1, width)[:, column]
            yield block if form == "16" else block.astype(np.int16) - 128


def _decoded(path: Path, width: int, column: int, counts: list[int]) -> Iterator[np.ndarray]:
    import soundfile

    with path.open("rb") as file:
        if file.read(4) != b"fLaC":
            raise ValueError(f"{path.name} is not a FLAC file")
    with soundfile.SoundFile(os.fsencode(path)) as sound:
        if sound.channels != width or sound.subtype not in ("PCM_16", "PCM_S8"):
            raise ValueError(f"{path.name} does not hold the signals that the header describes")
        for count in counts:
            block = sound.read(count, "int32", always_2d=True)  # which the library gives sooner than shorter ones
            yield block[:, column] >> (24 if sound.subtype == "PCM_S8" else 16)
