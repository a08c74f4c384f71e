"""A glance at a bed's newest pressures, while the ward is behind. It decides only who goes first."""

from collections.abc import Iterable

import numpy as np

from artline.messages.inputs import FeedInput, Samples
from artline.messages.vocabulary import Wave

LOOK_S, LEVEL_S, FEWEST_S = 5, 2, 3  # the last is for a rate
LOW_MEAN_MMHG, HIGH_PEAK_MMHG, RATES = 58, 195, (45, 140)  # a little inside the default urgent limits


def looks_critical(newest_first: Iterable[FeedInput]) -> bool:
    """Whether a high alarm may be due."""
    waves, seconds, fs = list[Wave](), 0.0, 0.0
    for item in newest_first:
        if isinstance(item, Samples) and item.signal == "abp":
            waves.append(item.values[-int(LOOK_S * item.fs) :])
            seconds, fs = seconds + len(waves[-1]) / item.fs, item.fs
            if seconds >= LOOK_S:
                break
    if not waves:
        return False
    wave = np.concatenate(waves[::-1])
    if not len(wave := wave[np.isfinite(wave)]):
        return False
    last = wave[-int(LEVEL_S * fs) :]
    if last.mean() < LOW_MEAN_MMHG or last.max() > HIGH_PEAK_MMHG:
        return True
    return len(wave) >= FEWEST_S * fs and not RATES[0] < 60 * _pulses(wave) * fs / len(wave) < RATES[1]


def _pulses(wave: Wave) -> int:
    """How often it climbs from under its mean to well over it."""
    mean = wave.mean()
    is_high = wave > mean + 0.3 * (wave.max() - mean)
    sides = is_high[is_high | (wave < mean)]
    return int(np.count_nonzero(sides[1:] & ~sides[:-1]))
