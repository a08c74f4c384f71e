"""What the vitals are at least, and at most, when the trace is too disturbed to measure them.

An alarm is held back only where the line explains the measure in breach. Noise and ringing widen the pulse, and damping
narrows it. None of them moves the mean or the rate.
"""

import math

from artline.alarms.backstop import MEAN_MOVED, PULSE_SKEW, SHRUNK, Backstop
from artline.compiled.state import State
from artline.measures.numbers import UNKNOWN, Numbers, is_known, known_or, only_rate

SYSTOLIC_SPREADS = 2.0  # systolic lies about this many standard deviations over the mean
USUAL_SPREAD = 0.15  # as a share of the mean; stands in until the patient's own is known
RACING_RATE = 130  # a heart this fast fills poorly, so its narrow pulse is no sign of damping unless it has been wider
WIDENED = 1.12  # a pulse that grows by this much, at a mean that has not, is the line ringing
FOLLOWING_S = 10
MOST_CREDIT_S = 3
SAME_RATE = 0.15
CLEAR_FIT = 0.78  # a trace that repeats this well holds little noise, and even a slower rate outweighs the beats'
# In bigeminy the trace repeats at half the pulse rate, and shows a second wave: a plain one, or a faint one if the rate
# seems to have halved exactly. Noise makes such waves too, the more so the worse the fit.
PLAIN_SECOND_BEAT, FAINT_SECOND_BEAT, BY_CHANCE = 0.3, 0.07, 0.3


class VitalBounds(State):
    _trusted_s = 0
    _trusted_mean = _trusted_spread = 0.0  # the backstop's, from when the trace was last trusted
    _systolic_spreads = SYSTOLIC_SPREADS
    _agreed_rate = math.nan  # the last on which the beats and the backstop agreed
    _own_rate, _credit_s = 0.0, 0  # the last that the backstop gave alone, and for how long it may stand

    def each_second(self, line: Backstop, trusted: Numbers) -> tuple[Numbers, Numbers]:
        """At least, and at most. What the line can explain is unknown.

        Trusted values need bounds too where there is noise, which can lift a low systolic or pass for more beats.
        """
        if not (line.in_artery and line.swings):
            return UNKNOWN, UNKNOWN
        rate, mean, spread = self._rate(line, trusted), line.mean, line.now.spread
        known_mean = self._trusted_mean or line.usual_mean
        if is_known(trusted.systolic) and is_known(trusted.mean):
            if line.is_smooth and (line.now.fit > CLEAR_FIT or line.now.skew > PULSE_SKEW):
                self._follow(line, trusted.systolic - trusted.mean)
                return only_rate(rate), only_rate(rate)
            if not self._trusted_s or mean > (1 - MEAN_MOVED / 2) * known_mean:
                return only_rate(rate), only_rate(rate)
        known_spread = self._trusted_spread or USUAL_SPREAD * mean
        damped = self._seems_damped(line, known_mean, known_spread, known_or(trusted.rate, rate))
        at_most = Numbers(math.nan if damped else mean + self._systolic_spreads * spread, math.nan, mean, rate)
        if not line.has_rhythm or line.seems_blocked:
            return only_rate(rate), at_most
        spread *= line.now.fit**0.5  # the part that repeats
        ringing = spread > WIDENED * known_spread and mean < (1 + MEAN_MOVED / 2) * known_mean
        return Numbers(math.nan if ringing else mean + self._systolic_spreads * spread, math.nan, mean, rate), at_most

    def _seems_damped(self, line: Backstop, known_mean: float, known_spread: float, rate: float) -> bool:
        """The pulse has shrunk, and neither the mean nor the rate says that the patient has changed."""
        if not self._trusted_s and rate >= RACING_RATE:
            return False
        quickened = rate > (1 + 2 * SAME_RATE) * self._agreed_rate
        # The known mean catches up with a real fall before the known spread does, so the slower usual mean counts too.
        return (
            line.now.spread < SHRUNK * known_spread
            and line.mean > (1 - MEAN_MOVED / (2 if quickened else 1)) * known_mean
            and line.mean > (1 - MEAN_MOVED) * line.usual_mean
        )

    def _rate(self, line: Backstop, trusted: Numbers) -> float:
        """Each second of a plain rhythm buys one in which noise may blur it."""
        now, credit_s, self._credit_s = line.now, self._credit_s, 0
        if not line.has_rate:
            return math.nan
        if abs(now.rate / trusted.rate - 1) < SAME_RATE:
            self._agreed_rate = now.rate if is_known(trusted.systolic) else self._agreed_rate
            return math.nan  # the beats' own rate is the more exact
        outweighed = is_known(trusted.systolic) and now.rate < trusted.rate and now.fit < CLEAR_FIT
        if not (outweighed or self._may_be_bigeminy(line)):
            self._own_rate, self._credit_s = now.rate, min(credit_s + 1, MOST_CREDIT_S)
        elif credit_s and self._is_blurred(line, trusted):
            self._credit_s = credit_s - 1
        else:
            return math.nan
        return self._own_rate

    def _may_be_bigeminy(self, line: Backstop) -> bool:
        now, before = line.now, self._agreed_rate
        halved = not is_known(before) or abs(2 * now.rate / before - 1) < SAME_RATE / 2
        return now.second_wave > (FAINT_SECOND_BEAT if halved else PLAIN_SECOND_BEAT) + BY_CHANCE * (1 - now.fit)

    def _is_blurred(self, line: Backstop, trusted: Numbers) -> bool:
        """The last rhythm now fits best over two periods, or goes on among more beats than bigeminy would give."""
        share = line.now.rate / self._own_rate
        among_noise = trusted.rate > 2 * (1 + SAME_RATE) * self._own_rate and not self._may_be_bigeminy(line)
        return abs(2 * share - 1) < SAME_RATE / 2 or (among_noise and abs(share - 1) < SAME_RATE / 2)

    def _follow(self, line: Backstop, systolic_over_mean: float) -> None:
        self._trusted_s += 1
        pace = 1 / min(self._trusted_s, FOLLOWING_S)
        spreads = min(systolic_over_mean / (line.now.spread + 0.1), 2 * SYSTOLIC_SPREADS)
        self._trusted_mean += pace * (line.mean - self._trusted_mean)
        self._trusted_spread += pace * (line.now.spread - self._trusted_spread)
        self._systolic_spreads += pace * (spreads - self._systolic_spreads)
