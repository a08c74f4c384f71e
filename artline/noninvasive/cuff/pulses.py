"""The size of each oscillation in a sweep, and the cuff pressure at which it came."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from artline.errors import InputError
from artline.noninvasive.cuff.period import NO_PULSE, pulse_period_s
from artline.noninvasive.cuff.sweeps import Sweep
from artline.noninvasive.cuff.trace import CUFF_FS, CleanedCuffTrace, low_pass, samples

BAND = (0.6, 3.0)  # in multiples of the pulse's own frequency: about 1 to 3 Hz at rest, and right for any rate
SEARCH_HZ, NOISY_SEARCH_HZ = (0.5, 4.5), (0.5, 2.5)  # before the rate is known
NOISY = 0.06  # mmHg for each root Hz: from here on noise drowns the pulse's harmonics
SLOWEST_UPSTROKE_S = 0.28  # height over steepest slope; an arm moves more slowly than a pulse rises
MOST_RISING = 0.62  # share of the time: a pulse rises briefly and falls long, a quick staircase the reverse
HOLD_HZ = 5.0
NOISE_HEIGHT = 2.5  # from trough to crest, in standard deviations of filtered noise


@dataclass(frozen=True)
class Oscillations:
    time_s: np.ndarray
    mmhg: np.ndarray  # the cuff's pressure, without the pulse
    height: np.ndarray  # mmHg
    clean: np.ndarray  # false for one that movement, the valve or a gap has bent
    period_s: float
    wave: np.ndarray  # the oscillations over the whole sweep

    def rate(self, among: np.ndarray) -> float:
        """Per minute. Across a step or a spoilt pulse, a gap counts for the beats that fit in it."""
        gaps_s = np.diff(self.time_s[among])
        beats = np.maximum(1, np.round(gaps_s / self.period_s - 0.1))
        short = beats <= 3
        return float(60 * beats[short].sum() / gaps_s[short].sum() if short.sum() >= 3 else 60 / self.period_s)

    def keep_time(self, among: np.ndarray) -> bool:
        beats = np.diff(self.time_s[among]) / self.period_s
        return bool(np.median(np.abs(beats - np.round(beats))) < 0.1)


def find_pulses(trace: CleanedCuffTrace, sweep: Sweep) -> Oscillations:
    return _in_holds(trace, sweep) if sweep.holds else _on_slope(trace, sweep)


def _band_pass(mmhg: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    """The ramp goes first, or its ends would ring."""
    time = np.linspace(-1, 1, len(mmhg))
    rest = mmhg - np.polyval(np.polyfit(time, mmhg, 3), time)
    return low_pass(rest - low_pass(rest, low_hz), high_hz)


def _on_slope(trace: CleanedCuffTrace, sweep: Sweep) -> Oscillations:
    mmhg, missing = trace.mmhg[sweep.start : sweep.end], trace.missing[sweep.start : sweep.end]
    search_hz = NOISY_SEARCH_HZ if trace.noise > NOISY else SEARCH_HZ
    slope = np.gradient(_band_pass(mmhg, *search_hz)) * CUFF_FS
    period_s = pulse_period_s(slope, ~missing)
    if not sweep.rising and np.mean(slope > 0) > MOST_RISING:
        raise InputError("the cuff steps down too often to show a pulse between steps; hold each for 1.5 s or more")
    low_hz, high_hz = BAND[0] / period_s, float(np.clip(BAND[1] / period_s, 3, 8))
    wave, level = _band_pass(mmhg, low_hz, high_hz), low_pass(mmhg, low_hz / 2)
    crests = scipy.signal.find_peaks(wave, distance=samples(0.62 * period_s))[0]
    if len(crests) < 6:
        raise InputError("too few pulses fall in the measurement; let the pressure change by about 3 mmHg a second")
    feet = np.array([a + wave[a:b].argmin() for a, b in pairwise([0, *crests, len(wave)])])
    height = wave[crests] - (wave[feet[:-1]] + wave[feet[1:]]) / 2
    noise = NOISE_HEIGHT * trace.noise * np.sqrt(high_hz - low_hz)
    clean = ~_jolted(mmhg, crests, period_s, height) & [not missing[a:b].any() for a, b in pairwise(feet)]
    clean &= height < SLOWEST_UPSTROKE_S * CUFF_FS * np.maximum.reduceat(np.gradient(mmhg - level), feet)[:-1]
    clean[[0, -1]] = False  # the filters have nothing to go on beyond the ends
    return Oscillations((sweep.start + crests) / CUFF_FS, level[crests], _less(height, noise), clean, period_s, wave)


def _less(height: np.ndarray, noise: float) -> np.ndarray:
    """Noise adds in quadrature, which would lift the envelope's small ends the most."""
    return np.sqrt(np.maximum(height**2 - noise**2, (0.3 * height) ** 2))


