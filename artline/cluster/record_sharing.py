"""Keeps a station's users, tokens, marks and audit log the same as the other stations'."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from artline.cluster.formats import UnreadableMessage, decode, encode
from artline.cluster.nats_connection import NatsConnection, retry_until_done
from artline.cluster.stream_reader import StreamReader
from artline.service.background import in_background
from artline.store import sharing
from artline.store.reader import StoreReader
from artline.store.sharing import SharedRecord

LOOK_S, TAKEN_BYTES = 1.0, 100_000

T = TypeVar("T")
log = logging.getLogger(__name__)


class RecordSharing:
    """Each station works from its own database, so nobody is locked out while NATS is away."""

    def __init__(self, connection: NatsConnection, data_dir: Path) -> None:
        self._connection, self._data_dir = connection, data_dir
        self.caught_up = asyncio.Event()  # with all that was shared before this station started

    async def run(self) -> None:
        stream, last = await self._connection.identify("records")
        if not (after := await self._with_store(lambda folder: StoreReader(folder).bookmark(stream))):
            await self._with_store(sharing.publish_all_again)
        reader = StreamReader(self._connection, "records", "*", after)
        async with in_background(reader.run(), self._publish()):
            while True:
                if after >= last:
                    self.caught_up.set()
                records = []
                for message in await reader.next_batch(TAKEN_BYTES):
                    after = message.seq
                    with suppress(UnreadableMessage):  # a later release's
                        records.append(decode(message.data, SharedRecord))
                await self._with_store(sharing.take_in, records, (stream, after))

    async def _publish(self) -> None:
        while True:
            if records := await self._with_store(sharing.unpublished):
                for record in records:
                    await retry_until_done(partial(self._connection.store, "records", record.kind, encode(record)))
                await self._with_store(sharing.note_published, records)
            await asyncio.sleep(LOOK_S * (len(records) < sharing.AT_ONCE))

    async def _with_store(self, work: Callable[..., T], *arguments: Any) -> T:
        while True:
            try:
                return await asyncio.to_thread(work, self._data_dir, *arguments)
            except sqlite3.Error as error:
                log.warning("records are not being shared: %s", error, extra={"throttle": "sharing"})
                await asyncio.sleep(LOOK_S)
