"""MQTT clients: the subscriber that keeps reconnecting, and the connection that the other commands use."""

import asyncio
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

import aiomqtt

from artline.errors import InputError
from artline.settings import Address, Mqtt, Tls
from artline.stream.mqtt.burst_reader import BurstReader, Receiver

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
ANSWER_S = 5.0


def tls_context(purpose: ssl.Purpose, own: Tls, ca_file: Path | None = None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(purpose, cafile=ca_file)
        if own.cert_file:
            context.load_cert_chain(own.cert_file, own.key_file, password=lambda: "")
    except OSError as error:
        files = ", ".join(str(path) for path in (own.cert_file, own.key_file, ca_file) if path)
        raise InputError(
            f"cannot load {files} ({error.strerror}); give PEM files, and the key that fits, unencrypted"
        ) from None
    return context


def new_client(address: Address, settings: Mqtt, session: str | None = None, watchful: bool = False) -> aiomqtt.Client:
    """With a `session` name, the broker keeps messages while the client is away. A `watchful` client, and one with
    a session, soon notices a frozen broker."""
    return aiomqtt.Client(
        address.host,
        address.port,
        username=settings.username,
        password=settings.password.get_secret_value() if settings.password else None,
        identifier=session or f"artline-{secrets.token_hex(6)}",
        clean_session=session is None,
        keepalive=settings.keepalive_s if session or watchful else 30,
        timeout=ANSWER_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # the broker waits for each acknowledgement
        tls_context=tls_context(ssl.Purpose.SERVER_AUTH, settings, settings.ca_file) if address.tls else None,
    )


@asynccontextmanager
async def connected(settings: Mqtt) -> AsyncIterator[aiomqtt.Client]:
    """To the broker that `serve` uses under the same settings."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.listen.host, settings.listen.host)
    address = settings.broker or Address(host, settings.listen.port, tls=bool(settings.cert_file))
    try:
        async with new_client(address, settings) as client:
            client.pending_calls_threshold = 10**6
            yield client
    except aiomqtt.MqttError as error:
        raise InputError(
            f"the broker at {address}: {error}; start `artline serve`, or check --broker and the credentials"
        ) from None


async def subscribe(client: aiomqtt.Client, topics: Sequence[str]) -> None:
    granted = await client.subscribe([(topic, 1) for topic in topics])
    if any(getattr(code, "value", code) >= 0x80 for code in granted):
        raise aiomqtt.MqttError("it refuses the subscription")


async def keep_receiving(
    connect: Callable[[], aiomqtt.Client],
    topics: Sequence[str],
    receive: Receiver,
    report: Callable[[str | None], None],
) -> None:
    """`report` hears why the broker cannot be reached, and None whenever it can."""
    wait_s = FIRST_RETRY_S
    while True:
        try:
            BurstReader(client := connect(), receive)
            async with client:
                await subscribe(client, topics)
                report(None)
                wait_s = FIRST_RETRY_S
                await anext(client.messages)  # none reaches this queue, but a lost connection raises here
        except (aiomqtt.MqttError, OSError) as error:
            report(str(error.__cause__ or error))
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, LONGEST_RETRY_S)
