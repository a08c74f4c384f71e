"""Circulatory collapse, from the pulses and the level alone. The network has no say in raising it."""

from collections import deque

from artline.alarms.board import Board
from artline.alarms.causes import ATMOSPHERE_MMHG
from artline.messages import FS, Kind, Priority, Vitals
from artline.stream.rhythm import Upstroke
from artline.stream.segmenter import Second

# A pulse that perfuses: a quarter of the patient's own, within these bounds. Fibrillation's ripple is less.
EFFECTIVE_SHARE, EFFECTIVE_MMHG = 0.25, (4.0, 12.0)
QUICKEST_RISE = int(0.075 * FS)  # anything faster is the tubing being knocked
ARTERIAL_MMHG = (20, 320)  # where the top of an arterial pulse can be
LOWEST_PULSING_MMHG = 24  # waves at a lower mean are a line being handled, or a patient already in alarm
USUAL_PULSES = 9
RUN_PULSES, RUN_LENGTH = 3, 7 * FS  # so many pulses within so long show a pulsing line
# A heart may stop during a long blood draw, and show only when the line is back. So each pulse of a run buys some
# time in which the line still counts as in an artery, and a few knocks on an idle transducer buy little.
LEAST_MEMORY, MEMORY_PER_PULSE, MOST_MEMORY = 12 * FS, 2 * FS, 180 * FS
COLLAPSED_MMHG = 50  # with no flow, arterial pressure settles at 10-50
FALLING_FAST = 0.7  # from a high pressure, a fall to this share of diastolic is on its way there
# A line that was stepped to its level, by a flush or a stopcock, shows no decay. It may be open to air with its
# zero a little off, so it has to lie higher, and for longer.
STEPPED_MMHG, STEPPED_S, FLUSHED_MMHG = 15, 6, 40
DECAY_SHARE = 0.94  # a closed stopcock holds the pressure at diastolic or above
FADED_MMHG = 10  # pulses this small before they stop have faded, which no stopcock does
RECOVERY_S = 6
COMPRESSION_RATES = (80, 160)
PERFUSED_DIASTOLIC, PERFUSED_MEAN = 40, 60  # more than chest compressions give
REASON = "Pulses have stopped and the pressure is falling. Check the patient now."


class Pulseless:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._peaks: deque[int] = deque(maxlen=RUN_PULSES)  # of effective pulses, as are the next two
        self._feet: deque[float] = deque(maxlen=USUAL_PULSES)
        self._heights: deque[float] = deque(maxlen=USUAL_PULSES)
        self._levels: deque[float] = deque([0.0] * STEPPED_S, maxlen=STEPPED_S)
        self._usual_height = self._diastolic = 0.0
        self._pulsing_at: int | None = None
        self._stepped_at = self._armed_until = 0
        self._recovered_s = 0

    def pulse(self, rise: Upstroke) -> None:
        _, onset, peak, top, height, _ = rise
        faint = height < EFFECTIVE_MMHG[0] or (
            height < EFFECTIVE_MMHG[1] and height < EFFECTIVE_SHARE * self._usual_height
        )
        if faint or not ARTERIAL_MMHG[0] < top < ARTERIAL_MMHG[1] or peak - onset < QUICKEST_RISE:
            return
        self._peaks.append(peak)
        self._feet.append(top - height)
        self._heights.append(height)
        if len(self._peaks) == RUN_PULSES and peak - self._peaks[0] <= RUN_LENGTH:
            diastolic = _median(self._feet)
            if diastolic > STEPPED_MMHG and not self._levels[-1] < LOWEST_PULSING_MMHG:
                self._usual_height, self._diastolic, self._pulsing_at = _median(self._heights), diastolic, peak
                earned = max(self._armed_until + MEMORY_PER_PULSE, peak + LEAST_MEMORY)
                self._armed_until = min(earned, peak + MOST_MEMORY)

    def pulsed_within(self, position: int, samples: int) -> bool:
        return self._pulsing_at is not None and position - self._pulsing_at <= samples

    def each_second(self, second: Second, trusted: Vitals, delay_s: float) -> None:
        self._levels.append(second.mean)
        if second.low < 0 or second.high > self._diastolic + 2 * self._usual_height + FLUSHED_MMHG:
            self._stepped_at = second.end
        if self._board.muted and self._is_unplugged(second):
            self.disarm()
        if Kind.PULSELESS in self._board.sounding:
            self._recovered_s = self._recovered_s + 1 if _circulates(trusted) else 0
            if self._recovered_s >= RECOVERY_S:
                self._board.clear(Kind.PULSELESS)
        elif second.end <= self._armed_until:
            silent_s = (second.end - self._peaks[-1]) / FS
            if silent_s >= delay_s and self._collapsing(silent_s):
                self._recovered_s = 0
                details = {"measure": "mean", "value": round(second.mean, 1), "reason": REASON}
                self._board.sound(Kind.PULSELESS, priority=Priority.HIGH, **details)

    def disarm(self) -> None:
        """Raise nothing until the line has pulsed again."""
        self._armed_until = 0

    def _is_unplugged(self, second: Second) -> bool:
        """Missing, open to air, or lying still sooner after a fall than an artery can empty."""
        fall = self._levels[-3] - second.mean
        dropped = self._levels[-3] > 0.9 * self._diastolic and second.high - second.low < 0.05 * fall
        return dropped or not second.mean >= ATMOSPHERE_MMHG

    def _collapsing(self, silent_s: float) -> bool:
        *_, earlier, between, level = self._levels
        if self._stepped_at > self._peaks[-1] - FS:
            if not all(STEPPED_MMHG <= each <= COLLAPSED_MMHG for each in self._levels):
                return False
        elif not all(each >= ATMOSPHERE_MMHG for each in (earlier, between, level)):
            return False  # open to air, or missing
        if level > COLLAPSED_MMHG:
            return 6 <= silent_s < 9 and level < FALLING_FAST * self._diastolic and level < earlier - 1.5
        decayed = level < DECAY_SHARE * self._diastolic or self._usual_height < FADED_MMHG
        return decayed and level < earlier + 2


def _median(values: deque[float]) -> float:
    """Twice as fast as the library's, and called twice a beat."""
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _circulates(vitals: Vitals) -> bool:
    """Trusted pulses that cannot be chest compressions: too slow or fast for them, or at too good a pressure."""
    if vitals.diastolic is None or vitals.mean is None or vitals.rate is None:
        return False
    if vitals.diastolic >= PERFUSED_DIASTOLIC and vitals.mean >= PERFUSED_MEAN:
        return True
    return not COMPRESSION_RATES[0] <= vitals.rate <= COMPRESSION_RATES[1] and vitals.mean > COLLAPSED_MMHG - 10
