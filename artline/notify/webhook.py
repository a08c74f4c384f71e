"""Standard Webhooks 1.0."""

import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import msgspec
from standardwebhooks import Webhook

from artline.errors import InputError
from artline.messages.delivery import Delivery
from artline.messages.public_json import alarm_json, iso, verdict_json
from artline.notify.transport import Blamed, Undelivered
from artline.settings import Endpoint

ABOUT_THE_EVENT, BUSY = (400, 409, 413, 415, 422), (408, 429, 502, 503, 504)


class WebhookTransport:
    """It signs with the system's time, which is what a receiver compares with, and never with artline's own clock."""

    def __init__(self, endpoint: Endpoint, secrets: str, wall: Callable[[], float] = lambda: time.time()) -> None:
        self._url, self._wall = endpoint.url, wall
        self._signers = [Webhook(secret) for secret in secrets.split()]
        try:
            trust = ssl.create_default_context(cafile=endpoint.ca_file)
        except ssl.SSLError:
            raise InputError(f"{endpoint.ca_file} holds no certificate; give a PEM file as ca_file") from None
        # A proxy named in the environment would see alarms that were meant for the ward's own network.
        self._client = httpx.AsyncClient(verify=trust, follow_redirects=False, timeout=None, trust_env=False)

    async def send(self, delivery: Delivery, now: float) -> None:
        data = (
            alarm_json(delivery.alarm) if delivery.alarm else verdict_json(delivery.verdict) if delivery.verdict else {}
        )
        data |= {"unit": delivery.care_unit, "age_s": round(max(0, now - delivery.created), 1), "test": delivery.test}
        await self.post(delivery.id, delivery.type, delivery.time, data)

    async def post(self, message_id: str, event: str, time: float, data: dict[str, Any]) -> None:
        now = self._wall()
        body = msgspec.json.encode({"type": event, "timestamp": iso(time), "data": data})
        moment = datetime.fromtimestamp(int(now), UTC)
        headers = {
            "content-type": "application/json",
            "user-agent": "artline",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now)),
            "webhook-signature": " ".join(signer.sign(message_id, moment, body.decode()) for signer in self._signers),
        }
        try:
            # Streamed, so that the answer's body is never read, whatever its size.
            async with self._client.stream("POST", self._url, content=body, headers=headers) as response:
                if not response.is_success:
                    raise _refusal(response, now)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            raise Undelivered(
                "its certificate is not trusted; set ca_file"
                if untrusted
                else f"no connection ({type(error).__name__})"
            ) from None

    async def close(self) -> None:
        await self._client.aclose()


def _refusal(response: httpx.Response, now: float) -> Undelivered:
    status, redirect = (
        response.status_code,
        "; artline follows no redirect, so set the final URL" * response.is_redirect,
    )
    blames: Blamed = "event" if status in ABOUT_THE_EVENT else "endpoint" if status in BUSY else "either"
    return Undelivered(f"it answered {status}{redirect}", _retry_after_s(response, now), blames)


def _retry_after_s(response: httpx.Response, now: float) -> float | None:
    text = response.headers.get("retry-after", "").strip()
    with suppress(ValueError, OverflowError):
        return float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - now
    return None
