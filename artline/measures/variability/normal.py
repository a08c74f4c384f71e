"""Keep the intervals that the sinus node made: variability means nothing across a break or an ectopic beat."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SHORTEST_MS, LONGEST_MS = 200, 3000  # 300 and 20 beats a minute; anything else is a break in the signal
ECTOPIC_SHARE = 0.2  # the sinus node does not change its pace by a fifth from one beat to the next
NEIGHBOURS = 5  # on each side; odd, so that in bigeminy each interval is outvoted by the other kind
BLOCK, OVERLAP = 1 << 15, 4 * NEIGHBOURS  # blocks bound the memory that ten days of beats take
STRETCH_S, STRETCH_BEATS = 300, 400  # short-term norms are for five minutes
MOST_STRETCHES = 96


class NormalIntervals(NamedTuple):
    """Two views of the same intervals, in ms."""

    every: np.ndarray  # NaN at each break
    normal: np.ndarray  # NaN also at each ectopic interval

    @property
    def values(self) -> np.ndarray:
        return self.normal[~np.isnan(self.normal)]

    def stretches(self) -> list["NormalIntervals"]:
        """The whole of a short series, or equal parts of a long one: at most `MOST_STRETCHES`, evenly spread."""
        count = min(int(np.nansum(self.normal) / 1000 / STRETCH_S), len(self.normal) // STRETCH_BEATS)
        if count < 2:
            return [self]
        size = len(self.normal) // count
        starts = np.linspace(0, len(self.normal) - size, min(count, MOST_STRETCHES)).astype(int)
        return [
            NormalIntervals(self.every[start : start + size], self.normal[start : start + size]) for start in starts
        ]


def screen(intervals_ms: np.ndarray) -> NormalIntervals:
    every = np.asarray(intervals_ms, float)
    known = (every >= SHORTEST_MS) & (every <= LONGEST_MS)
    every = every[known | np.append(False, known[:-1])]  # one NaN to a break
    every[~((every >= SHORTEST_MS) & (every <= LONGEST_MS))] = np.nan
    normal = every.copy()
    for start in range(0, len(every), BLOCK):
        first = max(0, start - OVERLAP)
        normal[start : start + BLOCK][_ectopic(every[first : start + BLOCK + OVERLAP])[start - first :][:BLOCK]] = (
            np.nan
        )
    return NormalIntervals(every, normal)


def _ectopic(every: np.ndarray) -> np.ndarray:
    """An ectopic interval is far from those around it and arrives with a jump, which deep breathing does not."""
    usual, known = np.full(len(every), np.nan), ~np.isnan(every)
    windows = sliding_window_view(np.pad(every[known], NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
    usual[known] = np.sort(windows)[:, NEIGHBOURS]
    margin = ECTOPIC_SHARE * usual
    steps = np.abs(np.diff(every, prepend=np.nan, append=np.nan))
    smooth = np.fmax(steps[:-1], steps[1:]) <= margin
    ectopic = (np.abs(every - usual) > margin) & ~smooth
    ectopic[1:] |= (ectopic & (every < usual))[:-1]  # the pause after an early beat, however short
    return ectopic
