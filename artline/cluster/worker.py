"""A worker: it takes its share of the partitions, and gives them up as others come."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from artline.cluster.formats import UnreadableMessage, rules_of
from artline.cluster.journal import LeaseLost
from artline.cluster.members import Members, share_out
from artline.cluster.nats_connection import NatsConnection, connected_to_nats
from artline.cluster.partition import Partition
from artline.cluster.ward_runner import WardRunner
from artline.models.classifier import NetworkClassifier
from artline.service.background import in_background
from artline.service.ward_service import warm_up
from artline.settings import Settings

LOOK_S = 0.1
HAND_OVER_S = 2.0  # at a clean stop; without it the next owner only has more to replay
REST_S = 5.0  # for a partition that has failed; stations announce it meanwhile

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, connection: NatsConnection, runner: WardRunner, name: str) -> None:
        self.members = Members(connection, "worker", name, self._news)
        self._connection, self._runner, self._rules = connection, runner, rules_of(runner.settings)
        self._owned: dict[int, Partition] = {}
        self._owners: tuple[list[str], list[str]] = ([], [])  # the workers, and their shares
        self._stopping = False

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                if self.members.settled and not self._stopping:
                    for number in self._rebalance():
                        self._owned[number] = Partition(number, self._connection, self._runner, self.members.id)
                        tasks.create_task(self._own(number))
                await asyncio.sleep(LOOK_S)

    async def hand_over(self) -> None:
        self._stopping = True
        for partition in self._owned.values():
            partition.leaving = True
        for _ in range(int(HAND_OVER_S / LOOK_S)):
            await asyncio.sleep(LOOK_S * bool(self._owned))

    def _rebalance(self) -> list[int]:
        """Lets go of what is now another's. Returns the partitions to claim: this worker's, once nobody holds them."""
        alive, me = self.members.alive("worker"), self.members.id
        if (workers := sorted({me, *(beat.id for beat in alive)})) != self._owners[0]:
            self._owners = (workers, share_out(self._connection.settings.partitions, workers))
        mine = {number for number, owner in enumerate(self._owners[1]) if owner == me}
        for number, partition in self._owned.items():
            partition.leaving = number not in mine
        held = {number for beat in alive if beat.id != me for number in beat.partitions}
        return sorted(mine - held - self._owned.keys())

    async def _own(self, number: int) -> None:
        try:
            await self._owned[number].run()
            log.info("partition %d is handed over", number)
        except* LeaseLost:
            log.warning("partition %d was taken by another worker, so its last step here is dropped", number)
        except* UnreadableMessage as problems:
            self._runner.unreadable(UnreadableMessage(problems.exceptions[0]))
            await asyncio.sleep(REST_S)
        except* Exception:  # were it to stop this worker, it would go on to stop the next, and so all beds
            log.exception("partition %d has failed, and will be tried again", number)
            await asyncio.sleep(REST_S)
        finally:
            del self._owned[number]

    def _news(self) -> dict[str, Any]:
        return {"partitions": sorted(self._owned), "rules": self._rules, "problems": self._runner.problems()}


@asynccontextmanager
async def running_worker(settings: Settings, name: str) -> AsyncIterator[None]:
    runner = WardRunner(settings, classifier := NetworkClassifier(settings.weights))
    warm_up(classifier)
    async with connected_to_nats(settings.cluster, name) as connection:
        worker = Worker(connection, runner, name)
        async with in_background(connection.stay_open(), worker.members.run(), worker.run()):
            try:
                yield
            finally:
                await worker.hand_over()
