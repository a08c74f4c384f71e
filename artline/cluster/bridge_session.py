"""Whether a bridge takes up the messages that the broker has kept for it.

It does, unless another bridge has stored some of them too long ago for JetStream to know the copies.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from hashlib import blake2b

from artline.cluster.members import Members
from artline.cluster.nats_connection import DEDUPLICATE_S, SECOND, JetStreamUnavailable, NatsConnection
from artline.stream.mqtt.subscriber import SessionChoice

NOTE_S = 5.0
RECOGNISED_S = DEDUPLICATE_S - 30


def is_safe_to_resume(own_last: float, others_last: float, now: float) -> bool:
    """The times are when this bridge, and any other of its broker, last received."""
    return others_last <= own_last or now - own_last < RECOGNISED_S


def _digest(*names: str) -> str:
    return blake2b("/".join(names).encode(), digest_size=7).hexdigest()


class BridgeSession:
    def __init__(
        self, connection: NatsConnection, members: Members, name: str, broker: str, clock: Callable[[], float]
    ) -> None:
        self._connection, self._members, self._name, self._broker, self._clock = (
            connection,
            members,
            name,
            broker,
            clock,
        )
        self._own, self._prefix = _digest(connection.settings.name, name), f"bridges.{_digest(broker)}"

    async def choose(self) -> SessionChoice:
        namesakes = (
            each for each in self._members.alive("bridge") if (each.name, each.broker) == (self._name, self._broker)
        )
        if any(each.id < self._members.id for each in namesakes):  # the broker would drop each for the other, in turn
            return SessionChoice(None)
        last: dict[str, float] = {}
        with suppress(JetStreamUnavailable):
            seq = 0
            while note := await self._connection.first("checkpoints", f"{self._prefix}.*", after=seq):
                last[note.subject.rpartition(".")[2]], seq = note.stamp / SECOND, note.seq
        safe = is_safe_to_resume(last.pop(self._own, 0), max(last.values(), default=0), self._clock())
        return SessionChoice(f"artline-{self._own}", afresh=not safe)

    async def note_while(self, is_receiving: Callable[[], bool]) -> None:
        while True:
            if receiving := is_receiving():
                with suppress(JetStreamUnavailable):
                    await self._connection.store("checkpoints", f"{self._prefix}.{self._own}", b"")
            await asyncio.sleep(NOTE_S if receiving else NOTE_S / 20)
