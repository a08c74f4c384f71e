"""Average the beats in a window of PPG into one representative pulse."""

from enum import StrEnum
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from artline.messages.vocabulary import FS
from artline.stream.segmenter import Segmenter

WINDOW_S = 10
SMOOTHING = (4, 10, "lowpass")  # order and Hz: the component waves lie below, the converter's steps above
DRIFT = (2, 0.3, "highpass")  # under the slowest pulse
SWING_MMHG = 40  # the segmenter's thresholds are in mmHg, so it is shown a PPG the size of an arterial pulse
LONGEST_BRIDGE = int(0.04 * FS)  # as on the arterial line: a dropout this short hides nothing of a pulse
MOST_MISSING = 0.4  # of the window
FEWEST_BEATS = 4  # reached from about 30 beats a minute
LIKENESS = 0.9  # a beat that correlates less with the median beat is ectopic or disturbed
LEAST_ALIKE = 0.5  # of the beats; with fewer, the median beat is itself in doubt
SIZE_RATIO = 2.0  # breathing changes a beat's size by less than this, and movement by more
PERIOD_RATIO = 1.5  # a beat this much longer or shorter than the others is two beats, or a part of one
RATES_PER_MINUTE = (25, 220)
STEEPEST_FALL = 1.25  # over the steepest rise; a pulse rises faster than it falls, and raw light does the opposite


class NoEstimateReason(StrEnum):
    """Why there is no estimate, in words for the bedside."""

    NO_PPG = "no PPG signal"
    NO_PULSE = "no pulse in the PPG"
    DISTURBED = "the PPG is disturbed"
    INVERTED = "the PPG looks upside down"
    UNCALIBRATED = "not calibrated yet"
    EXPIRED = "the calibration is too old; calibrate again"
    OUT_OF_RANGE = "the pulse has changed too much since the calibration"
    LOST = "the pulse no longer fits the calibration; calibrate again"


class AveragePulse(NamedTuple):
    shape: np.ndarray  # at `FS`, from foot to foot, rising from 0 to 1
    period_s: float
    height: float  # in the PPG's own unit
    noise: float  # how far a typical beat strays from the median beat, as a share of its height


def representative_pulse(ppg: np.ndarray) -> AveragePulse | NoEstimateReason:
    """`ppg` is at `FS`, in any unit, with systole upward. It may hold NaN."""
    known = np.isfinite(ppg)
    if len(ppg) < WINDOW_S * FS / 2 or known.mean() < 1 - MOST_MISSING:
        return NoEstimateReason.NO_PPG
    if not np.ptp(ppg[known]):
        return NoEstimateReason.NO_PULSE
    filled = np.interp(np.arange(len(ppg)), np.flatnonzero(known), ppg[known])
    wave = scipy.signal.sosfiltfilt(_filter(*SMOOTHING), filled - np.median(filled))
    spans = [(start, end) for start, end in _beat_spans(wave) if (~known[start:end]).sum() <= LONGEST_BRIDGE]
    if len(spans) < FEWEST_BEATS:
        return NoEstimateReason.NO_PULSE
    return _average([wave[start : end + 1] for start, end in spans])


@cache
def _filter(order: int, hz: float, kind: str) -> np.ndarray:
    return scipy.signal.butter(order, hz, kind, fs=FS, output="sos")


def _beat_spans(wave: np.ndarray) -> list[tuple[int, int]]:
    level = scipy.signal.sosfiltfilt(_filter(*DRIFT), wave)
    low, high = np.percentile(level, [5, 95])
    segmenter = Segmenter()
    slices = segmenter.feed((level * SWING_MMHG / (high - low)).astype(np.float32)).slices + segmenter.finish().slices
    return [(each.start, each.end) for each in slices if each.pulse and each.closed and each.end < len(wave)]


def _average(beats: list[np.ndarray]) -> AveragePulse | NoEstimateReason:
    periods = np.array([len(beat) - 1 for beat in beats])
    length, shapes = round(np.median(periods)) + 1, np.zeros((len(beats), periods.max() + 1))
    for shape, beat, period in zip(shapes, beats, periods, strict=True):
        shape[: period + 1] = beat - beat[0] - (beat[-1] - beat[0]) / period * np.arange(period + 1)  # breathing's tilt
    heights = np.ptp(shapes, axis=1)
    shapes = shapes[:, :length] / heights[:, None]
    typical = np.median(shapes, axis=0)
    alike = np.corrcoef(typical, shapes)[0, 1:] >= LIKENESS
    alike &= _within(heights, SIZE_RATIO) & _within(periods, PERIOD_RATIO)
    if alike.sum() < max(FEWEST_BEATS, LEAST_ALIKE * len(beats)):
        return NoEstimateReason.DISTURBED
    period_s = float(periods[alike].mean() / FS)
    if not RATES_PER_MINUTE[0] <= 60 / period_s <= RATES_PER_MINUTE[1]:
        return NoEstimateReason.DISTURBED
    shape = shapes[alike].mean(axis=0)
    if -np.diff(shape).min() > STEEPEST_FALL * np.diff(shape).max():
        return NoEstimateReason.INVERTED
    noise = np.median(np.sqrt(((shapes - typical) ** 2).mean(axis=1)))
    return AveragePulse(shape / shape.max(), period_s, float(heights[alike].mean()), float(noise))


def _within(values: np.ndarray, ratio: float) -> np.ndarray:
    return np.abs(np.log(values / np.median(values))) < np.log(ratio)
