"""Decode messages into inputs, and drop those that are retained, malformed or over a limit."""

import logging
import math
from collections.abc import Callable, Sequence

from artline.messages.inputs import FeedInput, Refusal
from artline.settings import Feed
from artline.stream.feeds.decoder import HL7_TOPIC, RETAINED, Decoded, MessageDecoder
from artline.stream.feeds.inbox import MESSAGE_RATE, MOST_BEDS, Inbox
from artline.stream.feeds.parsed import Refused
from artline.stream.topics import matches

CALM_S = 10.0  # without a drop, before the overload alarm ends
RETELL_S = 2.0  # how often a bed is told that its messages are refused
NAMELESS_S, FORGOTTEN_S = (
    10.0,
    30.0,
)  # how long messages for no usable bed go on before an alarm, and stop before its end
SILENT_S = 30.0  # after the start, by when every feed should have sent something
SILENT = "Nothing has come on {}. Check the gateway, and that the broker's access rules let artline read it."

log = logging.getLogger(__name__)


class MessageFilter:
    def __init__(self, feeds: Sequence[Feed], inbox: Inbox, on_drop: Callable[[Refused, float], None]) -> None:
        self._decoder, self._inbox, self._on_drop = MessageDecoder(feeds), inbox, on_drop
        self.topics, self.repeats = self._decoder.topics, self._decoder.repeats
        self._overload = (-math.inf, "")
        self._nameless = (-math.inf, -math.inf, "")  # since, until, and why
        self._told: dict[tuple[str, str], float] = {}
        self._unheard = {feed.topic.format(bed="+", signal="+") for feed in feeds} - {HL7_TOPIC}  # MLLP's settings too
        self._heard: set[str] = set()

    def accept(self, topic: str, payload: bytes, retained: bool, now: float) -> tuple[list[FeedInput], list[Refused]]:
        """The inputs for the ward, and what was dropped."""
        if self._unheard and topic not in self._heard and len(self._heard) < 10 * MOST_BEDS:
            self._heard.add(topic)
            self._unheard = {each for each in self._unheard if not matches(each, topic)}
        if retained:
            decoded: list[Decoded] = [Refused(*RETAINED)]
        elif not self._inbox.within_rate(topic, now):
            decoded = [Refused("overload", f"over {MESSAGE_RATE} messages a second on {topic[:80]}")]
        else:
            decoded = self._decoder.decode(topic, payload, now)
        inputs: list[FeedInput] = []
        refusals: list[Refused] = []
        for item in decoded:
            if item.bed and not self._inbox.has_room_for(item.bed):
                item = Refused("overload", f"a new bed, and {MOST_BEDS} is the most; remove beds that are gone")
            if not isinstance(item, Refused):
                inputs.append(item)
                continue
            self.drop(item, topic, now)
            refusals.append(item)
            if item.bed and now - self._told.get((item.bed, item.facility), -math.inf) >= RETELL_S:
                self._told = {} if len(self._told) > MOST_BEDS else self._told
                self._told[item.bed, item.facility] = now
                inputs.append(Refusal(item.bed, now, str(item), item.facility))
        return inputs, refusals

    def drop(self, refusal: Refused, topic: str, now: float) -> None:
        self._on_drop(refusal, now)
        if refusal.cause == "overload":
            self._overload = (now, str(refusal))
        elif refusal.cause == "bed" and not refusal.bed:
            since, until, _ = self._nameless
            self._nameless = (since if now - until < FORGOTTEN_S else now, now, str(refusal))
        fields = {"topic": topic[:100], "cause": refusal.cause, "throttle": refusal.cause}
        log.warning("dropped a message: %s", refusal, extra=fields)

    def silent_feeds(self) -> str | None:
        """Mosquitto grants a subscription that its access rules forbid, and then sends nothing on it."""
        return SILENT.format(", ".join(sorted(self._unheard))) if self._unheard else None

    def problems(self, now: float) -> dict[str, str | None]:
        """Those that no tile can show, by the name of their fault."""
        since, until, why = self._nameless
        return {
            "overload": self._overload[1] if now - self._overload[0] < CALM_S else None,
            "unnamed_bed": why if until - since >= NAMELESS_S and now - until < FORGOTTEN_S else None,
        }
