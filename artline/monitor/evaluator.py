"""The compiled path from judged slices to beats, readings and alarms. It stops where `PatientMonitor` has work."""

from typing import Any

import numpy as np

from artline.alarms.access import PULSELESS, AlarmSnapshot
from artline.alarms.arterial import ArterialAlarms
from artline.alarms.backstop import Backstop
from artline.alarms.causes import MOTION, NO_CUFF
from artline.alarms.judgements import JudgedSecond, RecentJudgements
from artline.alarms.minutes import MinuteTally
from artline.alarms.trust import shows_pulse
from artline.compiled.state import State, compiled_method, copy_state
from artline.measures.clipping import ClippingDetector
from artline.measures.line_care import LineWatch
from artline.measures.numbers import is_known, with_none
from artline.measures.periodicity import SPAN
from artline.measures.vitals import VitalsAverager, unfiltered_trust
from artline.messages.vocabulary import FS, NO_CAUSE, Wave
from artline.models.judgement import NO_JUDGEMENT, Judgements
from artline.monitor.slice_judge import SliceJudge
from artline.stream.slices import SECOND, Second, Slice, between

# Why it has stopped, as bits. With none, it has reached the end.
ALARMS_DUE = 1  # the rules of a second have to run in Python, before it goes on from the same row
DAMPING_CHECK_DUE, MINUTE_DUE, FLUSH_TEST_DUE, EACH_SECOND = 2, 4, 8, 16

BeatFields = tuple[Any, ...]  # those of a `Beat` but the bed, and then whether the beat has a trusted rate
ReadingFields = tuple[Any, ...]  # how many beats came before it, and then those of a `Reading` but the bed


class Evaluator(State):
    row = 0  # the next to evaluate
    stops_each_second = False
    _is_closing = False  # the rows end a recording
    alarms = AlarmSnapshot()
    now = JudgedSecond()
    _was_handed_over = False
    _judgement, _cause = NO_JUDGEMENT, NO_CAUSE  # of the last slice
    _clipping, minute = ClippingDetector(), MinuteTally()
    arterial = _arterial_before = ArterialAlarms()
    backstop = Backstop()
    _trusted = _unfiltered = VitalsAverager()
    judge, recent, line_watch = SliceJudge(), RecentJudgements(), LineWatch()

    def begin(self, is_closing: bool) -> None:
        """For each segmentation. The last may have been left half done by a fault."""
        self.row, self._is_closing, self._was_handed_over = 0, is_closing, False

    @compiled_method
    def run(
        self, trace: Wave, origin: int, rows: np.ndarray, judgements: Judgements, cuffs: np.ndarray, epoch: float
    ) -> tuple[list[BeatFields], list[ReadingFields], int]:
        """Goes on from `row`. `judgements` and `cuffs` have a value for each slice, or none."""
        beats: list[BeatFields] = []
        readings: list[ReadingFields] = []
        stop = 0
        while self.row < len(rows) and not stop:
            row = rows[self.row]
            if row.number != SECOND:
                self._take_judgement(row, judgements, origin + len(trace))
                samples = between(trace, origin, row.start, row.end)
                beat, stop = self._evaluate_slice(row, samples, cuffs[row.number] if len(cuffs) else NO_CUFF, epoch)
                beats.append(beat)
            else:
                if not self._was_handed_over:
                    self._measure_second(row, between(trace, origin, row.end - SPAN, row.end), epoch)
                    if not self._try_alarms(row):
                        self._was_handed_over = True
                        return beats, readings, ALARMS_DUE
                self._was_handed_over = False
                stop = self._close_second(row, trace, origin)
                readings.append(self._reading(len(beats)))
            self.row += 1
        return beats, readings, stop

    def _take_judgement(self, piece: Slice, judgements: Judgements, position: int) -> None:
        """The network would take a last beat that is cut short for an artifact."""
        cut_short = self._is_closing and piece.end == position and piece.seconds < 1
        if not cut_short or self._judgement == NO_JUDGEMENT:
            self._judgement = judgements[piece.number] if len(judgements) else NO_JUDGEMENT

    def _evaluate_slice(self, piece: Slice, samples: Wave, cuff_since: int, epoch: float) -> tuple[BeatFields, int]:
        mean_only, in_arrest = self.arterial.mean_only, self.alarms.is_sounding(PULSELESS)
        trust, is_clean, cause = self.judge.judge(
            self.backstop, piece, self._judgement, mean_only, in_arrest, cuff_since
        )
        self._cause = cause
        clipped = trust.peaks and piece.pulse and self._clipping.is_clipped(piece, samples)
        self._trusted.add(piece, trust, clipped)
        self._unfiltered.add(piece, unfiltered_trust(piece), clipped)
        self.recent.add_slice(piece, trust.rate)
        self.arterial.technical.note_slice(piece.end, is_clean)
        shows_the_line = trust.peaks or (trust.mean and trust.rate and cause != MOTION)
        is_check_due = piece.pulse and shows_the_line and self.line_watch.add_beat(piece, samples)
        onset, end = epoch + piece.start / FS, epoch + piece.end / FS
        peak = epoch + piece.peak / FS if shows_pulse(piece, trust) else None
        beat = (onset, end, peak, piece.high, piece.first, piece.mean, cause, clipped, piece.pulse and trust.rate)
        return beat, DAMPING_CHECK_DUE * is_check_due

    def _measure_second(self, second: Second, trace: Wave, epoch: float) -> None:
        now = self.now
        now.time, now.clipped = epoch + second.end / FS, self._trusted.is_systolic_clipped()
        now.trusted.set(self._trusted.numbers())
        now.unfiltered.set(self._unfiltered.numbers())
        now.recent_cause = self.judge.causes.commonest(second.end)
        now.cause = now.recent_cause if self._cause else NO_CAUSE
        self.backstop.each_second(second, trace, is_known(now.trusted.systolic))

    def _try_alarms(self, second: Second) -> bool:
        """False if they need Python, which then finds them as they were before this second."""
        copy_state(self._arterial_before, self.arterial)
        try:
            self.arterial.each_second(self.alarms, self.backstop, second, self.now)  # type: ignore[arg-type]
        except Exception:  # the only kind that compiled code can catch; a real fault recurs in Python
            copy_state(self.arterial, self._arterial_before)
            return False
        return True

    def _close_second(self, second: Second, trace: Wave, origin: int) -> int:
        now = self.now
        copy_state(self.recent.seconds.append_state(), now)
        self.minute.add(now.time, now.trusted.get(), now.cause != NO_CAUSE, now.clipped, self.arterial.mean_low)
        is_flush_released = self.line_watch.is_flush_released(second, trace, origin)
        return (
            MINUTE_DUE * (second.end % (60 * FS) == 0)
            | FLUSH_TEST_DUE * is_flush_released
            | EACH_SECOND * self.stops_each_second
        )

    def _reading(self, beats_before: int) -> ReadingFields:
        """The unfiltered numbers are left out where they are the trusted ones, as they mostly are."""
        now = self.now
        trusted, unfiltered = now.trusted.get(), now.unfiltered.get()
        differing = None if unfiltered == trusted else with_none(unfiltered)
        return beats_before, now.time, with_none(trusted), differing, now.cause, now.clipped
