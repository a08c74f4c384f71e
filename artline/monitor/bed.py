"""A bed, which outlives its patients: admission, standby, discharge and limits."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from msgspec.structs import replace

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.arterial import is_complete
from artline.alarms.backstop import Backstop
from artline.alarms.causes import ATMOSPHERE_MMHG
from artline.alarms.witnesses import Witnesses
from artline.errors import InputError
from artline.limits import Limits
from artline.measures.intracranial import ZERO_MMHG
from artline.messages.events import BedState, Event, FeedState, Minute, Notice, Reading, Trace
from artline.messages.inputs import Admit, BedCommand, MonitorAlarm, PauseLineAlarms, Samples, SetLimits, SetStatus
from artline.messages.vocabulary import PATIENT_KINDS, Kind, Signal, Status
from artline.monitor.cross_check_models import CrossCheckModels
from artline.monitor.line_history import LineHistory
from artline.monitor.patient_monitor import PatientMonitor
from artline.monitor.preprocessor import EncodedSignal
from artline.monitor.side_signals.base import SideContext
from artline.monitor.side_signals.monitors import SideMonitors
from artline.stream.timeline import Awaited, PlacedSamples

RESUME_S = 5  # of trusted readings in a row
UNPLUG_S = 60  # a nurse may press standby first and unplug after; pulses that go on for longer were never going to stop
GONE_S, IDLE_S = 3, 10


def changes_patient(command: Admit | SetStatus) -> bool:
    return isinstance(command, Admit) or command.status in (Status.DISCHARGED, Status.REMOVED)


class Bed:
    """Its methods yield events, but for those of alarms, which queue in `alarms`."""

    def __init__(self, state: BedState, defaults: Limits, models: CrossCheckModels, now: float) -> None:
        self.state, self._defaults, self._models = state, defaults, models
        self.alarms = ActiveAlarms(state.bed, muted=state.status is not Status.MONITORING)
        self.alarms.patient_id, self.alarms.admission = state.patient_id, state.admission
        self._received_at = -math.inf
        self._unplug_s = self._readings_s = 0
        self._unsent = self._start_monitors(Moment(now, state.position), Backstop())
        if state.has_icp:
            self._sides.start("icp", now)

    @property
    def limits(self) -> Limits:
        return self._limits

    def moment(self, now: float) -> Moment:
        return self.line.moment(now)

    def is_in_use(self, now: float) -> bool:
        """Whether a patient may be on the line. Only one that is silent, missing or open to air is known not to be."""
        if self.state.feed.problem or not self.alarms.sounding.keys().isdisjoint((*PATIENT_KINDS, Kind.LINE_OPEN)):
            return True
        if now - self._received_at >= self.state.feed.silence_allowed_s(self._limits.no_signal_delay_s):
            return False
        means = [reading.unfiltered.mean or 0 for reading in islice(reversed(self.line.readings), IDLE_S)]
        return len(means) < IDLE_S or max(means) >= ATMOSPHERE_MMHG

    def remember(self, minute: Minute) -> None:
        """From before a restart, so that an arrest which began meanwhile is known for one."""
        if minute.vitals.diastolic and minute.vitals.mean and self.state.status is Status.MONITORING:
            self._patient.backstop.arm(minute.vitals.diastolic, minute.vitals.mean)

    def set_feed(self, feed: FeedState) -> Iterator[Event]:
        self._patient.set_feed(feed)
        yield self.changed(feed=feed)

    def add_samples(self, samples: PlacedSamples, now: float) -> Trace:
        self._received_at = now
        return self.line.add_samples(samples, now)

    def evaluate(self, encoded: EncodedSignal) -> Iterator[Event]:
        for events in self._patient.evaluate(encoded):
            yield from events if self.state.status is Status.MONITORING else self._resuming(events)
        if self._sides:
            yield from self._sides.compare_with_line()
        if encoded.closing:
            yield from self._sides.tick(math.inf)
            yield from self.close_minute()

    def add_side_samples(self, chunk: Samples) -> Iterator[Event]:
        if chunk.signal == "icp" and not self.state.has_icp:
            # Gateways fill an unused channel with nulls or zeros, which must not start a monitor that would then alarm.
            if not len(live := np.flatnonzero(np.abs(chunk.values) > ZERO_MMHG)):
                return
            chunk = replace(chunk, t=chunk.t + int(live[0]) / chunk.fs, values=chunk.values[live[0] :])
            yield self.changed(has_icp=True)
        yield from self._sides.add_samples(chunk)

    def awaited(self, side_signal: Signal, fs: float) -> Awaited | None:
        return self._sides.awaited(side_signal, fs)

    def add_claim(self, claim: MonitorAlarm) -> list[Event]:
        return self._patient.add_claim(claim)

    def close_minute(self) -> Iterator[Event]:
        yield from self._patient.close_minute()
        yield from self._sides.close_minute()

    def tick_due_at(self) -> float:
        """No tick before this changes anything, and samples only put it off. That spares a ward most of its ticks."""
        if self._unsent:
            return -math.inf
        return min(self._patient.tick_due_at(), self._sides.tick_due_at(), self._received_at + GONE_S)

    def tick(self, now: float) -> Iterator[Event]:
        while self._unsent:
            yield self._unsent.pop(0)
        yield from self._patient.tick(now)
        yield from self._sides.tick(now)
        if self.state.has_icp and "icp" not in self._sides:
            yield self.changed(has_icp=False)
        if now - self._received_at > GONE_S + self.state.feed.pace_s:
            self._unplug_s = self._readings_s = 0
            if self.alarms.muted:
                self._patient.backstop.disarm()

    def execute(self, command: BedCommand) -> Iterator[Event]:
        at = self.moment(command.now)
        yield from self.close_minute()
        match command:
            case SetLimits():
                yield self.changed(limit_changes=command.changes)
                yield from self._use_limits()
            case PauseLineAlarms():
                yield self.changed(pause_until=at.time + command.seconds)
            case Admit():
                yield from self._admit(at, command)
            case SetStatus() if changes_patient(command):
                yield from self._admit(at, Admit(command.bed, at.time, None, status=command.status))
            case SetStatus():
                yield self._set_status(at, command.status)

    def _start_monitors(self, at: Moment, backstop: Backstop) -> list[Event]:
        self.line = LineHistory(self.state.bed, at)
        events = self._apply_limits()
        self._sides = SideMonitors(SideContext(self.line, self.alarms, self._models, Witnesses()), self._limits)
        self._patient = PatientMonitor(self.line, self.alarms, backstop, self._sides, self._limits)
        self._patient.set_feed(self.state.feed)
        return events

    def _resuming(self, events: list[Event]) -> Iterator[Event]:
        for event in events:
            yield event
            if self.state.status is not Status.MONITORING and type(event) is Reading and self._should_resume(event):
                yield self._set_status(self.line.moment_of(event), Status.MONITORING)

    def _should_resume(self, reading: Reading) -> bool:
        complete = is_complete(reading, self._limits)
        self._readings_s = self._readings_s + 1 if complete else 0
        self._unplug_s -= 1 if complete else UNPLUG_S // 10  # ten blind seconds show that it is out
        return not self.alarms.muted or (self._readings_s >= RESUME_S and self._unplug_s <= 0)

    def _admit(self, at: Moment, admission: Admit) -> Iterator[Event]:
        """An ADT message changes the name and not the person on a line that is in use, whose alarms therefore go on."""
        changes = {name: getattr(admission, name) for name in ("patient_id", "limit_changes", "earlier_stays")}
        changes |= {"admitted": max(at.time, self.state.admitted + 0.002), "admitted_by": admission.by}
        if admission.by == "ADT" and self.is_in_use(at.time):
            yield self.changed(**changes)
            yield from self._use_limits()
            return
        if admission.by is None:
            self._forget_known_arrest()
        state = self._set_status(at, admission.status, has_icp=False, **changes)
        self._unplug_s = 0 if admission.by else self._unplug_s
        self._patient.backstop.forget_patient()
        self.alarms.forget_patient(at)
        yield from self.alarms.pop_events()  # the last patient's alarms end before the next one is there
        yield state
        yield from self._start_monitors(at, self._patient.backstop)  # the patient may still be on the line

    def _use_limits(self) -> Iterator[Event]:
        yield from self._apply_limits()
        self._patient.set_limits(self._limits)
        self._sides.set_limits(self._limits)

    def _set_status(self, at: Moment, status: Status, **changes: Any) -> BedState:
        self._unplug_s, self._readings_s = UNPLUG_S, 0
        if status is Status.MONITORING:
            self.alarms.unmute()
        else:
            self._forget_known_arrest()
            self.alarms.mute(at)
        return self.changed(status=status, pause_until=0.0, position=at.position, **changes)

    def _forget_known_arrest(self) -> None:
        """After a death, the alarm that the nurse has just ended must not come straight back."""
        if Kind.PULSELESS in self.alarms.sounding:
            self._patient.backstop.disarm()

    def _apply_limits(self) -> list[Event]:
        try:
            self._limits = self._defaults.changed(self.state.limit_changes)
        except InputError as error:
            self._limits = self._defaults
            text = f"the bed's own limits no longer fit the settings ({error}), so the settings' limits apply"
            return [Notice(self.state.bed, "limits_reset", text), self.changed(limit_changes={})]
        return []

    def changed(self, **changes: Any) -> BedState:
        self.state = replace(self.state, **{"position": self.line.position} | changes)
        self.alarms.patient_id, self.alarms.admission = self.state.patient_id, self.state.admission
        return self.state
