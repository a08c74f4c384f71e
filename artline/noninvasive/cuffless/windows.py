"""Cut a recording into windows, each with its PPG measured and, where the line was trusted, its pressure."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from artline.messages.events import Beat
from artline.messages.vocabulary import FS, Wave
from artline.noninvasive.cuffless.calibration import Pressures
from artline.noninvasive.cuffless.features import PulseFeatures, measure
from artline.noninvasive.cuffless.pulse import WINDOW_S, NoEstimateReason

LEAST_TRUSTED_S = 0.6 * WINDOW_S  # with less, the beats do not speak for the window


class PpgWindow(NamedTuple):
    end_s: float
    seen: PulseFeatures | NoEstimateReason  # its PPG
    pressures: Pressures | None


def cut_windows(ppg: Iterable[Wave], fs: float, beats: Iterable[Beat], first_s: float = 0) -> Iterator[PpgWindow]:
    """`ppg` comes in blocks at any rate, and `beats` are the arterial line's. An unfinished last window is left out."""
    trusted = defaultdict(list)
    for beat in beats:
        if beat.cause is None:
            trusted[int(((beat.onset + beat.end) / 2 - first_s) // WINDOW_S)].append(beat)
    held, origin, number = np.empty(0), 0, 0
    for block in ppg:
        held = np.concatenate((held, block))
        while (end := round((end_s := first_s + (number + 1) * WINDOW_S) * fs)) <= origin + len(held):
            samples = held[max(0, round((end_s - WINDOW_S) * fs) - origin) : end - origin]
            yield PpgWindow(end_s, measure(_at_core_rate(samples, fs)), _pressures(trusted[number]))
            held, origin, number = held[end - origin :], end, number + 1


def _at_core_rate(samples: np.ndarray, fs: float) -> np.ndarray:
    """Not by `Resampler`, which clips to the range of a pressure: a PPG may be in raw counts."""
    if fs == FS:
        return samples
    width = max(1, round(fs / FS))
    averaged = scipy.ndimage.convolve1d(samples, np.full(width, 1 / width), mode="nearest")
    return np.interp(np.arange(WINDOW_S * FS) * fs / FS, np.arange(len(samples)), averaged)


def _pressures(beats: list[Beat]) -> Pressures | None:
    seconds = [beat.end - beat.onset for beat in beats]
    if sum(seconds) < LEAST_TRUSTED_S:
        return None
    systolic, diastolic = np.mean([(beat.systolic, beat.diastolic) for beat in beats], axis=0).tolist()
    pressures = Pressures(systolic, diastolic, float(np.average([beat.mean for beat in beats], weights=seconds)))
    return pressures if pressures.possible else None
