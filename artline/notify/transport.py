"""The interface that webhooks and MLLP share."""

from typing import Literal, Protocol

from artline.messages.delivery import Delivery

TIMEOUT_S = 10.0  # for a whole attempt, however slowly the other side trickles its answer

# Whose fault an answer says it is. "either" is the event's only if the receiver takes others.
Blamed = Literal["endpoint", "event", "either"]


class Undelivered(Exception):
    """The text goes into logs and alarms, so it holds no URL and nothing that the receiver sent."""

    def __init__(self, problem: str, retry_after_s: float | None = None, blames: Blamed = "endpoint") -> None:
        super().__init__(problem)
        self.retry_after_s, self.blames = retry_after_s, blames


class Transport(Protocol):
    async def send(self, delivery: Delivery, now: float) -> None:
        """Returns once the receiver has taken it."""
