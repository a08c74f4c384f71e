"""Vital Recorder's and VitalDB's `.vital` files. Their library reads the chosen track whole."""

import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from vitaldb import VitalFile

from artline.errors import InputError
from artline.messages.vocabulary import Signal
from artline.stream.channels import choose_channel
from artline.stream.recordings.source import BLOCK_S, LONGEST_GAP_S, ChannelSource

COUNT_FORMATS = range(3, 9)  # the others hold physical values
NO_VALUE = 4e9


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    with gzip.open(path) as file:  # the library passes over damage in silence
        if file.read(4) != b"VITA":
            raise InputError("it is not a .vital file")
        while file.read(1 << 20):
            pass
    local = str(path.absolute())  # it would download a name that looks like a URL or a case number
    waves = {name: track for name, track in VitalFile(local, header_only=True).trks.items() if track.srate > 0}
    name = list(waves)[choose_channel(list(waves), channels, signal)]
    rate = float(waves[name].srate)

    def read() -> Iterator[np.ndarray]:
        # Not the library's own array, which spans the header's times even when those are decades apart.
        file = VitalFile(local, [name])
        track = file.trks[name]
        records = sorted(track.recs, key=lambda record: record["dt"])
        first = records[0]["dt"] if records else 0
        start = file.dtstart if 0 <= first - file.dtstart < LONGEST_GAP_S else first
        pieces, count, yielded = [], 0, 0
        for record in records:
            missing = round((record["dt"] - start) * rate) - count
            if missing > LONGEST_GAP_S * rate:
                raise InputError(f"the track has a gap of {missing / rate / 86400:.0f} days; split the file there")
            values = np.asarray(record["val"], float)[max(0, -missing) :]
            values = values * track.gain + track.offset if track.fmt in COUNT_FORMATS else values
            pieces += [
                np.full(max(0, missing), np.nan, np.float32),
                np.where(np.abs(values) < NO_VALUE, values, np.nan),
            ]
            count += max(0, missing) + len(values)
            if count - yielded > BLOCK_S * rate or record is records[-1]:
                yield np.concatenate(pieces)
                pieces, yielded = [], count

    return ChannelSource(rate, waves[name].unit or "", None, read, list(waves))
