"""Pulse pressure variation over the breaths of a ventilated patient."""

from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from artline.messages.events import Beat, Variation

WINDOW_S, SHORTEST_S, EVERY_S = 32, 20, 5
BREATHS_PER_S = np.arange(9, 40.1, 0.25) / 60  # slower swings are the vessels' own Mayer waves
BEATS_PER_BREATH = 3.6  # with fewer, the beats miss the breath's extremes (De Backer et al., 2009)
IRREGULAR = 0.15  # a beat this much longer or shorter than the last fills differently for that reason alone
NO_SWING_PERCENT = 3  # under this the breath hardly shows, and its rate does not matter


class PulseVariation:
    def __init__(self) -> None:
        self._beats: deque[Beat] = deque()  # trusted, with nothing between them
        self._due = -np.inf

    def add(self, beat: Beat) -> Variation | None:
        """Answers every few seconds, and at once when an artifact begins."""
        beats = self._beats
        if beat.cause or beat.clipped or beat.peak is None:
            self._due = -np.inf if beats else self._due
            beats.clear()
        else:
            beats.append(beat)
            while beats[0].onset < beat.end - WINDOW_S:
                beats.popleft()
        if self._due - EVERY_S <= beat.end < self._due:
            return None
        self._due = beat.end + EVERY_S
        return Variation(beat.bed, beat.end, *self._measure())

    def _measure(self) -> tuple[float | None, str | None]:
        beats = self._beats
        if not beats or beats[-1].end - beats[0].onset < SHORTEST_S:
            return None, f"needs {SHORTEST_S} s of trusted beats"
        lengths = [beat.end - beat.onset for beat in beats]
        if any(abs(after / before - 1) > IRREGULAR for before, after in pairwise(lengths)):
            return None, "the rhythm is irregular"
        times = np.array([beat.onset - beats[0].onset for beat in beats])
        pulses = np.array([beat.systolic - beat.diastolic for beat in beats])
        breath_s = _breath_s(times, pulses, fastest=0.5 / median(lengths))
        breaths = (
            pulses[(times >= start) & (times < start + breath_s)] for start in times[times < times[-1] - breath_s]
        )
        percent = median(float(200 * np.ptp(each) / (each.max() + each.min())) for each in breaths)
        if breath_s / median(lengths) < BEATS_PER_BREATH and percent > NO_SWING_PERCENT:
            return None, "too few beats to a breath"
        return round(percent, 1), None


def _breath_s(times: np.ndarray, pulses: np.ndarray, fastest: float) -> float:
    """The ventilator's period: that of the strongest swing in pulse pressure."""
    rates = BREATHS_PER_S[fastest >= BREATHS_PER_S]
    swings = pulses - np.polyval(np.polyfit(times, pulses, 1), times)
    return float(1 / rates[np.abs(np.exp(-2j * np.pi * np.outer(rates, times)) @ swings).argmax()])