def _jolted(mmhg: np.ndarray, crests: np.ndarray, period_s: float, height: np.ndarray) -> np.ndarray:
    """Where the baseline bends by more than the pulse is high. Averaging over one period leaves only the baseline."""
    period = samples(period_s)
    baseline = np.convolve(np.pad(mmhg, period, "reflect", reflect_type="odd"), np.ones(period) / period, "same")
    half = period // 2
    bend = np.abs(np.convolve(baseline, np.r_[0.5, np.zeros(half - 1), -1, np.zeros(half - 1), 0.5], "same"))
    worst = np.array([bend[crest + period - half : crest + period + half].max() for crest in crests])
    return worst > np.maximum(0.35 * np.minimum(height, np.percentile(height, 75)), 3 * np.percentile(worst, 30))


def _in_holds(trace: CleanedCuffTrace, sweep: Sweep) -> Oscillations:
    """Filters would ring at each step, so each hold stands alone, and a pulse is measured by its upstroke."""
    wave, usable = np.zeros(len(trace.mmhg)), np.zeros(len(trace.mmhg), bool)
    slope = wave.copy()
    for a, b in sweep.holds:
        held = low_pass(trace.mmhg[a:b], HOLD_HZ)
        wave[a:b], usable[a:b] = held - held.mean(), not trace.missing[a:b].any()
        slope[a:b] = np.gradient(held) * CUFF_FS
        slope[a:b] -= slope[a:b].mean()
    span = slice(sweep.start, sweep.end)
    period_s = pulse_period_s(slope[span], usable[span])
    found = [
        ((a + crest) / CUFF_FS, trace.mmhg[a:b].mean(), height, usable[a] and np.ptp(wave[a:b]) < 2 * height + 1)
        for a, b in sweep.holds
        for crest, height in upstrokes(wave[a:b], period_s)
    ]
    if len(found) < 5:
        raise InputError(NO_PULSE)
    time_s, mmhg, height, clean = np.array(found).T
    return Oscillations(
        time_s, mmhg, _less(height, NOISE_HEIGHT * trace.noise * np.sqrt(HOLD_HZ)), clean > 0, period_s, wave[span]
    )


def upstrokes(held: np.ndarray, period_s: float = 0.6) -> list[tuple[int, float]]:
    """The crest and height of each whole upstroke. A hold shorter than a beat may have none, only a dicrotic wave."""
    period, reach = samples(period_s), samples(min(0.3, 0.5 * period_s))
    if len(held) > 1.1 * period:  # the cuff's own drift shows from one beat to the next
        held = held - np.arange(len(held)) * np.median(held[period:] - held[:-period]) / period
    rise = held - scipy.ndimage.minimum_filter1d(held, reach, origin=(reach - 1) // 2, mode="nearest")
    crests = scipy.signal.find_peaks(rise, height=0.6 * np.ptp(held), distance=0.6 * period)[0]
    return [(crest, rise[crest]) for crest in crests if held[crest] - rise[crest] < held[0] or crest >= reach]
