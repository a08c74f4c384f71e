"""Circulatory collapse: the pressure has sunk under the patient's diastolic, and no pulse can be shown.

It reads the backstop alone, so the network has no say in raising it. Zeroing lies under the range that it looks at, and
a closed stopcock or a damped line over it. Witnesses can bring it forward, and a pleth can turn it into `check_line`.
"""

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.backstop import FAINTEST_MMHG, OFF_ZERO_MMHG, PULSE_SKEW, Backstop
from artline.alarms.causes import ATMOSPHERE_MMHG
from artline.alarms.witnesses import NAMES, Witnesses
from artline.messages.vocabulary import Cause, Kind, Priority
from artline.stream.segmenter import Second

LOWEST_MMHG, COLLAPSED_MMHG = 8, 58  # with no flow, arterial pressure settles at 10 to 55
UNDER_DIASTOLIC = 0.94
CLIMB_MMHG = 3  # more than breathing gives
PERFUSING_RISE_MMHG = 4  # fibrillation's ripple is less
QUIET_S, NOISY_S = 3, 6  # how long the pressure has to be low on a still line, and on one that swings
PERFUSED_MMHG = 40  # under this mean only a steady rhythm passes for a pulse; over this diastolic it is no compression
PROVING_RATES = (45, 210)  # knocks can pass for a slower rhythm, and shivering for a faster one
COMPRESSION_RATES = (80, 160)
RECOVERY_S = 6
REASON = "Pulses have stopped and the pressure has fallen. Check the patient now."
WITNESSED = "Pulses have stopped, on the line and on {}. Check the patient now."
LINE_FAULT = "The line has lost its pulse, but the oximeter's goes on. Check for a cuff on that arm, a kink or a clot."
MOST_PATIENCE_S, HEAD_START_S = 6, 1.5
EARLY_LOW_S = 2  # under the patient's diastolic, when a witness has stopped too


