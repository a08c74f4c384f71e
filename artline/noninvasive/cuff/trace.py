"""Bring a raw cuff trace to one rate, free of spikes, hum and gaps."""

from dataclasses import dataclass

import numpy as np
import scipy

from artline.errors import InputError

CUFF_FS = 100
SMOOTH_HZ = 8.0  # a cuff passes little of the pulse above this; pumps and mains hum are faster
SLOWEST_FS = 10  # three samples for each beat at 200/min
SHORTEST_S, LONGEST_S = 6, 3600
HIGHEST_MMHG = 400  # cuffs vent at 300
NOISE_HZ, NOISE_ROOT_HZ = 14.0, 1.9  # noise is judged from SMOOTH_HZ up to here; the root of that band's width
LONGEST_BRIDGE_S = 0.12  # a longer gap can hide an upstroke


@dataclass(frozen=True)
class CleanedCuffTrace:
    mmhg: np.ndarray  # at CUFF_FS
    missing: np.ndarray  # true where a gap was too long to bridge faithfully
    noise: float  # the sensor's, in mmHg for each root Hz


def samples(seconds: float) -> int:
    return round(seconds * CUFF_FS)


def low_pass(values: np.ndarray, hz: float, fs: float = CUFF_FS) -> np.ndarray:
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(3, hz, fs=fs, output="sos"), values, padlen=min(len(values) - 1, int(2 * fs / hz))
    )


def running_median(values: np.ndarray, seconds: float) -> np.ndarray:
    return scipy.ndimage.median_filter(values, samples(seconds) | 1, mode="nearest")


def spread(values: np.ndarray) -> float:
    """The standard deviation of the bulk, whatever the outliers."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def condition(pressure: np.ndarray, fs: float) -> CleanedCuffTrace:
    if not (np.isfinite(fs) and fs >= SLOWEST_FS):
        raise InputError(f"the sample rate is {fs:.4g} Hz, and a cuff trace needs at least {SLOWEST_FS} Hz")
    raw = np.asarray(pressure, float)
    times, known = np.arange(len(raw)) / fs, np.isfinite(raw)
    if known.sum() < SHORTEST_S * fs:
        raise InputError(f"the trace has only {known.sum() / fs:.1f} s of samples; record the whole measurement")
    if times[-1] > LONGEST_S:
        raise InputError("the trace is longer than an hour; cut out one measurement")
    if (level := np.percentile(raw[known], 90)) > HIGHEST_MMHG:
        raise InputError(
            f"the pressure reaches {level:.0f}, which looks like raw counts or absolute pressure; "
            "scale it to mmHg above the room's"
        )
    filled = np.interp(times, times[known], _without_spikes(raw[known].clip(-HIGHEST_MMHG, HIGHEST_MMHG), fs))
    grid = np.arange(samples(times[-1]) + 1) / CUFF_FS
    even = np.interp(grid, times, low_pass(filled, 25, fs) if fs > CUFF_FS else filled)
    after = np.searchsorted(times[known], grid, side="right")
    gaps_s = np.diff(np.r_[-np.inf, times[known], np.inf])[after]
    smooth = low_pass(even, SMOOTH_HZ)
    noise = spread(low_pass(even, NOISE_HZ) - smooth) / NOISE_ROOT_HZ
    return CleanedCuffTrace(smooth, gaps_s > LONGEST_BRIDGE_S + 1 / fs, noise)


def _without_spikes(values: np.ndarray, fs: float) -> np.ndarray:
    """A Hampel filter, for a logger's wrong or zero samples."""
    usual = scipy.ndimage.median_filter(values, max(3, round(0.07 * fs) | 1), mode="mirror")
    return np.where(np.abs(values - usual) > max(1.5, 4 * spread(np.diff(values))), usual, values)
