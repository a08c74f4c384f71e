"""Tables of samples: CSV or TSV, gzipped or not, including VSCapture's wave export."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from artline.errors import InputError
from artline.messages.vocabulary import Signal
from artline.stream.recordings.csv_layout import TableLayout, find_layout
from artline.stream.recordings.csv_time import SECONDS_PER, ClockReader, RowSpacing
from artline.stream.recordings.source import ChannelSource
from artline.stream.tables import open_text, to_number
from artline.stream.units import plain

SAMPLE_LINES = 1500
ROWS = 200_000
FOOTER_ROWS = 3  # a total, a sign-off or a line that was cut short

Rows = tuple[np.ndarray | None, np.ndarray]  # times, values


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    with open_text(path) as file:
        lines = list(islice(file, SAMPLE_LINES))
    layout = find_layout(lines, channels, signal)
    times, first_values = next(_rows(path, layout), (None, np.empty(0)))
    try:
        rate = _pace(times, layout).fs
    except InputError:
        if fs is None or (times is not None and np.diff(times).min(initial=0) < 0):
            raise
        rate, times = fs, None
    if fs and not math.isclose(fs, rate, rel_tol=0.01):
        raise InputError(f"its time column shows {rate:g} Hz, not {fs:g}; leave --fs out, or mend the column")

    def read() -> Iterator[np.ndarray]:
        if times is None:
            return (values for _, values in _rows(path, layout))
        pace = _pace(times, layout)
        if signal == "cuff" and len(times) < ROWS // 2 and (even := pace.resample(times, first_values)) is not None:
            return iter([even])  # a cuff's logger often changes its pace once the pump stops
        return _with_gaps(_rows(path, layout), pace)

    rows = path.stat().st_size * len(lines) / sum(map(len, lines))
    return ChannelSource(rate, layout.value.unit, None if path.suffix == ".gz" else rows / rate, read, layout.channels)


def _pace(times: np.ndarray | None, layout: TableLayout) -> RowSpacing:
    if layout.time is None or times is None or len(np.unique(times)) < 3:
        raise InputError("it has no times to take the sample rate from; give the rate with --fs, as in --fs 125")
    return RowSpacing(times, 1.0 if layout.time.is_clock else SECONDS_PER.get(plain(layout.time.unit)))


def _with_gaps(blocks: Iterator[Rows], pace: RowSpacing) -> Iterator[np.ndarray]:
    first_row = 0
    for times, values in blocks:
        assert times is not None
        pieces, start = [], 0
        for index, missing in pace.gaps(times, first_row):
            pieces += [values[start:index], np.full(missing, np.nan, np.float32)]
            start = index
            if missing > ROWS:
                yield np.concatenate(pieces)
                pieces = []
        yield np.concatenate([*pieces, values[start:]])
        first_row += len(values)


def _rows(path: Path, layout: TableLayout) -> Iterator[Rows]:
    clock, time, value = ClockReader(), layout.time, layout.value
    with open_text(path) as file:
        for _ in range(layout.skipped):
            file.readline()
        frames = pd.read_csv(
            file,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            header=None,
            names=range(layout.width),
            usecols=[column.index for column in (time, value) if column],
            index_col=False,
            skipinitialspace=True,
            chunksize=ROWS,
            low_memory=False,
        )
        for frame, following in pairwise(chain(frames, [None])):
            assert frame is not None
            footer = FOOTER_ROWS if following is None else 0
            values = _numbers(frame[value.index], to_number, footer)
            if time is None:
                yield None, values
                continue
            times = _numbers(frame[time.index], clock.seconds if time.is_clock else to_number, footer)[: len(values)]
            values = values[: len(times)]
            # A packet's time may stand on its first row alone. A row with neither time nor value is no sample.
            kept = np.isfinite(times) | np.isfinite(values)
            times, values = pd.Series(times[kept]).ffill().bfill().to_numpy(), values[kept]
            if footer and len(times) > 1 and times[-1] < times[-2]:
                times, values = times[:-1], values[:-1]
            if len(values):
                yield times, values


def _numbers(cells: "pd.Series[str]", parse: Callable[[str], float | None], footer: int) -> np.ndarray:
    """Stops short at text within the last `footer` rows. Anywhere else, text is an error."""
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float)
    codes, texts = pd.factorize(cells)
    parsed = [parse(str(text)) if str(text).strip() else math.nan for text in texts]
    numbers = np.array([*parsed, math.nan], float)[codes]
    if None not in parsed:
        return numbers
    row = int(np.argmax(codes == parsed.index(None)))
    if row < len(cells) - footer:
        text = str(cells.iloc[row])[:40]
        raise InputError(
            f"sample {cells.index[row] + 1} has {text!r} where a number or time belongs; mend or empty that cell"
        )
    return numbers[:row]
