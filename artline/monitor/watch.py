"""The watch over one patient, after the network: from judged slices to readings and alarms."""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from artline.alarms.backstop import Backstop
from artline.alarms.board import Board
from artline.alarms.bounds import VitalBounds
from artline.alarms.burden import MinuteTally
from artline.alarms.causes import RecentCauses
from artline.alarms.conditions import conditions_of
from artline.alarms.limit_alarm import Doubt, LimitAlarm
from artline.alarms.mean_only import LevelGate
from artline.alarms.pulseless import COLLAPSED_MMHG, LOWEST_MMHG, Pulseless
from artline.alarms.technical import LineState, Technical
from artline.alarms.trust import TrustGate, is_impossible, shows_pulse
from artline.alarms.verdicts import SecondOpinions
from artline.limits import Limits
from artline.measures.clipping import ClippingDetector
from artline.measures.line_care import LineCare
from artline.measures.vitals import FULL_TRUST, NO_TRUST, Averager, Trust
from artline.messages import FS, Beat, Cause, Kind, MonitorAlarm, Reading, Trace, Vitals
from artline.models.classifier import Judgement
from artline.monitor.extras import Extras
from artline.monitor.intake import Portion
from artline.stream.segmenter import Cut, Second, Slice
from artline.stream.timeline import Placed

ALIVE = 45 * FS  # a line that drops to zero this soon after pulsing was in an artery


class Watch:
    """Everything it has to say goes to `board.events`."""

    def __init__(self, name: str, board: Board, limits: Limits, backstop: Backstop) -> None:
        self.name, self.board, self._limits = name, board, limits
        board.recent = None
        self._minutes = MinuteTally(name)
        self._gate, self._level_gate, self._causes = TrustGate(backstop), LevelGate(), RecentCauses()
        self._trusted, self._unfiltered = Averager(), Averager()
        self._limit_alarms = [LimitAlarm(condition, self.board) for condition in conditions_of(limits)]
        self._backstop, self._pulseless = backstop, Pulseless(board, backstop)
        self._bounds = VitalBounds(backstop)
        self._technical = Technical(self.board, board.time, board.position)
        self._opinions = SecondOpinions(name, self.board)
        self._line_care, self._clipping = LineCare(name), ClippingDetector()
        self.extras = Extras(name, board, limits)
        self._epoch, self._first_position = 0.0, board.position
        self._cause: Cause | None = None
        self._alive_at = -ALIVE
        self._last_judgement: Judgement | None = None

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
        judgements = iter(portion.judgements or ())
        for item in cut.timeline:
            if isinstance(item, Second):
                board.position, board.time = item.end, self._time(item.end)
                yield self._each_second(item, cut)
            else:
                judgement = next(judgements, None)
                cut_short = item.end == end and item.seconds < 1 and portion.closing
                self._last_judgement = (cut_short and self._last_judgement) or judgement
                self._judge(item, cut, self._last_judgement)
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

    def _judge(self, piece: Slice, cut: Cut, judgement: Judgement | None) -> None:
        """`judgement` is None when the network has failed, and every sample has to be believed."""
        raw = FULL_TRUST if piece.missing < 0.5 else NO_TRUST
        collapsed = Kind.PULSELESS in self.board.sounding and LOWEST_MMHG < piece.mean < COLLAPSED_MMHG
        if judgement is None:
            trust = raw
        elif self._limits.mean_only:
            trust = Trust(mean=self._level_gate.trusts(piece))
        else:
            trust = self._gate.limit(piece, judgement.trust)
            trust = trust._replace(mean=True) if collapsed else trust
        piece.clipped = trust.peaks and piece.pulse and self._clipping.is_clipped(piece, cut)
        self._unfiltered.add(piece, raw)
        self._trusted.add(piece, trust)
        self._opinions.add(piece, trust.rate)
        if trust.peaks or (trust.mean and self._limits.mean_only):
            self._cause = None
            self._technical.trusted(piece.end)
            self._causes.add_trusted(piece)
        elif collapsed or self._began_before_the_signal(piece):
            self._cause = None  # it gives no reading, yet it is the patient
        else:
            cause = judgement.cause if judgement else Cause.MISSING_DATA
            self._cause = self._causes.add_spoilt(piece, cause, self._squeezed_since(piece))
        start, end = self._time(piece.start), self._time(piece.end)
        peak = self._time(piece.peak) if shows_pulse(piece, trust) else None
        beat = Beat(self.name, start, end, peak, piece.high, piece.first, piece.mean, self._cause, piece.clipped)
        self.board.events.append(beat)
        self.extras.beat(beat)
        pulses_cleanly = piece.pulse and (
            trust.peaks or (trust.mean and trust.rate and self._cause is not Cause.MOTION)
        )
        if pulses_cleanly and (advice := self._line_care.beat(piece, cut, end)):
            self.board.events.append(advice)

    def _squeezed_since(self, piece: Slice) -> int | None:
        since = self.extras.cuff.inflated_since(self._time(piece.start)) if self.extras.cuff else None
        return None if since is None else round((since - self._epoch) * FS)

    def _began_before_the_signal(self, piece: Slice) -> bool:
        return piece.start == self._first_position and piece.closed and not piece.pulse and not is_impossible(piece)

    def _each_second(self, second: Second, cut: Cut) -> bool:
        board, limits = self.board, self._limits
        trusted, cause = self._trusted.vitals, self._causes.commonest(second.end)
        unfiltered = trusted if self._trusted.agrees_with(self._unfiltered) else self._unfiltered.vitals
        clipped = trusted.systolic is not None and self._trusted.is_systolic_clipped
        self._backstop.each_second(second, cut, trusted.systolic is not None)
        if limits.mean_only:
            has_reading = alive = trusted.mean is not None
            board.clear(Kind.PULSELESS)
        else:
            has_reading, alive = trusted.systolic is not None, self._backstop.pulsing
            self._pulseless.each_second(second, limits.pulseless_delay_s)
        self._alive_at = second.end if alive else self._alive_at
        self._judge_limits(trusted, unfiltered, cause, clipped)
        has_pulse_and_mean = self._backstop.shows_pulses and None not in (trusted.mean, trusted.rate)
        line = LineState(has_reading, has_pulse_and_mean, trusted.mean, second.end - self._alive_at < ALIVE, cause)
        self._technical.each_second(second, line, limits)
        reading = Reading(self.name, board.time, trusted, unfiltered, self._cause and cause, clipped)
        board.events.append(reading)
        self._minutes.add(reading)
        self.extras.line.add(reading, second.end)
        if second.end % (60 * FS) == 0:
            self.close_minute()
        if advice := self._line_care.each_second(second, cut, board.time):
            board.events.append(advice)
        return has_reading

    def _judge_limits(self, trusted: Vitals, unfiltered: Vitals, cause: Cause | None, clipped: bool) -> None:
        at_least, at_most = (None, None) if self._limits.mean_only else self._bounds.each_second(trusted)
        covered, readings = (
            self._pulseless.covers_limit_alarms and not self._limits.mean_only,
            self.extras.line.readings,
        )
        for alarm in self._limit_alarms:
            condition, vitals = alarm.condition, trusted
            if clipped and condition.kind is Kind.HYPERTENSION and (condition.excess(trusted) or 0) <= 0:
                vitals = replace(trusted, systolic=None)  # it may be over the limit unseen
            doubt = Doubt(at_least if condition.sign > 0 else at_most, covered, readings)
            alarm.each_second(vitals, unfiltered, cause, doubt)

    def _time(self, position: int) -> float:
        return self._epoch + position / FS
