"""Cut a trace into beats from onset to onset, and into filler slices where no pulse shows.

It looks back only, and stamps everything with the position at which it became known. Later stages work in the order
of those stamps, which is why chunk size changes no result.
"""

from itertools import starmap
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec import Struct

from artline.compiled import Record, compiled, record
from artline.messages.vocabulary import FS, Wave
from artline.stream.rhythm import FIRST_PERIOD_S, IGNORED, NEW_PULSE, judge_upstrokes, new_rhythm
from artline.stream.upstrokes import LAG, LONGEST_RISE, PLATEAU, find_upstrokes, new_climb

HISTORY = 30 * FS  # kept behind each chunk: enough for an alarm's strip
SPARE = 15 * FS  # room to append to, which spares copying the history each second
LONGEST_BEAT = int(3.6 * FS)  # waits out 20 beats a minute, and the next upstroke
FILLER_LAG = FS  # by then any pulse that starts inside a filler has shown itself
SHORTEST_FILLER, LONGEST_FILLER = int(0.5 * FS), int(1.5 * FS)
RUN_UP, SHORTEST_PULSE = int(0.2 * FS), int(0.25 * FS)
HIDDEN_RISE_MMHG = 3
NONE, NEVER = -1, 2**62  # as positions
KNOWN_AT = attrgetter("known_at")


class Slice(Struct, gc=False):
    """Positions, then mmHg. The pressures are NaN when every sample is missing."""

    known_at: int
    start: int
    end: int
    pulse: bool  # it starts with one
    closed: bool  # the next pulse starts at its end
    peak: int = 0
    first: float = 0.0
    last: float = 0.0
    low: float = 0.0
    high: float = 0.0
    mean: float = 0.0
    missing: float = 0.0  # share of samples
    may_hide_pulse: bool = False  # in its missing samples, so that its length is no heart's interval
    clipped: bool = False  # its top is cut off by the monitor's range; set by whoever judges the slice

    @property
    def seconds(self) -> float:
        return (self.end - self.start) / FS


class Second(Slice):
    """One whole second of the timeline, measured like a slice."""


class Segmentation(Struct, frozen=True, gc=False):
    """The slices and seconds that one chunk completed."""

    trace: Wave  # the chunk and the history before it
    origin: int  # position of trace[0]
    slices: list[Slice]
    timeline: list[Slice]  # slices and seconds, in the order they became known

    def between(self, start: int, end: int) -> Wave:
        return self.trace[max(0, start - self.origin) : end - self.origin]


class Segmenter:
    def __init__(self, position: int = 0) -> None:
        self.position = position
        self._trace: Wave = np.empty(0, np.float32)
        self._buffer, self._filled = self._trace, 0  # the trace is the end of what is filled
        self._climb, self._rhythm = new_climb(), new_rhythm(position)
        self._cutter = record(
            start=position,
            cursor=position,  # where the next slice starts
            in_beat=False,  # a pulse starts there
            known_at=position,
            candidate=NONE,  # the onset of the newest pulse, while it may still be replaced
            confirmed_at=0,
            period=int(FIRST_PERIOD_S * FS),
        )

    def feed(self, wave: Wave) -> Segmentation:
        trace = self._append(wave)
        origin = self.position - len(trace)
        judged = judge_upstrokes(find_upstrokes(trace, origin, len(wave), self._climb), self._rhythm, NEVER)
        return self._segmentation(*_cut_all(trace, origin, len(wave), judged, self._cutter, False))

    def finish(self) -> Segmentation:
        """Close the last beat, at the end of a recording. A rise that is still under way ends where the signal does."""
        rest, origin = np.repeat(self._trace[-1:], PLATEAU + 2 * LAG + 2), self.position - len(self._trace)
        upstrokes = find_upstrokes(np.concatenate((self._trace, rest)), origin, len(rest), self._climb)
        judged = judge_upstrokes(upstrokes, self._rhythm, self.position)
        return self._segmentation(*_cut_all(self._trace, origin, 0, judged, self._cutter, True))

    def _append(self, wave: Wave) -> Wave:
        """Nothing is written twice, so a trace that was given out never changes."""
        kept, count = min(len(self._trace), HISTORY), len(wave)
        if self._filled + count > len(self._buffer):
            self._buffer, self._filled = np.empty(kept + count + SPARE, np.float32), kept
            self._buffer[:kept] = self._trace[-HISTORY:]
        self._filled, self.position = (end := self._filled + count), self.position + count
        self._buffer[end - count : end] = wave
        self._trace = self._buffer[end - count - kept : end]
        return self._trace

    def _segmentation(self, slice_rows: list[Any], second_rows: list[Any]) -> Segmentation:
        slices = list(starmap(Slice, slice_rows))
        timeline = sorted([*slices, *starmap(Second, second_rows)], key=KNOWN_AT)  # a slice stays before its second
        return Segmentation(self._trace, self.position - len(self._trace), slices, timeline)


