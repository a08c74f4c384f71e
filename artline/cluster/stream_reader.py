"""Reading a stream in order, with nothing missed or repeated, whichever servers come and go."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import nats.errors
import numpy as np
from msgspec import json
from nats.aio.msg import Msg

from artline.cluster.nats_connection import RETRY_S, SECOND, JetStreamUnavailable, NatsConnection, StoredMessage

PULL_S = 0.25
PULL_MESSAGES, PULL_BYTES = 1000, 16 << 20
PULL = json.encode({"batch": PULL_MESSAGES, "max_bytes": PULL_BYTES, "expires": int(2 * PULL_S * SECOND)})
EXPIRED = "408"  # a pull that found nothing, which shows that the consumer lives
MOST_UNANSWERED = 6
QUIET_S = 15.0  # most streams have ticks in them, so a consumer that is silent for this long is suspect
FORGET_S = 30  # the server removes a consumer that nobody has asked for this long


def place_in_stream(message: Msg) -> tuple[int, int, int]:
    """Its number in the stream and for the consumer, and its stamp.

    The library reads either form of the reply subject, but rounds the stamp, which is the token after those numbers.
    """
    numbers = message.metadata.sequence
    stamp = message.reply.rpartition(f".{numbers.stream}.{numbers.consumer}.")[2].partition(".")[0]
    return numbers.stream, numbers.consumer, int(stamp)


class StreamReader:
    """Reads a stream in order. It keeps its own place, and replaces the server's consumer at any doubt."""

    def __init__(self, connection: NatsConnection, stream: str, key: object, after: int) -> None:
        self._connection, self._stream, self._subject, self._place = (
            connection,
            stream,
            connection.subject(stream, key),
            after,
        )
        self._unread: deque[StoredMessage] = deque()
        self._arrived, self._wake = asyncio.Event(), asyncio.Event()
        self._inbox = ""
        self._count = self._unanswered = 0
        self._received_at = 0.0

    async def next_batch(self, most_bytes: int, gather_s: float = 0.0) -> list[StoredMessage]:
        """At least one message. Unless there is a backlog, it first lets more come for `gather_s`."""
        if not self._unread:
            self._arrived.clear()
            await self._arrived.wait()
            await asyncio.sleep(gather_s)
        taken, was_full = [], len(self._unread) >= PULL_MESSAGES
        while self._unread and most_bytes > 0:
            taken.append(message := self._unread.popleft())
            most_bytes -= len(message.data)
        if was_full:
            self._wake.set()
        return taken

    async def run(self) -> None:
        while True:
            with suppress(JetStreamUnavailable, nats.errors.Error):
                await self._follow(await self._new_consumer())
            await asyncio.sleep(RETRY_S)

    def _place_of(self, message: StoredMessage) -> int:
        return message.seq

    def _start(self) -> dict[str, Any]:
        return {"deliver_policy": "by_start_sequence", "opt_start_seq": self._place + 1}

    async def _new_consumer(self) -> str:
        """NATS 2.9 may place it on a dead server and never answer, so attempts overlap and the first to work wins."""
        attempts: set[asyncio.Task[str | None]] = set()
        try:
            while True:
                attempts.add(asyncio.create_task(self._create()))
                await asyncio.wait(attempts, timeout=2 * RETRY_S, return_when=asyncio.FIRST_COMPLETED)
                done = {attempt for attempt in attempts if attempt.done()}
                if name := next(filter(None, (attempt.result() for attempt in done)), None):
                    return name
                attempts -= done
                await asyncio.sleep(RETRY_S * bool(done))
        finally:
            for attempt in attempts:
                attempt.cancel()

    async def _create(self) -> str | None:
        config = {
            "filter_subject": self._subject,
            **self._start(),
            "ack_policy": "none",
            "num_replicas": 1,
            "mem_storage": True,
            "inactive_threshold": FORGET_S * SECOND,
        }
        with suppress(JetStreamUnavailable):
            stream = self._connection.stream_name(self._stream)
            return (await self._connection.api("CONSUMER.CREATE", self._stream, stream_name=stream, config=config))[
                "name"
            ]
        return None

    async def _follow(self, consumer: str) -> None:
        """Pulls overlap, since the server does not always say when one is over."""
        self._inbox, self._count, self._unanswered = self._connection.client.new_inbox(), 0, 0
        subscription = await self._connection.client.subscribe(self._inbox, cb=partial(self._receive, self._inbox))
        pull = f"$JS.API.CONSUMER.MSG.NEXT.{self._connection.stream_name(self._stream)}.{consumer}"
        self._received_at = time.monotonic()
        try:
            while self._inbox and self._unanswered < MOST_UNANSWERED and time.monotonic() - self._received_at < QUIET_S:
                self._wake.clear()
                if len(self._unread) < PULL_MESSAGES:
                    self._unanswered += 1
                    await self._connection.publish(pull, PULL, self._inbox)
                with suppress(TimeoutError):
                    async with asyncio.timeout(PULL_S):
                        await self._wake.wait()
        finally:
            self._inbox = ""
            with suppress(nats.errors.Error):
                await subscription.unsubscribe()

    async def _receive(self, inbox: str, message: Msg) -> None:
        if inbox != self._inbox:
            return
        if not message.reply:  # the server's word that a pull is over
            if (message.headers or {}).get("Status") == EXPIRED:
                self._unanswered = 0
            return
        seq, count, stamp = place_in_stream(message)
        self._count, self._unanswered, self._received_at = self._count + 1, 0, time.monotonic()
        if count != self._count:  # one was lost on the way
            self._inbox = ""
        elif (
            place := self._place_of(stored := StoredMessage(seq, message.data, message.subject, stamp))
        ) > self._place:
            self._place = place
            self._unread.append(stored)
            self._arrived.set()
        if not self._inbox or count % PULL_MESSAGES == 0:
            self._wake.set()


class InputReader(StreamReader):
    """Keeps its place by time stamp. In a stream that refuses duplicates, a node of NATS 2.9 that restarts may
    store some messages twice, and from then on numbers them unlike the others. Stamps are the same on all nodes."""

    def __init__(self, connection: NatsConnection, partition: int, after_stamp: int) -> None:
        super().__init__(connection, "inputs", partition, after_stamp)

    def _place_of(self, message: StoredMessage) -> int:
        return message.stamp

    def _start(self) -> dict[str, Any]:
        return {"deliver_policy": "by_start_time", "opt_start_time": f"{np.datetime64(self._place + 1, 'ns')}Z"}
