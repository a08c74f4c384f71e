"""The per-sample half of segmentation: find every rise in the trace, whether it is a pulse or not."""

import numpy as np

from artline.compiled import compiled
from artline.messages.vocabulary import FS, Wave

SMOOTHING = np.array([1, 2, 3, 4, 3, 2, 1]) / 16  # passes the pulse (under 10 Hz), not the whip of the tubing
LAG = len(SMOOTHING) // 2
TURN_MMHG = 0.8  # a smaller reversal is the converter's noise
PLATEAU = int(0.2 * FS)  # a top that stays level this long is over: clipped beats never turn down in time
LONGEST_RISE = int(0.5 * FS)  # no ventricle ejects for longer
STEEP_SPAN = int(0.1 * FS)  # a pulse gains most of its height this fast; breathing and drift do not
SMALLEST_MMHG = 1.6  # the weakest pulse that stands out from a still line

CLIMB = np.dtype([("rising", "?"), ("trough", "i8"), ("low", "f8"), ("peak", "i8"), ("high", "f8")], align=True)


def new_climb() -> np.ndarray:
    """The state that `find_upstrokes` carries from one chunk to the next."""
    return np.array([(False, 0, np.inf, 0, -np.inf)], CLIMB)


@compiled
def _smooth(trace: Wave, index: int) -> float:
    total = 0.0
    for tap in range(len(SMOOTHING)):
        total += SMOOTHING[tap] * trace[max(0, index - LAG + tap)]
    return total


@compiled
def _measure(trace: Wave, trough: int, peak: int) -> tuple[int, float, float]:
    """A rise's foot, height and steepness. The foot is where the climb sets in, not the lowest point of diastole."""
    first = max(trough, peak - LONGEST_RISE)
    rise = np.array([_smooth(trace, index) for index in range(first, peak + 1)])
    steepness, slope, foot = 0.0, 0.0, 0
    for index in range(1, len(rise)):
        steepness = max(steepness, rise[index] - rise[max(0, index - STEEP_SPAN)])
        if rise[index] - rise[index - 1] > slope:
            slope, foot = rise[index] - rise[index - 1], index
    while foot > 0 and rise[foot] - rise[foot - 1] > 0.08 * slope:
        foot -= 1
    return first + foot, rise[-1] - rise[foot], steepness


@compiled
def find_upstrokes(trace: Wave, origin: int, fresh: int, state: np.ndarray) -> np.ndarray:
    """Follow the last `fresh` samples of `trace`, whose first sample is at position `origin`.

    Returns a row for each rise that ended: known_at, onset and peak as positions, then height and steepness in mmHg.
    """
    climb = state[0]
    found, count = np.empty((fresh // 2 + 2, 5)), 0
    for index in range(max(0, len(trace) - fresh - LAG), len(trace) - LAG):
        position, value = origin + index, _smooth(trace, index)
        if np.isnan(value):
            climb.rising, climb.low = False, np.inf
        elif not climb.rising:
            if value <= climb.low:
                climb.trough, climb.low = position, value
            elif value > climb.low + TURN_MMHG:
                climb.rising, climb.peak, climb.high = True, position, value
        elif value > climb.high:
            climb.peak, climb.high = position, value
        elif value < climb.high - TURN_MMHG or position - climb.peak > PLATEAU:
            foot, height, steepness = _measure(trace, climb.trough - origin, climb.peak - origin)
            if height >= SMALLEST_MMHG and steepness >= SMALLEST_MMHG / 2:
                found[count] = (float(position + LAG + 1), float(origin + foot), float(climb.peak), height, steepness)
                count += 1
            climb.rising, climb.trough, climb.low = False, position, value
    return found[:count]
