"""The watch over one patient, after the network: from judged slices to readings and alarms."""

import math
from collections.abc import Iterator

from artline.alarms.board import Board
from artline.alarms.burden import MinuteTally
from artline.alarms.causes import CauseNamer
from artline.alarms.conditions import conditions_of
from artline.alarms.limit_alarm import LimitAlarm
from artline.alarms.mean_only import LevelGate
from artline.alarms.pulseless import COLLAPSED_MMHG, Pulseless
from artline.alarms.technical import Technical
from artline.alarms.trust import TrustGate, is_impossible, shows_pulse
from artline.alarms.verdicts import SecondOpinions
from artline.limits import Limits
from artline.measures.line_care import LineCare
from artline.measures.vitals import FULL_TRUST, NO_TRUST, Averager, Trust
from artline.messages import FS, Beat, Cause, Kind, MonitorAlarm, Reading, Trace
from artline.monitor.extras import Extras
from artline.monitor.intake import Portion
from artline.stream.segmenter import Cut, Second, Slice
from artline.stream.timeline import Placed

ALIVE = 45 * FS  # a line that drops to zero this soon after pulsing was in an artery


class Watch:
    """Everything it has to say goes to `board.events`."""

    def __init__(self, name: str, board: Board, limits: Limits, pulseless: Pulseless) -> None:
        self.name, self.board, self._limits = name, board, limits
        board.recent = None
        self._minutes = MinuteTally(name)
        self._gate, self._level_gate, self._causes = TrustGate(), LevelGate(), CauseNamer()
        self._trusted, self._unfiltered = Averager(), Averager()
        self._limit_alarms = [LimitAlarm(condition, self.board) for condition in conditions_of(limits)]
        self._pulseless = pulseless
        self._technical = Technical(self.board, board.time, board.position)
        self._opinions = SecondOpinions(name, self.board)
        self._line_care = LineCare(name)
        self.extras = Extras(name, board, limits)
        self._epoch, self._first_position = 0.0, board.position
        self._cause: Cause | None = None
        self._level_trusted_at = -ALIVE

    def set_limits(self, limits: Limits) -> None:
        self._limits = limits
        for alarm, condition in zip(self._limit_alarms, conditions_of(limits), strict=True):
            alarm.condition = condition
        self.extras.set_limits(limits)

    def hear(self, placed: Placed, now: float) -> None:
        board, line = self.board, self.extras.line
        self._epoch, line.heard, line.skew_s = placed.epoch, now, placed.skew_s
        self._technical.heard(now)
        start, board.position = board.position, board.position + len(placed.values)
        board.events.append(Trace(self.name, self._time(start), placed.values, board.position))

    def take(self, portion: Portion) -> Iterator[bool]:
        """Yields after each second of signal, with whether it had a trusted reading."""
        board, cut = self.board, portion.cut
        end = cut.origin + len(cut.trace)
        if portion.closing:
            self._opinions.tick(math.inf)  # claims past the end, before the end can pass for an onset
        board.recent = Trace(self.name, self._time(cut.origin), cut.trace, end)
        artifacts = iter(portion.artifacts or ())
        for item in cut.timeline:
            if isinstance(item, Second):
                board.position, board.time = item.end, self._time(item.end)
                yield self._each_second(item, cut)
            elif isinstance(item, Slice):
                artifact = next(artifacts, None)
                cut_short = item.end == end and item.seconds < 1 and portion.closing
                self._judge(item, cut, self._cause is not None if cut_short else artifact)
            else:
                self._pulseless.pulse(item)
        board.position = end
        self._opinions.reached(end, self._epoch, self.extras.line.skew_s)
        self.extras.catch_up()
        if portion.closing:
            self.extras.finish()
            self.close_minute()

    def close_minute(self) -> None:
        self.board.events += self._minutes.close(self._limit_alarms, self._limits.mean_low)

    def claim(self, alarm: MonitorAlarm) -> None:
        self._opinions.ask(alarm)

    def tick(self, now: float) -> None:
        self._technical.tick(now, self._limits)
        if self.board.sounding and Kind.NO_SIGNAL in self.board.sounding:
            self.close_minute()
        self._opinions.tick(now)
        self.extras.tick(now)

    def _judge(self, piece: Slice, cut: Cut, artifact: bool | None) -> None:
        """`artifact` is the network's decision, or None when it has failed and every sample has to be believed."""
        raw = FULL_TRUST if piece.missing < 0.5 else NO_TRUST
        if artifact is None:
            trust = raw
        elif self._limits.mean_only:
            trust = Trust(mean=self._level_gate.trusts(piece))
        else:
            trust = self._gate.judge(piece, artifact)
        self._unfiltered.add(piece, raw)
        self._trusted.add(piece, trust)
        self._opinions.add(piece, trust.rate)
        if trust.peaks or (trust.mean and self._limits.mean_only):
            self._cause, self._level_trusted_at = None, piece.end
            self._technical.trusted(piece.end)
            self._causes.trust(piece, typical=piece.pulse or self._limits.mean_only)
        elif self._is_the_patient(piece):
            self._cause = None
        else:
            self._cause = self._causes.name(piece, self._squeezed_since(piece))
        start, end = self._time(piece.start), self._time(piece.end)
        peak = self._time(piece.peak) if shows_pulse(piece, trust) else None
        self.board.events.append(
            beat := Beat(self.name, start, end, peak, piece.high, piece.first, piece.mean, self._cause)
        )
        self.extras.beat(beat)
        if trust.mean and piece.pulse and (advice := self._line_care.beat(piece, cut, end)):
            self.board.events.append(advice)

    def _squeezed_since(self, piece: Slice) -> int | None:
        since = self.extras.cuff.inflated_since(self._time(piece.start)) if self.extras.cuff else None
        return None if since is None else round((since - self._epoch) * FS)

    def _is_the_patient(self, piece: Slice) -> bool:
        """Untrusted, yet no artifact: a stopped heart, or the tail of a beat that began before the signal did."""
        if piece.pulse or is_impossible(piece):
            return False
        if Kind.PULSELESS in self.board.sounding:
            return piece.mean <= COLLAPSED_MMHG
        return piece.closed and piece.start == self._first_position

    def _each_second(self, second: Second, cut: Cut) -> bool:
        board, limits = self.board, self._limits
        trusted, cause = self._trusted.vitals, self._causes.recent(second.end)
        unfiltered = trusted if self._trusted.agrees_with(self._unfiltered) else self._unfiltered.vitals
        if limits.mean_only:
            has_reading, alive = trusted.mean is not None, second.end - self._level_trusted_at < ALIVE
            board.clear(Kind.PULSELESS)
        else:
            has_reading, alive = trusted.systolic is not None, self._pulseless.pulsed_within(second.end, ALIVE)
            self._pulseless.each_second(second, trusted, limits.pulseless_delay_s)
        for alarm in self._limit_alarms:
            alarm.each_second(trusted, unfiltered, cause)
        self._technical.each_second(second, has_reading, alive, cause, limits)
        reading = Reading(self.name, board.time, trusted, unfiltered, self._cause and cause)
        board.events.append(reading)
        self._minutes.add(reading)
        self.extras.line.add(reading, second.end)
        if second.end % (60 * FS) == 0:
            self.close_minute()
        if advice := self._line_care.each_second(second, cut, board.time):
            board.events.append(advice)
        return has_reading

    def _time(self, position: int) -> float:
        return self._epoch + position / FS
