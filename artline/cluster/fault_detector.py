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
SPREADING = ("partitions", "broker")  # the text of these changes when they reach more beds, and only then
TOGETHER_S = 1.0  # a worker's partitions fall silent within this of each other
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
        self._unreached: tuple[set[str | None], str] = (set(), "")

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
                faults["settings"] = f"{beat.name} has other limits, units, endpoints or shadow mode than this station"
        reached = {beat.broker for beat in bridges if "broker" not in beat.problems}  # one bridge is enough
        unreached = {beat.broker: beat.problems["broker"] for beat in bridges if beat.broker not in reached}
        known, text = self._unreached
        if unreached.keys() - known:
            text = "; ".join(f"{broker}: {problem}" for broker, problem in unreached.items())
        self._unreached = (set(unreached), text)
        if unreached:
            faults["broker"] = text
        return faults

    def _unowned(self, now: float) -> str | None:
        ages_s, (known, text) = [now - max(as_of, self._started) for as_of in self._follower.as_of], self._stale
        stale = {number for number, age_s in enumerate(ages_s) if age_s > LAGGING_S - TOGETHER_S}
        if any(ages_s[number] > LAGGING_S for number in stale - known):
            shown = (name for name, bed in self._live.beds.items() if bed.state.status is not Status.REMOVED)
            beds = [name for name in shown if stale.intersection(self._follower.partitions_of(name))]
            names = ", ".join(beds[:BEDS_NAMED]) + f" and {len(beds) - BEDS_NAMED} more" * (len(beds) > BEDS_NAMED)
            known, text = stale, f"{len(stale)} of {len(ages_s)} partitions ({names or 'no known bed'})"
        self._stale = (known & stale, text if known & stale else None)
        return self._stale[1]
