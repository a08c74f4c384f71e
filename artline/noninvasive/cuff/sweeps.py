"""Find the parts of a trace where the cuff passes slowly through the pressures, leaving out pumping and the dump."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from artline.noninvasive.cuff.trace import CUFF_FS, running_median, samples

EMPTY_MMHG = 15.0  # below this a cuff does not grip the arm
LEAST_SPAN_MMHG = 25.0  # the narrowest pulse pressure needs this much
SHORTEST_SWEEP_S = 5.0
FASTEST_INFLATION_MMHG_S = 16.0  # faster is pumping up: too few beats fall in it
DUMP_PER_S = 0.3  # an open valve lets out more than this share of the pressure each second
SMALLEST_STEP_MMHG = 2.5
SETTLING_S = {True: 0.5, False: 0.15}  # by `rising`: a cuff rings longer after the pump than after the valve
SHORTEST_HOLD_S = 0.5


@dataclass(frozen=True)
class Sweep:
    start: int
    end: int
    rising: bool
    holds: tuple[tuple[int, int], ...] = ()  # the settled part of each step, when it goes in steps

    @property
    def mode(self) -> str:
        return "stepwise " * bool(self.holds) + ("inflation" if self.rising else "deflation")


def find_sweeps(mmhg: np.ndarray) -> list[Sweep]:
    """The likeliest first: the latest cycle, since a monitor pumps again when it fails, and its deflation
    unless the inflation is much slower."""
    level = running_median(mmhg, 1.5)
    slope = scipy.ndimage.gaussian_filter1d(np.gradient(level) * CUFF_FS, samples(0.3))
    tops = scipy.signal.find_peaks(np.r_[0, level, 0], prominence=LEAST_SPAN_MMHG)[0] - 1
    bounds = [0, *(a + int(level[a:b].argmin()) for a, b in pairwise(tops)), len(level) - 1] if len(tops) else [0]
    sweeps = []
    for top, (first, last) in reversed(list(zip(tops, pairwise(bounds), strict=True))):
        sides = (_fall(level, slope, top, last), _rise(level, first, top))
        slow = [side for side in sides if _is_slow(side, level)]
        slow.sort(key=lambda side: (side.start - side.end) * (0.5 if side.rising else 1))
        sweeps += [_with_holds(side, mmhg) for side in slow]
    return sweeps


def _fall(level: np.ndarray, slope: np.ndarray, top: int, last: int) -> Sweep:
    pressure, speed = level[top : last + 1], -slope[top : last + 1]
    later = np.r_[pressure, np.full(samples(1.5), pressure[-1])][samples(1.5) :]
    over = (pressure < max(EMPTY_MMHG, pressure.min() + 0.5)) | (later < pressure * np.exp(-1.5 * DUMP_PER_S))
    end = int(over.argmax())
    usual = speed[max(0, end - samples(6)) : end + 1].mean()
    knee = end + int(np.argmax(np.r_[speed[end : end + samples(1.5)] > 2 * usual + 2, True]))
    while knee > 0 and speed[min(knee, len(speed) - 1)] > 2 * usual + 2:
        knee -= 1
    return Sweep(top, min(last, top + knee), rising=False)


def _rise(level: np.ndarray, first: int, top: int) -> Sweep:
    pressure = level[first : top + 1]
    start = np.flatnonzero(pressure <= max(EMPTY_MMHG, pressure.min() + 0.5))[-1]
    # The last step's hold lies beyond the top, until the valve opens.
    held = np.argmax(np.r_[level[top : top + samples(4)] < level[top] - 4, True])
    return Sweep(first + int(start), max(top, top + int(held) - samples(0.25)), rising=True)


def _is_slow(sweep: Sweep, level: np.ndarray) -> bool:
    passed = level[sweep.start : sweep.end + 1]
    if len(passed) < samples(SHORTEST_SWEEP_S) or (span := np.ptp(passed)) < LEAST_SPAN_MMHG:
        return False
    under_way_s = np.count_nonzero(np.abs(passed - passed.min() - span / 2) < 0.45 * span) / CUFF_FS  # no rest counts
    return not sweep.rising or 0.9 * span < FASTEST_INFLATION_MMHG_S * under_way_s


def _with_holds(sweep: Sweep, mmhg: np.ndarray) -> Sweep:
    """A running median keeps steps and flattens pulses. It is a staircase if the pressure rests between the steps."""
    onward = mmhg[sweep.start : sweep.end] * (1 if sweep.rising else -1)
    level, reach = running_median(onward, 0.9), samples(0.1)
    speed = scipy.ndimage.gaussian_filter1d(np.gradient(level), reach / 2)
    steps = scipy.signal.find_peaks(speed, distance=samples(0.8))[0]
    around = np.pad(level, 3 * reach, mode="edge")
    sizes = around[steps + 6 * reach] - around[steps]
    if len(steps) < 4 or len(steps := steps[sizes > max(SMALLEST_STEP_MMHG, 0.4 * np.percentile(sizes, 85))]) < 4:
        return sweep
    *_, begins, ends = scipy.signal.peak_widths(speed, steps, rel_height=0.7)
    rests = zip(np.r_[0, ends + samples(SETTLING_S[sweep.rising])], np.r_[begins - 5, len(level)], strict=True)
    holds = [(int(a), int(b)) for a, b in rests if b - a >= samples(SHORTEST_HOLD_S)]
    if len(holds) < max(4, 0.6 * len(steps)):
        return sweep
    drift = sum(max(0, level[b - 1] - level[a]) for a, b in holds) / sum(b - a for a, b in holds)
    if drift > 0.35 * np.ptp(level) / len(level):
        return sweep
    return Sweep(sweep.start, sweep.end, sweep.rising, tuple((sweep.start + a, sweep.start + b) for a, b in holds))
