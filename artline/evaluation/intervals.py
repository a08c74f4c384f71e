"""95% intervals that resample patients, since one patient's episodes tend to go right or wrong together."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import beta

RESAMPLES, TAIL = 4000, 0.025
FEWEST_PATIENTS = 2
Interval = tuple[float, float] | None


def ratio_interval(counts: Sequence[tuple[float, float]]) -> Interval:
    """Of the sum of the first numbers over that of the second. `counts` has a pair for each patient."""
    if len(counts) < FEWEST_PATIENTS:
        return None
    sums = _times_drawn(len(counts)) @ np.array(counts, float)
    return _tails(sums[:, 0] / sums[:, 1])


def share_interval(counts: Sequence[tuple[int, int]]) -> Interval:
    """`counts` has (right, total) for each patient.

    Where all are right, so is every resample, which would claim certainty. The interval is then Clopper and
    Pearson's, with each patient as one trial. The same goes where all are wrong.
    """
    right, total = np.sum(counts, 0)
    if 0 < right < total or len(counts) < FEWEST_PATIENTS:
        return ratio_interval(counts)
    bound = float(beta.ppf(TAIL, len(counts), 1))
    return (bound, 1.0) if right else (0.0, 1 - bound)


def median_interval(values: Sequence[Sequence[float]]) -> Interval:
    """`values` has a list for each patient."""
    if len(values) < FEWEST_PATIENTS:
        return None
    pooled, sizes = np.concatenate(values), list(map(len, values))
    return _tails([np.median(pooled.repeat(drawn.repeat(sizes))) for drawn in _times_drawn(len(values))])


def _times_drawn(patients: int) -> np.ndarray:
    return np.random.default_rng(0).multinomial(patients, np.full(patients, 1 / patients), RESAMPLES)


def _tails(estimates: Sequence[float] | np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(estimates, [TAIL, 1 - TAIL]).tolist()
    return low, high
