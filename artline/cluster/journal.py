"""A partition's published steps and its checkpoints.

The lease is the right to append. Every entry is a compare-and-swap on the one before, so from the moment that another
worker has appended, JetStream itself refuses all that the old owner has to say. No clock is involved.
"""

from contextlib import suppress

from msgspec.structs import replace

from artline.cluster.formats import Checkpoint, JournalEntry, UnreadableMessage, decode, encode
from artline.cluster.nats_connection import WRONG_LAST_SEQUENCE, JetStreamUnavailable, NatsConnection, retry_until_done
from artline.cluster.summary import PartitionSummary

PIECE_BYTES = 512 << 10


class LeaseLost(Exception):
    pass


class Journal:
    def __init__(self, connection: NatsConnection, partition: int) -> None:
        self._connection, self._partition = connection, partition
        self._seq = 0

    async def last(self) -> tuple[int, JournalEntry | None]:
        stored = await retry_until_done(lambda: self._connection.last("journal", self._partition))
        return (stored.seq, decode(stored.data, JournalEntry)) if stored else (0, None)

    async def summary(self, entry: JournalEntry) -> PartitionSummary | None:
        """The partition's summary as it stood at `entry`."""
        if entry.summary is not None or not entry.summary_at:
            return entry.summary
        stored = await retry_until_done(lambda: self._connection.at("journal", entry.summary_at))
        return decode(stored.data, JournalEntry).summary if stored else None

    async def claim(self, owner: str) -> tuple[JournalEntry, Checkpoint | None]:
        """Take the lease. Returns the last that was published, with its summary, and the last checkpoint."""
        checkpoint = await self._checkpoint()
        while True:
            self._seq, last = await self.last()
            if not last or (summary := await self.summary(last)) is None:  # it is new, or the journal has aged out
                base = checkpoint or Checkpoint(through=0, summary=PartitionSummary())
                last, summary = last or JournalEntry(owner=owner, through=base.through), base.summary
            claim = replace(last, owner=owner, events=[], summary=summary, summary_at=0)
            with suppress(LeaseLost):  # the old owner was quicker, so it has not stopped yet
                await self.append(encode(claim))
                return claim, checkpoint

    async def append(self, entry: bytes) -> int:
        self._seq = await retry_until_done(lambda: self._swap(entry))
        return self._seq

    async def save(self, checkpoint: Checkpoint, exact: bytes) -> None:
        """The head goes last, so that it names only pieces that are stored."""
        pieces = [
            await self._connection.store(
                "checkpoints", f"{self._partition}.{number}", exact[first : first + PIECE_BYTES]
            )
            for number, first in enumerate(range(0, len(exact), PIECE_BYTES))
        ]
        await self._connection.store("checkpoints", self._partition, encode(replace(checkpoint, pieces=pieces)))

    async def exact(self, checkpoint: Checkpoint) -> bytes:
        async def read() -> bytes:
            pieces = [await self._connection.at("checkpoints", seq) for seq in checkpoint.pieces]
            return b"".join(piece.data for piece in pieces if piece)

        return await retry_until_done(read)

    async def _checkpoint(self) -> Checkpoint | None:
        """The last checkpoint, or None if it cannot be read. The journal holds the summary too."""
        stored = await retry_until_done(lambda: self._connection.last("checkpoints", self._partition))
        with suppress(UnreadableMessage):
            return decode(stored.data, Checkpoint) if stored else None
        return None

    async def _swap(self, data: bytes) -> int:
        try:
            return await self._connection.store("journal", self._partition, data, after=self._seq)
        except JetStreamUnavailable as failure:
            if failure.code != WRONG_LAST_SEQUENCE:
                raise
            last = await self._connection.last("journal", self._partition)
            if last and last.data == data:  # an earlier attempt went through, and its answer was lost
                return last.seq
            if (last.seq if last else 0) == self._seq:  # a new leader that had not caught up
                raise
            raise LeaseLost from None
