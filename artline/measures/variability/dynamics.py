"""Measures of the order in which the intervals come: spectrum, entropy and fluctuation. For minutes, not days."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from artline.compiled import compiled
from artline.measures.variability.normal import NormalIntervals
from artline.measures.variability.spread import STILL_MS

LF_HZ, HF_HZ = (0.04, 0.15), (0.15, 0.4)  # the baroreflex, and breathing
SPECTRUM_S = 120  # about five of the slowest LF waves
SPECTRUM_FS, FFT_SIZE = 4, 2048
ENTROPY_BEATS = 200  # with fewer, too few patterns match
TOLERANCES_PERCENT = (15, 20)  # of SDNN
ALPHA1_BOXES, ALPHA2_BOXES = range(4, 17), range(16, 65)  # in beats
ALPHA1_BEATS, ALPHA2_BEATS = 6 * ALPHA1_BOXES[-1], 4 * ALPHA2_BOXES[-1]  # several of the largest box


def spectrum(series: NormalIntervals) -> dict[str, float]:
    """Welch's method on each unbroken run. An ectopic beat is bridged, but a break's length is not known."""
    breaks, powers = np.flatnonzero(np.isnan(series.every)), []
    for start, end in zip(np.append(0, breaks + 1), np.append(breaks, len(series.every)), strict=True):
        normal = series.normal[start:end]
        times_s, normal = np.cumsum(series.every[start:end])[~np.isnan(normal)] / 1000, normal[~np.isnan(normal)]
        if normal.sum() >= 1000 * SPECTRUM_S:
            grid_s = np.arange(times_s[0], times_s[-1], 1 / SPECTRUM_FS)
            powers.append(len(grid_s) * _band_powers(_cubic_spline(times_s, normal, grid_s)))
    if not powers:
        return {}
    low, high = np.sum(powers, axis=0)
    return {"lf_norm": 100 * low / (low + high)} if low + high > STILL_MS else {}


def _cubic_spline(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The same as scipy's, whose module takes a third as long to import as torch does.

    It solves for the second derivatives. The third is unbroken at the second knot and at the last but one.
    """
    steps = np.diff(x)
    slopes, before, after = np.diff(y) / steps, steps[:-1], steps[1:]
    bands = np.array([np.r_[0, after[:-1]], 2 * (before + after), np.r_[before[1:], 0]])
    for outer, inner, middle, side in ((steps[0], steps[1], (1, 0), (0, 1)), (steps[-1], steps[-2], (1, -1), (2, -2))):
        bands[middle] += outer * (1 + outer / inner)
        bands[side] -= outer * outer / inner
    inside = scipy.linalg.solve_banded((1, 1), bands, 6 * np.diff(slopes))
    first, last = (
        inside[0] + (inside[0] - inside[1]) * steps[0] / steps[1],
        inside[-1] + (inside[-1] - inside[-2]) * steps[-1] / steps[-2],
    )
    bends, piece = np.r_[first, inside, last], np.searchsorted(x, at, "right").clip(1, len(steps)) - 1
    step, since, left, right = steps[piece], at - x[piece], bends[piece], bends[piece + 1]
    return y[piece] + since * (
        slopes[piece] - step * (2 * left + right) / 6 + since * (left / 2 + since * (right - left) / (6 * step))
    )


def _band_powers(even: np.ndarray) -> np.ndarray:
    """In proportion only. Written out, since scipy's `welch` takes ten times as long on so few samples."""
    size = min(len(even), SPECTRUM_S * SPECTRUM_FS)
    pieces, ramp = sliding_window_view(even, size)[:: size - 3 * size // 4], np.arange(size) - (size - 1) / 2
    level = pieces - pieces.mean(axis=1, keepdims=True) - np.outer(pieces @ ramp / (ramp @ ramp), ramp)
    taper = np.hanning(size + 1)[:-1]
    density = np.square(np.abs(np.fft.rfft(level * taper, FFT_SIZE))).mean(axis=0) / (taper @ taper)
    hz = np.fft.rfftfreq(FFT_SIZE, 1 / SPECTRUM_FS)
    return np.array([density[(hz >= low) & (hz < high)].sum() for low, high in (LF_HZ, HF_HZ)])


def entropies(series: NormalIntervals) -> dict[str, float]:
    """How often two like runs of two intervals stay alike for a third. No run spans a gap: NaN is like nothing."""
    values, found = series.values, dict[str, float]()
    if len(values) < ENTROPY_BEATS or (sdnn := values.std(ddof=1)) < STILL_MS:
        return found
    for percent in TOLERANCES_PERCENT:
        twos, threes, began = _matches(series.normal, percent / 100 * sdnn)
        if (runs := np.count_nonzero(threes)) < ENTROPY_BEATS / 2:
            break
        found[f"apen_{percent}"] = _mean_log_share(twos) - _mean_log_share(threes)
        if stayed := threes.sum() - runs:
            found[f"sampen_{percent}"] = np.log((began - runs) / stayed)
    return found


@compiled
def _matches(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray, int]:
    """For each run of two and of three, how many are like it, itself included; and the like twos that have a third."""
    padded, count = np.append(values, np.nan), len(values) - 1
    twos, threes, began = np.zeros(count, np.int64), np.zeros(count, np.int64), 0
    for one in range(count):
        first, second, third = padded[one], padded[one + 1], padded[one + 2]
        like_two = like_three = with_third = 0
        for other in range(count):
            like = (abs(padded[other] - first) <= tolerance) & (abs(padded[other + 1] - second) <= tolerance)
            apart = abs(padded[other + 2] - third)
            like_two += like
            like_three += like & (apart <= tolerance)
            with_third += like & (apart >= 0)
        twos[one], threes[one], began = like_two, like_three, began + with_third
    return twos, threes, began


def _mean_log_share(counts: np.ndarray) -> float:
    return np.log(counts[counts > 0] / np.count_nonzero(counts)).mean()


def fluctuation(series: NormalIntervals) -> dict[str, float]:
    """Detrended fluctuation analysis. Gaps are closed up, which changes the slopes little."""
    values, found = series.values, dict[str, float]()
    for name, boxes, fewest in (("dfa_alpha1", ALPHA1_BOXES, ALPHA1_BEATS), ("dfa_alpha2", ALPHA2_BOXES, ALPHA2_BEATS)):
        if len(values) >= fewest:
            walk = np.cumsum(values - values.mean())
            sizes = [_residual_ms(walk, box) for box in boxes]
            if min(sizes) > STILL_MS:
                centred = (logs := np.log(np.arange(boxes.start, boxes.stop))) - logs.mean()
                found[name] = centred @ np.log(sizes) / (centred @ centred)
    return found


@compiled
def _residual_ms(walk: np.ndarray, box: int) -> float:
    """What is left of the walk, root mean square, after a straight line is fitted in each box."""
    length, middle, left = len(walk) // box * box, (box - 1) / 2, 0.0
    for start in range(0, length, box):
        mean, slope = walk[start : start + box].mean(), 0.0
        for step in range(box):
            slope += (step - middle) * walk[start + step] / (box * (box**2 - 1) / 12)
        for step in range(box):
            left += (walk[start + step] - mean - slope * (step - middle)) ** 2
    return (left / length) ** 0.5
