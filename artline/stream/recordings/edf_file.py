"""EDF, EDF+ and BDF files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pyedflib import EdfReader

from artline.messages.vocabulary import Signal
from artline.stream.channels import choose_channel
from artline.stream.recordings.source import BLOCK_S, ChannelSource


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    with EdfReader(str(path)) as file:
        index = choose_channel(names := file.getSignalLabels(), channels, signal)
        rate, count = float(file.getSampleFrequency(index)), int(file.getNSamples()[index])
        unit = file.getPhysicalDimension(index)

    def read() -> Iterator[np.ndarray]:
        size = int(BLOCK_S * rate)
        with EdfReader(str(path)) as file:
            for start in range(0, count, size):
                yield file.readSignal(index, start, min(size, count - start))

    return ChannelSource(rate, unit, count / rate, read, names)
