"""Find, time and judge the pulses of an optical trace, which has no unit and whose height wanders."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening, gaussian_filter1d, maximum_filter1d, median_filter
from scipy.signal import butter, sosfiltfilt

from artline.messages.vocabulary import FS
from artline.stream.segmenter import Segmenter

BAND = butter(2, (0.5, 5), "bandpass", fs=FS, output="sos")  # over breathing and drift, under an encoder's steps
SHORTEST_S, FEWEST_PULSES = 4, 6
ARTERIAL_MMHG, ARTERIAL_SLOPE = 100, 300 / FS  # a level, and an upstroke's gain a sample, as the segmenter expects
BEFORE, AFTER = 0.3, 0.5  # of a period: the part of a pulse that is compared, around its steepest point
SEARCH = int(0.08 * FS)  # how far noise can move the steepest point
UPSTROKE = 0.1 * FS  # timing rests on this part, since the later waves shift with pressure and breathing
LIKENESS = 0.8  # the least correlation of a clear pulse with the typical one
SIZE_RATIO = 2.5  # a pulse does not grow or shrink this much against its neighbours; a movement does
SHORTEST_RUN = 3  # intervals; noise often makes one good-looking pair
CLEAR_SHARE = 0.5  # with less of a trace clear, the clear part may be chance, and does not speak for the whole
# A pulse rises faster than it falls. Smooth noise does not, but its waves all look alike, so they need more proof.
LOPSIDED, CLEAR_SHARE_IF_SYMMETRIC = 1.3, 0.9


class OpticalPulses(NamedTuple):
    wave: np.ndarray  # at `FS`, band-passed and levelled
    times_s: np.ndarray  # of each upstroke
    likeness: np.ndarray  # each one's correlation with the typical pulse
    intervals_ms: np.ndarray  # from each pulse to the next; NaN unless both are clear
    lopsided: bool = False

    def needed_s(self, usable_s: float) -> float:
        """How much of a trace of this length has to be clear for it to count as a pulse."""
        span_s = 0.0 if self.lopsided or not len(self.times_s) else min(usable_s, np.ptp(self.times_s))
        return max(CLEAR_SHARE * usable_s, CLEAR_SHARE_IF_SYMMETRIC * span_s)

    @property
    def clear_s(self) -> float:
        return float(np.nansum(self.intervals_ms)) / 1000

    @property
    def merit(self) -> float:
        """For choosing between traces of the same pulse: clear seconds, weighted by how clear they are."""
        return float(np.nansum(self.intervals_ms * (self.likeness[1:] - LIKENESS)))


def find_pulses(trace: np.ndarray) -> OpticalPulses:
    """`trace` is at `FS`, either way up, and NaN where it is not to be used.

    It is band-passed and levelled until it looks like an arterial pressure, so that the monitor's segmenter can tell
    pulses from dicrotic waves. Each pulse is then matched against the typical one, which times it and judges it.
    """
    known, places = np.isfinite(trace), np.arange(len(trace))
    nothing = OpticalPulses(np.zeros(len(trace)), np.empty(0), np.empty(0), np.empty(0))
    if known.sum() < SHORTEST_S * FS or np.ptp(trace[known]) <= 1e-7 * np.abs(trace[known]).max():
        return nothing
    wave = _levelled(sosfiltfilt(BAND, np.interp(places, places[known], trace[known])))
    slope = np.gradient(wave)
    fall, rise = np.abs(np.percentile(slope[known], [5, 95]))
    if fall > rise:  # blood arrives faster than it drains
        wave, slope = -wave, -slope
    rises = _steepest_points(wave, slope)
    if len(rises) < FEWEST_PULSES:
        return nothing
    period = min(np.median(np.diff(rises)), 2 * FS)
    window = np.arange(-int(BEFORE * period), int(AFTER * period))
    rises = rises[(rises + window[0] >= SEARCH) & (rises + window[-1] < len(trace) - SEARCH)]
    if len(rises) < FEWEST_PULSES:
        return nothing
    typical = _centred(np.median(slope[rises[:, None] + window], axis=0))
    typical /= np.linalg.norm(typical) or 1
    times = _best_fits(slope, rises, window, typical * np.exp(-0.5 * (window / UPSTROKE) ** 2))
    spans = times.round().astype(int)[:, None] + window
    shapes = _centred(slope[spans])
    sizes = shapes @ typical
    likeness, usual = sizes / np.linalg.norm(shapes, axis=1).clip(1e-12), np.median(sizes)
    clear = (likeness > LIKENESS) & (sizes < usual * SIZE_RATIO) & (sizes > usual / SIZE_RATIO)
    unknown_before = np.cumsum(~known)
    unbroken = unknown_before[spans[1:, -1]] == unknown_before[spans[:-1, 0]]
    usable = binary_opening(clear[:-1] & clear[1:] & unbroken, np.ones(SHORTEST_RUN))
    intervals_ms = np.where(usable, np.diff(times) * 1000 / FS, np.nan)
    return OpticalPulses(wave, times / FS, likeness, intervals_ms, max(fall, rise) > LOPSIDED * min(fall, rise))


def _centred(shapes: np.ndarray) -> np.ndarray:
    return shapes - shapes.mean(axis=-1, keepdims=True)


def _levelled(band: np.ndarray) -> np.ndarray:
    """Scaled so that the usual upstroke of the surrounding 5 s has a slope of one."""
    step = FS // 5
    steepest = maximum_filter1d(np.abs(np.gradient(band)), 2 * FS)[::step]
    usual = gaussian_filter1d(median_filter(steepest, 25, mode="mirror"), 4)
    usual = usual.clip(1e-3 * steepest.max())  # or a filter's dying ringing would be blown up into pulses
    return band / np.interp(np.arange(len(band)), step * np.arange(len(usual)), usual)


def _steepest_points(wave: np.ndarray, slope: np.ndarray) -> np.ndarray:
    segmenter = Segmenter()
    slices = segmenter.feed((ARTERIAL_MMHG + ARTERIAL_SLOPE * wave).astype(np.float32)).slices
    pulses = [each for each in slices + segmenter.finish().slices if each.pulse]
    return np.array([each.start + slope[each.start : each.peak + 1].argmax() for each in pulses], int)


def _best_fits(slope: np.ndarray, rises: np.ndarray, window: np.ndarray, upstroke: np.ndarray) -> np.ndarray:
    """Where `upstroke` fits best near each rise, to a fraction of a sample."""
    shifts = np.arange(-SEARCH, SEARCH + 1)
    fits = np.stack([slope[(rises + shift)[:, None] + window] @ upstroke for shift in shifts], axis=1)
    best = fits[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (fits[np.arange(len(rises)), best + side] for side in (-1, 0, 1))
    return rises + shifts[best] + (0.5 * (right - left) / (2 * top - left - right).clip(1e-9)).clip(-1, 1)
