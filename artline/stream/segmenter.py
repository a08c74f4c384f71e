"""Cut a trace into beats from onset to onset, and into filler slices where no pulse shows.

It looks back only, and stamps everything with the position at which it became known. Later stages work in the order
of those stamps, which is why chunk size changes no result.
"""

from operator import attrgetter

import numpy as np
from msgspec import Struct

from artline.compiled import compiled
from artline.messages.vocabulary import FS, Wave
from artline.stream.rhythm import RhythmTracker, Upstroke
from artline.stream.upstrokes import LAG, LONGEST_RISE, PLATEAU, find_upstrokes, new_climb

HISTORY = 30 * FS  # kept behind each chunk: enough for an alarm's strip
CONFIRM = int(0.55 * FS)  # from a peak until no stronger rise can take its place
LONGEST_BEAT = int(3.6 * FS)  # waits out 20 beats a minute, and the next upstroke
FILLER_LAG = FS  # by then any pulse that starts inside a filler has shown itself
SHORTEST_FILLER, LONGEST_FILLER = int(0.5 * FS), int(1.5 * FS)
SETTLE = int(0.2 * FS)  # a rise that starts with the signal may be the tail of an unseen beat
RUN_UP, SHORTEST_PULSE = int(0.2 * FS), int(0.25 * FS)
HIDDEN_RISE_MMHG = 3


class Slice(Struct):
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


class Segmentation(Struct, frozen=True):
    """The slices and seconds that one chunk completed."""

    trace: Wave  # the chunk and the history before it
    origin: int  # position of trace[0]
    slices: list[Slice]
    timeline: list[Slice]  # slices and seconds, in the order they became known

    def between(self, start: int, end: int) -> Wave:
        return self.trace[max(0, start - self.origin) : end - self.origin]


class Segmenter:
    def __init__(self, position: int = 0) -> None:
        self.position = self._start = self._cursor = self._known_at = position
        self._trace: Wave = np.empty(0, np.float32)
        self._climb = new_climb()
        self._rhythm = RhythmTracker()
        self._candidate: Upstroke | None = None  # the newest pulse, while it may still be replaced
        self._in_beat = False  # a pulse starts at the cursor
        self._slices: list[Slice] = []
        self._missing_until = -HISTORY

    def feed(self, wave: Wave) -> Segmentation:
        self._trace = np.concatenate((self._trace[-HISTORY:], wave))
        before, self.position = self.position, self.position + len(wave)
        if np.isnan(wave.dot(wave)):  # the quickest test for any
            self._missing_until = self.position
        for found in find_upstrokes(self._trace, self.position - len(self._trace), len(wave), self._climb):
            rise = Upstroke(*found)
            self._advance(rise.known_at)
            self._add_upstroke(rise)
        self._advance(self.position)
        ends = range((before // FS + 1) * FS, self.position + 1, FS)
        return self._measure([Second(end, max(end - FS, self._start), end, False, False) for end in ends])

    def finish(self) -> Segmentation:
        """Close the last beat, at the end of a recording. A rise that is still under way ends where the signal does."""
        rest = np.repeat(self._trace[-1:], PLATEAU + 2 * LAG + 2)
        origin = self.position - len(self._trace)
        for found in find_upstrokes(np.concatenate((self._trace, rest)), origin, len(rest), self._climb):
            self._add_upstroke(Upstroke(*found))
        self._confirm(self.position)
        self._cut(self.position, self.position, closed=True)
        return self._measure([])

    def _add_upstroke(self, rise: Upstroke) -> None:
        if rise.onset < self._start + SETTLE:
            return
        if not (self._candidate and self._rhythm.replaces(rise)):
            if not self._rhythm.accepts(rise):
                return
            self._confirm(rise.known_at)
        self._candidate = rise

    def _advance(self, now: int) -> None:
        """Do what has fallen due by `now`."""
        if self._candidate:
            if (due := max(self._candidate.peak + CONFIRM, self._candidate.known_at)) > now:
                return
            self._confirm(due)
        while True:
            length = min(max(int(self._rhythm.period_s * FS), SHORTEST_FILLER), LONGEST_FILLER)
            due = self._cursor + (LONGEST_BEAT if self._in_beat else length + FILLER_LAG)
            if due > now:
                return
            self._cut(due, self._cursor + length, closed=False)

    def _confirm(self, now: int) -> None:
        if self._candidate:
            self._cut(now, self._candidate.onset, closed=True)
            self._candidate, self._in_beat = None, True

    def _cut(self, now: int, end: int, closed: bool) -> None:
        if end > self._cursor:
            self._known_at = max(self._known_at, now)
            self._slices.append(Slice(self._known_at, self._cursor, end, self._in_beat, closed))
            self._cursor, self._in_beat = end, False

    def _measure(self, seconds: list[Slice]) -> Segmentation:
        slices, self._slices = self._slices, []
        origin = self.position - len(self._trace)
        for span in slices + seconds:
            peak, span.first, span.last, span.low, span.high, span.mean, span.missing = _describe(
                self._trace, span.start - origin, span.end - origin
            )
            span.peak = origin + peak
            if self._missing_until > span.start - RUN_UP:
                span.may_hide_pulse = _may_hide_pulse(self._trace, span.start - origin, span.end - origin)
        timeline = sorted(slices + seconds, key=attrgetter("known_at"))  # stable, so a slice goes before its second
        return Segmentation(self._trace, origin, slices, timeline)


@compiled
def _describe(trace: Wave, start: int, end: int) -> tuple[int, float, float, float, float, float, float]:
    peak, first, last, low, high, total, count = start, np.nan, np.nan, np.inf, -np.inf, 0.0, 0
    for index in range(start, end):
        value = float(trace[index])
        if not np.isnan(value):
            if count == 0:
                first = value
            if value > high and index - start <= LONGEST_RISE:
                peak = index
            last, low, high, total, count = value, min(low, value), max(high, value), total + value, count + 1
    if count == 0:
        return peak, np.nan, np.nan, np.nan, np.nan, np.nan, 1.0
    return peak, first, last, low, high, total / count, 1 - count / (end - start)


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
