"""From frames that come when they please to an evenly sampled trace."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from artline.messages.vocabulary import FS

LONGEST_STEP_S = 0.2  # a longer wait for a frame could hide a whole upstroke
STEADYING_FRAMES = 2


def resample(times_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At `FS` from time zero, by a cubic spline through the values at their own times. NaN where they are sparse."""
    grid_s = np.arange(int(times_s[-1] * FS) + 1) / FS
    known = np.isfinite(values) & (np.diff(times_s, prepend=-np.inf) > 0)
    times_s, values = times_s[known], values[known]
    if len(values) < 4:
        return np.full(len(grid_s), np.nan)
    steps_s = np.diff(times_s, prepend=-np.inf, append=np.inf)
    covered = steps_s[np.searchsorted(times_s, grid_s)] <= LONGEST_STEP_S
    return np.where(covered, CubicSpline(times_s, values)(grid_s), np.nan)


def steadied(times_s: np.ndarray) -> np.ndarray:
    """Some phones stamp a frame when it reaches the app, not when it was taken: late, then two at once.

    Smoothing the stamps takes out that jitter and keeps the slower changes of frame rate.
    """
    runs = []
    for run in np.split(times_s, np.flatnonzero(np.diff(times_s) > LONGEST_STEP_S) + 1):
        even = np.linspace(run[0], run[-1], len(run))
        runs.append(even + gaussian_filter1d(run - even, STEADYING_FRAMES))
    return np.concatenate(runs)
