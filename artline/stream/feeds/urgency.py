"""A glance at a bed's newest pressures, while the ward is behind. It decides only who goes first."""

from collections.abc import Iterable
from statistics import median

import numpy as np

from artline.limits import Limits
from artline.messages.inputs import FeedInput, Samples
from artline.messages.vocabulary import FS, RATE_BEATS, Wave
from artline.stream.resampler import Resampler
from artline.stream.segmenter import Segmenter

LOOK_S, LEVEL_S = 6, 3
NO_PULSE_S = 4  # the slowest rate that is not urgent has shown a whole beat by then
NEAR_MMHG, NEAR_SHARE = 3, 0.07  # of an urgent limit


def looks_critical(newest_first: Iterable[FeedInput], limits: Limits) -> bool:
    """Whether a high alarm may be due. It finds beats as the monitor does, but takes artifacts for real."""
    wave = _newest_line(newest_first)
    if not len(level := (last := wave[-LEVEL_S * FS :])[np.isfinite(last)]):
        return False
    if level.sum() / len(level) < limits.mean_urgent_low + NEAR_MMHG:
        return True
    if limits.mean_only:
        return False
    if not (beats := [each for each in Segmenter().feed(wave).slices if each.pulse and each.closed]):
        return len(wave) >= NO_PULSE_S * FS
    if median(beat.high for beat in beats) > limits.systolic_urgent_high - NEAR_MMHG:
        return True
    runs = [beats[first : first + RATE_BEATS] for first in range(max(1, len(beats) - RATE_BEATS + 1))]
    rates = [60 * len(run) / sum(beat.seconds for beat in run) for run in runs]
    slow, fast = limits.rate_urgent_low * (1 + NEAR_SHARE), limits.rate_urgent_high * (1 - NEAR_SHARE)
    return min(rates) < slow or max(rates) > fast


def _newest_line(newest_first: Iterable[FeedInput]) -> Wave:
    waves, seconds, fs = list[Wave](), 0.0, float(FS)
    for item in newest_first:
        if isinstance(item, Samples) and item.signal == "abp":
            if waves and (item.fs != fs or seconds >= LOOK_S):
                break
            waves.append(item.values[-int(LOOK_S * item.fs) :])
            seconds, fs = seconds + len(waves[-1]) / item.fs, item.fs
    return Resampler(fs).feed(np.concatenate(waves[::-1])) if waves else np.empty(0, np.float32)
