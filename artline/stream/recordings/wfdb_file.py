"""WFDB records, in one segment or many."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from artline.messages.vocabulary import Signal
from artline.stream.channels import choose_channel
from artline.stream.recordings.source import BLOCK_S, ChannelSource

DIFFERENCES = "8"  # this format stores each sample's change, so it cannot be read from the middle


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    record = str(path.absolute().with_suffix(""))
    header = wfdb.rdheader(record, rd_segments=True)
    segments = [each for each in header.segments if each] if isinstance(header, wfdb.MultiRecord) else [header]
    layout = segments[0]
    names = [name or "" for name in layout.sig_name or []]
    index = choose_channel(names, channels, signal)
    frames = header.sig_len
    whole = not frames or any(DIFFERENCES in segment.fmt for segment in segments)

    def read() -> Iterator[np.ndarray]:
        size = int(6 * BLOCK_S * header.fs)
        spans = [(0, None)] if whole else [(start, min(start + size, frames)) for start in range(0, frames, size)]
        for start, end in spans:
            yield wfdb.rdrecord(record, start, end, channels=[index], smooth_frames=False).e_p_signal[0]

    rate = header.fs * (layout.samps_per_frame[index] or 1)
    return ChannelSource(rate, layout.units[index] or "", frames / header.fs if frames else None, read, names)
