"""Decode MQTT messages into inputs, and drop those that are retained, malformed or over a limit."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence

from artline.settings import Feed
from artline.stream.feeds.decoder import RETAINED, MessageDecoder
from artline.stream.feeds.parsed import Refused
from artline.stream.mqtt.inbox import MESSAGE_RATE, MOST_BEDS, Inbox, Item

CALM_S = 10.0  # without a drop, before the overload alarm ends

log = logging.getLogger(__name__)


class MessageFilter:
    def __init__(self, feeds: Sequence[Feed], inbox: Inbox, on_drop: Callable[[Refused, float], None]) -> None:
        self._decoder, self._inbox, self._on_drop = MessageDecoder(feeds), inbox, on_drop
        self.topics = self._decoder.topics
        self._overload = (-math.inf, "")

    def accept(self, topic: str, payload: bytes, retained: bool, now: float) -> Iterator[Item]:
        if retained:
            self.drop(Refused(*RETAINED), topic, now)
        elif not self._inbox.within_rate(topic, now):
            self.drop(Refused("overload", f"over {MESSAGE_RATE} messages a second on {topic[:80]}"), topic, now)
        else:
            for item in self._decoder.decode(topic, payload, now):
                if isinstance(item, Refused):
                    self.drop(item, topic, now)
                elif not self._inbox.has_room_for(item.bed):
                    self.drop(Refused("overload", f"a new bed, and {MOST_BEDS} is the most"), topic, now)
                else:
                    yield item

    def drop(self, refusal: Refused, topic: str, now: float) -> None:
        self._on_drop(refusal, now)
        if refusal.cause == "overload":
            self._overload = (now, str(refusal))
        fields = {"topic": topic[:100], "cause": refusal.cause, "throttle": refusal.cause}
        log.warning("dropped a message: %s", refusal, extra=fields)

    def overload(self, now: float) -> str | None:
        return self._overload[1] if now - self._overload[0] < CALM_S else None
