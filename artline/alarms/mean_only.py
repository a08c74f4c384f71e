"""Judge the level alone, for a patient on ECMO or an assist device, whose trace is flat."""

from collections import deque
from statistics import fmean

from artline.alarms.causes import ATMOSPHERE_MMHG
from artline.alarms.trust import is_impossible
from artline.messages.vocabulary import FS
from artline.stream.segmenter import Slice

# A pump holds the pressure steady. It may fall at any speed, but only a flush device raises it this fast.
CLIMB_MMHG, CLIMB = 14, 20 * FS
WILD_MMHG = 90  # within one slice; more than any remaining native pulse
RETURNED_MMHG = 10
SETTLED_MMHG, SETTLED = 1.5, 5 * FS  # a new level that changes no more from one such span to the next is the patient's
HIGHEST_PUMPED_MMHG = 150


class MeanOnlyTrust:
    """Stands in for the network, which was taught that a trace without pulses is an artifact."""

    def __init__(self) -> None:
        self._recent: deque[Slice] = deque()
        self._before_climb: float | None = None

    def trusts(self, piece: Slice) -> bool:
        if is_impossible(piece) or piece.high - piece.low > WILD_MMHG or piece.last < ATMOSPHERE_MMHG:
            return False
        recent = self._recent
        recent.append(piece)
        while recent[0].end < piece.end - CLIMB:
            recent.popleft()
        if self._before_climb is None:
            usual = sorted(each.mean for each in recent)[len(recent) // 4]
            self._before_climb = usual if piece.mean > usual + CLIMB_MMHG else None
        elif piece.mean < self._before_climb + RETURNED_MMHG:
            self._before_climb = None
        elif piece.mean < HIGHEST_PUMPED_MMHG and self._has_settled(piece.end):
            self._before_climb = None
            recent.clear()
        return self._before_climb is None and piece.mean < HIGHEST_PUMPED_MMHG + CLIMB_MMHG

    def _has_settled(self, now: int) -> bool:
        newer = [each.mean for each in self._recent if each.end > now - SETTLED]
        older = [each.mean for each in self._recent if now - 2 * SETTLED < each.end <= now - SETTLED]
        return bool(older) and abs(fmean(newer) - fmean(older)) < SETTLED_MMHG
