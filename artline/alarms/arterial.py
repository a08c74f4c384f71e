"""All the alarms that one patient's arterial line can raise, judged once a second."""

from collections.abc import Sequence

from msgspec.structs import replace

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.backstop import Backstop
from artline.alarms.bounds import VitalBounds
from artline.alarms.conditions import conditions_of
from artline.alarms.limit_alarm import LimitAlarm, LineEvidence
from artline.alarms.pulseless import PulselessAlarm
from artline.alarms.technical import LineState, TechnicalAlarms
from artline.limits import Limits
from artline.messages.events import Reading
from artline.messages.vocabulary import FS, Cause, Kind
from artline.stream.segmenter import Second

ALIVE = 45 * FS  # a line that drops to zero this soon after pulsing was in an artery


class ArterialAlarms:
    def __init__(self, alarms: ActiveAlarms, backstop: Backstop, limits: Limits, at: Moment) -> None:
        self._alarms, self._backstop, self._limits = alarms, backstop, limits
        self.limit_alarms = [LimitAlarm(condition, alarms) for condition in conditions_of(limits)]
        self.technical = TechnicalAlarms(alarms, at.time, at.position)
        self._pulseless, self._bounds = PulselessAlarm(alarms, backstop), VitalBounds(backstop)
        self._alive_at = -ALIVE

    def set_limits(self, limits: Limits) -> None:
        self._limits = limits
        for alarm, condition in zip(self.limit_alarms, conditions_of(limits), strict=True):
            alarm.condition = condition

    def each_second(
        self, at: Moment, second: Second, reading: Reading, earlier: Sequence[Reading], cause: Cause | None
    ) -> None:
        """`earlier` holds the readings before this one, and `cause` is that of the recent artifacts."""
        limits, trusted = self._limits, reading.trusted
        has_reading = is_complete(reading, limits)
        if limits.mean_only:
            self._alarms.clear(at, Kind.PULSELESS)
        else:
            self._pulseless.each_second(at, second, limits.pulseless_delay_s)
        self._judge_limits(at, reading, earlier, cause)
        if has_reading if limits.mean_only else self._backstop.pulsing:
            self._alive_at = second.end
        has_pulse_and_mean = self._backstop.shows_pulses and None not in (trusted.mean, trusted.rate)
        line = LineState(has_reading, has_pulse_and_mean, trusted.mean, second.end - self._alive_at < ALIVE, cause)
        self.technical.each_second(at, second, line, limits)

    def _judge_limits(self, at: Moment, reading: Reading, earlier: Sequence[Reading], cause: Cause | None) -> None:
        trusted, expects_pulses = reading.trusted, not self._limits.mean_only
        at_least, at_most = self._bounds.each_second(trusted) if expects_pulses else (None, None)
        covered = expects_pulses and self._pulseless.covers_limit_alarms
        for alarm in self.limit_alarms:
            condition, vitals = alarm.condition, trusted
            if (
                reading.systolic_clipped
                and condition.kind is Kind.HYPERTENSION
                and (condition.excess(trusted) or 0) <= 0
            ):
                vitals = replace(trusted, systolic=None)  # it may be over the limit unseen
            evidence = LineEvidence(at_least if condition.sign > 0 else at_most, covered, earlier)
            alarm.each_second(at, vitals, reading.unfiltered, cause, evidence)


def is_complete(reading: Reading, limits: Limits) -> bool:
    """Whether it has the trusted pressures that this bed should have."""
    return (reading.trusted.mean if limits.mean_only else reading.trusted.systolic) is not None
