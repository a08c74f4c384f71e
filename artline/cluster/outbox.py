"""The cluster's outbox: a stream that holds each delivery until some station has made it, and then deletes it.

An endpoint's durable consumer hands each new delivery to one station. What is still in the stream a little later,
every station takes up, since the first may have died or be cut off from the endpoint. An alarm's events share a
subject, and only the first on a subject may go, which keeps their order whichever station has which.
"""

import asyncio
import logging
from contextlib import suppress

import nats.errors
from msgspec import json
from nats.aio.msg import Msg

from artline.cluster.formats import UnreadableMessage, decode, encode
from artline.cluster.nats_connection import (
    SECOND,
    JetStreamUnavailable,
    NatsConnection,
    StoredMessage,
    retry_until_done,
)
from artline.messages.delivery import Delivery
from artline.notify.sender import EndpointSender

PULL_S = 0.25
PULL = json.encode({"batch": 100, "expires": int(2 * PULL_S * SECOND)})
HEAD_START_S = 2.0  # for the station that was handed a delivery
LOOK_S = 0.5
LOOKS_PER_S = 100  # at the stream, however much waits in it for an endpoint that is down

log = logging.getLogger(__name__)


def _key(delivery: Delivery) -> str:
    return f"{delivery.endpoint}.{delivery.subject}"


async def post(connection: NatsConnection, delivery: Delivery) -> None:
    """Not deduplicated: receivers know a repeat by its id, and see `InputReader` for what a refusal can do."""
    await retry_until_done(lambda: connection.store("outbox", _key(delivery), encode(delivery)))


async def _within(seconds: float, event: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


class DeliveryFetcher:
    """Fetches one endpoint's deliveries for this station's sender."""

    def __init__(self, connection: NatsConnection, sender: EndpointSender) -> None:
        self._connection, self._sender, self._endpoint = connection, sender, sender.endpoint.name
        self._tasks = asyncio.TaskGroup()
        self._handed: dict[int, asyncio.Event] = {}  # each delivery in hand: whether the consumer gave it
        self._sent: dict[int, asyncio.Event] = {}  # by the delivery's identity

    def sent(self, delivery: Delivery) -> None:
        if event := self._sent.get(id(delivery)):
            event.set()

    async def run(self) -> None:
        async with self._tasks:
            self._tasks.create_task(self._sweep())
            await self._consume()

    async def _consume(self) -> None:
        stream, inbox = self._connection.stream_name("outbox"), self._connection.client.new_inbox()
        subject = self._connection.subject("outbox", self._endpoint, "*")
        config = {"durable_name": self._endpoint, "filter_subject": subject, "ack_policy": "explicit"}
        verb = "CONSUMER.DURABLE.CREATE"
        await retry_until_done(
            lambda: self._connection.api(verb, "outbox", self._endpoint, stream_name=stream, config=config)
        )
        subscription = await self._connection.client.subscribe(inbox, cb=self._receive)
        try:
            while True:  # pulls overlap, so that one is always waiting
                await self._connection.publish(f"$JS.API.CONSUMER.MSG.NEXT.{stream}.{self._endpoint}", PULL, inbox)
                await asyncio.sleep(PULL_S)
        finally:
            with suppress(nats.errors.Error):
                await subscription.unsubscribe()

    async def _receive(self, message: Msg) -> None:
        if message.reply:
            handed = self._take(StoredMessage(message.metadata.sequence.stream, message.data, message.subject, 0))
            if message.metadata.num_delivered == 1:  # or else it may long since have been made
                handed.set()
            await self._connection.publish(message.reply, b"+ACK")

    async def _sweep(self) -> None:
        while True:
            seq = 0
            with suppress(JetStreamUnavailable):
                while message := await self._connection.first("outbox", f"{self._endpoint}.*", after=seq):
                    self._take(message)
                    seq = message.seq
            await asyncio.sleep(self._look_s())

    def _look_s(self) -> float:
        return max(LOOK_S, 3 * len(self._handed) / LOOKS_PER_S)

    def _take(self, message: StoredMessage) -> asyncio.Event:
        if message.seq not in self._handed:
            self._handed[message.seq] = asyncio.Event()
            self._tasks.create_task(self._handle_message(message))
        return self._handed[message.seq]

    async def _handle_message(self, message: StoredMessage) -> None:
        """Delivers one message. On any failure it stays in the stream for the next sweep."""
        try:
            delivery, handed = decode(message.data, Delivery), await _within(HEAD_START_S, self._handed[message.seq])
            if await self._await_turn(delivery, message.seq, handed) and await self._deliver(delivery, message.seq):
                await retry_until_done(lambda: self._delete(message.seq))
        except UnreadableMessage as problem:
            log.warning("a delivery is left for another station: %s", problem, extra={"throttle": "format"})
        finally:
            del self._handed[message.seq]

    async def _await_turn(self, delivery: Delivery, seq: int, handed: bool) -> bool:
        """False if another station has made it. The consumer can be ahead of the stream's leader, so it is believed."""
        wait_s = 0.02
        while (
            first := await retry_until_done(lambda: self._connection.first("outbox", _key(delivery)))
        ) and first.seq < seq:
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, self._look_s())
            handed = False
        return handed or bool(first and first.seq == seq)

    async def _deliver(self, delivery: Delivery, seq: int) -> bool:
        """False if another station was quicker."""
        sent = self._sent[id(delivery)] = asyncio.Event()
        self._sender.add(delivery)
        while not await _within(self._look_s(), sent):
            with suppress(JetStreamUnavailable):
                if not await self._connection.at("outbox", seq) and self._sender.outbox.withdraw(delivery):
                    break
                if not delivery.is_high and await self._has_escalated(delivery):
                    self._sender.outbox.hurry(delivery.subject)
        del self._sent[id(delivery)]
        return sent.is_set()

    async def _has_escalated(self, delivery: Delivery) -> bool:
        with suppress(UnreadableMessage):
            last = await self._connection.last("outbox", _key(delivery))
            return bool(last and decode(last.data, Delivery).is_high)
        return False

    async def _delete(self, seq: int) -> None:
        try:
            await self._connection.api("STREAM.MSG.DELETE", "outbox", seq=seq, no_erase=True)
        except JetStreamUnavailable:
            if await self._connection.at("outbox", seq):
                raise
