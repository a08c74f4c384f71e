"""Judge the level alone, for a patient on ECMO or an assist device, whose trace is flat."""

import math

from artline.alarms.causes import ATMOSPHERE_MMHG
from artline.alarms.trust import is_impossible
from artline.compiled.ring import Ring
from artline.compiled.state import State, repeated
from artline.measures.numbers import is_known
from artline.messages.vocabulary import FS
from artline.stream.slices import Slice

# A pump holds the pressure steady. It may fall at any speed, but only a flush device raises it this fast.
CLIMB_MMHG, CLIMB = 14, 20 * FS
WILD_MMHG = 90  # within one slice; more than any remaining native pulse
RETURNED_MMHG = 10
SETTLED_MMHG, SETTLED = 1.5, 5 * FS  # a new level that changes no more from one such span to the next is the patient's
HIGHEST_PUMPED_MMHG = 150
MOST_SLICES = 128  # more than the fastest pulse has in a climb


class _Level(State):
    end, mean = 0, 0.0


class _Levels(Ring):
    items = repeated(_Level(), MOST_SLICES)

    def lower_quartile(self) -> float:
        """The lowest that has over a quarter of them at or under it."""
        quartile = math.inf
        for place in range(self.count):
            mean, under = self.at(place).mean, 0
            for other in range(self.count):
                under += self.at(other).mean <= mean
            if under > self.count // 4:
                quartile = min(quartile, mean)
        return quartile

    def average(self, since: int, until: int) -> float:
        total, count = 0.0, 0
        for place in range(self.count):
            if since < self.at(place).end <= until:
                total, count = total + self.at(place).mean, count + 1
        return total / count if count else math.nan


class MeanOnlyTrust(State):
    """Stands in for the network, which was taught that a trace without pulses is an artifact."""

    _before_climb = math.nan  # known during one
    _recent = _Levels()

    def trusts(self, piece: Slice) -> bool:
        if is_impossible(piece) or piece.high - piece.low > WILD_MMHG or piece.last < ATMOSPHERE_MMHG:
            return False
        recent, level = self._recent, self._recent.append_state()
        level.end, level.mean = piece.end, piece.mean
        while recent.at(0).end < piece.end - CLIMB:
            recent.drop_oldest()
        if not is_known(self._before_climb):
            usual = recent.lower_quartile()
            self._before_climb = usual if piece.mean > usual + CLIMB_MMHG else math.nan
        elif piece.mean < self._before_climb + RETURNED_MMHG:
            self._before_climb = math.nan
        elif piece.mean < HIGHEST_PUMPED_MMHG and self._has_settled(piece.end):
            self._before_climb = math.nan
            recent.clear()
        return not is_known(self._before_climb) and piece.mean < HIGHEST_PUMPED_MMHG + CLIMB_MMHG

    def _has_settled(self, now: int) -> bool:
        newer, older = self._recent.average(now - SETTLED, now), self._recent.average(now - 2 * SETTLED, now - SETTLED)
        return abs(newer - older) < SETTLED_MMHG
