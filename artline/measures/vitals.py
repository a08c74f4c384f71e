"""Average the recent slices into the numbers that a monitor shows."""

from collections import deque
from copy import copy
from operator import attrgetter
from typing import NamedTuple

from artline.messages.events import Vitals
from artline.messages.vocabulary import FS
from artline.stream.segmenter import Slice

AVERAGE = 4 * FS  # about one breath, as bedside monitors do
LEAST = int(1.5 * FS)  # fewer samples than this are not yet a reading
STALE = int(2.5 * FS)  # an artifact longer than this voids the numbers from before it
RATE_BEATS, FEWEST_RATE_BEATS = 6, 3
FRUSTRATED = 0.3  # a beat this much smaller than its neighbours hardly ejects: its top is no systolic pressure
LONGEST_INTERVAL = 6 * FS
CLIPPED = attrgetter("clipped")


class Trust(NamedTuple):
    """Which of a slice's values are the patient's."""

    mean: bool = False
    rate: bool = False
    peaks: bool = False  # systolic and diastolic


FULL_TRUST, UNTIMED, NO_TRUST = Trust(True, True, True), Trust(mean=True, peaks=True), Trust()


def unfiltered_trust(piece: Slice) -> Trust:
    """A plain monitor's, which believes every sample that it has."""
    return NO_TRUST if piece.missing >= 0.5 else UNTIMED if piece.may_hide_pulse else FULL_TRUST


class _RecentSlices:
    """The newest trusted slices, and how much untrusted signal has come since."""

    def __init__(self) -> None:
        self.slices: deque[Slice] = deque()
        self.length = 0

    def copy(self) -> "_RecentSlices":
        twin = copy(self)
        twin.slices = self.slices.copy()
        return twin

    def add(self, piece: Slice, trusted: bool) -> None:
        slices = self.slices
        if trusted:
            slices.append(piece)
            self.length += piece.end - piece.start
            while len(slices) > 2 and self.length - (oldest := slices[0].end - slices[0].start) >= AVERAGE:
                slices.popleft()
                self.length -= oldest
        elif slices and piece.end - slices[-1].end > STALE:
            slices.clear()
            self.length = 0


class VitalsAverager:
    """`vitals` changes only when a slice is added. The segmenter never stops sending them, so none goes stale."""

    def __init__(self) -> None:
        self._means, self._peaks = _RecentSlices(), _RecentSlices()
        self._intervals: deque[int] = deque(maxlen=RATE_BEATS)
        self._onset: int | None = None  # of the pulse whose interval is being timed
        self._timed = 0  # where the last good interval ended
        self._vitals: Vitals | None = Vitals()

    def add(self, piece: Slice, trust: Trust) -> None:
        self._vitals = None
        self._means.add(piece, trust.mean)
        self._peaks.add(piece, trust.peaks and piece.pulse)
        if not trust.rate:
            self._onset = None
        elif piece.pulse:
            self._onset = piece.start
        if self._onset is not None and piece.end - self._onset > LONGEST_INTERVAL:
            self._onset = None
        if self._onset is None:
            if piece.end - self._timed > STALE:
                self._intervals.clear()
        elif piece.closed:
            self._intervals.append(piece.end - self._onset)
            self._timed = piece.end

    def copy(self) -> "VitalsAverager":
        twin = copy(self)
        twin._means, twin._peaks, twin._intervals = self._means.copy(), self._peaks.copy(), self._intervals.copy()
        return twin

    def agrees_with(self, other: "VitalsAverager") -> bool:
        return (
            self._means.slices == other._means.slices
            and self._peaks.slices == other._peaks.slices
            and (self._intervals, self._onset, self._timed) == (other._intervals, other._onset, other._timed)
        )

    @property
    def is_systolic_clipped(self) -> bool:
        return any(map(CLIPPED, self._peaks.slices))

    @property
    def vitals(self) -> Vitals:
        if self._vitals is None:
            systolic = diastolic = mean = rate = None
            if self._means.length >= LEAST:
                total = 0.0
                for piece in self._means.slices:
                    total += piece.mean * (piece.end - piece.start)
                mean = total / self._means.length
            if self._peaks.length >= LEAST:
                systolic, diastolic = _systolic_and_diastolic(self._peaks.slices)
            if len(self._intervals) >= FEWEST_RATE_BEATS or sum(self._intervals) >= AVERAGE:
                rate = 60 * FS * len(self._intervals) / sum(self._intervals)
            self._vitals = Vitals(systolic, diastolic, mean, rate)
        return self._vitals


class BothAveragers:
    """The trusted numbers and the unfiltered ones. On a clean line they are the same, and one averager serves both."""

    def __init__(self) -> None:
        self._trusted = self._unfiltered = VitalsAverager()

    def add(self, piece: Slice, trust: Trust) -> None:
        plain = unfiltered_trust(piece)
        if self._unfiltered is self._trusted and trust != plain:
            self._unfiltered = self._trusted.copy()
        self._trusted.add(piece, trust)
        if self._unfiltered is not self._trusted:
            self._unfiltered.add(piece, plain)
            if trust == plain and self._trusted.agrees_with(self._unfiltered):
                self._unfiltered = self._trusted

    def current(self) -> tuple[Vitals, Vitals, bool]:
        """Trusted, unfiltered, and whether the trusted systolic is clipped."""
        trusted = self._trusted.vitals
        unfiltered = trusted if self._unfiltered is self._trusted else self._unfiltered.vitals
        return trusted, unfiltered, trusted.systolic is not None and self._trusted.is_systolic_clipped


def _systolic_and_diastolic(beats: deque[Slice]) -> tuple[float, float]:
    heights = sorted([beat.high - beat.first for beat in beats])
    least = FRUSTRATED * heights[-1 if len(heights) < 5 else -2]  # one spike must not rule out the rest
    highs, lows, count = 0.0, 0.0, 0
    for beat in beats:
        if beat.high - beat.first >= least:
            highs, lows, count = highs + beat.high, lows + beat.first, count + 1
    return highs / count, lows / count
