"""Whether a pulse shows in the cuff, and its period."""

import numpy as np
import scipy

from artline.errors import InputError
from artline.noninvasive.cuff.trace import CUFF_FS, samples

SLOWEST_PER_MIN, FASTEST_PER_MIN = 28, 220
SLOWEST_IRREGULAR_PER_MIN = 45  # fewer, at random, cannot be told from movement
LEAST_REPEAT = 0.3  # the autocorrelation at one period; filtered noise stays below it
CHANCE_REPEAT = 1.6  # over the root of the seconds: what noise can reach in a short trace
LEAST_SKEW = 0.8  # of the slope: even an irregular pulse rises fast and falls slowly, and noise does not
LEAST_SWELL = 2.0  # nor does noise grow and fade with the cuff's pressure
NO_PULSE = "no pulse shows in the cuff; check that it is snug on an arm and that the trace is raw, not smoothed"
MOVEMENT = "too much movement, or too uneven a pulse, to follow the oscillations; keep the arm still and measure again"


def pulse_period_s(slope: np.ndarray, usable: np.ndarray) -> float:
    """From the autocorrelation of the oscillations' slope. Loud seconds are turned down, so that no jolt decides."""
    if usable.sum() < samples(3):
        raise InputError(NO_PULSE)
    slope = np.where(usable, slope, 0)
    power, share = (scipy.ndimage.uniform_filter1d(each, samples(2)) for each in (slope**2, usable.astype(float)))
    loudness = np.sqrt(np.maximum(power, 0) / np.maximum(share, 0.1))
    even = slope / np.maximum(loudness, max(1e-3, np.percentile(loudness[usable], 65)))
    if even[usable].std() < 0.05:
        raise InputError(NO_PULSE)
    # Pearson's correlation over the pairs of samples that are both usable: steps and gaps leave some lags few.
    seen = usable.astype(float)
    repeat = _lagged(even, even) / np.sqrt(np.maximum(_lagged(even**2, seen) * _lagged(seen, even**2), 1e-9))
    pairs = np.maximum(_lagged(seen, seen), 0)
    repeat *= pairs / (pairs + samples(0.5))
    lags = scipy.signal.find_peaks(repeat)[0]
    lags = lags[lags >= samples(60 / FASTEST_PER_MIN)]
    if len(lags) and repeat[lags].max() >= max(LEAST_REPEAT, CHANCE_REPEAT / np.sqrt(usable.sum() / CUFF_FS)):
        return float(lags[repeat[lags] >= 0.7 * repeat[lags].max()][0] / CUFF_FS)  # its multiples repeat as well
    return _irregular_period_s(even, usable, loudness[usable])


def _lagged(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return scipy.signal.correlate(values, others, method="fft")[len(values) - 1 :][: samples(60 / SLOWEST_PER_MIN)]


def _irregular_period_s(slope: np.ndarray, usable: np.ndarray, loudness: np.ndarray) -> float:
    """Fibrillation does not repeat, so its upstrokes are counted."""
    skew = np.mean(slope[usable] ** 3) / np.mean(slope[usable] ** 2) ** 1.5
    quiet, loud = np.percentile(loudness, [10, 75])
    upstrokes = scipy.signal.find_peaks(slope, height=0.3 * np.percentile(slope[usable], 98), distance=samples(0.3))[0]
    if (skew < LEAST_SKEW and loud < LEAST_SWELL * quiet) or len(upstrokes) < 8:
        raise InputError(NO_PULSE)
    if (period_s := float(np.median(np.diff(upstrokes)) / CUFF_FS)) > 60 / SLOWEST_IRREGULAR_PER_MIN:
        raise InputError(MOVEMENT)
    return period_s
