"""Vital Recorder's and VitalDB's `.vital` files. Their library reads the chosen track whole."""

import gzip
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from vitaldb import VitalFile

from artline.errors import InputError
from artline.messages.vocabulary import Signal
from artline.stream.channels import choose_channel
from artline.stream.recordings.source import LONGEST_GAP_S, ChannelSource, end_to_end, note_cut_off

GAP_CODES = {3: -(2**7), 4: 2**8 - 1, 5: -(2**15), 6: 2**16 - 1, 7: -(2**31), 8: 2**32 - 1}  # of the formats of counts
NO_VALUE = 4e9


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    is_whole, notes = _is_whole(path), list[str]()
    local = str(path.absolute())  # it would download a name that looks like a URL or a case number
    header = VitalFile(local, header_only=True)
    waves = {name: track for name, track in header.trks.items() if track.srate > 0}
    name = list(waves)[choose_channel(list(waves), channels, signal)]
    rate = float(waves[name].srate)

    def stretches() -> Iterator[tuple[float, np.ndarray]]:
        # Not the library's own array, which spans the header's times even when those are decades apart.
        file = VitalFile(local, [name])
        if not (records := sorted((track := file.trks[name]).recs, key=lambda record: record["dt"])) and not is_whole:
            raise InputError("the file is cut off before the track's first samples end; copy it again")
        first = records[0]["dt"] if records else 0
        start = file.dtstart if 0 <= first - file.dtstart < LONGEST_GAP_S else first
        for record in records:
            values = np.asarray(record["val"], float)
            if track.fmt in GAP_CODES:
                values = np.where(values == GAP_CODES[track.fmt], np.nan, values * track.gain + track.offset)
            yield record["dt"] - start, np.where(np.abs(values) < NO_VALUE, values, np.nan)
        if not is_whole:
            note_cut_off(notes, records[-1]["dt"] - start + len(records[-1]["val"]) / rate)

    def read() -> Iterator[np.ndarray]:
        return end_to_end(stretches(), rate)

    start = datetime.fromtimestamp(header.dtstart, UTC) if 0 < header.dtstart < 1e10 else None
    return ChannelSource(rate, waves[name].unit or "", None, read, list(waves), name, start, notes=notes)


def _is_whole(path: Path) -> bool:
    """The library passes over damage in silence."""
    with gzip.open(path) as file:
        if file.read(4) != b"VITA":
            raise InputError("it is not a .vital file")
        try:
            while file.read(1 << 20):
                pass
        except EOFError:
            return False
    return True
