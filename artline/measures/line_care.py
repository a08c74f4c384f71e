"""Advice on the line itself: a test of every flush, and a watch for slow damping."""

from collections import deque
from statistics import median

import numpy as np

from artline.measures.flush_test import (
    AFTER_RELEASE,
    LEAST_PLATEAU_MMHG,
    PLATEAU,
    advise,
    find_releases,
    flush_response,
)
from artline.messages.events import Advice
from artline.messages.vocabulary import FS, Wave
from artline.stream.segmenter import Second, Segmentation, Slice

SEARCHED = FS + AFTER_RELEASE + 2 * PLATEAU  # searches overlap, so no release falls between two
LOOK_BACK = 20 * FS  # for the start of a long flush; within the segmenter's history, whatever the chunk size
RECENT_BEATS = 7
HIGHEST_MEAN_MMHG = 170  # a beat above it is taken for the pulse that rides on a flush
BEATS_PER_SAMPLE, SAMPLES, RECENT_SAMPLES = 60, 120, 5  # about a minute each, for about two hours
# A forming clot narrows the pulse and rounds it off at an unchanged mean. A sicker heart narrows it and stays sharp.
NARROWED, ROUNDED, SAME_MEAN = 0.75, 1.2, 0.1
SLOWLY_DAMPING = "The pulse is slowly narrowing and rounding at an unchanged mean. Flush the line and check it."


class LineCare:
    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._recent: deque[tuple[int, Wave]] = deque(maxlen=RECENT_BEATS)  # end, samples
        self._mean, self._systolic = 85.0, 140.0
        self._search_until = 0
        self._beats: list[Slice] = []
        self._history: deque[tuple[float, ...]] = deque(maxlen=SAMPLES)  # span, rise time, mean
        self._advised = False
        self._released_at = 0

    def each_second(self, second: Second, segmentation: Segmentation, time: float) -> Advice | None:
        # A weak bag or a clipped trace may stay under a high systolic, but still lifts the mean.
        if second.high > LEAST_PLATEAU_MMHG and (second.high > self._systolic + 20 or second.mean > self._mean + 20):
            self._search_until = second.end + 2 * FS
        if second.end > self._search_until:
            return None
        trace = segmentation.between(second.end - LOOK_BACK, second.end)
        if np.count_nonzero(trace[-SEARCHED:] > LEAST_PLATEAU_MMHG) < PLATEAU:
            return None
        searched, beat = trace[-SEARCHED:], self._typical_beat(second.end - SEARCHED)
        line = None
        for release in find_releases(searched, float(beat.mean())):
            ago = len(searched) - release
            if second.end - ago >= self._released_at + PLATEAU:
                self._released_at = second.end - ago
                line = flush_response(trace, len(trace) - ago, beat) or line
        return advise(self._bed, time, line) if line else None

    def beat(self, beat: Slice, segmentation: Segmentation, time: float) -> Advice | None:
        """For every beat whose mean is trusted, damped or not."""
        if beat.closed and not beat.missing and beat.mean < HIGHEST_MEAN_MMHG:
            self._recent.append((beat.end, segmentation.between(beat.start, beat.end).copy()))
            self._mean += (beat.mean - self._mean) / RECENT_BEATS
            self._systolic += (beat.high - self._systolic) / RECENT_BEATS
        self._beats.append(beat)
        if len(self._beats) < BEATS_PER_SAMPLE:
            return None
        self._history.append(
            _medians([(each.high - each.low, each.peak - each.start, each.mean) for each in self._beats])
        )
        self._beats.clear()
        samples = list(self._history)
        if len(samples) < 2 * RECENT_SAMPLES:
            return None
        span, rise, mean = _medians(samples[-RECENT_SAMPLES:])
        best_span, best_rise, best_mean = _medians(sorted(samples[:-RECENT_SAMPLES])[-RECENT_SAMPLES:])
        damping = span < NARROWED * best_span and rise > ROUNDED * best_rise and abs(mean / best_mean - 1) < SAME_MEAN
        if damping and not self._advised:
            self._advised = True
            return Advice(self._bed, time, "slowly_damping", SLOWLY_DAMPING)
        self._advised &= span < 0.9 * best_span
        return None

    def _typical_beat(self, before: int) -> Wave:
        """The middle one by height, since a short flush can pass for a trusted beat."""
        beats = sorted((samples for end, samples in self._recent if end <= before), key=np.max)
        return beats[(len(beats) - 1) // 2] if beats else np.full(1, self._mean, np.float32)


def _medians(rows: list[tuple[float, ...]]) -> tuple[float, ...]:
    return tuple(median(column) for column in zip(*rows, strict=True))
