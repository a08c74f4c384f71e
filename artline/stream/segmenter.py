"""Cut a trace into beats from onset to onset, and into filler slices where no pulse shows.

It looks back only, and stamps everything with the position at which it became known. Later stages work in the order
of those stamps, which is why chunk size changes no result.
"""

from typing import Any, NamedTuple

import numpy as np

from artline.compiled.state import State, compiled_method
from artline.messages.vocabulary import FS, Wave
from artline.stream.rhythm import FIRST_PERIOD_S, IGNORED, NEW_PULSE, SETTLE, Rhythm, judge_upstroke
from artline.stream.slices import SECOND, SLICE_ROW, Segmentation, describe
from artline.stream.upstrokes import LAG, PLATEAU, Climb, find_upstrokes

HISTORY = 30 * FS  # kept behind each chunk: enough for an alarm's strip
SPARE = 15 * FS  # room to append to, which spares copying the history each second
LONGEST_BEAT = int(3.6 * FS)  # waits out 20 beats a minute, and the next upstroke
FILLER_LAG = FS  # by then any pulse that starts inside a filler has shown itself
SHORTEST_FILLER, LONGEST_FILLER = int(0.5 * FS), int(1.5 * FS)
NONE, NEVER = -1, 2**62  # as positions


class Segmenter:
    def __init__(self, position: int = 0) -> None:
        self.position = position
        self._trace: Wave = np.empty(0, np.float32)
        self._buffer, self._filled = self._trace, 0  # the trace is the end of what is filled
        rhythm = Rhythm(settled_at=position + SETTLE)
        self._cutter = _Cutter(start=position, cursor=position, known_at=position, rhythm=rhythm)

    def feed(self, wave: Wave) -> Segmentation:
        trace = self._append(wave)
        origin = self.position - len(trace)
        return Segmentation(trace, origin, *self._cutter.cut(trace, origin, len(wave), False))

    def finish(self) -> Segmentation:
        """Close the last beat, at the end of a recording. A rise that is still under way ends where the signal does."""
        rest, origin = np.repeat(self._trace[-1:], PLATEAU + 2 * LAG + 2), self.position - len(self._trace)
        rows = self._cutter.cut(np.concatenate((self._trace, rest)), origin, len(rest), True)
        return Segmentation(self._trace, origin, *rows)

    def _append(self, wave: Wave) -> Wave:
        """Nothing is written twice, so a trace that was given out never changes."""
        kept, count = min(len(self._trace), HISTORY), len(wave)
        if self._filled + count > len(self._buffer):
            self._buffer, self._filled = np.zeros(kept + count + SPARE, np.float32), kept
            self._buffer[:kept] = self._trace[-HISTORY:]
        self._filled, self.position = (end := self._filled + count), self.position + count
        self._buffer[end - count : end] = wave
        self._trace = self._buffer[end - count - kept : end]
        return self._trace


class _Cut(NamedTuple):
    known_at: int
    start: int
    end: int
    pulse: bool
    closed: bool


class _Cutter(State):
    climb, rhythm = Climb(), Rhythm()
    start = known_at = 0
    cursor = 0  # where the next slice starts
    in_beat = False  # a pulse starts there
    candidate = NONE  # the onset of the newest pulse, while it may still be replaced
    confirmed_at = 0
    period = int(FIRST_PERIOD_S * FS)

    @compiled_method
    def cut(self, trace: Wave, origin: int, fresh: int, closing: bool) -> tuple[np.ndarray, int]:
        """The rows that the last `fresh` samples complete, and how many are slices. In closing, those are made up."""
        position = origin + len(trace) - fresh * closing
        cuts = [_Cut(0, 0, 0, False, False) for _ in range(0)]  # an empty list whose type the compiler can tell
        for upstroke in find_upstrokes(trace, origin, fresh, self.climb):
            if not closing:
                self._advance(upstroke.known_at, cuts)
            verdict = judge_upstroke(self.rhythm, upstroke, position if closing else NEVER)
            if verdict == NEW_PULSE:
                self._confirm(upstroke.known_at, cuts)
            if verdict != IGNORED:
                self.candidate, self.confirmed_at = upstroke.onset, self.rhythm.confirmed_at
                self.period = int(self.rhythm.period_s * FS)
        if closing:
            self._confirm(position, cuts)
            self._add_cut(position, position, cuts, True)
        else:
            self._advance(position, cuts)
        return self._rows(trace, origin, cuts, position if closing else position - fresh, position), len(cuts)

    def _rows(self, trace: Wave, origin: int, cuts: list[_Cut], since: int, position: int) -> np.ndarray:
        """A slice goes before a second that is known at the same sample."""
        rows: Any = np.empty(len(cuts) + position // FS - since // FS, SLICE_ROW)
        number, second_end = 0, (since // FS + 1) * FS
        for row in rows:
            if number < len(cuts) and (cuts[number].known_at <= second_end or second_end > position):
                cut, row.number, number = cuts[number], number, number + 1
            else:
                cut = _Cut(second_end, max(second_end - FS, self.start), second_end, False, False)
                row.number, second_end = SECOND, second_end + FS
            row.known_at, row.pulse, row.closed = cut.known_at, cut.pulse, cut.closed
            describe(row, trace, origin, cut.start, cut.end)
        return rows

    def _advance(self, now: int, cuts: list[_Cut]) -> None:
        """Do what has fallen due by `now`."""
        if self.candidate != NONE:
            if self.confirmed_at > now:
                return
            self._confirm(self.confirmed_at, cuts)
        length = min(max(self.period, SHORTEST_FILLER), LONGEST_FILLER)
        while True:
            due = self.cursor + (LONGEST_BEAT if self.in_beat else length + FILLER_LAG)
            if due > now:
                return
            self._add_cut(due, self.cursor + length, cuts, False)

    def _confirm(self, now: int, cuts: list[_Cut]) -> None:
        if self.candidate != NONE:
            self._add_cut(now, self.candidate, cuts, True)
            self.candidate, self.in_beat = NONE, True

    def _add_cut(self, now: int, end: int, cuts: list[_Cut], closed: bool) -> None:
        if end > self.cursor:
            self.known_at = max(self.known_at, now)
            cuts.append(_Cut(self.known_at, self.cursor, end, self.in_beat, closed))
            self.cursor, self.in_beat = end, False
