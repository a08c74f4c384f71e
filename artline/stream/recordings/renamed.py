"""Join the channels of a line that was renamed midway, as from ABP to ART. Two that run together are two lines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from operator import attrgetter

import numpy as np

from artline.stream.recordings.source import BLOCK_S, ChannelSource, end_to_end, in_blocks

HANDOVER_S = 10  # for which both may run


def shifted(source: ChannelSource, offset_s: float) -> ChannelSource:
    """So that it starts at that time on the file's clock."""

    def read() -> Iterator[tuple[float, np.ndarray]]:
        count = 0
        for values in source.read():
            yield source.offset_s - offset_s + count / source.fs, values
            count += len(values)

    same = source.offset_s == offset_s
    return source if same else replace(source, read=lambda: end_to_end(read(), source.fs), offset_s=offset_s)


def taking_turns(sources: Sequence[ChannelSource]) -> ChannelSource | None:
    first = min(sources, key=attrgetter("offset_s"))
    if len({(each.fs, each.unit) for each in sources}) > 1:
        return None
    aligned, together_s, seconds = [shifted(each, first.offset_s) for each in sources], 0, 0
    for _, moving in _side_by_side(aligned):
        together_s, seconds = together_s + (moving.sum(0) > 1).sum(), seconds + moving.any(0).sum()
        if together_s > HANDOVER_S:
            return None
    if together_s > seconds / 4:
        return None

    def read() -> Iterator[np.ndarray]:
        for rows, moving in _side_by_side(aligned):
            rank = np.isfinite(rows) * (1 + moving.repeat(round(first.fs), axis=1)[:, : rows.shape[1]])
            yield np.take_along_axis(rows, rank.argmax(0)[None], 0)[0]

    names = " + ".join(each.channel for each in sources)
    notes = [f"The channels {names} never run together, and are read as one line.", *first.notes]
    parts = list(dict.fromkeys(chain.from_iterable(each.parts for each in sources)))
    return replace(first, read=read, channel=names, notes=notes, parts=parts)


def _side_by_side(sources: Sequence[ChannelSource]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Their samples as rows, and whether each moves in each second. An unused channel is missing, or lies still."""
    second = max(1, round(sources[0].fs))
    for blocks in zip_longest(*(in_blocks(each.read(), BLOCK_S * second) for each in sources), fillvalue=()):
        length = max(map(len, blocks))
        rows = np.full((len(blocks), -(-length // second) * second), np.nan)
        for row, block in zip(rows, blocks, strict=True):
            row[: len(block)] = block
        seconds = rows.reshape(len(blocks), -1, second)
        yield rows[:, :length], np.fmax.reduce(seconds, axis=2) > np.fmin.reduce(seconds, axis=2)
