"""The oscillations' height as a smooth function of cuff pressure."""

from dataclasses import dataclass

import numpy as np
import scipy

from artline.errors import InputError
from artline.noninvasive.cuff.period import MOVEMENT, NO_PULSE
from artline.noninvasive.cuff.pulses import Oscillations
from artline.noninvasive.cuff.trace import spread

GRID_MMHG = 0.5
SMOOTHING_MMHG = 6.0  # evens out breathing, and keeps the shape of a pulse pressure of 25
PULSE_MMHG = (0.08, 12.0)  # the least and the most that an artery can do to a cuff
LEAST_KEPT = 0.6  # of the pulses between diastolic and systolic
FEWEST_UNEVEN = 8
MOST_UNEXPLAINED = 0.6  # of the pulses' standard deviation; noise has no envelope to explain it
MOST_SCATTER = 0.25  # of the pulses about the envelope, as a share of its maximum
NARROWEST_MMHG = 12.0  # a narrower envelope is a jolt, not a pulse pressure
SECOND_HUMP = 0.85  # pulses this high outside the pulse pressure leave it open which hump is the artery's
FARTHEST_GUESS_MMHG = 8.0  # how far an envelope may be continued beyond the trace

TOO_LOW = "too little inflation: the oscillations are still strong at {:.0f} mmHg; inflate to 30 mmHg above systolic"
TOO_HIGH = "the oscillations are still strong at {:.0f} mmHg, the lowest measured; record down to below diastolic"


@dataclass(frozen=True)
class Envelope:
    mmhg: np.ndarray  # rising
    height: np.ndarray
    peak: int

    @property
    def mean(self) -> float:
        return float(self.mmhg[self.peak])

    @property
    def largest(self) -> float:
        return float(self.height[self.peak])

    def ratio_at(self, mmhg: float) -> float:
        return float(np.interp(mmhg, self.mmhg, self.height) / self.largest)

    def above(self, ratio: float) -> float:
        """The pressure over the mean at which the oscillations have fallen to `ratio` of the largest."""
        return self._crossing(slice(self.peak, None), ratio, TOO_LOW)

    def below(self, ratio: float) -> float:
        return self._crossing(slice(self.peak, None, -1), ratio, TOO_HIGH)

    def _crossing(self, outward: slice, ratio: float, refusal: str) -> float:
        mmhg, share = self.mmhg[outward], self.height[outward] / self.largest
        if (share <= ratio).any():
            at = int(np.argmax(share <= ratio))
            return float(np.interp(ratio, share[[at, at - 1]], mmhg[[at, at - 1]]))
        # The trace ends just short: go on along the flank, if it is well on its way down.
        flank = int(np.argmax(share <= (1 + share[-1]) / 2))
        if share[-1] < ratio + 0.4 * (1 - ratio) and share[flank] > share[-1]:
            beyond = (share[-1] - ratio) * (mmhg[-1] - mmhg[flank]) / (share[flank] - share[-1])
            if abs(beyond) <= FARTHEST_GUESS_MMHG:
                return float(mmhg[-1] + beyond)
        raise InputError(refusal.format(mmhg[-1]))


def fit_envelope(pulses: Oscillations) -> tuple[Envelope, np.ndarray]:
    """A robust local regression. Also returns which pulses it kept."""
    if pulses.clean.sum() < 5:
        raise InputError(MOVEMENT)
    mmhg, height = pulses.mmhg[pulses.clean], pulses.height[pulses.clean]
    expected = scipy.ndimage.median_filter(height, 5, mode="mirror")
    for _ in range(3):
        miss = (height - expected) / (expected + 0.3 * np.percentile(expected, 90))
        weight = np.maximum(1 - (miss / max(0.4, 4.7 * spread(miss))) ** 2, 0) ** 2
        expected = np.maximum(_smooth(mmhg, height, weight, mmhg), 0)
    kept = pulses.clean.copy()
    kept[pulses.clean] = weight > 0.1
    grid = np.arange(pulses.mmhg[kept].min(), pulses.mmhg[kept].max() + GRID_MMHG, GRID_MMHG)
    curve = np.maximum(_smooth(mmhg, height, weight, grid), 0)
    envelope = Envelope(grid, curve, _peak(curve))
    if envelope.largest < PULSE_MMHG[0]:
        raise InputError(NO_PULSE)
    strong = pulses.height > 0.5 * envelope.largest
    if envelope.largest > PULSE_MMHG[1] or kept[strong].sum() < max(1, 0.4 * strong.sum()):
        raise InputError(MOVEMENT)
    return envelope, kept


def _smooth(mmhg: np.ndarray, height: np.ndarray, weight: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A parabola through the pulses near each pressure, which unlike an average does not blunt the maximum."""
    offset = mmhg - at[:, None]
    third_nearest = np.sort(np.abs(offset[:, weight > 0.1]), axis=1)[:, :3].max(axis=1, keepdims=True)
    offset = offset / np.hypot(SMOOTHING_MMHG, 0.7 * third_nearest)
    near = weight * np.exp(-(offset**2) / 2)
    terms = offset[..., None] ** np.arange(3)
    normal = np.einsum("ap,api,apj->aij", near, terms, terms) + np.diag([1e-9, 0.01, 0.1])
    return np.linalg.solve(normal, np.einsum("ap,api,p->ai", near, terms, height)[..., None])[:, 0, 0]


def _peak(curve: np.ndarray) -> int:
    crests = scipy.signal.find_peaks(curve)[0]
    inner = crests[curve[crests] > 0.8 * curve.max()]
    return int(inner[curve[inner].argmax()] if len(inner) else curve.argmax())


def check_stillness(
    envelope: Envelope, pulses: Oscillations, kept: np.ndarray, diastolic: float, systolic: float
) -> None:
    """Refuse a result unless enough good pulses carry it, all the way from diastolic to systolic."""
    between = (pulses.mmhg >= diastolic - 3) & (pulses.mmhg <= systolic + 3)
    expected = np.interp(pulses.mmhg, envelope.mmhg, envelope.height)
    miss = pulses.height - expected
    # An uneven rhythm is poor proof of a pulse, so it needs more beats, and an envelope seen to its ends.
    even = pulses.keep_time(kept & between) if (kept & between).sum() > 1 else False
    whole = envelope.mmhg[0] <= diastolic and systolic <= envelope.mmhg[-1]
    if (
        not (even or (whole and kept[between].sum() >= FEWEST_UNEVEN))
        or miss[kept].std() > MOST_UNEXPLAINED * pulses.height[kept].std()
        or systolic - diastolic < NARROWEST_MMHG
        or (expected[kept & ~between] > SECOND_HUMP * envelope.largest).sum() > 2
        or kept[between].sum() < max(4, LEAST_KEPT * between.sum())
        or 1.48 * np.median(np.abs(miss[between])) > MOST_SCATTER * envelope.largest
    ):
        raise InputError(MOVEMENT)
