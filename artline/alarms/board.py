"""The alarms that one bed has up, and the events that changing them makes."""

from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b
from typing import Any

from msgspec.structs import replace

from artline.messages import FS, PATIENT_KINDS, Acknowledge, Alarm, AlarmEvent, Event, EventType, Kind, Priority, Trace

STRIP = 30 * FS
COLLAPSE_KINDS = frozenset({Kind.PULSELESS, Kind.HYPOTENSION})
ICP_LINE = "icp"  # the `measure` of a technical alarm that is about the ICP line


def slot_of(kind: Kind, measure: str | None) -> str:
    """A bed has one alarm of a kind at a time, but each line, and each failing part of the system, has its own."""
    if measure == ICP_LINE and kind in (Kind.NO_SIGNAL, Kind.CHECK_LINE):
        return f"{kind} {measure}"
    return measure if kind is Kind.SYSTEM and measure else kind


class Board:
    """Its owner keeps `time`, `position` and `recent` current, and collects `events`."""

    def __init__(self, bed: str | None) -> None:
        self.bed = bed
        self.time = 0.0
        self.position = 0
        self.origin: float | None = None  # tells this run of the bed's timeline from any other
        self.patient_id: str | None = None
        self.muted = False
        self.unmuting_kinds = COLLAPSE_KINDS  # one of these at high priority sounds, and ends the muting
        self.recent: Trace | None = None  # the signal that strips are cut from
        self.events: list[Event] = []
        self.sounding: dict[str, Alarm] = {}  # by slot
        self.held: dict[str, Alarm] = {}
        self._latched: dict[str, Alarm] = {}  # by id: over, but not yet seen
        self._marks: dict[str, int] = {}

    @contextmanager
    def at(self, time: float, position: int, recent: Trace | None) -> Iterator[None]:
        """For a signal that runs ahead of the arterial line, or behind it."""
        own, (self.time, self.position, self.recent) = (self.time, self.position, self.recent), (time, position, recent)
        try:
            yield
        finally:
            self.time, self.position, self.recent = own

    def sound(self, kind: Kind, **details: Any) -> None:
        slot = slot_of(kind, details.get("measure"))
        if kind in self.unmuting_kinds and details.get("priority") is Priority.HIGH:
            self.muted = False
        if slot not in self.sounding and (not self.muted or kind is Kind.SYSTEM):
            self.release(kind)
            self.sounding[slot] = self._begin(EventType.RAISED, kind, slot, details)

    def hold_back(self, kind: Kind, **details: Any) -> None:
        if not self.muted:
            self.held[kind] = self._begin(EventType.SUPPRESSED, kind, f"held {kind}", details | {"suppressed": True})

    def release(self, kind: Kind) -> None:
        """End a held-back alarm."""
        if alarm := self.held.pop(kind, None):
            self._change(EventType.CLEARED, alarm, end=max(self.time, alarm.start))

    def escalate(self, kind: Kind, **details: Any) -> None:
        """Whoever acknowledged the milder alarm has not seen this one."""
        details |= {"priority": Priority.HIGH, "acknowledged": None, "acknowledged_by": None, "quiet_until": None}
        self.sounding[kind] = self._change(EventType.ESCALATED, self.sounding[kind], **details)

    def clear(self, slot: str, may_latch: bool = True) -> None:
        if alarm := self.sounding.pop(slot, None):
            latching = may_latch and alarm.priority is Priority.HIGH and alarm.kind in PATIENT_KINDS
            alarm = self._change(EventType.CLEARED, alarm, end=max(self.time, alarm.start), latching=latching)
            if alarm.showing:
                self._latched[alarm.id] = alarm

    def mute(self) -> None:
        """For standby and discharge. A shock that the nurse knows of as they ask for this does not end it."""
        if not self.muted:
            low = self.sounding.get(Kind.HYPOTENSION)
            known = low is not None and low.priority is Priority.HIGH
            self.muted, self.unmuting_kinds = True, COLLAPSE_KINDS - {Kind.HYPOTENSION} if known else COLLAPSE_KINDS
        self.clear_all()

    def clear_all(self, may_latch: bool = True) -> None:
        for slot in list(self.sounding):
            self.clear(slot, may_latch)
        for alarm in list(self.held.values()):
            self.release(alarm.kind)

    def acknowledge(self, command: Acknowledge) -> None:
        """Again after a reminder, it renews the quiet, and the record keeps who was first."""
        self.time = now = command.now
        for alarms in (self.sounding, self._latched):
            for slot, alarm in alarms.items():
                if alarm.id == command.alarm_id and now >= (alarm.quiet_until or now):
                    seen: dict[str, Any] = {"quiet_until": now + command.quiet_s}
                    if alarm.acknowledged is None:
                        seen |= {"acknowledged": now, "acknowledged_by": command.by}
                    alarms[slot] = self._change(EventType.ACKNOWLEDGED, alarm, **seen)
        self._latched.pop(command.alarm_id, None)

    def restore(self, alarm: Alarm) -> None:
        """Take up an alarm from before a restart, without raising it again."""
        if alarm.end is not None:
            self._latched[alarm.id] = alarm
        elif alarm.suppressed:
            self.held[alarm.kind] = alarm
        else:
            self.sounding[slot_of(alarm.kind, alarm.measure)] = alarm

    def new_id(self, name: str) -> str:
        """The same inputs give the same id. No two of a name share a position, even while no samples arrive."""
        self._marks[name] = max(self.position, self._marks.get(name, -1) + 1)
        return blake2b(f"{self.bed}/{name}/{self.origin!r}/{self._marks[name]}".encode(), digest_size=10).hexdigest()

    def _begin(self, type: EventType, kind: Kind, name: str, details: dict[str, Any]) -> Alarm:
        details |= {"id": self.new_id(name), "position": self._marks[name], "patient_id": self.patient_id}
        alarm = Alarm(bed=self.bed, kind=kind, start=self.time, **details)
        self.events.append(AlarmEvent(type, self.time, alarm, self._strip()))
        return alarm

    def _strip(self) -> Trace | None:
        if (recent := self.recent) is None:
            return None
        end = max(0, len(recent.values) - (recent.position - self.position))
        start = max(0, end - STRIP)
        return Trace(recent.bed, recent.time + start / FS, recent.values[start:end].copy())

    def _change(self, type: EventType, alarm: Alarm, **changes: Any) -> Alarm:
        alarm = replace(alarm, revision=alarm.revision + 1, **changes)
        self.events.append(AlarmEvent(type, self.time, alarm))
        return alarm
