"""Keep the intervals that the sinus node made: variability means nothing across a break or an ectopic beat."""

from typing import NamedTuple

import numpy as np

from artline.compiled import compiled, vectorised
from artline.compiled.arrays import median

SHORTEST_MS, LONGEST_MS = 200, 3000  # 300 and 20 beats a minute; anything else is a break in the signal
ECTOPIC_SHARE = 0.2  # the sinus node does not change its pace by a fifth from one beat to the next
NEIGHBOURS = 5  # on each side; odd, so that in bigeminy each interval is outvoted by the other kind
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
    return NormalIntervals(every, _without_ectopic(every))


@compiled
def _without_ectopic(every: np.ndarray) -> np.ndarray:
    """An ectopic interval is far from those around it and arrives with a jump, which deep breathing does not."""
    normal, known, place = every.copy(), every[~np.isnan(every)], 0
    for index in range(len(every)):
        if np.isnan(every[index]):
            continue
        usual, place = _median_around(known, place), place + 1
        before = abs(every[index] - every[index - 1]) if index else np.nan
        after = abs(every[index + 1] - every[index]) if index + 1 < len(every) else np.nan
        margin = ECTOPIC_SHARE * usual
        if abs(every[index] - usual) > margin and not np.fmax(before, after) <= margin:
            normal[index] = np.nan
            if every[index] < usual and index + 1 < len(every):
                normal[index + 1] = np.nan  # the pause after an early beat, however short
    return normal


@vectorised
def _median_around(values: np.ndarray, middle: int) -> float:
    """Of one value and its neighbours. Past either end, the series is mirrored."""
    around, period = np.empty(2 * NEIGHBOURS + 1), max(1, 2 * len(values) - 2)
    for number in range(len(around)):
        place = middle - NEIGHBOURS + number
        if not 0 <= place < len(values):
            place = min(place % period, -place % period)
        around[number] = values[place]
    return median(around)
