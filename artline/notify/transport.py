"""The interface that webhooks and MLLP share."""

from typing import Protocol

from artline.messages.delivery import Delivery

TIMEOUT_S = 10.0  # for a whole attempt, however slowly the other side trickles its answer


class Undelivered(Exception):
    """The text goes into logs and alarms, so it holds no URL and nothing that the receiver sent."""

    def __init__(self, problem: str, retry_after_s: float | None = None) -> None:
        super().__init__(problem)
        self.retry_after_s = retry_after_s


class Transport(Protocol):
    async def send(self, delivery: Delivery, now: float) -> None:
        """Returns once the receiver has taken it."""

    async def close(self) -> None: ...
