"""Sum up readings by the minute, before and after artifacts are removed."""

import math
from collections.abc import Iterable, Sequence

from artline.alarms.access import KINDS
from artline.alarms.limit_alarm import LimitAlarm
from artline.compiled.state import State, copy_state, repeated
from artline.measures.numbers import SYSTOLIC, UNKNOWN, Numbers, is_known
from artline.messages.events import Burden, Minute, Perfusion, PerfusionMinute, PerfusionSums, Vitals


class _Spread(State):
    count, total = 0, 0.0
    lowest, highest = math.inf, -math.inf

    def add(self, value: float, is_clipped: bool) -> None:
        if is_known(value):
            self.highest = max(self.highest, value)
            if not is_clipped:
                self.count, self.total, self.lowest = self.count + 1, self.total + value, min(self.lowest, value)

    def summary(self) -> list[float | None]:
        """The average, the lowest and the highest."""
        values = (self.total / self.count if self.count else math.nan, self.lowest, self.highest)
        return [round(value, 1) if math.isfinite(value) else None for value in values]


class MinuteTally(State):
    _first_time = 0.0
    _seconds = _artifact_s = _low_mean_s = _clipped_s = 0
    _measures = repeated(_Spread(), len(UNKNOWN))

    def add(self, time: float, trusted: Numbers, is_artifact: bool, is_clipped: bool, mean_low: float) -> None:
        self._first_time = self._first_time if self._seconds else time
        self._seconds += 1
        self._artifact_s += is_artifact
        self._low_mean_s += trusted.mean < mean_low
        self._clipped_s += is_clipped
        for measure in range(len(trusted)):
            self._measures[measure].add(trusted[measure], is_clipped and measure == SYSTOLIC)

    def close(self, bed: str, alarms: Iterable[LimitAlarm]) -> list[Minute]:
        if not self._seconds:
            return []
        average, lowest, highest = map(Vitals, *(each.summary() for each in self._measures))
        before, after = {}, {}
        for alarm in alarms:
            kind = KINDS[alarm.condition.kind]
            before[kind], after[kind] = alarm.before.pop(), alarm.after.pop()
        counts = (self._seconds, self._artifact_s, self._low_mean_s)
        minute = Minute(bed, self._first_time - 1, *counts, average, before, after, lowest, highest, self._clipped_s)
        copy_state(self, NO_SECONDS)
        return [minute]


NO_SECONDS = MinuteTally()


class PerfusionTally:
    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._seconds: list[tuple[Perfusion, Perfusion]] = []

    def add(self, trusted: Perfusion, unfiltered: Perfusion) -> int:
        """Returns how many seconds the minute now has."""
        self._seconds.append((unfiltered, trusted))
        return len(self._seconds)

    def close(self, icp_high: LimitAlarm, cpp_low: LimitAlarm, prx: float | None) -> list[PerfusionMinute]:
        if not self._seconds:
            return []
        (unfiltered, trusted), self._seconds = zip(*self._seconds, strict=True), []

        def exposure(seconds: Sequence[Perfusion], high: Burden, low: Burden) -> PerfusionSums:
            icp = [each.icp for each in seconds if each.icp is not None]
            cpp, limit = [each.cpp for each in seconds if each.cpp is not None], cpp_low.condition.bounds[0].limit
            return PerfusionSums(high, low, sum(icp), sum(cpp), len(icp), len(cpp), sum(value < limit for value in cpp))

        before = exposure(unfiltered, icp_high.before.pop(), cpp_low.before.pop())
        after = exposure(trusted, icp_high.after.pop(), cpp_low.after.pop())
        return [PerfusionMinute(self._bed, trusted[0].time - 1, before, after, prx)]
