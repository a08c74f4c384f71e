"""Fit the coefficients to recordings that hold both a PPG and a trusted arterial pressure."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from artline.errors import InputError
from artline.noninvasive.cuffless.calibration import CALIBRATION_S, EXPIRY_S, Calibration
from artline.noninvasive.cuffless.coefficients import (
    COVERAGE,
    FORMAT_VERSION,
    Coefficients,
    Feature,
    Formula,
    doubt_terms,
    flow_changes,
    offset_terms,
)
from artline.noninvasive.cuffless.features import FEATURES
from artline.noninvasive.cuffless.pulse import WINDOW_S, NoEstimateReason
from artline.noninvasive.cuffless.windows import PpgWindow

CALIBRATION_WINDOWS = CALIBRATION_S // WINDOW_S
MOST_CALIBRATIONS = 12  # from one recording in each direction, so that a long one does not drown the rest
FEWEST_RECORDINGS = 5  # fewer patients teach only their own quirks
LIMIT_SD = 5  # where a feature's change is cut off, in its standard deviations
SHRINKAGE = 0.1  # the ridge penalty: features overlap, and windows of one patient are not independent
SMALL_ERROR = 0.02  # of the pressure; errors under this count by their square, larger ones by their size
ROUNDS = 40  # of reweighting
DIGITS = 5


def fit(recordings: Sequence[Sequence[PpgWindow]]) -> Coefficients:
    """Three stages: the exponents that make f1 and f2, each pressure's alpha and beta, and a, b and c on the rest."""
    usable = [rows for windows in recordings if (rows := list(_examples(windows)))]
    if len(usable) < FEWEST_RECORDINGS:
        raise InputError(
            f"{len(usable)} of the recordings have over {CALIBRATION_S} s of clean ABP and PPG together; "
            f"give at least {FEWEST_RECORDINGS}, from different patients"
        )
    changes, ages_s, shifts = map(np.array, zip(*(row for rows in usable for row in rows), strict=True))
    limits = LIMIT_SD * changes.std(axis=0)
    exponents = _robust_ridge(np.clip(changes, -limits, limits), np.log1p(shifts[:, 2]), SHRINKAGE)
    features = {name: Feature(*_rounded(pair)) for name, *pair in zip(FEATURES, exponents, limits, strict=True)}
    linear = flow_changes(features, changes)
    [product_limit] = _rounded([LIMIT_SD * linear.prod(axis=1).std()])
    formulas = (_formula(linear, offset_terms(linear, product_limit), ages_s, each) for each in shifts.T)
    return Coefficients(FORMAT_VERSION, len(usable), features, product_limit, *formulas)


def _examples(windows: Sequence[PpgWindow]) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
    """The pulse's change, the calibration's age and the true shift of the pressures, for many calibrations.

    Each recording is also run backwards, so that the fit cannot learn which way these patients happened to drift.
    """
    known = [(end_s, seen, truth) for end_s, seen, truth in windows if truth and not isinstance(seen, NoEstimateReason)]
    for run in (known, [(-end_s, seen, truth) for end_s, seen, truth in reversed(known)]):
        step = max(CALIBRATION_WINDOWS, len(run) // MOST_CALIBRATIONS)
        for split in range(CALIBRATION_WINDOWS, len(run), step):
            calibration = Calibration(*run[split - CALIBRATION_WINDOWS])
            for reading in run[split - CALIBRATION_WINDOWS + 1 : split]:
                calibration.add(*reading)
            for time_s, seen, truth in run[split:]:
                if (age_s := time_s - calibration.time_s) > EXPIRY_S:
                    break
                calibration.follow(time_s, seen)
                yield calibration.change, age_s, np.array(truth) / calibration.pressures - 1


def _formula(linear: np.ndarray, terms: np.ndarray, ages_s: np.ndarray, shifts: np.ndarray) -> Formula:
    alpha, beta = _rounded(_robust_ridge(linear, shifts, SHRINKAGE))
    first = linear @ (alpha, beta)
    a, b, c = _rounded(_robust_ridge(terms, shifts - first, SHRINKAGE))
    estimated = first + terms @ (a, b, c)
    floor, ageing, moving = _rounded(_upper_bound(doubt_terms(estimated, ages_s), np.abs(shifts - estimated)))
    return Formula(alpha, beta, (a, b, c), (floor, ageing, moving))


def _robust_ridge(terms: np.ndarray, target: np.ndarray, shrinkage: float) -> np.ndarray:
    """Huber regression by reweighting: a pressure change that the pulse does not show must not bend the fit."""
    scale = np.sqrt((terms**2).mean(axis=0))
    scale[scale == 0] = 1
    scaled, weights = terms / scale, np.ones(len(target))
    for _ in range(ROUNDS):
        weighted = scaled.T * weights / weights.sum()
        solution = np.linalg.solve(weighted @ scaled + shrinkage * np.eye(len(scale)), weighted @ target)
        weights = 1 / np.maximum(np.abs(target - scaled @ solution), SMALL_ERROR)
    return solution / scale


def _upper_bound(terms: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Quantile regression by reweighting, with no negative weight: the line that `COVERAGE` of the errors lie under."""
    roots = np.ones(len(errors))
    for _ in range(ROUNDS):
        solution = scipy.optimize.nnls(terms * roots[:, None], errors * roots)[0]
        excess = errors - terms @ solution
        roots = np.sqrt(np.where(excess > 0, COVERAGE, 1 - COVERAGE) / np.maximum(np.abs(excess), 1e-4))
    return solution


def _rounded(values: np.ndarray | list[float]) -> list[float]:
    return [round(float(value), DIGITS) for value in values]
