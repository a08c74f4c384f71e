"""Decide which endpoints hear of an event, now or when nobody has answered."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from artline.messages.delivery import Delivery
from artline.messages.events import Alarm, AlarmEvent, Verdict
from artline.messages.vocabulary import EventType, Priority
from artline.settings import Endpoint, Settings


@dataclass
class OpenAlarm:
    alarm: Alarm
    unanswered_since: float
    notified: set[str] = field(default_factory=set)


class Router:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._later = [endpoint for endpoint in settings.endpoints if endpoint.after_s]
        self._open: dict[str, OpenAlarm] = {}

    def restore(self, now: float, alarms: Iterable[Alarm], notified: Iterable[tuple[str, str]]) -> None:
        self._open = {alarm.id: OpenAlarm(alarm, min(now, alarm.start)) for alarm in alarms if alarm.showing}
        for alarm_id, endpoint in notified:
            if alarm_id in self._open:
                self._open[alarm_id].notified.add(endpoint)

    def route(self, event: AlarmEvent | Verdict, now: float) -> list[Delivery]:
        if isinstance(event, Verdict):
            care_unit = self._settings.care_unit_of(event.bed)
            return [
                Delivery(endpoint.name, event.id, EventType.VERDICT, event.time, now, care_unit, verdict=event)
                for endpoint in self._settings.endpoints
                if EventType.VERDICT in endpoint.events and care_unit in (endpoint.units or [care_unit])
            ]
        alarm = event.alarm
        if alarm.suppressed and event.type is not EventType.SUPPRESSED:
            return []  # a ward system must not hear of the end of an alarm that never sounded
        entry = self._open.pop(alarm.id, None) or OpenAlarm(alarm, now)
        if entry.alarm.acknowledged is not None and alarm.acknowledged is None:
            entry.unanswered_since = now
        entry.alarm = alarm
        if alarm.showing:
            self._open[alarm.id] = entry
        return [
            self._delivery(endpoint, event, now)
            for endpoint in self._settings.endpoints
            if (not endpoint.after_s or endpoint.name in entry.notified)
            and event.type in endpoint.events
            and self._wants(endpoint, alarm)
        ]

    def overdue(self, now: float) -> list[Delivery]:
        """An endpoint with `after_s` hears of an alarm once it has gone unanswered for so long, and from then on."""
        deliveries = []
        for endpoint in self._later:
            for entry in self._open.values():
                alarm, waited = entry.alarm, now - entry.unanswered_since >= endpoint.after_s
                if (
                    waited
                    and alarm.acknowledged is None
                    and endpoint.name not in entry.notified
                    and self._wants(endpoint, alarm)
                ):
                    entry.notified.add(endpoint.name)
                    news = Delivery(
                        endpoint.name,
                        f"{alarm.id}_unanswered",
                        EventType.RAISED,
                        now,
                        now,
                        self._care_unit(alarm),
                        alarm,
                    )
                    deliveries.append(news)
                    if alarm.end is not None and EventType.CLEARED in endpoint.events:  # over, but never seen
                        deliveries.append(replace(news, id=f"{news.id}_over", type=EventType.CLEARED))
        return deliveries

    def _care_unit(self, alarm: Alarm) -> str | None:
        return self._settings.care_unit_of(alarm.bed) if alarm.bed else None

    def _wants(self, endpoint: Endpoint, alarm: Alarm) -> bool:
        """A fault of the whole ward concerns every unit."""
        in_care_unit = not endpoint.units or self._care_unit(alarm) in (None, *endpoint.units)
        return in_care_unit and endpoint.priority in (Priority.MEDIUM, alarm.priority)

    def _delivery(self, endpoint: Endpoint, event: AlarmEvent, now: float) -> Delivery:
        return Delivery(endpoint.name, event.id, event.type, event.time, now, self._care_unit(event.alarm), event.alarm)
