"""The QRS detector beside wfdb's XQRS, which sees each whole recording at 250 Hz. Neither is the truth.

python -m benchmarks.qrs [PLOT.png]    # the plot shows where they differ most
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import wfdb
from wfdb.processing import xqrs_detect

from artline.alarms.witnesses import RECENT_S, is_good
from artline.measures.qrs import find_qrs
from artline.measures.recent_signal import SEEN_S
from artline.messages.vocabulary import FS
from benchmarks.reference import data_folder, row, signals_at_125_hz, table

TOLERANCE_S, DECIDED_S = 0.15, 0.5


def unmatched(times, others):
    return np.array([np.abs(others - time).min(initial=np.inf) > TOLERANCE_S for time in times], bool)


def compare(path):
    """artline decides each second's beats half a second later, from the past alone."""
    ecg, ours, good = signals_at_125_hz(path)["ecg"], [], []
    for second in range(4, 301):
        beats = find_qrs(ecg[max(0, second - SEEN_S) * FS : second * FS], max(0, second - SEEN_S))
        ours += list(beats.between(second - 1 - DECIDED_S, second - DECIDED_S - 1e-9).times)
        good.append(is_good(beats.between(second - RECENT_S, second)))
    whole = np.nan_to_num(wfdb.rdrecord(str(path.with_suffix("")), channel_names=["ECG"]).p_signal[:, 0])
    theirs = np.asarray(xqrs_detect(whole, 250, verbose=False)) / 250
    return path, ecg, np.array(ours), theirs[(theirs > 2.5) & (theirs < 299.5)], np.array(good)


def plot(results, target):
    from matplotlib.figure import Figure

    figure = Figure((20, 13), layout="tight")
    worst = sorted(results, key=lambda each: -unmatched(each[2], each[3]).sum() - unmatched(each[3], each[2]).sum())
    for axes, (path, ecg, ours, theirs, _) in zip(figure.subplots(10, 3).flat, worst, strict=False):
        differing = np.r_[ours[unmatched(ours, theirs)], theirs[unmatched(theirs, ours)]]
        start = 10 * np.bincount((differing // 10).astype(int)).argmax()
        axes.plot(start + np.arange(10 * FS) / FS, wave := ecg[start * FS :][: 10 * FS], "k", linewidth=0.6)
        axes.plot(ours, np.full(len(ours), np.nanmax(wave)), "bv", theirs, np.full(len(theirs), np.nanmin(wave)), "r^")
        axes.set(xlim=(start, start + 10), title=f"{path.stem}: artline above, XQRS below", yticks=[])
    figure.savefig(target, dpi=80)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(compare, sorted((data_folder() / "icu-2015").glob("*.hea"))))
    table("seconds", "XQRS's beats that artline finds", "artline's beats that XQRS finds")
    for name, everywhere in (("all", True), ("where artline calls the ECG good", False)):
        sides = [[], []]
        for _, _, ours, theirs, good in results:
            for side, (times, others) in zip(sides, ((theirs, ours), (ours, theirs)), strict=True):
                side += list(~unmatched(times, others)[everywhere | good[(times - 2.5).astype(int)]])
        row(name, *(f"{np.mean(side):.1%} of {len(side):,}" for side in sides))
    if sys.argv[1:]:
        plot(results, sys.argv[1])
