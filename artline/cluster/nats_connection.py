"""The connection to NATS, and the few things that artline asks of JetStream."""

import asyncio
import logging
import secrets
import ssl
from base64 import b64decode
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import nats.errors
import numpy as np
from msgspec import json
from nats.aio.client import Client

from artline.cluster.formats import VERSION
from artline.errors import InputError
from artline.settings import Cluster
from artline.stream.mqtt.client import tls_context

ANSWER_S, RETRY_S = 1.0, 0.1
START_S = 30.0  # for the servers to come up and elect their leaders
LARGEST_MESSAGE = 8 << 20
DEDUPLICATE_S = 120
SECOND = 10**9
STREAMS: dict[str, dict[str, Any]] = {
    "inputs": {"max_age": 15 * 60 * SECOND, "duplicate_window": DEDUPLICATE_S * SECOND},
    "journal": {"max_age": 3600 * SECOND},  # a station that is away for longer has a hole in its history
    "checkpoints": {"max_msgs_per_subject": 3},  # so that one left half written spoils no other
    "outbox": {},
    "records": {},  # users, tokens, marks and the audit log
}
NO_MESSAGE, NO_STREAM, WRONG_LAST_SEQUENCE = 10037, 10059, 10071  # JetStream's error codes
TLS_FAILURES = (ssl.SSLError, nats.errors.SecureConnFailedError, nats.errors.SecureConnWantedError)

T = TypeVar("T")
log = logging.getLogger(__name__)


class JetStreamUnavailable(Exception):
    """A request failed. With no `code` there was no answer, and it may still have been carried out."""

    def __init__(self, problem: str, code: int | None = None) -> None:
        super().__init__(problem)
        self.code = code


class StoredMessage(NamedTuple):
    seq: int
    data: bytes
    subject: str
    stamp: int  # Unix nanoseconds, by the clock of the stream's leader


async def retry_until_done(action: Callable[[], Awaitable[T]]) -> T:
    """Retries while JetStream is unavailable. Stations raise the alarm for that, so the caller need not."""
    while True:
        try:
            return await action()
        except JetStreamUnavailable as failure:
            if failure.code:
                log.warning("JetStream refuses: %s", failure, extra={"throttle": "jetstream"})
            await asyncio.sleep(RETRY_S)


class NatsConnection:
    """A `stream` is a key of STREAMS, and a `key` is the rest of a subject in it."""

    def __init__(self, client: Client, settings: Cluster) -> None:
        self.client, self.settings = client, settings
        self._probing: asyncio.Task[None] | None = None

    def stream_name(self, stream: str) -> str:
        return f"{self.settings.name}_{stream}"

    def subject(self, *tokens: object) -> str:
        return ".".join(map(str, (self.settings.name, *tokens)))

    async def store(
        self, stream: str, key: object, data: bytes, id: str | None = None, after: int | None = None
    ) -> int:
        """Returns its sequence number once a majority has it. A repeated `id` is stored once. With `after`, it is
        stored only if the key's last message is that one."""
        headers = {"Nats-Msg-Id": id} if id else {}
        if after is not None:
            headers["Nats-Expected-Last-Subject-Sequence"] = str(after)
        return (await self._ask(self.subject(stream, key), data, headers or None))["seq"]

    async def submit(self, partition: object, data: bytes, id: str | None = None) -> int:
        """Store an input. Each has an id, without which NATS 2.9 stores the last ones again when a node restarts."""
        return await self.store("inputs", partition, data, id or secrets.token_hex(8))

    async def probe(self) -> None:
        """Writes a message to test for a majority, since a leader answers reads without one."""
        await self.submit("probe", b"")

    async def recovered(self) -> None:
        """Returns once inputs can be stored again. All who wait share one probe, so that an outage causes no storm."""
        if not self._probing or self._probing.done():
            self._probing = asyncio.create_task(self._probe_until_stored())
        await asyncio.shield(self._probing)

    async def _probe_until_stored(self) -> None:
        await asyncio.sleep(RETRY_S)
        await retry_until_done(self.probe)

    async def last(self, stream: str, key: object) -> StoredMessage | None:
        return await self._get(stream, last_by_subj=self.subject(stream, key))

    async def first(self, stream: str, key: object, after: int = 0) -> StoredMessage | None:
        return await self._get(stream, seq=after + 1, next_by_subj=self.subject(stream, key))

    async def at(self, stream: str, seq: int) -> StoredMessage | None:
        return await self._get(stream, seq=seq)

    async def identify(self, stream: str) -> tuple[str, int]:
        """A name for bookmarks, since a stream that is made anew counts from 1 again; and its last sequence number."""
        info = await retry_until_done(lambda: self.api("STREAM.INFO", stream))
        return f"{info['config']['name']} {info['created'][:19]}", info["state"]["last_seq"]

    async def api(self, verb: str, stream: str, *names: str, **request: Any) -> Any:
        subject = ".".join(("$JS.API", verb, self.stream_name(stream), *names))
        return await self._ask(subject, json.encode(request) if request else b"")

    async def publish(self, subject: str, data: bytes = b"", reply: str = "") -> None:
        """Sends at most once, and drops the message while disconnected, since it would arrive out of date."""
        if self.client.is_connected:
            with suppress(nats.errors.Error, OSError):
                await self.client.publish(subject, data, reply)

    async def prepare(self) -> None:
        """Create the streams, or check that those which exist fit the settings."""
        layout = f"artline format {VERSION}, {self.settings.partitions} partitions"
        for stream, limits in STREAMS.items():
            try:
                info = await self.api("STREAM.INFO", stream)
            except JetStreamUnavailable as failure:
                if failure.code != NO_STREAM:
                    raise
                config = {"name": self.stream_name(stream), "subjects": [self.subject(stream, ">")]} | limits
                config |= {"description": layout, "storage": "file", "num_replicas": self.settings.replicas}
                info = await self.api("STREAM.CREATE", stream, **config)
            if (found := info["config"].get("description")) != layout:
                raise InputError(
                    f"the cluster {self.settings.name} was set up as {found!r}, and this is {layout!r}; "
                    "give every member the same cluster.partitions and release, or choose a new cluster.name"
                )

    async def _get(self, stream: str, **which: Any) -> StoredMessage | None:
        try:
            message = (await self.api("STREAM.MSG.GET", stream, **which))["message"]
        except JetStreamUnavailable as failure:
            if failure.code == NO_MESSAGE:
                return None
            raise
        stamp = int(np.datetime64(message["time"].removesuffix("Z"), "ns").astype(int))
        return StoredMessage(message["seq"], b64decode(message.get("data", "")), message["subject"], stamp)

    async def _ask(self, subject: str, data: bytes, headers: dict[str, str] | None = None) -> Any:
        if not self.client.is_connected:
            raise JetStreamUnavailable("no NATS server can be reached")
        try:
            answer = json.decode((await self.client.request(subject, data, ANSWER_S, headers=headers)).data)
        except (nats.errors.Error, OSError):
            raise JetStreamUnavailable("JetStream does not answer") from None
        finally:  # Python 3.11's wait_for swallows a cancellation that comes together with the answer
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
        if error := answer.get("error"):
            raise JetStreamUnavailable(error["description"], error.get("err_code"))
        return answer

    async def stay_open(self) -> None:
        """The client finds another server by itself, except after one has turned it away."""
        while not self.client.is_closed:  # noqa: ASYNC110
            await asyncio.sleep(ANSWER_S)
        raise InputError(f"NATS has closed the connection ({self.client.last_error}); check the server's log")


