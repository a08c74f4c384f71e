"""The subscriber through which all samples come from an outside broker.

It speaks MQTT itself, for two reasons. aiomqtt spends a task and five system calls on each message, which at a thousand
beds costs more than monitoring them. And paho counts only whole packets as signs of life, so it drops a healthy link
in the middle of a large message, again and again. Here any byte is one.
"""

import asyncio
import os
import secrets
import ssl
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from artline.settings import Address, Mqtt
from artline.stream.mqtt import packets
from artline.stream.mqtt.client import ANSWER_S, client_tls
from artline.stream.mqtt.packets import Login, PacketSplitter, ProtocolError, Receiver, packet

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
BURST_BYTES, LARGEST_PACKET = 1 << 16, 1 << 28
BURST_S = 0.003  # between reads while messages come thick, since a read costs as much as ten of them
SILENT_PINGS = 4  # two are sent in each keepalive period
REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it refuses the client id",
    3: "it is unavailable",
    4: "it refuses the user name or password",
    5: "it refuses the user name or password",
}


class SessionChoice(NamedTuple):
    name: str | None  # under which the broker keeps messages while the subscriber is away
    afresh: bool = False  # what it has kept so far is to be thrown away


class Subscriber:
    def __init__(self, address: Address, settings: Mqtt, topics: Sequence[str], receive: Receiver) -> None:
        self._address, self._settings, self._topics, self._receive = address, settings, topics, receive
        self._tls = client_tls(address, settings)
        self._silent_pings, self._wait_s = 0, FIRST_RETRY_S

    async def run(self, choose: Callable[[], Awaitable[SessionChoice]], report: Callable[[str | None], None]) -> None:
        """`report` hears why the broker cannot be reached, and None whenever it can."""
        while True:
            try:
                name, afresh = await choose()
                if afresh:
                    await self._connect(name, clean=True, on_subscribed=None)
                await self._connect(name, clean=name is None, on_subscribed=lambda: report(None))
            except (ProtocolError, OSError) as error:
                report(problem_of(error))
            await asyncio.sleep(self._wait_s)
            self._wait_s = min(2 * self._wait_s, LONGEST_RETRY_S)

    async def _connect(self, name: str | None, clean: bool, on_subscribed: Callable[[], None] | None) -> None:
        """Receives until the connection fails. With no `on_subscribed`, it only logs in and leaves."""
        mqtt = self._settings
        password = mqtt.password.get_secret_value().encode() if mqtt.password and mqtt.username else None
        login = Login(name or f"artline-{secrets.token_hex(6)}", mqtt.username, password, clean, mqtt.keepalive_s)
        async with asyncio.timeout(ANSWER_S):
            reader, writer = await asyncio.open_connection(self._address.host, self._address.port, ssl=self._tls)
        self._silent_pings, pinging = 0, asyncio.create_task(self._ping(reader, writer))
        try:
            writer.write(packets.connect_packet(login))
            await self._read(reader, writer, on_subscribed)
        finally:
            pinging.cancel()
            if not writer.is_closing():
                writer.write(packet(packets.DISCONNECT))
            writer.close()

    async def _read(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, on_subscribed: Callable[[], None] | None
    ) -> None:
        """Takes all that has arrived at once, and acknowledges it in one write."""
        splitter, receive = PacketSplitter(LARGEST_PACKET), self._receive
        while data := await reader.read(BURST_BYTES):
            self._silent_pings, answers = 0, []
            splitter.add(data)
            while found := splitter.pop():
                first, body = found
                if first >> 4 == packets.PUBLISH:
                    topic, number, payload = packets.read_publish(first, body)
                    receive(topic, payload, bool(first & 1))
                    if number:
                        answers.append(b"\x40\x02" + number)  # PUBACK
                elif first >> 4 == packets.CONNACK:
                    if code := packets.Fields(body).take(2)[1]:
                        raise ProtocolError(REFUSALS.get(code, "it refuses the connection"))
                    if not on_subscribed:
                        return
                    answers.append(packets.subscribe_packet(self._topics))
                elif first >> 4 == packets.SUBACK and on_subscribed:
                    if (place := body.find(packets.REFUSED_FILTER, 2, 2 + len(self._topics))) >= 0:
                        raise ProtocolError(f"it refuses the subscription to {self._topics[place - 2]}")
                    self._wait_s = FIRST_RETRY_S
                    on_subscribed()
            writer.write(b"".join(answers))
            # Even a backlog must leave the ward its turn.
            await asyncio.sleep(BURST_S if len(answers) > 1 and len(data) < BURST_BYTES else 0)
        raise ProtocolError("it closed the connection")

    async def _ping(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Silence is counted in pings and not by a clock, so that a pause of artline's own is not the broker's."""
        while self._silent_pings < SILENT_PINGS:
            await asyncio.sleep(self._settings.keepalive_s / 2)
            self._silent_pings += 1
            writer.write(packet(packets.PINGREQ))
        reader.set_exception(TimeoutError())


async def login_problem(
    address: Address, settings: Mqtt, topics: Sequence[str], receive: Receiver, seconds: float
) -> str | None:
    """Listens for so long with no session, which leaves a running artline's alone. None if that works."""
    problems: list[str | None] = []

    async def no_session() -> SessionChoice:
        return SessionChoice(None)

    listening = asyncio.create_task(Subscriber(address, settings, topics, receive).run(no_session, problems.append))
    while not problems:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    await asyncio.sleep(0 if problems[0] else seconds)
    listening.cancel()
    with suppress(asyncio.CancelledError):
        await listening
    return problems[-1]


def problem_of(error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {getattr(error, 'verify_message', None) or error.reason}"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or "it does not answer"
