"""Measures of how the intervals spread: in time, in the Poincaré plot and in their histogram."""

import math

import numpy as np

from artline.measures.variability.normal import NormalIntervals

FEWEST_PAIRS = 10
STRESS_BIN_MS = 50  # Baevsky's
HISTOGRAM_BIN_MS = 1000 / 128  # the triangular index is comparable only at this width
STILL_MS = 1e-6  # less spread than this is rounding


def time_domain(series: NormalIntervals) -> dict[str, float]:
    found = {"sdnn": series.values.std(ddof=1)}
    steps = np.diff(series.normal)
    steps = steps[~np.isnan(steps)]
    if len(steps) < FEWEST_PAIRS:
        return found
    found |= {"sdsd": steps.std(ddof=1), "rmssd": math.sqrt(steps @ steps / len(steps))}
    sizes = np.abs(steps, out=steps).round(6, out=steps)  # so that a step of exactly 20 ms counts alike however it came
    return found | {f"pnn{ms}": 100 * np.count_nonzero(sizes > ms) / len(sizes) for ms in (20, 50)}


def poincare(series: NormalIntervals) -> dict[str, float]:
    first, second = series.normal[:-1], series.normal[1:]
    if np.count_nonzero(both := ~(np.isnan(first) | np.isnan(second))) < FEWEST_PAIRS:
        return {}
    return {
        name: axis(second, first)[both].std(ddof=1) / math.sqrt(2)
        for name, axis in (("sd1", np.subtract), ("sd2", np.add))
    }


def stress(series: NormalIntervals) -> dict[str, float]:
    """The square root of Baevsky's AMo / (2 Mo MxDMn).

    The bin slides to where it is fullest. With fixed bins, a steady rhythm on a bin's edge would get half the score.
    """
    ordered = np.sort(series.values)
    if len(ordered) < FEWEST_PAIRS or (range_ms := ordered[-1] - ordered[0]) < STILL_MS:
        return {}
    fullest = (np.searchsorted(ordered, ordered + STRESS_BIN_MS) - np.arange(len(ordered))).max()
    mode_percent, mode_s = 100 * fullest / len(ordered), ordered[len(ordered) // 2] / 1000
    return {"stress_index": math.sqrt(mode_percent / (2 * mode_s * range_ms / 1000))}


def triangle(series: NormalIntervals) -> dict[str, float]:
    counts = np.bincount((series.values // HISTOGRAM_BIN_MS).astype(int))
    top = int(counts.argmax())
    base = _side_bins(counts[top::-1]) + _side_bins(counts[top:])
    return {"triangular_index": counts.sum() / counts[top], "tinn": base * HISTOGRAM_BIN_MS}


def _side_bins(counts: np.ndarray) -> int:
    """How far from the top, at index 0, the best-fitting side of a triangle reaches zero."""
    counts = counts[: np.flatnonzero(counts)[-1] + 1]
    feet = np.arange(1, len(counts) + 1)
    sides = counts[0] * np.maximum(0, 1 - np.arange(len(counts)) / feet[:, None])
    return int(feet[np.square(sides - counts).sum(axis=1).argmin()])