@asynccontextmanager
async def connected_to_nats(settings: Cluster, name: str) -> AsyncIterator[NatsConnection]:
    connection = NatsConnection(Client(), settings)
    try:
        await _start(connection, name)
        yield connection
    finally:
        with suppress(Exception):
            async with asyncio.timeout(ANSWER_S):
                await connection.client.close()


async def _start(connection: NatsConnection, name: str) -> None:
    settings, problem = connection.settings, "no answer"
    secure = any(server.tls for server in settings.servers)
    if not secure and (settings.ca_file or settings.cert_file):
        raise InputError("the cluster has certificates, but its servers are nats://; write them as tls://")
    if not secure and not all(server.is_loopback for server in settings.servers):
        log.warning("passwords and patients' data cross the network unencrypted; give cluster.servers as tls://")
    tls = tls_context(ssl.Purpose.SERVER_AUTH, settings, settings.ca_file) if secure else None

    async def failed(error: Exception) -> None:
        nonlocal problem
        problem = (str(error) or type(error).__name__).removeprefix("nats: ")
        if starting and (isinstance(error, TLS_FAILURES) or "Authoriz" in problem):
            limit.reschedule(0)  # waiting will not mend it
        elif not starting:
            log.warning("NATS: %s", problem, extra={"throttle": "nats"})

    starting = True
    try:
        async with asyncio.timeout(START_S) as limit:
            await connection.client.connect(
                [f"{'tls' if secure else 'nats'}://{server}" for server in settings.servers],
                name=name,
                user=settings.username,
                password=settings.password.get_secret_value() if settings.password else None,
                tls=tls,
                error_cb=failed,
                connect_timeout=1,
                reconnect_time_wait=RETRY_S,  # type: ignore[arg-type]
                max_reconnect_attempts=-1,
                ping_interval=1,  # a machine that dies closes no socket
                max_outstanding_pings=2,
            )
            if connection.client.max_payload < LARGEST_MESSAGE:
                raise InputError("NATS takes only small messages, and a backlog is large; set its max_payload to 8MB")
            while True:
                try:
                    return await connection.prepare()
                except JetStreamUnavailable as failure:
                    problem = str(failure)
                    await asyncio.sleep(RETRY_S)
    except TimeoutError:
        raise InputError(
            f"NATS at {', '.join(map(str, settings.servers))}: {problem}; start a majority of its nodes with "
            "JetStream, and check the servers, credentials and certificates under [cluster]"
        ) from None
    finally:
        starting = False
