"""Steps, saves and loads the wards of a worker's partitions, one at a time."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from artline.cluster import checkpoint
from artline.cluster.formats import UnreadableMessage, decode_input
from artline.messages.events import Event
from artline.messages.inputs import Input
from artline.models.classifier import Classifier
from artline.monitor.cross_check_models import load_cross_check_models
from artline.monitor.ward import Ward
from artline.settings import Settings

LINGER_S = 10.0  # a problem is announced for this long after it was last seen
BUSY_S = 0.05  # of work, before the heartbeat and the sockets get a turn

T = TypeVar("T")
log = logging.getLogger(__name__)


class WardRunner:
    def __init__(self, settings: Settings, classifier: Classifier) -> None:
        self.settings = settings
        models = load_cross_check_models(settings.checks)
        self._made_with = (classifier, settings.limits_for, models)
        self._given = (*self._made_with, *models)
        # A checkpoint holds the limits that its beds were given, so new ones have to make it unfit.
        self._context = f"{classifier.beats} {settings.model_dump_json(include={'limits', 'beds', 'checks'})}"
        self._turn, self._busy_s = asyncio.Lock(), 0.0
        self._unreadable = (-math.inf, "")

    def problems(self) -> dict[str, str]:
        seen, text = self._unreadable
        return {"format": text} if time.monotonic() - seen < LINGER_S else {}

    def unreadable(self, problem: UnreadableMessage) -> None:
        self._unreadable = (time.monotonic(), str(problem))
        log.warning("a message cannot be read: %s", problem, extra={"throttle": "format"})

    def read(self, data: bytes) -> Input | None:
        try:
            return decode_input(data)
        except UnreadableMessage as problem:
            self.unreadable(problem)
            return None

    def new_ward(self) -> Ward:
        return Ward(*self._made_with)

    async def step(self, ward: Ward, inputs: Sequence[Input]) -> list[Event]:
        return await self._in_turn(ward.step, inputs)

    async def load(self, exact: bytes) -> Ward:
        return await self._in_turn(checkpoint.load, exact, self._given, self._context)

    async def save(self, ward: Ward) -> bytes:
        try:
            return await self._in_turn(checkpoint.save, ward, self._given, self._context)
        except checkpoint.UnusableCheckpoint as problem:
            log.error("checkpoints hold only the summary: %s", problem, extra={"throttle": "checkpoint"})
            return b""

    async def _in_turn(self, work: Callable[..., T], *arguments: Any) -> T:
        """Runs `work` with pauses for the heartbeat, or a worker with a backlog would be taken for dead."""
        async with self._turn:
            if self._busy_s > BUSY_S:
                self._busy_s = 0.0
                await asyncio.sleep(0.001)
            started = time.monotonic()
            result = work(*arguments)
            self._busy_s += time.monotonic() - started
            return result
