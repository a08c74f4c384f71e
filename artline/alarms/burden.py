"""Sum up readings by the minute: how long each condition held, before and after artifacts are removed."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from statistics import fmean

from artline.alarms.conditions import Condition, Numbers
from artline.alarms.limit_alarm import LimitAlarm
from artline.messages.events import Burden, Minute, Perfusion, PerfusionMinute, PerfusionSums, Reading, Vitals
from artline.messages.vocabulary import Kind


class BreachRuns:
    """Breaches under way, which carry over from one minute to the next."""

    def __init__(self) -> None:
        self._runs_s: dict[tuple[Kind, bool], int] = {}

    def burdens(self, alarm: LimitAlarm) -> tuple[Burden, Burden]:
        """Before artifact removal and after, since the last call."""
        seconds, condition = alarm.pop_excesses(), alarm.condition
        before, after = zip(*seconds, strict=True) if seconds else ((), ())
        return self._burden(condition, before, cleaned=False), self._burden(condition, after, cleaned=True)

    def _burden(self, condition: Condition, excesses: Sequence[float | None], cleaned: bool) -> Burden:
        """Seconds that cannot be judged are cut out, so that the stretches on either side join."""
        judged = [excess for excess in excesses if excess is not None]
        burden, needed_s = Burden(measured_s=len(judged)), max(1, round(condition.delay_s))
        run_s = self._runs_s.get((condition.kind, cleaned), 0)
        for excess in judged if max(judged, default=0) > 0 else judged[-1:]:  # with no breach, the last ends any run
            run_s = run_s + 1 if excess > 0 else 0
            if run_s >= needed_s:
                burden.count += run_s == needed_s
                burden.duration_s += needed_s if run_s == needed_s else 1
        self._runs_s[condition.kind, cleaned] = run_s
        return burden


class MinuteTally:
    def __init__(self, bed: str) -> None:
        self._bed, self._runs = bed, BreachRuns()
        self._readings: list[Reading] = []

    def add(self, reading: Reading) -> None:
        self._readings.append(reading)

    def close(self, alarms: Sequence[LimitAlarm], mean_low: float) -> list[Minute]:
        readings, self._readings = self._readings, []
        if not readings:
            return []
        trusted = [each.trusted for each in readings]
        columns = {name: _known(trusted, name) for name in Vitals.__struct_fields__}
        highest = _summed_up(columns, max)
        columns["systolic"] = _known([each.trusted for each in readings if not each.systolic_clipped], "systolic")
        average, lowest = _summed_up(columns, fmean), _summed_up(columns, min)
        before, after = {}, {}
        for alarm in alarms:
            before[alarm.condition.kind], after[alarm.condition.kind] = self._runs.burdens(alarm)
        artifact_s = sum([each.cause is not None for each in readings])
        low_mean_s = sum([value < mean_low for value in columns["mean"]])
        clipped_s = sum([each.systolic_clipped for each in readings])
        counts = (len(readings), artifact_s, low_mean_s)
        return [Minute(self._bed, readings[0].time - 1, *counts, average, before, after, lowest, highest, clipped_s)]


class PerfusionTally:
    def __init__(self, bed: str) -> None:
        self._bed, self._runs = bed, BreachRuns()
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
            icp, cpp, limit = _known(seconds, "icp"), _known(seconds, "cpp"), cpp_low.condition.bounds[0].limit
            return PerfusionSums(high, low, sum(icp), sum(cpp), len(icp), len(cpp), sum(value < limit for value in cpp))

        before, after = map(exposure, (unfiltered, trusted), self._runs.burdens(icp_high), self._runs.burdens(cpp_low))
        return [PerfusionMinute(self._bed, trusted[0].time - 1, before, after, prx)]


def _summed_up(columns: dict[str, list[float]], summary: Callable[[list[float]], float]) -> Vitals:
    return Vitals(*(round(summary(values), 1) if values else None for values in columns.values()))


def _known(seconds: Sequence[Numbers], measure: str) -> list[float]:
    return [value for value in map(attrgetter(measure), seconds) if value is not None]
