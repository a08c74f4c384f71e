"""Cuffless pressure against holding the calibration value: cross-validated by record, then on another dataset."""

from typing import NamedTuple

import numpy as np

from artline.cli.cuffless import read_windows
from artline.noninvasive.cuffless.calibration import Pressures
from artline.noninvasive.cuffless.estimator import CufflessEstimator, PressureEstimate
from artline.noninvasive.cuffless.fitting import fit
from artline.noninvasive.cuffless.pulse import WINDOW_S
from artline.settings import Checks
from artline.stream.recordings.recording import open_recording
from benchmarks.reference import data_folder, fold_of, row, table

CALIBRATE_S = 60
SPLIT = CALIBRATE_S // WINDOW_S
MOVED_MMHG = 10


class Record(NamedTuple):
    fold: int
    start: list  # the calibration's windows, from the first minute of ABP and no more
    windows: list
    plain_means: np.ndarray  # of each window's ABP samples, trusted or not


def read(path):
    abp = open_recording(path, ["ABP"])
    samples, size = np.concatenate(list(abp.blocks())), int(WINDOW_S * abp.fs)
    calibrating = read_windows(path, "ABP", abp_s=CALIBRATE_S)
    return Record(
        fold_of(path),
        [window for _, window in zip(range(SPLIT), calibrating, strict=False)],
        list(read_windows(path, "ABP")),
        samples[: len(samples) // size * size].reshape(-1, size).mean(axis=1),
    )


def run(record, coefficients):
    """For each window after the calibration: the trusted, held and estimated pressures, and the uncertainties.

    Where there is no estimate the held value stands in, so that refusing a hard window gains nothing.
    """
    estimator, used, rows, unknown = CufflessEstimator(coefficients), [], [], [np.nan] * 3
    for end_s, seen, pressures in record.start:
        estimator.add_features(seen, end_s)
        if pressures and estimator.calibrate(*pressures):
            used.append(pressures)
    for end_s, seen, pressures in record.windows[SPLIT:] if used else ():
        estimator.add_features(seen, end_s)
        held = shown = np.mean(used, axis=0)
        doubts = unknown
        if isinstance(result := estimator.estimate(), PressureEstimate):
            shown, doubts = result[:3], (result.systolic_uncertainty, result.diastolic_uncertainty, result.uncertainty)
        rows.append((pressures or unknown, held, shown, doubts))
    return np.array(rows).reshape(-1, 4, 3)


def cross_validated(records):
    folds = {record.fold for record in records}
    fitted = {fold: fit([each.windows for each in records if each.fold != fold]) for fold in folds}
    return [run(record, fitted[record.fold]) for record in records]


def compare(name, truth, held, shown, doubts):
    """Prints a row for all windows and one for those where the pressure had moved. Returns the gain over holding."""
    gains = []
    for label, chosen in ((name, np.isfinite(truth)), (f"{name}, moved", np.abs(truth - held) >= MOVED_MMHG)):
        holding, error, doubt = np.abs(truth - held)[chosen], np.abs(truth - shown)[chosen], doubts[chosen]
        given = np.isfinite(doubt)
        gains.append(1 - error.mean() / holding.mean())
        shares = (f"{share:.1%}" for share in (gains[-1], given.mean(), (error <= doubt)[given].mean()))
        row(label, chosen.sum(), f"{holding.mean():.2f}", f"{error.mean():.2f}", *shares)
    return gains[0]


def report(title, results):
    print(f"\n{title}: {sum(map(bool, map(len, results)))} of {len(results)} records could be calibrated")
    table("pressure", "windows", "holding", "estimate", "less error", "estimated", "within uncertainty")
    for name, columns in zip(Pressures._fields, np.concatenate(results).T, strict=True):
        compare(name, *columns)


def headline(records, results):
    """The mean pressure of every window, against the plain mean of the ABP's samples."""
    truth = [record.plain_means[SPLIT:] for record in records]
    held = [np.full(len(each), record.plain_means[:SPLIT].mean()) for record, each in zip(records, truth, strict=True)]
    _, _, shown, doubts = np.concatenate(results)[:, :, 2].T
    gain = compare("mean, every window", np.concatenate(truth), np.concatenate(held), shown, doubts)
    errors = np.array(
        [(abs(t - h).sum(), abs(t - each[:, 2, 2]).sum()) for t, h, each in zip(truth, held, results, strict=True)]
    )
    resampled = errors[np.random.default_rng(0).integers(len(errors), size=(2000, len(errors)))].sum(axis=1)
    low, high = np.percentile(1 - resampled[:, 1] / resampled[:, 0], [2.5, 97.5])
    print(f"\nGain {gain:.1%}; 95% interval over records {low:.1%} to {high:.1%}.")
    print(f"Better than holding in {(errors[:, 1] < errors[:, 0]).sum()} of {len(errors)} records.")
    return gain


def with_ppg(folder):
    return [path for path in sorted((data_folder() / folder).glob("*.hea")) if "PLETH" in path.read_text()]


if __name__ == "__main__":
    records = [read(path) for path in with_ppg("ppg-abp")]
    report("ppg-abp, cross-validated by record", results := cross_validated(records))
    gain = headline(records, results)
    report("icu-2015, shipped coefficients", [run(read(path), None) for path in with_ppg("icu-2015")])
    if Checks().backup_pressure and gain <= 0:
        raise SystemExit("the estimate does not beat holding, so backup_pressure must be off by default")
