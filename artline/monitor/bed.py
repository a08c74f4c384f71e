"""A bed, which outlives its patients: admission, standby, discharge and limits."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from artline.alarms.backstop import Backstop
from artline.alarms.board import Board
from artline.errors import InputError
from artline.limits import Limits
from artline.measures.intracranial import ZERO_MMHG
from artline.messages import Admit, BedCommand, BedState, HoldLine, Kind, Notice, Samples, SetLimits, SetStatus, Status
from artline.monitor.intake import Portion
from artline.monitor.methods import Methods
from artline.monitor.watch import Watch
from artline.stream.timeline import Placed

RESUME_S = 5  # of trusted readings in a row
UNPLUG_S = 60  # a nurse may press standby first and unplug after; pulses that go on for longer were never going to stop
GONE_S = 3


def changes_patient(command: Admit | SetStatus) -> bool:
    return isinstance(command, Admit) or command.status in (Status.DISCHARGED, Status.REMOVED)


class Bed:
    def __init__(self, state: BedState, defaults: Limits, now: float) -> None:
        self._state, self._defaults = state, defaults
        self.board = Board(state.bed)
        self.board.time, self.board.position = now, state.position
        self.board.patient_id, self.board.muted = state.patient_id, state.status is not Status.MONITORING
        self._backstop = Backstop()  # outlives a discharge, since the patient may still be on the line
        self.watch = Watch(state.bed, self.board, self._limits(), self._backstop)
        if state.has_icp:
            self.watch.extras.expect_icp(now)
        self._heard = now
        self._unplug_s = self._readings_s = 0

    def hear(self, placed: Placed, now: float) -> None:
        self._heard = now
        self.watch.hear(placed, now)

    def take(self, portion: Portion) -> None:
        for has_reading in self.watch.take(portion):
            if self._state.status is not Status.MONITORING:
                self._readings_s = self._readings_s + 1 if has_reading else 0
                self._unplug_s -= 1 if has_reading else UNPLUG_S // 10  # ten blind seconds show that it is out
                if not self.board.muted or (self._readings_s >= RESUME_S and self._unplug_s <= 0):
                    self._set_status(Status.MONITORING)

    def take_other(self, chunk: Samples, methods: Methods) -> None:
        if chunk.signal == "icp" and not self._state.has_icp:
            # Gateways fill an unused channel with nulls or zeros, which must not start a watch that would then alarm.
            if not len(live := np.flatnonzero(np.abs(chunk.values) > ZERO_MMHG)):
                return
            chunk = replace(chunk, t=chunk.t + int(live[0]) / chunk.fs, values=chunk.values[live[0] :])
            self._update(has_icp=True)
        self.watch.extras.take(chunk, methods)

    def close_minute(self) -> None:
        self.watch.close_minute()
        self.watch.extras.close_minute()

    def tick(self, now: float) -> None:
        self.watch.tick(now)
        if self._state.has_icp and not self.watch.extras.brain:
            self._update(has_icp=False)
        if now - self._heard > GONE_S:
            self._unplug_s = self._readings_s = 0
            if self.board.muted:
                self._backstop.disarm()

    def command(self, command: BedCommand) -> None:
        self.board.time = now = command.now
        self.close_minute()
        match command:
            case SetLimits():
                self._update(limit_changes=command.changes)
                self.watch.set_limits(self._limits())
            case HoldLine():
                self._update(hold_until=now + command.seconds)
            case Admit():
                self._begin_patient(command)
            case SetStatus() if changes_patient(command):
                self._begin_patient(Admit(command.bed, now, None, status=command.status))
            case SetStatus():
                self._set_status(command.status)

    def _begin_patient(self, admission: Admit) -> None:
        self._set_status(
            admission.status,
            patient_id=admission.patient_id,
            admitted=admission.now,
            limit_changes=admission.limit_changes,
            earlier_stays=admission.earlier_stays,
            has_icp=False,
        )
        self._forget_known_arrest()
        self._backstop.forget_patient()
        self.board.clear_all(may_latch=False)  # a new patient inherits no alarm
        self.board.patient_id = admission.patient_id
        self.watch = Watch(self._state.bed, self.board, self._limits(), self._backstop)

    def _set_status(self, status: Status, **changes: Any) -> None:
        self._unplug_s, self._readings_s = UNPLUG_S, 0
        if status is Status.MONITORING:
            self.board.muted = False
        else:
            self._forget_known_arrest()
            self.board.mute()
        self._update(status=status, hold_until=0.0, **changes)

    def _forget_known_arrest(self) -> None:
        """After a death, the alarm that the nurse has just ended must not come straight back."""
        if Kind.PULSELESS in self.board.sounding:
            self._backstop.disarm()

    def _limits(self) -> Limits:
        try:
            return self._defaults.changed(self._state.limit_changes)
        except InputError as error:
            text = f"the bed's own limits no longer fit the settings ({error}), so the settings' limits apply"
            self.board.events.append(Notice(self._state.bed, "limits_reset", text))
            self._update(limit_changes={})
            return self._defaults

    def _update(self, **changes: Any) -> None:
        self._state = replace(self._state, position=self.board.position, **changes)
        self.board.events.append(self._state)
