"""What each format's reader gives, and the pieces that several of them use."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from artline.errors import InputError

BLOCK_S = 600
LONGEST_GAP_S = 86400  # a longer one is more likely a wrong time than a day of nothing
NO_RATE = "it has no times to take the sample rate from; give the rate with --fs, as in --fs 125"


@dataclass(frozen=True)
class ChannelSource:
    fs: float
    unit: str
    seconds: float | None  # for a progress bar; may be a guess
    read: Callable[[], Iterator[np.ndarray]]
    channels: Sequence[str] = ()  # the names of all that the file has
    channel: str = ""
    start: datetime | None = None  # of the first sample
    offset_s: float = 0.0  # the same on any clock that the file's channels share
    parts: Sequence[Path] = ()  # other files that it is read from
    notes: list[str] = field(default_factory=list)  # for the user; reading may add to them


def note_cut_off(notes: list[str], read_s: float, stated_s: float | None = None) -> None:
    share = f" of the {stated_s:,.0f} s that it should have" if stated_s else ""
    if (note := f"The file is cut off. Only {read_s:,.0f} s{share} could be read.") not in notes:
        notes.append(note)


def missing(count: int, fs: float) -> Iterator[np.ndarray]:
    for done in range(0, count, size := int(BLOCK_S * fs) + 1):
        yield np.full(min(size, count - done), np.nan, np.float32)


def end_to_end(stretches: Iterable[tuple[float, np.ndarray]], fs: float) -> Iterator[np.ndarray]:
    """Each comes with its start in seconds. Gaps are filled with missing samples, and overlaps are dropped."""
    count = 0
    for start_s, values in stretches:
        if (gap := round(start_s * fs) - count) > LONGEST_GAP_S * fs:
            raise InputError(f"it has a gap of {gap / fs / 86400:.0f} days; split the file there")
        yield from missing(gap, fs)
        yield (values := values[max(0, -gap) :])
        count += max(0, gap) + len(values)


def in_blocks(pieces: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """All of this size, but for the last."""
    held, count = list[np.ndarray](), 0
    for piece in pieces:
        held.append(piece)
        if (count := count + len(piece)) >= size:
            whole = np.concatenate(held) if len(held) > 1 else piece
            yield from (whole[start : start + size] for start in range(0, count - size + 1, size))
            held = [whole[count - count % size :]] if (count % size) else []
            count %= size
    if count:
        yield np.concatenate(held)
