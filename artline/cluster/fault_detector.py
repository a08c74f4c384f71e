"""Finds the cluster's faults for a station, such as a partition that has produced no output for too long."""

import asyncio
import math
from contextlib import suppress

from artline.cluster.formats import rules_of
from artline.cluster.journal_follower import JournalFollower
from artline.cluster.members import Members
from artline.cluster.nats_connection import ANSWER_S, JetStreamUnavailable, NatsConnection
from artline.messages.vocabulary import Status
from artline.service.dispatcher import LAGGING_S, EventDispatcher

BEDS_NAMED = 12
PASSED_ON = ("format", "overload", "unnamed_bed")  # what any one member reports is a fault of the whole
FAULTS = {
    "quorum": "The cluster has stopped ({}). No bed is monitored: watch the bedside monitors.",
    "partitions": "No worker is keeping up with {}. Watch those beds' own monitors.",
    "bridge": "No samples reach the cluster ({}). Watch the bedside monitors.",
    "settings": "The limits on screen may not be those in force ({}). Give every member the same settings.",
    "format": "A member of the cluster cannot read a message ({}).",
}


class ClusterFaultDetector:
    def __init__(
        self, dispatcher: EventDispatcher, connection: NatsConnection, members: Members, follower: JournalFollower
    ) -> None:
        self._connection, self._members, self._follower = connection, members, follower
        self._live, self._clock, self._rules = dispatcher.live, dispatcher.clock, rules_of(dispatcher.settings)
        self._started = self.stored = dispatcher.clock()  # when JetStream last took a write
        self._outage = -math.inf
        self._stale: tuple[set[int], str | None] = (set(), None)

    async def run(self) -> None:
        while True:
            with suppress(JetStreamUnavailable):
                await self._connection.probe()
                self.stored = self._clock()
            await asyncio.sleep(ANSWER_S / 4)

    def lag_s(self, now: float) -> float:
        return max(0.0, now - max(self._started, min(self._follower.as_of)))

    def faults(self, now: float) -> dict[str, str | None]:
        """By source. An outage of NATS is one alarm, from when it shows until the workers have had time to recover."""
        faults, unowned, silent_s = (
            dict.fromkeys([*FAULTS, "broker", *PASSED_ON]),
            self._unowned(now),
            now - self.stored,
        )
        if silent_s > LAGGING_S or (unowned and silent_s > LAGGING_S / 2):
            self._outage = now
        if self._outage == now or (unowned and now - self._outage < LAGGING_S):
            reached = self._connection.client.is_connected
            return faults | {"quorum": "NATS has no majority or no leader" if reached else "NATS cannot be reached"}
        faults["partitions"] = unowned
        if now - max(self._started, self._outage) > LAGGING_S and not self._members.alive("bridge", LAGGING_S):
            faults["bridge"] = "no bridge is running"
        return faults | self._reported()

    def _reported(self) -> dict[str, str]:
        faults, bridges = dict[str, str](), self._members.alive("bridge", LAGGING_S)
        for beat in self._members.alive(within_s=LAGGING_S):
            faults |= {part: f"{beat.name}: {text}" for part, text in beat.problems.items() if part in PASSED_ON}
            if beat.role == "worker" and beat.rules != self._rules:
                faults["settings"] = f"{beat.name} has other limits, units or endpoints than this station"
        reached = {beat.broker for beat in bridges if "broker" not in beat.problems}  # one bridge is enough
        for beat in bridges:
            if beat.broker not in reached:
                faults["broker"] = f"{beat.broker}: {beat.problems['broker']}"
        return faults

    def _unowned(self, now: float) -> str | None:
        times = self._follower.as_of
        stale = {number for number, as_of in enumerate(times) if now - max(as_of, self._started) > LAGGING_S}
        if stale != self._stale[0]:
            shown = (name for name, bed in self._live.beds.items() if bed.state.status is not Status.REMOVED)
            beds = [name for name in shown if stale.intersection(self._follower.partitions_of(name))]
            names = ", ".join(beds[:BEDS_NAMED]) + f" and {len(beds) - BEDS_NAMED} more" * (len(beds) > BEDS_NAMED)
            text = f"{len(stale)} of {len(times)} partitions ({names or 'no known bed'})"
            self._stale = (stale, text if stale else None)
        return self._stale[1]
