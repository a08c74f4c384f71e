"""Technical alarms for the ICP line, so that it is never blind in silence either."""

import math
from collections import deque

from artline.alarms.active_alarms import ICP_LINE, ActiveAlarms, Moment, slot_of
from artline.alarms.technical import BLIND_WINDOW_S, RECOVERY_S
from artline.limits import Limits
from artline.messages.vocabulary import Cause, Kind

NO_SIGNAL = "No ICP samples are arriving. Check its monitor. If the probe is out, acknowledge this to stop watching it."
CHECK_LINE = "No trusted ICP. Check the transducer, its stopcock and the drain."
ROUNDING_S = 0.001
SILENT, BLIND = (slot_of(kind, ICP_LINE) for kind in (Kind.NO_SIGNAL, Kind.CHECK_LINE))


class IcpLineAlarms:
    def __init__(self, alarms: ActiveAlarms, now: float) -> None:
        self._alarms, self._received_at = alarms, now
        self._trusted_s = self._missing_s = 0
        self._blind_seconds: deque[bool] = deque(maxlen=BLIND_WINDOW_S)

    def each_second(self, at: Moment, cause: Cause | None, now: float, limits: Limits) -> None:
        alarms, self._received_at = self._alarms, now
        self._missing_s = self._missing_s + 1 if cause is Cause.MISSING_DATA else 0
        self._trusted_s = 0 if cause else self._trusted_s + 1
        self._blind_seconds.append(cause is not None)
        if self._missing_s == max(1, round(limits.no_signal_delay_s)):
            alarms.sound(at, Kind.NO_SIGNAL, measure=ICP_LINE, reason=NO_SIGNAL)
        elif not self._missing_s:
            alarms.clear(at, SILENT)
        is_overdue = sum(self._blind_seconds) >= limits.check_line_delay_s - 1
        if self._trusted_s >= RECOVERY_S:
            alarms.clear(at, BLIND)
            if is_overdue:
                self._blind_seconds.clear()  # an alarm has told of these
        elif cause and is_overdue and SILENT not in alarms.sounding:
            alarms.sound(at, Kind.CHECK_LINE, measure=ICP_LINE, cause=cause, reason=CHECK_LINE)

    def tick_due_at(self, silence_allowed_s: float) -> float:
        return -math.inf if SILENT in self._alarms.sounding else self._received_at + silence_allowed_s - ROUNDING_S

    def tick(self, at: Moment, silence_allowed_s: float) -> bool:
        """Returns whether to go on watching: acknowledging that the ICP has gone says that it is meant to."""
        alarms = self._alarms
        if at.time - self._received_at >= silence_allowed_s:
            alarms.sound(at, Kind.NO_SIGNAL, measure=ICP_LINE, reason=NO_SIGNAL)
        if SILENT not in alarms.sounding or alarms.sounding[SILENT].acknowledged is None:
            return True
        for kind in (Kind.ICP_HIGH, Kind.CPP_LOW):
            alarms.clear(at, kind)
            alarms.end_suppressed(at, kind)
        alarms.clear(at, BLIND)
        alarms.clear(at, SILENT)
        return False
