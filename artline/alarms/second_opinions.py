"""A second opinion on a bedside monitor's ECG alarm, from the pulse. It refutes only what the pulse rules out."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from statistics import median
from typing import Literal

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.messages.events import Verdict
from artline.messages.inputs import MonitorAlarm
from artline.messages.vocabulary import FS, Claim
from artline.stream.segmenter import CONFIRM, Slice

Opinion = tuple[Literal["confirmed", "refuted", "unknown"], str]

# What the claims mean, as in the PhysioNet/CinC Challenge 2015.
ASYSTOLE_S = 4.0
BRADYCARDIA_RATE, BRADYCARDIA_BEATS = 40, 5
TACHYCARDIA_RATE, TACHYCARDIA_BEATS = 140, 17
VENTRICULAR_RATE = 100

LOOK_BACK = 14 * FS  # a monitor sounds within 10 s of the event, and a pause or a slow run takes a few more
FAST_LOOK_BACK = 10 * FS
ARTERIAL_MMHG, ARTERIAL_PULSE_MMHG = 25, 6  # waves that are lower or smaller prove no circulation
KEPT = 75 * FS
WAIT_S = 3.0  # for the samples up to a claim's time, which may be behind it
STEADY_RHYTHM, WEAKEST_PULSE = 0.15, 0.72  # against the median; breathing changes a beat no more than this
UNKNOWN: Opinion = ("unknown", "No trusted pulse to judge by.")


class SecondOpinions:
    """Keeps the last minute or so of slices, and answers each claim once the signal has reached its time."""

    def __init__(self, bed: str, alarms: ActiveAlarms) -> None:
        self._bed, self._alarms = bed, alarms
        self._slices: deque[tuple[Slice, bool]] = deque()
        self._claims: list[MonitorAlarm] = []
        self._position, self._epoch, self._clock_offset_s = 0, 0.0, 0.0

    def add_slice(self, piece: Slice, trusted: bool) -> None:
        arterial = not piece.pulse or (piece.mean > ARTERIAL_MMHG and piece.high - piece.low > ARTERIAL_PULSE_MMHG)
        self._slices.append((piece, trusted and arterial))

    def add_claim(self, claim: MonitorAlarm) -> None:
        self._claims.append(claim)

    def advance(self, position: int, epoch: float, clock_offset_s: float) -> Iterator[Verdict]:
        """All slices up to `position` have been added."""
        self._position, self._epoch, self._clock_offset_s = position, epoch, clock_offset_s
        yield from self.answer(Moment(-inf, position))
        while self._slices and self._slices[0][0].end < position - KEPT:
            self._slices.popleft()

    def answer(self, at: Moment) -> Iterator[Verdict]:
        """The claims that the signal has reached, and those that have waited too long for it."""
        for claim in self._claims[:]:
            time = claim.t + self._clock_offset_s
            position = round((time - self._epoch) * FS)
            if position <= self._position or at.time - claim.now >= WAIT_S:
                self._claims.remove(claim)
                opinion = self._opinion(claim.kind, position) if position <= self._position + FS else UNKNOWN
                yield Verdict(self._alarms.new_id("verdict", at.position), self._bed, time, claim.kind, *opinion)

    def _opinion(self, claim: Claim, position: int) -> Opinion:
        """From what was known at `position`, and nothing later."""
        since = position - (LOOK_BACK if claim in (Claim.ASYSTOLE, Claim.BRADYCARDIA) else FAST_LOOK_BACK)
        seen = [(piece, ok) for piece, ok in self._slices if piece.known_at <= position and piece.end > since]
        if not (beats := [piece for piece, ok in seen if ok and piece.pulse]):
            return UNKNOWN
        whole = all(ok for _, ok in seen) and seen[0][0].start <= since
        timed = [beat for beat in beats if beat.closed]
        onsets = sorted({*(beat.start for beat in beats), *(beat.end for beat in timed)})
        gaps = [(after - before) / FS for before, after in pairwise([since, *onsets, position - CONFIRM])]
        if claim is Claim.ASYSTOLE:
            return _asystole(gaps, whole)
        if len(timed) < 3:
            return UNKNOWN
        if claim is Claim.BRADYCARDIA:
            return _bradycardia(gaps, [beat.seconds for beat in timed])
        return _fast_rhythm(claim, timed, whole and gaps[-1] < 1.15 * median(gaps) + 0.3)


def _asystole(gaps: Sequence[float], trusted_throughout: bool) -> Opinion:
    if max(gaps) < 0.7 * ASYSTOLE_S:
        return "refuted", f"The pulse went on: its longest gap was {max(gaps):.1f} s."
    if trusted_throughout and max(gaps) >= ASYSTOLE_S - 0.5:
        return "confirmed", f"The pulse paused for {max(gaps):.1f} s."
    return "unknown", "The pulse could not be followed throughout."


def _run_rates(intervals: Sequence[float], beats: int) -> list[float]:
    count = min(beats - 1, len(intervals))
    return [60 * count / sum(intervals[first : first + count]) for first in range(len(intervals) - count + 1)]


def _bradycardia(gaps: Sequence[float], intervals: Sequence[float]) -> Opinion:
    # An untrusted stretch counts as one long gap, since it could have been one.
    if (slowest := min(_run_rates(gaps[1:-1], BRADYCARDIA_BEATS - 1))) > 1.25 * BRADYCARDIA_RATE and max(
        gaps[0], gaps[-1]
    ) < 1.5:
        return "refuted", f"The pulse never fell under {slowest:.0f} a minute."
    if (slowest := min(_run_rates(intervals, BRADYCARDIA_BEATS - 1))) < 1.15 * BRADYCARDIA_RATE:
        return "confirmed", f"The pulse slowed to {slowest:.0f} a minute."
    return "unknown", "The pulse neither bears this out nor rules it out."


def _fast_rhythm(claim: Claim, beats: Sequence[Slice], whole: bool) -> Opinion:
    """Fast beats may eject nothing, so a slow pulse proves little unless it is also steady and unchanged."""
    intervals, spans = [beat.seconds for beat in beats], [beat.high - beat.low for beat in beats]
    rate = 60 / median(intervals)
    if (
        claim is Claim.TACHYCARDIA
        and (fastest := max(_run_rates(intervals, TACHYCARDIA_BEATS // 2))) > 0.93 * TACHYCARDIA_RATE
    ):
        return "confirmed", f"The pulse ran at {fastest:.0f} a minute."
    too_slow = {Claim.TACHYCARDIA: 0.8 * TACHYCARDIA_RATE, Claim.VENTRICULAR_TACHYCARDIA: VENTRICULAR_RATE}.get(
        claim, 150
    )
    # Tachycardia has to last, so full pulses far too slow for it rule it out even if they are a little uneven.
    leeway = 2 if claim is Claim.TACHYCARDIA and rate < 0.6 * TACHYCARDIA_RATE else 1
    steady = all(abs(interval * rate / 60 - 1) <= leeway * STEADY_RHYTHM for interval in intervals)
    if whole and rate < too_slow and steady and min(spans) >= WEAKEST_PULSE * median(spans):
        return "refuted", f"The pulse stayed steady and unchanged at {rate:.0f} a minute."
    return "unknown", "The pulse does not rule this out."
