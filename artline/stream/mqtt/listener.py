"""What `artline listen` shows an integrator."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from artline.errors import InputError
from artline.messages.inputs import MonitorAlarm, Samples
from artline.settings import Settings
from artline.stream.feeds.decoder import RETAINED, Decoded, MessageDecoder, format_of
from artline.stream.feeds.parsed import Refused
from artline.stream.mqtt.client import connected, subscribe

REPEAT_S = 5.0
MOST_STREAMS = 10_000


def describe(item: Decoded | None) -> str:
    match item:
        case Samples():
            seconds, known = len(item.values) / item.fs, item.values[np.isfinite(item.values)]
            unit = "" if item.signal == "ppg" else " mmHg"
            span = f"{known.min():.0f} to {known.max():.0f}{unit}" if len(known) else "all missing"
            clock = f"clock offset {item.t + seconds - item.now:+.1f} s"
            pace = f"{item.fs:g} Hz  {seconds:.3g} s a chunk"
            return f"bed {item.bed}  {item.signal}  {pace}  unit {item.unit}  {span}  {clock}"
        case MonitorAlarm():
            return f"bed {item.bed}  monitor alarm {item.kind}  clock offset {item.t - item.now:+.1f} s"
        case Refused():
            return f"REFUSED ({item.cause}): {item}"
        case _:
            return "ignored, as the feed's signals ask"


async def print_arrivals(settings: Settings, topic_filter: str, seconds: float | None) -> None:
    """A line for each stream when it is first seen, and every few seconds after."""
    decoder = MessageDecoder(settings.feeds)
    counts: Counter[tuple[object, ...]] = Counter()
    shown: dict[tuple[object, ...], float] = {}
    async with connected(settings.mqtt) as client:
        try:
            await subscribe(client, [topic_filter])
        except ValueError:
            raise InputError(f"--topic {topic_filter!r} is not an MQTT filter; try artline/#") from None
        print(f"Listening to {topic_filter}. Ctrl-C stops it.", flush=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                async for message in client.messages:
                    topic, payload, now = message.topic.value, bytes(message.payload), time.time()
                    items: list[Decoded] = (
                        [Refused(*RETAINED)] if message.retain else decoder.decode(topic, payload, now)
                    )
                    if len(shown) > MOST_STREAMS:
                        shown.clear()
                        counts.clear()
                    for item in items or [None]:  # type: ignore[list-item]
                        stream = (
                            topic,
                            type(item),
                            *(getattr(item, name, None) for name in ("bed", "signal", "cause")),
                        )
                        counts[stream] += 1
                        if now - shown.get(stream, 0) >= REPEAT_S:
                            shown[stream] = now
                            line = f"{topic}  {format_of(payload)}  {describe(item)}  [{counts[stream]} so far]"
                            print(line if line.isprintable() else repr(line), flush=True)
    if not shown:
        print("Nothing arrived. Check the gateway's broker address, and this user's right to read its topics.")