@compiled
def _cut_all(trace: Wave, origin: int, fresh: int, judged: np.ndarray, state: np.ndarray, closing: bool) -> Any:
    """The fields of each slice and each second that the last `fresh` samples complete."""
    cutter, position = state[0], origin + len(trace)
    cuts = [(0, 0, 0, False, False) for _ in range(0)]  # an empty list whose type the compiler can tell
    for row in range(len(judged)):
        known_at, onset, verdict, confirmed_at, period = judged[row]
        if not closing:
            _advance(cutter, known_at, cuts)
        if verdict == NEW_PULSE:
            _confirm(cutter, known_at, cuts)
        if verdict != IGNORED:
            cutter.candidate, cutter.confirmed_at, cutter.period = onset, confirmed_at, period
    if closing:
        _confirm(cutter, position, cuts)
        _cut(cutter, position, position, cuts, closed=True)
    else:
        _advance(cutter, position, cuts)
    ends = range(((position - fresh) // FS + 1) * FS, position + 1, FS)
    seconds = [_described(trace, origin, (end, max(end - FS, cutter.start), end, False, False)) for end in ends]
    return [_described(trace, origin, cut) for cut in cuts], seconds


@compiled
def _advance(cutter: Record, now: int, cuts: list[Any]) -> None:
    """Do what has fallen due by `now`."""
    if cutter.candidate != NONE:
        if cutter.confirmed_at > now:
            return
        _confirm(cutter, cutter.confirmed_at, cuts)
    length = min(max(cutter.period, SHORTEST_FILLER), LONGEST_FILLER)
    while True:
        due = cutter.cursor + (LONGEST_BEAT if cutter.in_beat else length + FILLER_LAG)
        if due > now:
            return
        _cut(cutter, due, cutter.cursor + length, cuts, closed=False)


@compiled
def _confirm(cutter: Record, now: int, cuts: list[Any]) -> None:
    if cutter.candidate != NONE:
        _cut(cutter, now, cutter.candidate, cuts, closed=True)
        cutter.candidate, cutter.in_beat = NONE, True


@compiled
def _cut(cutter: Record, now: int, end: int, cuts: list[Any], closed: bool) -> None:
    if end > cutter.cursor:
        cutter.known_at = max(cutter.known_at, now)
        cuts.append((cutter.known_at, cutter.cursor, end, cutter.in_beat, closed))
        cutter.cursor, cutter.in_beat = end, False


@compiled
def _described(trace: Wave, origin: int, cut: tuple[int, int, int, bool, bool]) -> tuple[Any, ...]:
    """With the rest of a slice's fields."""
    start, end = cut[1] - origin, cut[2] - origin
    peak, first, last, low, high, total, count = start, np.nan, np.nan, np.inf, -np.inf, 0.0, 0
    for index in range(start, end):
        value = float(trace[index])
        if not np.isnan(value):
            if count == 0:
                first = value
            if value > high and index - start <= LONGEST_RISE:
                peak = index
            last, low, high, total, count = value, min(low, value), max(high, value), total + value, count + 1
    mean = total / count if count else np.nan
    low, high = (low, high) if count else (np.nan, np.nan)
    return (
        *cut,
        origin + peak,
        first,
        last,
        low,
        high,
        mean,
        1 - count / (end - start),
        _may_hide_pulse(trace, start, end),
    )


@compiled
def _may_hide_pulse(trace: Wave, start: int, end: int) -> bool:
    """A short hole hides none if the pressure after it is no higher than it was on the way in."""
    first = -1
    for index in range(max(1, start - RUN_UP), end):
        if np.isnan(trace[index]):
            first = index if first < 0 else first
        elif first >= 0:
            if index >= start - 4:
                before = trace[max(0, first - RUN_UP) : first]
                if index - first > SHORTEST_PULSE or not trace[index] < before.min() + HIDDEN_RISE_MMHG:
                    return True
            first = -1
    return first >= 0
