"""Advice on the line itself: a test of every flush, and a watch for slow damping."""

from collections import deque
from statistics import median

import numpy as np

from artline.compiled.ring import Ring
from artline.compiled.state import State, compiled_method, repeated
from artline.measures.flush_test import (
    AFTER_RELEASE,
    LEAST_PLATEAU_MMHG,
    PLATEAU,
    advise,
    find_releases,
    flush_response,
)
from artline.measures.running_median import RunningMedian
from artline.messages.events import Advice
from artline.messages.vocabulary import FS, Wave
from artline.stream.slices import Second, Segmentation, Slice, between

SEARCHED = FS + AFTER_RELEASE + 2 * PLATEAU  # searches overlap, so no release falls between two
LOOK_BACK = 20 * FS  # for the start of a long flush; within the segmenter's history, whatever the chunk size
RECENT_BEATS, LONGEST_BEAT = 7, 4 * FS
NONE = -1  # as a place among them
HIGHEST_MEAN_MMHG = 170  # a beat above it is taken for the pulse that rides on a flush
BEATS_PER_SAMPLE, SAMPLES, RECENT_SAMPLES = 60, 120, 5  # about a minute each, for about two hours
# A forming clot narrows the pulse and rounds it off at an unchanged mean. A sicker heart narrows it and stays sharp.
NARROWED, ROUNDED, SAME_MEAN = 0.75, 1.2, 0.1
SLOWLY_DAMPING = "The pulse is slowly narrowing and rounding at an unchanged mean. Flush the line and check it."


class _KeptBeat(State):
    end = length = 0
    high = mean = 0.0
    samples = np.zeros(LONGEST_BEAT, np.float32)


class _RecentBeats(Ring):
    items = repeated(_KeptBeat(), RECENT_BEATS)


class LineWatch(State):
    """The compiled part. It sees every beat and second, and says when `LineCare` has work."""

    mean, _systolic = 85.0, 140.0
    _search_until = 0
    spans = rises = means = RunningMedian()  # of the beats in the next sample
    recent = _RecentBeats()

    def add_beat(self, beat: Slice, samples: Wave) -> bool:
        """For every beat whose mean is trusted, damped or not. Returns whether it completes a sample."""
        if beat.closed and not beat.missing and beat.mean < HIGHEST_MEAN_MMHG:
            kept = self.recent.append_state()
            kept.end, kept.length = beat.end, min(len(samples), LONGEST_BEAT)
            kept.high, kept.mean = beat.high, beat.mean
            for index in range(kept.length):
                kept.samples[index] = samples[index]
            self.mean += (beat.mean - self.mean) / RECENT_BEATS
            self._systolic += (beat.high - self._systolic) / RECENT_BEATS
        self.spans.add(beat.high - beat.low, BEATS_PER_SAMPLE)
        self.rises.add(float(beat.peak - beat.start), BEATS_PER_SAMPLE)
        self.means.add(beat.mean, BEATS_PER_SAMPLE)
        return self.means.count == BEATS_PER_SAMPLE

    def is_flush_released(self, second: Second, trace: Wave, origin: int) -> bool:
        """For every second."""
        # A weak bag or a clipped trace may stay under a high systolic, but still lifts the mean.
        if second.high > LEAST_PLATEAU_MMHG and (second.high > self._systolic + 20 or second.mean > self.mean + 20):
            self._search_until = second.end + 2 * FS
        searched = between(trace, origin, second.end - SEARCHED, second.end)
        return second.end <= self._search_until and len(self.releases(searched, second.end)) > 0

    @compiled_method
    def releases(self, searched: Wave, end: int) -> list[int]:
        """As indexes of `searched`, which ends at that position."""
        typical = self._typical_place(end - SEARCHED)
        return find_releases(searched, self.mean if typical == NONE else self.recent.at(typical).mean)

    def pop_sample(self) -> tuple[float, ...]:
        medians = (self.spans, self.rises, self.means)
        sample = tuple(each.median() for each in medians)
        for each in medians:
            each.clear()
        return sample

    def typical_beat(self, before: int) -> Wave:
        if (place := self._typical_place(before)) == NONE:
            return np.full(1, self.mean, np.float32)
        return np.frombuffer(self.recent.at(place).samples, np.float32, self.recent.at(place).length)

    def _typical_place(self, before: int) -> int:
        """Of the middle one by height, since a short flush can pass for a trusted beat."""
        recent, count = self.recent, 0
        while count < recent.count and recent.at(count).end <= before:
            count += 1
        for place in range(count):
            lower = 0
            for other in range(count):
                lower += (recent.at(other).high, other) < (recent.at(place).high, place)
            if lower == (count - 1) // 2:
                return place
        return NONE


class LineCare:
    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._history: deque[tuple[float, ...]] = deque(maxlen=SAMPLES)  # span, rise time, mean
        self._advised = False
        self._released_at = 0

    def test_flush(self, watch: LineWatch, position: int, segmentation: Segmentation, time: float) -> Advice | None:
        trace = between(segmentation.trace, segmentation.origin, position - LOOK_BACK, position)
        searched, beat = trace[-SEARCHED:], watch.typical_beat(position - SEARCHED)
        line = None
        for release in watch.releases(searched, position):
            ago = len(searched) - release
            if position - ago >= self._released_at + PLATEAU:
                self._released_at = position - ago
                line = flush_response(trace, len(trace) - ago, beat) or line
        return advise(self._bed, time, line) if line else None

    def look_for_damping(self, watch: LineWatch, time: float) -> Advice | None:
        self._history.append(watch.pop_sample())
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


def _medians(rows: list[tuple[float, ...]]) -> tuple[float, ...]:
    return tuple(median(column) for column in zip(*rows, strict=True))
