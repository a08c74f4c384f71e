"""Publish samples as a bedside monitor would."""

import asyncio
import time
from collections.abc import Iterable

import aiomqtt
import msgspec

from artline.messages.vocabulary import FS, Signal, Wave

CHUNK_S = 0.2
MESSAGES_PER_S = 50  # at high speed, chunks grow instead of multiplying
LONGEST_CHUNK_S = 5


async def publish_samples(
    client: aiomqtt.Client,
    bed: str,
    blocks: Iterable[Wave],
    fs: float,
    speed: float = 1,
    signal: Signal = "abp",
    start: float | None = None,
) -> None:
    """Times begin at `start` or the present, and run at the signal's own pace whatever the `speed`."""
    size = max(1, round(fs * min(max(CHUNK_S, speed / MESSAGES_PER_S), LONGEST_CHUNK_S)))
    start, began, count = start or time.time(), time.monotonic(), 0
    remaining = iter(blocks)
    while (block := await asyncio.to_thread(next, remaining, None)) is not None:
        for first in range(0, len(block), size):
            values = block[first : first + size].tolist()
            payload = msgspec.json.encode({"t": start + count / fs, "fs": fs, "values": values})
            count += len(values)
            await asyncio.sleep(began + count / fs / speed - time.monotonic())
            await client.publish(f"artline/{bed}/{signal}", payload, qos=1)


async def publish_streams(client: aiomqtt.Client, streams: Iterable[tuple[str, Signal, Iterable[Wave]]]) -> None:
    """Each is a bed, a signal and its blocks at `FS`. All begin at the same time."""
    start = time.time()
    await asyncio.gather(*(publish_samples(client, bed, blocks, FS, 1, name, start) for bed, name, blocks in streams))
