"""One patient's arterial line after the network: from judged slices to beats, readings and alarms."""

import math
from collections.abc import Iterator

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.arterial import ArterialAlarms
from artline.alarms.backstop import Backstop
from artline.alarms.burden import MinuteTally
from artline.alarms.second_opinions import SecondOpinions
from artline.alarms.trust import shows_pulse
from artline.limits import Limits
from artline.measures.clipping import ClippingDetector
from artline.measures.line_care import LineCare
from artline.measures.pulse_variation import PulseVariation
from artline.measures.vitals import BothAveragers
from artline.messages.events import Beat, Event, FeedState, Reading, Trace
from artline.messages.inputs import MonitorAlarm
from artline.messages.vocabulary import FS, Cause, Kind
from artline.models.classifier import Judgement
from artline.monitor.line_history import LineHistory
from artline.monitor.preprocessor import EncodedSignal
from artline.monitor.side_signals.monitors import SideMonitors
from artline.monitor.slice_judge import SliceJudge
from artline.stream.segmenter import Second, Segmentation, Slice
from artline.stream.timeline import PlacedSamples

SILENT_S, CATCH_UP_S = 3.0, 20


class PatientMonitor:
    """Its methods give events, but for those of alarms, which queue in `alarms`."""

    def __init__(
        self, line: LineHistory, alarms: ActiveAlarms, backstop: Backstop, sides: SideMonitors, limits: Limits
    ) -> None:
        self._line, self._alarms, self._backstop, self._sides = line, alarms, backstop, sides
        self._judge, self._clipping = SliceJudge(backstop, line.position), ClippingDetector()
        self._averagers = BothAveragers()
        self._arterial = ArterialAlarms(alarms, backstop, sides.witnesses, limits, line.moment(line.received_at))
        self._opinions = SecondOpinions(line.bed, alarms, sides.witnesses, self._arterial.seconds)
        self._line_care, self._witnessed_until = LineCare(line.bed), -math.inf
        self._minutes = MinuteTally(line.bed)
        self._variation: PulseVariation | None = None
        self._judgement: Judgement | None = None  # of the last slice, as is the cause
        self._cause: Cause | None = None
        self.set_limits(limits)

    def set_limits(self, limits: Limits) -> None:
        self._limits = limits
        self._arterial.set_limits(limits)
        self._variation = (self._variation or PulseVariation()) if limits.ventilated else None

    def set_feed(self, feed: FeedState) -> None:
        self._line.feed = self._arterial.technical.feed = feed

    def add_samples(self, samples: PlacedSamples, now: float) -> Trace:
        self._arterial.technical.note_samples(now)
        return self._line.add_samples(samples, now)

    def evaluate(self, encoded: EncodedSignal) -> Iterator[Event]:
        """Slices and seconds, in the order in which they became known."""
        line, segmentation, judgements = self._line, encoded.segmentation, iter(encoded.judgements or ())
        if encoded.closing:  # claims past the end, before the end can pass for an onset
            yield from self._opinions.answer(line.moment(math.inf), self._limits)
        line.keep_trace(segmentation)
        events: list[Event] = []
        for item in segmentation.timeline:
            if type(item) is Second:
                self._evaluate_second(item, segmentation, events)
                yield from events  # now, since a reading can end the bed's standby
                events.clear()
            else:
                judgement = next(judgements, None)
                cut_short = encoded.closing and item.end == line.position and item.seconds < 1
                self._judgement = (cut_short and self._judgement) or judgement
                self._evaluate_slice(item, segmentation, events)
        yield from events
        yield from self._answer_until(line.position)

    def add_claim(self, claim: MonitorAlarm) -> Iterator[Event]:
        self._opinions.claims.append(claim)
        return self._opinions.answer(self._line.moment(claim.now), self._limits)

    def tick_due_at(self) -> float:
        waiting = self._opinions.claims or Kind.NO_SIGNAL in self._alarms.sounding
        return -math.inf if waiting else self._arterial.technical.tick_due_at(self._limits)

    def tick(self, now: float) -> Iterator[Event]:
        self._arterial.technical.tick(at := self._line.moment(now), self._limits)
        if Kind.NO_SIGNAL in self._alarms.sounding:
            yield from self.close_minute()
        if self._sides.witnesses and now - self._line.received_at > SILENT_S + self._line.feed.pace_s:
            self._go_on_by_witnesses()
        if self._opinions.claims:
            yield from self._opinions.answer(at, self._limits)

    def close_minute(self) -> Iterator[Event]:
        yield from self._minutes.close(self._arterial.limit_alarms, self._limits.mean_low)

    def _answer_until(self, position: int) -> Iterator[Event]:
        line = self._line
        self._opinions.advance(position, line.epoch, line.clock_offset_s)
        if self._opinions.claims:
            yield from self._opinions.answer(Moment(-math.inf, position, line.trace), self._limits)

    def _go_on_by_witnesses(self) -> None:
        reached = max(each.end for each in self._sides.witnesses.signals.values())
        time = max(self._witnessed_until, self._line.reached, reached - CATCH_UP_S)
        while (time := time + 1) <= reached:
            self._arterial.each_second_without_line(Moment(time, self._line.position))
            self._witnessed_until = time

    def _evaluate_slice(self, piece: Slice, segmentation: Segmentation, events: list[Event]) -> None:
        line, sides, in_arrest = self._line, self._sides, Kind.PULSELESS in self._alarms.sounding
        start, end = line.epoch + piece.start / FS, line.epoch + piece.end / FS
        cuff_since = sides.cuff_inflated_since(start) if sides.has_cuff else None
        judged = self._judge.judge(piece, self._judgement, self._limits.mean_only, in_arrest, cuff_since)
        has_mean, has_rate, has_peaks = trust = judged.trust
        self._cause = cause = judged.cause
        piece.clipped = has_peaks and piece.pulse and self._clipping.is_clipped(piece, segmentation)
        self._averagers.add(piece, trust)
        self._opinions.add_slice(piece, has_rate)
        if sides.witnesses.signals and piece.pulse and has_rate:
            sides.witnesses.add_line_pulse(start)
        self._arterial.technical.note_slice(piece.end, judged.is_clean)
        peak = line.epoch + piece.peak / FS if shows_pulse(piece, trust) else None
        events.append(
            beat := Beat(line.bed, start, end, peak, piece.high, piece.first, piece.mean, cause, piece.clipped)
        )
        if self._variation and (variation := self._variation.add(beat)):
            events.append(variation)
        shows_the_line = has_peaks or (has_mean and has_rate and cause is not Cause.MOTION)
        if piece.pulse and shows_the_line and (advice := self._line_care.beat(piece, segmentation, end)):
            events.append(advice)

    def _evaluate_second(self, second: Second, segmentation: Segmentation, events: list[Event]) -> None:
        line, (trusted, unfiltered, clipped) = self._line, self._averagers.current()
        at, cause = (
            Moment(line.epoch + second.end / FS, second.end, line.trace),
            self._judge.causes.commonest(second.end),
        )
        reading = Reading(line.bed, at.time, trusted, unfiltered, self._cause and cause, clipped)
        self._backstop.each_second(second, segmentation, trusted.systolic is not None)
        reading = self._arterial.each_second(at, second, reading, line.readings, cause)
        self._minutes.add(reading)
        line.add_reading(reading, second.end)
        if second.end % (60 * FS) == 0:
            events += self.close_minute()
        if advice := self._line_care.each_second(second, segmentation, at.time):
            events.append(advice)
        events.append(reading)
        if self._opinions.claims:
            events += self._answer_until(second.end)
