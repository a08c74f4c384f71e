"""Mean intracranial pressure from its trusted seconds, and the pressure reactivity index."""

from collections import deque
from statistics import correlation, fmean

import numpy as np

from artline.messages.vocabulary import Cause, Wave

AVERAGE_S, STALE_S = 4, 2  # as for the arterial line
POSSIBLE_MMHG = (-20, 150)  # a drain can pull it a little under zero; only a syringe drives it higher
# Open to air, the transducer lies still at zero. A still trace at any other level is believed, since a damped
# catheter keeps its mean, and doubting it would silence a real alarm.
ZERO_MMHG, STILL_MMHG = 2.0, 0.5
PRX_BLOCK_S, PRX_BLOCKS, FEWEST_PRX_BLOCKS = 10, 30, 24
FLAT_MMHG = 0.05  # with slow waves smaller than this, a correlation would be one of noise


class IcpAverager:
    def __init__(self) -> None:
        self.cause: Cause | None = None  # of the last second's artifact
        self._trusted: deque[float] = deque(maxlen=AVERAGE_S)
        self._unfiltered: deque[float] = deque(maxlen=AVERAGE_S)
        self._spoilt_s = 0

    def add(self, second: Wave) -> tuple[float | None, float | None]:
        """The mean with artifacts removed, and without."""
        known = second[~np.isnan(second)]
        self.cause = Cause.MISSING_DATA if 2 * len(known) < len(second) else _artifact(known)
        self._spoilt_s = self._spoilt_s + 1 if self.cause else 0
        if self.cause is Cause.MISSING_DATA:
            self._unfiltered.clear()
        else:
            self._unfiltered.append(float(known.mean()))
        if not self.cause:
            self._trusted.append(self._unfiltered[-1])
        elif self._spoilt_s > STALE_S:
            self._trusted.clear()
        return fmean(self._trusted) if self._trusted else None, fmean(self._unfiltered) if self._unfiltered else None


def _artifact(known: Wave) -> Cause | None:
    if known.max() > POSSIBLE_MMHG[1]:
        return Cause.FLUSH
    if known.min() < POSSIBLE_MMHG[0]:
        return Cause.DISCONNECTION
    return Cause.ZEROING if abs(known.mean()) < ZERO_MMHG and known.std() < STILL_MMHG / 2 else None


class PressureReactivity:
    """PRx: the correlation of 30 consecutive 10 s means of ABP and ICP. Spoilt means leave holes among the 30."""

    def __init__(self) -> None:
        self.prx: float | None = None
        self._seconds: list[tuple[float, float] | None] = []
        self._blocks: deque[tuple[float, float] | None] = deque(maxlen=PRX_BLOCKS)

    def add(self, abp: float | None, icp: float | None) -> None:
        self._seconds.append(None if abp is None or icp is None else (abp, icp))
        if len(self._seconds) < PRX_BLOCK_S:
            return
        pairs, self._seconds = list(filter(None, self._seconds)), []
        whole = len(pairs) == PRX_BLOCK_S  # the edges of an artifact would pass for slow waves
        self._blocks.append((fmean(abp for abp, _ in pairs), fmean(icp for _, icp in pairs)) if whole else None)
        self.prx, blocks = None, list(filter(None, self._blocks))
        if len(self._blocks) == PRX_BLOCKS and len(blocks) >= FEWEST_PRX_BLOCKS and np.std(blocks, 0).min() > FLAT_MMHG:
            self.prx = correlation(*zip(*blocks, strict=True))
