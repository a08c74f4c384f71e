"""Whether a feed's declared sample rate agrees with the times of its chunks."""

import numpy as np

from artline.messages.inputs import Samples
from artline.messages.vocabulary import MAX_FS, MIN_FS

WRONG_SHARE = 0.06  # a clock, or 125 Hz for 128, is off by less, and so is the pulse rate
ON_TIME_S = 0.012
SPANS, SPAN_S = 3, 1.0  # this many in a row, each at least this long, change the verdict
GROSS_SHARE = 0.19  # so does one long chunk that is off by this much, or it alone would give wrong numbers
DRIFT_S, WHOLE_SECONDS_DRIFT_S = 0.3, 1.2  # more than uneven stamps explain


class RateCheck:
    """`true_fs` is the rate that the times show, while the declared one is wrong.

    Lost chunks, overlapping ones and a clock that steps also put a chunk off its time, and are no wrong rate.
    """

    def __init__(self, true_fs: float | None = None) -> None:
        self.true_fs = true_fs
        self._last: Samples | None = None
        self._stamped_s = self._declared_s = 0.0  # of the open span
        self._pairs = self._explained = 0
        self._run_stamped_s = self._run_declared_s = 0.0  # of the spans in a row that were off
        self._wrong_spans = self._right_spans = 0

    def add(self, chunk: Samples) -> None:
        last, self._last = self._last, chunk
        if last is None:
            return
        stamped_s, declared_s = chunk.t - last.t, len(last.values) / last.fs
        on_time = abs(stamped_s - declared_s) <= min(ON_TIME_S, WRONG_SHARE * declared_s)
        if on_time and not (self._pairs or self._wrong_spans or self.true_fs):
            return
        if stamped_s == 0 and np.array_equal(chunk.values, last.values, equal_nan=True):
            return
        self._stamped_s, self._declared_s = self._stamped_s + stamped_s, self._declared_s + declared_s
        self._pairs += 1
        self._explained += on_time or stamped_s < 0 or _lost_or_overlapping(last, chunk, stamped_s - declared_s)
        if stamped_s and self._declared_s >= SPAN_S - ON_TIME_S:
            self._close_span(chunk)

    def _close_span(self, chunk: Samples) -> None:
        stamped_s, declared_s, explained = self._stamped_s, self._declared_s, 2 * self._explained >= self._pairs
        self._stamped_s, self._declared_s, self._pairs, self._explained = 0.0, 0.0, 0, 0
        possible = stamped_s > 0 and 0.8 * MIN_FS < chunk.fs * declared_s / stamped_s < 1.2 * MAX_FS
        off = possible and not explained and abs(stamped_s / declared_s - 1) > WRONG_SHARE / 2
        if not off or (stamped_s - declared_s) * (self._run_stamped_s - self._run_declared_s) < 0:
            self._run_stamped_s, self._run_declared_s, self._wrong_spans = 0.0, 0.0, 0
            self._right_spans += round(declared_s / SPAN_S)
            self.true_fs = self.true_fs if self._right_spans < SPANS else None
            return
        self._run_stamped_s, self._run_declared_s = self._run_stamped_s + stamped_s, self._run_declared_s + declared_s
        self._wrong_spans += 1
        drift_s = abs(self._run_stamped_s - self._run_declared_s)
        least_s = max(WRONG_SHARE * self._run_declared_s, DRIFT_S if chunk.t % 1 else WHOLE_SECONDS_DRIFT_S)
        gross = declared_s >= 2 * SPAN_S and drift_s > max(GROSS_SHARE * self._run_declared_s, WHOLE_SECONDS_DRIFT_S)
        if (self._wrong_spans >= SPANS and drift_s > least_s) or gross or self.true_fs:
            self.true_fs, self._right_spans = self.true_fs or chunk.fs * self._run_declared_s / self._run_stamped_s, 0


def _lost_or_overlapping(last: Samples, chunk: Samples, late_s: float) -> bool:
    if late_s < 0:
        count = round(-late_s * chunk.fs)
        return 0 < count < len(last.values) and np.array_equal(chunk.values[:count], last.values[-count:])
    before, after = last.values[-3:], chunk.values[:3]  # where samples are lost, the trace jumps
    return bool(abs(after[0] - before[-1]) > np.ptp(before) + np.ptp(after) + 1)
