"""Average the recent slices into the numbers that a monitor shows."""

import math
from typing import NamedTuple

from artline.compiled import compilable
from artline.compiled.ring import Ring
from artline.compiled.state import State, repeated
from artline.measures.numbers import Numbers
from artline.messages.vocabulary import FS, RATE_BEATS
from artline.stream.slices import Slice

AVERAGE = 4 * FS  # about one breath, as bedside monitors do
LEAST = int(1.5 * FS)  # fewer samples than this are not yet a reading
STALE = int(2.5 * FS)  # an artifact longer than this voids the numbers from before it
FEWEST_RATE_BEATS = 3
FRUSTRATED = 0.3  # a beat this much smaller than its neighbours hardly ejects: its top is no systolic pressure
LONGEST_INTERVAL = 6 * FS
MOST_SLICES = 32  # more than the fastest pulse has in an average
NO_ONSET = -1


class Trust(NamedTuple):
    """Which of a slice's values are the patient's."""

    mean: bool
    rate: bool
    peaks: bool  # systolic and diastolic


FULL_TRUST, UNTIMED, NO_TRUST = Trust(True, True, True), Trust(True, False, True), Trust(False, False, False)


@compilable
def unfiltered_trust(piece: Slice) -> Trust:
    """A plain monitor's, which believes every sample that it has."""
    return NO_TRUST if piece.missing >= 0.5 else UNTIMED if piece.may_hide_pulse else FULL_TRUST


class _Averaged(State):
    length = 0
    mean = high = first = 0.0
    clipped = False


class _RecentSlices(Ring):
    """The newest trusted slices."""

    length = _end = 0
    items = repeated(_Averaged(), MOST_SLICES)

    def add(self, piece: Slice, trusted: bool, clipped: bool) -> None:
        if trusted:
            own = self.append_state()
            own.length, own.clipped = piece.end - piece.start, clipped
            own.mean, own.high, own.first = piece.mean, piece.high, piece.first
            self.length, self._end = self.length + own.length, piece.end
            while self.count == MOST_SLICES or (self.count > 2 and self.length - self.at(0).length >= AVERAGE):
                self.length -= self.at(0).length
                self.drop_oldest()
        elif piece.end - self._end > STALE:
            self.clear()
            self.length = 0


class _Intervals(Ring):
    items = repeated(0, RATE_BEATS)


class VitalsAverager(State):
    """Its numbers change only when a slice is added. The segmenter never stops sending them, so none goes stale."""

    _onset = NO_ONSET  # of the pulse whose interval is being timed
    _timed = 0  # where the last good interval ended
    _intervals = _Intervals()
    _means = _peaks = _RecentSlices()

    def add(self, piece: Slice, trust: Trust, clipped: bool) -> None:
        self._means.add(piece, trust.mean, clipped)
        self._peaks.add(piece, trust.peaks and piece.pulse, clipped)
        if not trust.rate:
            self._onset = NO_ONSET
        elif piece.pulse:
            self._onset = piece.start
        if piece.end - self._onset > LONGEST_INTERVAL:
            self._onset = NO_ONSET
        if self._onset == NO_ONSET:
            if piece.end - self._timed > STALE:
                self._intervals.clear()
        elif piece.closed:
            self._intervals.append(piece.end - self._onset)
            self._timed = piece.end

    def numbers(self) -> Numbers:
        systolic = diastolic = mean = rate = math.nan
        if self._means.length >= LEAST:
            total = 0.0
            for place in range(self._means.count):
                total += self._means.at(place).mean * self._means.at(place).length
            mean = total / self._means.length
        if self._peaks.length >= LEAST:
            systolic, diastolic = self._systolic_and_diastolic()
        if self._intervals.count >= FEWEST_RATE_BEATS or self._intervals.total() >= AVERAGE:
            rate = 60 * FS * self._intervals.count / self._intervals.total()
        return Numbers(systolic, diastolic, mean, rate)

    def is_systolic_clipped(self) -> bool:
        clipped = False
        for place in range(self._peaks.count):
            clipped |= self._peaks.at(place).clipped
        return clipped and self._peaks.length >= LEAST

    def _systolic_and_diastolic(self) -> tuple[float, float]:
        beats, tallest, next_tallest = self._peaks, 0.0, 0.0
        for place in range(beats.count):
            height = beats.at(place).high - beats.at(place).first
            tallest, next_tallest = max(tallest, height), max(next_tallest, min(tallest, height))
        least = FRUSTRATED * (tallest if beats.count < 5 else next_tallest)  # one spike must not rule out the rest
        highs, lows, count = 0.0, 0.0, 0
        for place in range(beats.count):
            beat = beats.at(place)
            if beat.high - beat.first >= least:
                highs, lows, count = highs + beat.high, lows + beat.first, count + 1
        return highs / count, lows / count