class PulselessAlarm:
    def __init__(self, alarms: ActiveAlarms, backstop: Backstop, witnesses: Witnesses) -> None:
        self._alarms, self._backstop, self._witnesses = alarms, backstop, witnesses
        self.is_line_fault = False  # it would sound, but for the pleth
        self._sunk_s = self._patience_s = 0
        self._still_s = self._low_s = self._unproven_s = self._recovered_s = 0
        self._lowest_mmhg = 0.0

    @property
    def covers_limit_alarms(self) -> bool:
        """It sounds or is about to, and nothing pulses. Compressions, or a shock under noise, are hypotension too."""
        return not self._backstop.pulsing and (
            self._low_s > 0 or self.is_line_fault or Kind.PULSELESS in self._alarms.sounding
        )

    def each_second(self, at: Moment, second: Second, delay_s: float, cause: Cause | None) -> None:
        line, alarms = self._backstop, self._alarms
        if alarms.muted and self._is_unplugged(second):
            line.disarm()
        perfused = second.mean > PERFUSED_MMHG
        rises = line.now.rise > (FAINTEST_MMHG if line.shows_pulses and perfused else PERFUSING_RISE_MMHG)
        self._still_s = 0 if rises else self._still_s + 1
        self._unproven_s = 0 if self._proves_a_pulse(perfused) else self._unproven_s + 1
        self._low_s = self._low_s + 1 if self._is_low(second) else 0
        was_line_fault, self.is_line_fault = self.is_line_fault, False
        if not (
            self._low_s
            or was_line_fault
            or alarms.suppressed
            or self._witnesses.signals
            or Kind.PULSELESS in alarms.sounding
        ):
            return  # as in nearly every second
        if Kind.PULSELESS in alarms.sounding:
            self._lowest_mmhg = min(self._lowest_mmhg, line.mean) if self._low_s >= NOISY_S else self._lowest_mmhg
            self._recovered_s = self._recovered_s + 1 if self._circulates() else 0
            if self._recovered_s >= RECOVERY_S:
                alarms.clear(at, Kind.PULSELESS)
        elif line.armed or was_line_fault:
            # The last rise came within the second before the still ones.
            quiet = self._still_s + 0.5 >= delay_s and self._stays_low(QUIET_S)
            due = quiet or (self._unproven_s >= QUIET_S and self._low_s >= delay_s and self._stays_low(NOISY_S))
            flat = (due or (was_line_fault and self._low_s)) and not line.has_rhythm
            if flat and self._witnesses and self._pleth_goes_on(at.time, was_line_fault):
                self._blame_line(at, second, cause)
            elif due:
                self._sound(at, second, REASON)
            elif self._witnesses:
                self._ask_witnesses(at, second, delay_s)
        if Kind.PULSELESS in alarms.suppressed and not (self.is_line_fault or self._low_s):
            alarms.end_suppressed(at, Kind.PULSELESS)

    def _pleth_goes_on(self, time: float, did_before: bool) -> bool:
        """Each 3 s of proof buys a second of doubt, up to two, so that one odd beat sounds nothing."""
        proven = self._witnesses.prove_circulation(time)
        self._patience_s = min(self._patience_s * did_before + (1 if proven else -3), MOST_PATIENCE_S)
        return self._patience_s >= 0

    def _ask_witnesses(self, at: Moment, second: Second, delay_s: float) -> None:
        """One that has stopped makes up for a fall that is not yet deep or long, and both for a line that is blind."""
        line = self._backstop
        sunk = line.in_artery and second.mean < UNDER_DIASTOLIC * line.diastolic
        self._sunk_s = self._sunk_s + 1 if sunk else 0
        if max(self._still_s, self._unproven_s) < EARLY_LOW_S and self._sunk_s < EARLY_LOW_S:
            return
        stopped = self._witnesses.stopped(at.time, delay_s - HEAD_START_S)
        both = len(stopped) == len(NAMES) and not (self._alarms.muted or line.shows_pulses)
        if both or (stopped and self._sunk_s >= EARLY_LOW_S and (self._still_s or self._unproven_s)):
            self._sound(at, second, WITNESSED.format(" and ".join(NAMES[each] for each in stopped)))

    def _sound(self, at: Moment, second: Second, reason: str) -> None:
        self._recovered_s, self._lowest_mmhg = 0, second.mean if self._low_s else LOWEST_MMHG
        self._alarms.sound(at, Kind.PULSELESS, priority=Priority.HIGH, reason=reason, **self._evidence(second))

    def _blame_line(self, at: Moment, second: Second, cause: Cause | None) -> None:
        alarms, self.is_line_fault = self._alarms, True
        details = {"cause": cause or Cause.BLOCKAGE, "reason": LINE_FAULT}
        if Kind.PULSELESS not in alarms.suppressed:
            alarms.suppress(at, Kind.PULSELESS, priority=Priority.HIGH, **details, **self._evidence(second))
            alarms.clear(at, Kind.CHECK_LINE)  # one that was acknowledged would keep this quiet
        alarms.sound(at, Kind.CHECK_LINE, **details)

    def _evidence(self, second: Second) -> dict[str, str | float]:
        return {"measure": "mean", "value": round(second.mean, 1)} if self._low_s or self._backstop.in_artery else {}

    def _proves_a_pulse(self, perfused: bool) -> bool:
        """Swung tubing has a rhythm too. So at a pressure that hardly perfuses, it also takes a pulse's shape."""
        line, now = self._backstop, self._backstop.now
        steady = line.has_rhythm and PROVING_RATES[0] < now.rate < PROVING_RATES[1]
        if perfused:
            return steady or (line.shows_pulses and now.skew > PULSE_SKEW)
        return steady and now.skew > PULSE_SKEW / 3 and line.is_smooth

    def _is_low(self, second: Second) -> bool:
        line = self._backstop
        floor = OFF_ZERO_MMHG if line.was_opened else LOWEST_MMHG
        in_artery = min(second.mean + 3, line.mean) > floor  # noise may take a single second lower
        return in_artery and second.mean < min(COLLAPSED_MMHG, UNDER_DIASTOLIC * line.diastolic)

    def _stays_low(self, seconds: int) -> bool:
        """Behind a closed stopcock the pressure climbs, from however low it starts."""
        if self._low_s < seconds:
            return False
        levels, half = list(self._backstop.levels)[-seconds:], seconds // 2
        return sum(levels[-half:]) < sum(levels[:half]) + half * CLIMB_MMHG

    def _circulates(self) -> bool:
        """Pulses that cannot be chest compressions: too slow or fast for them, or holding the pressure up between."""
        line, now = self._backstop, self._backstop.now
        held_up = now.low > min(PERFUSED_MMHG, self._lowest_mmhg + 20) and now.low > self._lowest_mmhg + 5
        other_rate = line.has_rhythm and not COMPRESSION_RATES[0] <= now.rate <= COMPRESSION_RATES[1]
        return line.pulsing and line.mean > PERFUSED_MMHG and self._still_s < QUIET_S and (held_up or other_rate)

    def _is_unplugged(self, second: Second) -> bool:
        """Missing, open to air, or lying still sooner after a fall than an artery can empty."""
        earlier = self._backstop.levels[-3]
        dropped = earlier > 0.9 * self._backstop.diastolic and second.high - second.low < 0.05 * (earlier - second.mean)
        return dropped or not second.mean >= ATMOSPHERE_MMHG
