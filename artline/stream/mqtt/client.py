"""The MQTT client of the commands that publish or watch."""

import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiomqtt

from artline.errors import InputError
from artline.settings import Address, Mqtt, Tls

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


def client_tls(address: Address, settings: Mqtt) -> ssl.SSLContext | None:
    """The embedded broker of these same settings is known by its very certificate, which names no loopback address."""
    if not address.tls:
        return None
    if settings.broker:
        return tls_context(ssl.Purpose.SERVER_AUTH, settings, settings.ca_file)
    context = tls_context(ssl.Purpose.SERVER_AUTH, settings, settings.cert_file)
    context.check_hostname, context.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def new_client(address: Address, settings: Mqtt) -> aiomqtt.Client:
    return aiomqtt.Client(
        address.host,
        address.port,
        username=settings.username,
        password=settings.password.get_secret_value() if settings.password else None,
        identifier=f"artline-{secrets.token_hex(6)}",
        keepalive=30,
        timeout=ANSWER_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # the broker waits for each acknowledgement
        tls_context=client_tls(address, settings),
    )


def broker_address(settings: Mqtt) -> Address:
    """Of the broker that `serve` uses under these settings."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.listen.host, settings.listen.host)
    return settings.broker or Address(host, settings.listen.port, tls=bool(settings.cert_file))


@asynccontextmanager
async def connected(settings: Mqtt) -> AsyncIterator[aiomqtt.Client]:
    address = broker_address(settings)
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


async def publish_once(address: Address, settings: Mqtt, topic: str, text: str) -> None:
    """A failure is passed over, since the subscriber reports a broker that is gone."""
    with suppress(aiomqtt.MqttError, OSError):
        async with new_client(address, settings) as client:
            await client.publish(topic, text)
