"""Intracranial pressure and cerebral perfusion pressure, with their alarms and their minutes."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from artline.alarms.access import AlarmAccess
from artline.alarms.active_alarms import STRIP, Moment
from artline.alarms.icp_line import IcpLineAlarms
from artline.alarms.limit_alarm import LimitAlarm, LineEvidence
from artline.alarms.minutes import PerfusionTally
from artline.limits import Limits
from artline.measures.intracranial import IcpAverager, PressureReactivity
from artline.measures.numbers import UNKNOWN, Numbers
from artline.messages.events import Event, Perfusion, PerfusionMinute, Reading, Trace
from artline.messages.inputs import Samples
from artline.messages.vocabulary import CAUSES, FS, Cause, Kind
from artline.monitor.side_signals.base import SideContext, SideMonitor
from artline.monitor.side_signals.timeline import SideTimeline
from artline.stream.timeline import Awaited

RECENT_S = 15  # an artifact this recent is the reason for suppressing an alarm


class IcpSecond(NamedTuple):
    time: float  # of its end
    arrived: float
    trusted: float | None
    unfiltered: float | None
    cause: Cause | None


class IcpMonitor(SideMonitor):
    """`icp_high` never waits for the arterial line. CPP does, since it needs the same second of both."""

    def __init__(self, context: SideContext, limits: Limits, now: float) -> None:
        line, alarms = context.line, context.alarms
        self._bed, self._line, self._timeline = line.bed, line, SideTimeline("icp", 1, line)
        self._icp_line, self._averager, self._reactivity = (
            IcpLineAlarms(alarms, now),
            IcpAverager(),
            PressureReactivity(),
        )
        self._icp_high, self._cpp_low = LimitAlarm(), LimitAlarm()
        self._access = AlarmAccess(alarms, limits, context.witnesses)
        self.set_limits(limits)
        self._tally = PerfusionTally(line.bed)
        self._waiting: deque[IcpSecond] = deque()
        self._strip = np.empty(0, np.float32)
        self._icp_artifact: tuple[float, Cause | None] = (0.0, None)
        self._line_artifact: tuple[float, Cause | None] = (0.0, None)

    def set_limits(self, limits: Limits) -> None:
        self._limits = self._access.limits = limits
        self._icp_high.condition.set_limits(Kind.ICP_HIGH, limits)
        self._cpp_low.condition.set_limits(Kind.CPP_LOW, limits)

    def add(self, item: Samples | float) -> Iterator[Event]:
        if item != math.inf:
            seconds, notices = self._timeline.add(item)
            yield from notices
            for second in seconds:
                self._each_second(second, item.now if isinstance(item, Samples) else item)

    def compare_with_line(self, now: float | None) -> Iterator[Event]:
        while self._waiting and self._line.is_due(self._waiting[0].time, self._waiting[0].arrived, now):
            icp = self._waiting.popleft()
            yield from self._perfusion(icp, next(iter(self._line.between(icp.time - 1, icp.time)), None))
        if now is not None and now != math.inf:
            allowed_s = self._line.feed.silence_allowed_s(self._limits.no_signal_delay_s)
            self.is_finished = not self._icp_line.tick(self._line.moment(now), allowed_s)

    def awaited(self, fs: float) -> Awaited | None:
        return self._timeline.awaited(fs)

    def tick_due_at(self) -> float:
        if self._timeline.is_waiting:
            return -math.inf
        silence_allowed_s = self._line.feed.silence_allowed_s(self._limits.no_signal_delay_s)
        waits_until = self._line.patience_ends_at(self._waiting[0].arrived) if self._waiting else math.inf
        return min(waits_until, self._icp_line.tick_due_at(silence_allowed_s))

    def close_minute(self) -> list[PerfusionMinute]:
        return self._tally.close(self._icp_high, self._cpp_low, self._reactivity.prx)

    def _each_second(self, second: Trace, now: float) -> None:
        time, (trusted, unfiltered) = second.time + 1, self._averager.add(second.values)
        if self._averager.cause:
            self._icp_artifact = (time, self._averager.cause)
        cause = _recent(self._icp_artifact, time)
        self._strip = np.concatenate((self._strip[FS - STRIP :], second.values))
        strip = Trace(self._bed, time - len(self._strip) / FS, self._strip, second.position)
        self._judge(self._icp_high, at := Moment(time, second.position, strip), trusted, unfiltered, cause)
        self._icp_line.each_second(at, self._averager.cause, now, self._limits)
        self._waiting.append(IcpSecond(time, now, trusted, unfiltered, cause))

    def _perfusion(self, icp: IcpSecond, reading: Reading | None) -> Iterator[Event]:
        line, plain = (reading.trusted.mean, reading.unfiltered.mean) if reading else (None, None)
        self._reactivity.add(None if reading and reading.cause else line, icp.trusted)
        trusted = Perfusion(self._bed, icp.time, icp.trusted, _less(line, icp.trusted), self._reactivity.prx)
        unfiltered = Perfusion(self._bed, icp.time, icp.unfiltered, _less(plain, icp.unfiltered))
        if reading:
            if reading.cause:
                self._line_artifact = (icp.time, reading.cause)
            cause = _recent(self._line_artifact, icp.time) or icp.cause
            self._judge(self._cpp_low, self._line.moment_of(reading), trusted.cpp, unfiltered.cpp, cause)
        yield trusted
        if self._tally.add(trusted, unfiltered) >= 60:
            yield from self.close_minute()

    def _judge(
        self, alarm: LimitAlarm, at: Moment, trusted: float | None, unfiltered: float | None, cause: Cause | None
    ) -> None:
        self._access.at, evidence = at, LineEvidence(at.time, UNKNOWN, False)
        alarm.each_second(self._access, _as_mean(trusted), _as_mean(unfiltered), CAUSES.index(cause), evidence)


def _as_mean(value: float | None) -> Numbers:
    return UNKNOWN if value is None else Numbers(math.nan, math.nan, value, math.nan)


def _less(abp: float | None, icp: float | None) -> float | None:
    return None if abp is None or icp is None else abp - icp


def _recent(artifact: tuple[float, Cause | None], time: float) -> Cause | None:
    return artifact[1] if abs(time - artifact[0]) < RECENT_S else None
