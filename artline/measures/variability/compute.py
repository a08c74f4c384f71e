"""Compute all the measures of variability for a series of intervals."""

from collections.abc import Callable
from statistics import median

import numpy as np

from artline.measures.variability import dynamics, spread
from artline.measures.variability.catalogue import (
    FEWEST_INTERVALS,
    HISTOGRAM_S,
    MEASURES,
    QUICK,
    SHORTEST_S,
    is_irregular,
)
from artline.measures.variability.normal import NormalIntervals, screen


def variability(intervals_ms: np.ndarray) -> dict[str, float | None]:
    """Every measure in `MEASURES`; None where it cannot be computed, for the reason that `unavailable` gives.

    Args:
        intervals_ms: shape (n,), in order. NaN marks a break, which no successive difference spans.
    """
    series = screen(intervals_ms)
    del intervals_ms  # of ten days, each copy takes 10 MB
    found = _quick(series)
    if "sdnn" in found:
        found |= spread.poincare(series) | _typical(series, dynamics.spectrum, dynamics.entropies, dynamics.fluctuation)
        if found["normal_s"] >= HISTOGRAM_S:
            found |= spread.triangle(series)
    if "lf_norm" in found:
        found["hf_norm"] = 100 - found["lf_norm"]
    for ratio, above, below in (
        ("lf_hf", "lf_norm", "hf_norm"),
        ("sd1_sd2", "sd1", "sd2"),
        ("dfa_ratio", "dfa_alpha1", "dfa_alpha2"),
    ):
        if above in found and found.get(below, 0) > spread.STILL_MS:
            found[ratio] = found[above] / found[below]
    return {key: float(found[key]) if key in found else None for key in MEASURES}


def quick_variability(intervals_ms: np.ndarray) -> dict[str, float | None]:
    """Of `variability`, the time-domain measures and the stress index, which are quick to compute."""
    found = _quick(screen(intervals_ms))
    return {key: float(found[key]) if key in found else None for key in QUICK}


def used_runs(intervals_ms: np.ndarray) -> list[np.ndarray]:
    """The intervals that the measures rest on, in unbroken runs. In an irregular rhythm, that is all of them."""
    series = screen(intervals_ms)
    used = series.every if is_irregular(_quick(series)) else series.normal
    return [used[start:end] for start, end in np.flatnonzero(np.diff(np.r_[0, ~np.isnan(used), 0])).reshape(-1, 2)]


def _quick(series: NormalIntervals) -> dict[str, float]:
    beats, normal_beats = (np.count_nonzero(~np.isnan(each)) for each in series)
    found = {"normal_s": series.values.sum() / 1000}
    if beats < FEWEST_INTERVALS:
        return found
    found["ectopic_percent"] = 100 * (beats - normal_beats) / beats
    regular = not is_irregular(found)
    found["mean_interval"] = (series.values if regular else series.every[~np.isnan(series.every)]).mean()
    found["mean_rate"] = 60_000 / found["mean_interval"]
    if regular and found["normal_s"] >= SHORTEST_S:
        found |= spread.time_domain(series) | _typical(series, spread.stress)
    return found


def _typical(series: NormalIntervals, *models: Callable[[NormalIntervals], dict[str, float]]) -> dict[str, float]:
    """The median over a long recording's stretches: these measures assume a steady state, and entropy is quadratic."""
    values: dict[str, list[float]] = {}
    for stretch in series.stretches():
        for method in models:
            for key, value in method(stretch).items():
                values.setdefault(key, []).append(value)
    return {key: median(each) for key, each in values.items()}
