"""What the vitals are at least, and at most, when the trace is too disturbed to measure them.

An alarm is held back only where the line explains the measure in breach. Noise and ringing widen the pulse, and damping
narrows it. None of them moves the mean or the rate.
"""

import math

from artline.alarms.backstop import MEAN_MOVED, PULSE_SKEW, SHRUNK, Backstop
from artline.messages.events import Vitals

UNKNOWN = Vitals()
SYSTOLIC_SPREADS = 2.0  # systolic lies about this many standard deviations over the mean
USUAL_SPREAD = 0.15  # as a share of the mean; stands in until the patient's own is known
WIDENED = 1.12  # a pulse that grows by this much, at a mean that has not, is the line ringing
FOLLOWING_S = 10
SAME_RATE = 0.15
CLEAR_FIT = 0.78  # a trace that repeats this well holds little noise, and even a slower rate outweighs the beats'
# In bigeminy the trace repeats at half the pulse rate, and shows a second wave: a plain one, or a faint one if the rate
# seems to have halved exactly. Noise makes such waves too, the more so the worse the fit.
PLAIN_SECOND_BEAT, FAINT_SECOND_BEAT, BY_CHANCE = 0.3, 0.07, 0.3


class VitalBounds:
    def __init__(self, backstop: Backstop) -> None:
        self._backstop = backstop
        self._trusted_s = 0
        self._trusted_mean = self._trusted_spread = 0.0  # the backstop's, from when the trace was last trusted
        self._systolic_spreads = SYSTOLIC_SPREADS
        self._agreed_rate: float | None = None  # the last on which the beats and the backstop agreed

    def each_second(self, trusted: Vitals) -> tuple[Vitals, Vitals]:
        """At least, and at most. What the line can explain is None.

        Trusted values need bounds too where there is noise, which can lift a low systolic or pass for more beats.
        """
        line = self._backstop
        if not (line.in_artery and line.swings):
            return UNKNOWN, UNKNOWN
        only_rate = Vitals(rate=rate) if (rate := self._rate(trusted)) else UNKNOWN
        mean, spread = line.mean, line.now.spread
        known_mean = self._trusted_mean or line.usual_mean
        if trusted.systolic is not None and trusted.mean is not None:
            if line.is_smooth and (line.now.fit > CLEAR_FIT or line.now.skew > PULSE_SKEW):
                self._follow(trusted.systolic - trusted.mean)
                return only_rate, only_rate
            if not self._trusted_s or mean > (1 - MEAN_MOVED / 2) * known_mean:
                return only_rate, only_rate
        known_spread = self._trusted_spread or USUAL_SPREAD * mean
        quickened = (trusted.rate or rate or 0) > (1 + 2 * SAME_RATE) * (self._agreed_rate or math.inf)
        damped = spread < SHRUNK * known_spread and mean > (1 - MEAN_MOVED / (2 if quickened else 1)) * known_mean
        at_most = Vitals(None if damped else mean + self._systolic_spreads * spread, None, mean, rate)
        if not line.has_rhythm or line.seems_blocked:
            return only_rate, at_most
        spread *= line.now.fit**0.5  # the part that repeats
        ringing = spread > WIDENED * known_spread and mean < (1 + MEAN_MOVED / 2) * known_mean
        return Vitals(None if ringing else mean + self._systolic_spreads * spread, None, mean, rate), at_most

    def _rate(self, trusted: Vitals) -> float | None:
        now, before = self._backstop.now, self._agreed_rate
        if not self._backstop.has_rate:
            return None
        if trusted.rate and abs(now.rate / trusted.rate - 1) < SAME_RATE:
            self._agreed_rate = now.rate if trusted.systolic else before
            return None  # the beats' own rate is the more exact
        if trusted.systolic and now.rate < (trusted.rate or 0) and now.fit < CLEAR_FIT:
            return None
        halved = before is None or abs(2 * now.rate / before - 1) < SAME_RATE / 2
        second_beat = FAINT_SECOND_BEAT if halved else PLAIN_SECOND_BEAT
        return None if now.second_wave > second_beat + BY_CHANCE * (1 - now.fit) else now.rate

    def _follow(self, systolic_over_mean: float) -> None:
        line = self._backstop
        self._trusted_s += 1
        pace = 1 / min(self._trusted_s, FOLLOWING_S)
        spreads = min(systolic_over_mean / (line.now.spread + 0.1), 2 * SYSTOLIC_SPREADS)
        self._trusted_mean += pace * (line.mean - self._trusted_mean)
        self._trusted_spread += pace * (line.now.spread - self._trusted_spread)
        self._systolic_spreads += pace * (spreads - self._systolic_spreads)
