"""All the alarms that one patient's arterial line can raise, judged once a second."""

from collections import deque
from collections.abc import Sequence

from msgspec.structs import replace

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.backstop import Backstop
from artline.alarms.bounds import UNKNOWN, VitalBounds
from artline.alarms.conditions import conditions_of
from artline.alarms.limit_alarm import NO_EVIDENCE, LimitAlarm, LineEvidence
from artline.alarms.pressure_opinions import KEPT_S, JudgedSecond
from artline.alarms.pulseless import PulselessAlarm
from artline.alarms.technical import LineState, TechnicalAlarms
from artline.alarms.witnesses import Witnesses
from artline.limits import Limits
from artline.messages.events import Reading, Vitals
from artline.messages.vocabulary import FS, Cause, Kind
from artline.stream.segmenter import Second

ALIVE = 45 * FS  # a line that drops to zero this soon after pulsing was in an artery
RATE_KINDS = (Kind.TACHYCARDIA, Kind.BRADYCARDIA)
CONTRADICTED = "The ECG and the pleth agree on {:.0f} a minute, so the line is miscounting its pulses. Flush it."


class ArterialAlarms:
    def __init__(
        self, alarms: ActiveAlarms, backstop: Backstop, witnesses: Witnesses, limits: Limits, at: Moment
    ) -> None:
        self._alarms, self._backstop, self._witnesses, self._limits = alarms, backstop, witnesses, limits
        self._limit_alarms = [LimitAlarm(condition, alarms) for condition in conditions_of(limits)]
        self._at_rest, self._quiet_s = False, 0
        self.technical = TechnicalAlarms(alarms, at.time, at.position)
        self._pulseless, self._bounds = PulselessAlarm(alarms, backstop, witnesses), VitalBounds(backstop)
        self._alive_at = -ALIVE
        self.seconds: deque[JudgedSecond] = deque(maxlen=KEPT_S)

    @property
    def limit_alarms(self) -> list[LimitAlarm]:
        """Most seconds are quiet. Those are only counted, and passed on here."""
        if self._quiet_s:
            for alarm in self._limit_alarms:
                alarm.add_quiet_seconds(self._quiet_s)
        self._quiet_s = 0
        return self._limit_alarms

    def set_limits(self, limits: Limits) -> None:
        self._limits, self._at_rest = limits, False
        for alarm, condition in zip(self.limit_alarms, conditions_of(limits), strict=True):
            alarm.condition = condition

    def each_second(
        self, at: Moment, second: Second, reading: Reading, earlier: Sequence[Reading], cause: Cause | None
    ) -> Reading:
        """`earlier` holds the readings before this one, and `cause` is that of the recent artifacts.

        Returns the reading, without what the witnesses contradict.
        """
        limits = self._limits
        if limits.mean_only:
            self._alarms.clear(at, Kind.PULSELESS)
        else:
            self._pulseless.each_second(at, second, limits.pulseless_delay_s, cause)
        if self._pulseless.is_line_fault:
            reading = replace(reading, trusted=UNKNOWN, cause=reading.cause or cause or Cause.BLOCKAGE)
        has_reading, trusted = is_complete(reading, limits), reading.trusted
        reading = self._judge_limits(at, reading, earlier, cause)
        if has_reading if limits.mean_only else self._backstop.pulsing:
            self._alive_at = second.end
        has_pulse_and_mean = self._backstop.shows_pulses and None not in (trusted.mean, trusted.rate)
        line = LineState(has_reading, has_pulse_and_mean, trusted.mean, second.end - self._alive_at < ALIVE, cause)
        self.technical.each_second(at, second, line, limits)
        return reading

    def each_second_without_line(self, at: Moment) -> None:
        """While no samples come, the rate alarms go on from the witnesses."""
        if not self._limits.mean_only and Kind.PULSELESS not in self._alarms.sounding:
            evidence, self._at_rest = self._witnessed(at.time), False
            for alarm in (each for each in self.limit_alarms if each.condition.kind in RATE_KINDS):
                alarm.each_second(at, UNKNOWN, UNKNOWN, None, evidence)
                alarm.pop_excesses()  # the trends count the line's seconds

    def _judge_limits(self, at: Moment, reading: Reading, earlier: Sequence[Reading], cause: Cause | None) -> Reading:
        trusted, expects_pulses, pulseless = reading.trusted, not self._limits.mean_only, self._pulseless
        at_least, at_most = self._bounds.each_second(trusted) if expects_pulses else (UNKNOWN, UNKNOWN)
        if pulseless.is_line_fault:
            at_least = at_most = UNKNOWN
        covered = expects_pulses and pulseless.covers_limit_alarms
        may_be_arrest = Kind.PULSELESS in self._alarms.sounding or (covered and not pulseless.is_line_fault)
        self.seconds.append(JudgedSecond(reading, at_least, at_most, cause, may_be_arrest, pulseless.is_line_fault))
        is_quiet = expects_pulses and at_least is at_most is UNKNOWN and _is_inside(reading, self._limits)
        if is_quiet and self._at_rest:
            self._quiet_s += 1
            return reading
        high, low = LineEvidence(at_least, covered, earlier), LineEvidence(at_most, covered, earlier)
        of_rate, rate_cause = None, cause
        if self._witnesses and expects_pulses:
            if (rate := at_most.rate or trusted.rate) is None:
                of_rate = None if may_be_arrest else self._witnessed(at.time)
            elif true_rate := self._contradiction(at.time, trusted.rate or rate):
                reading = replace(reading, trusted=(trusted := replace(trusted, rate=None)))
                of_rate = LineEvidence(contradicted=CONTRADICTED.format(true_rate))
                rate_cause = cause or (Cause.DAMPING if rate < true_rate else Cause.RINGING)
        for alarm in self.limit_alarms:
            condition, vitals = alarm.condition, trusted
            if of_rate and condition.kind in RATE_KINDS:
                alarm.each_second(at, trusted, reading.unfiltered, rate_cause, of_rate)
                continue
            if (
                reading.systolic_clipped
                and condition.kind is Kind.HYPERTENSION
                and (condition.excess(trusted) or 0) <= 0
            ):
                vitals = replace(trusted, systolic=None)  # it may be over the limit unseen
            alarm.each_second(at, vitals, reading.unfiltered, cause, high if condition.sign > 0 else low)
        self._at_rest = is_quiet and all(alarm.is_at_rest for alarm in self._limit_alarms)
        return reading

    def _witnessed(self, time: float) -> LineEvidence:
        rate = self._witnesses.rate(time)
        return LineEvidence(Vitals(rate=rate.value), source=rate.source) if rate else NO_EVIDENCE

    def _contradiction(self, time: float, line_rate: float) -> float | None:
        """The witnesses' rate, if the line's is past a limit and theirs is not."""
        low, high = self._limits.rate_low, self._limits.rate_high
        rate = None if low <= line_rate <= high else self._witnesses.contradiction(time, line_rate)
        return rate if rate and low <= rate <= high else None


def _is_inside(reading: Reading, limits: Limits) -> bool:
    """Every measure is known and inside its limits, with or without the artifacts."""
    vitals = reading.trusted
    if vitals is not reading.unfiltered or reading.systolic_clipped:
        return False
    return (
        limits.systolic_low <= (vitals.systolic or 0) <= limits.systolic_high
        and limits.mean_low <= (vitals.mean or 0) <= limits.mean_high
        and limits.rate_low <= (vitals.rate or 0) <= limits.rate_high
    )


def is_complete(reading: Reading, limits: Limits) -> bool:
    """Whether it has the trusted pressures that this bed should have."""
    return (reading.trusted.mean if limits.mean_only else reading.trusted.systolic) is not None
