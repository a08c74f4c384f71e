"""The embedded broker, for a ward that has none: amqtt, with its defaults made safe."""

import asyncio
import hmac
import secrets
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import aiomqtt
from amqtt.broker import Broker

from artline.errors import InputError, cannot_listen
from artline.settings import Address, Mqtt
from artline.stream.mqtt.client import new_client, tls_context


class EmbeddedBroker(Broker):  # type: ignore[misc]
    """A second listener, on loopback under a secret of its own, lets artline subscribe without a certificate."""

    def __init__(self, settings: Mqtt, inside: Mqtt) -> None:
        listeners = {
            "default": {"type": "tcp", "bind": str(settings.listen), "ssl": bool(settings.cert_file)},
            "inside": {"type": "tcp", "bind": "127.0.0.1:0", "ssl": False},
        }
        super().__init__({"listeners": listeners, "plugins": {}})
        self._settings, self._inside = settings, inside
        self._tls = tls_context(ssl.Purpose.CLIENT_AUTH, settings, settings.ca_file) if settings.cert_file else None
        if self._tls and settings.ca_file:
            self._tls.verify_mode = ssl.CERT_REQUIRED

    def address(self, listener: str) -> Address:
        return Address(*self._servers[listener].instance.sockets[0].getsockname()[:2])

    def new_client(self) -> aiomqtt.Client:
        return new_client(self.address("inside"), self._inside)

    def _create_ssl_context(self, listener: Any) -> ssl.SSLContext | None:
        return None if listener is self.listeners_config["inside"] else self._tls  # which inherits the other's `ssl`

    async def _authenticate(self, session: Any, listener: Any) -> bool:
        wanted = self._inside if listener is self.listeners_config["inside"] else self._settings
        if wanted.password is None:
            return True
        given, right = (session.password or "").encode(), wanted.password.get_secret_value().encode()
        return session.username == wanted.username and hmac.compare_digest(given, right)

    async def _client_message_loop(self, client_session: Any, handler: Any) -> None:
        """amqtt forgets what it has acknowledged but not yet passed on when the publisher leaves, so it hears later."""
        leaving = handler.wait_disconnect

        async def once_passed_on() -> Any:
            packet = await leaving()
            while not client_session.delivered_message_queue.empty():  # noqa: ASYNC110 (the queue has no such event)
                await asyncio.sleep(0)
            return packet

        handler.wait_disconnect = once_passed_on
        await super()._client_message_loop(client_session, handler)


@asynccontextmanager
async def embedded_broker(settings: Mqtt) -> AsyncIterator[EmbeddedBroker]:
    if not (settings.listen.is_loopback or settings.password or (settings.cert_file and settings.ca_file)):
        raise InputError(
            f"anyone could send samples to the broker on {settings.listen}; "
            "set ARTLINE_MQTT__USERNAME and ARTLINE_MQTT__PASSWORD, or require client certificates"
        )
    broker = EmbeddedBroker(settings, Mqtt.model_validate({"username": "artline", "password": secrets.token_hex()}))
    try:
        await broker.start()
    except Exception as error:
        raise cannot_listen(str(settings.listen), error.__cause__ or error, "--listen") from None
    try:
        yield broker
    finally:
        await broker.shutdown()
