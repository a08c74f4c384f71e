"""Tell a new pulse from the dicrotic wave, a balloon pump's beat or a ripple, by following the patient's rhythm."""

from collections import deque
from typing import NamedTuple

from artline.messages.vocabulary import FS

MEMORY = 7  # beats; odd, so that the median is one of them
REFRACTORY_S = 0.21  # 285 beats a minute
# A fraction under one half: if the rate doubles and only every other pulse is taken, the rest still get through.
REFRACTORY_FRACTION, LONGEST_REFRACTORY_S = 0.45, 0.31
# The dicrotic wave follows the systolic peak by about this much, later in slow rhythms, and is weaker than it.
DICROTIC_S, DICROTIC_FRACTION, DICROTIC_FADE_S, DICROTIC_STRENGTH = 0.26, 0.08, 0.07, 0.75
WEAKEST = 0.1  # of the usual strength, for a pulse that comes on time
PREMATURE = 0.5  # the same for one that comes at once; between the two it slides
RIPPLE_MARGIN, HIGHEST_RIPPLE_BAR = 3.0, 0.6  # a pulse stands this far above the line's usual diastolic ripple
PATIENCE_PERIODS = 3.5  # after this long with no pulse, weaker ones are listened for
FORERUNNER_S, FORERUNNER_STRENGTH = 0.4, 0.45  # a weak rise just before a strong one was not the beat
PAIRED_S, PAIRED_RATIO = 0.4, 0.85  # short and long intervals in strict turn mean two waves to a beat
# So do strong and weak waves in strict turn, at what would otherwise be a tachycardia.
SECOND_WAVE_SHARE, LONGEST_PAIR_S, SAME_DELAY_S = 0.65, 1.0, 0.07


class Upstroke(NamedTuple):
    known_at: int
    onset: int
    peak: int
    top: float  # mmHg, as are the next two
    height: float
    strength: float  # the most it gains in 0.1 s

    @property
    def time_s(self) -> float:
        """Near the peak, whose timing suffers less from the wave before than the onset's does."""
        return (0.75 * self.peak + 0.25 * self.onset) / FS


class RhythmTracker:
    """The sliding window of the published method, made to follow the rate instead of lasting one second."""

    def __init__(self) -> None:
        self.period_s = 0.6
        self._intervals = deque([self.period_s] * MEMORY, MEMORY)
        self._strengths: deque[float] = deque(maxlen=MEMORY)
        self._usual = 0.0
        self._last = Upstroke(0, -(10**9), -(10**9), 0, 1, 1)
        self._ripple = self._ripple_now = 0.0
        self._heights: deque[float] = deque(maxlen=MEMORY)
        self._even_period_s: float | None = None  # of the last run of pulses that were all about as high
        self._second_wave_s = 0.0  # how long after the pulse it comes, if this patient has one
        self._beats_without_second_wave = MEMORY

    def replaces(self, rise: Upstroke) -> bool:
        """Whether `rise` is the beat that the last pulse only led up to. If so, it takes that one's place."""
        since_s = rise.time_s - self._last.time_s
        weak_before = since_s < FORERUNNER_S and self._last.strength < FORERUNNER_STRENGTH * rise.strength
        if not weak_before and not (since_s < REFRACTORY_S and rise.strength > self._last.strength):
            return False
        self._intervals[-1] += since_s
        self._last, self._strengths[-1] = rise, rise.strength
        return True

    def accepts(self, rise: Upstroke) -> bool:
        """Whether `rise` is a new pulse. If so, the rhythm learns from it."""
        since_s = rise.time_s - self._last.time_s
        if since_s < max(REFRACTORY_S, min(LONGEST_REFRACTORY_S, REFRACTORY_FRACTION * self.period_s)):
            return False
        past_dicrotic = (since_s - DICROTIC_S - DICROTIC_FRACTION * self.period_s) / DICROTIC_FADE_S
        share = min(rise.strength / self._last.strength, rise.height / self._last.height)
        if share < min(1.0, 1 - past_dicrotic) * DICROTIC_STRENGTH:
            return False
        expected = self._beats_without_second_wave < MEMORY and abs(since_s - self._second_wave_s) < SAME_DELAY_S
        if expected and rise.height < DICROTIC_STRENGTH * self._last.height:
            self._beats_without_second_wave = 0
            return False
        if rise.strength < self._bar(since_s):
            self._ripple_now = max(self._ripple_now, rise.strength / self._usual)
            return False
        self._learn(rise, since_s)
        return True

    def _bar(self, since_s: float) -> float:
        periods = since_s / self.period_s
        share = max(WEAKEST, PREMATURE * (1 - periods), min(HIGHEST_RIPPLE_BAR, RIPPLE_MARGIN * self._ripple))
        return share * self._usual * min(1.0, PATIENCE_PERIODS / periods) ** 2

    def _learn(self, rise: Upstroke, since_s: float) -> None:
        intervals = self._intervals
        if since_s < 3:
            intervals.append(since_s)
        if since_s < PAIRED_S:
            short = max(intervals[-1], intervals[-3], intervals[-5])
            if short < min(PAIRED_S, PAIRED_RATIO * min(intervals[-2], intervals[-4], intervals[-6])):
                intervals.extend([intervals[-1] + intervals[-2]] * MEMORY)
        self._heights.append(rise.height)
        self._beats_without_second_wave += 1
        if len(self._heights) == MEMORY:
            self._look_for_second_wave()
        self._strengths.append(rise.strength)
        self._usual = sorted(self._strengths)[len(self._strengths) // 2]
        self.period_s = sorted(intervals)[MEMORY // 2]
        self._last = rise
        self._ripple += 0.25 * (self._ripple_now - self._ripple)
        self._ripple_now = 0.0

    def _look_for_second_wave(self) -> None:
        """Pulsus alternans looks the same, but comes with a fast rate, and so does not fit the period from before."""
        heights, intervals = list(self._heights), list(self._intervals)
        if min(heights) > SECOND_WAVE_SHARE * max(heights):
            self._even_period_s = self.period_s
        elif max(heights[1::2]) < SECOND_WAVE_SHARE * min(heights[::2]):
            delays, pair_s = intervals[1::2], intervals[-2] + intervals[-1]
            fits = self._even_period_s is None or abs(pair_s / self._even_period_s - 1) < 0.2
            if fits and pair_s < LONGEST_PAIR_S and max(delays) - min(delays) < SAME_DELAY_S:
                self._second_wave_s, self._beats_without_second_wave = delays[-1], 0
                self._intervals.extend([pair_s] * MEMORY)
