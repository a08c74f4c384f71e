"""One endpoint's undelivered events, and the one place that decides what is tried when. It has no clock or socket."""

import math
from collections import deque
from dataclasses import dataclass, field

from artline.messages.delivery import Delivery
from artline.messages.vocabulary import Priority

FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 30.0
LONGEST_RETRY_AFTER_S = 600.0  # a receiver may ask for a rest, but not for the night
FAILING_S = 5.0  # a hiccup that is over sooner is no reason to disturb a nurse


@dataclass
class SubjectQueue:
    """One alarm's events. They go out in order, and hold up no other alarm's."""

    deliveries: deque[Delivery] = field(default_factory=deque)
    due: float = 0.0
    wait_s: float = FIRST_RETRY_S
    failing_since: float | None = None
    problem: str = ""


class Outbox:
    def __init__(self) -> None:
        self._queues: dict[str, SubjectQueue] = {}
        self._resting_until = 0.0

    def __len__(self) -> int:
        return sum(len(queue.deliveries) for queue in self._queues.values())

    def add(self, delivery: Delivery) -> None:
        self._queues.setdefault(delivery.subject, SubjectQueue()).deliveries.append(delivery)

    def pop_due(self, now: float, most: int) -> list[Delivery]:
        """What to try now: the untried before the failed, and high priority first. Report back on each."""
        if now < self._resting_until or most <= 0:
            return []
        due = sorted((queue for queue in self._queues.values() if queue.due <= now), key=_urgency)[:most]
        for queue in due:
            queue.due = math.inf
        return [queue.deliveries[0] for queue in due]

    def next_due(self) -> float:
        return max(self._resting_until, min((queue.due for queue in self._queues.values()), default=math.inf))

    def delivered(self, delivery: Delivery) -> None:
        queue = self._queues[delivery.subject]
        queue.deliveries.popleft()
        if queue.failing_since is not None:  # the endpoint is back, so the others need not sit out their waits
            for other in self._queues.values():
                other.due = other.due if other.due == math.inf else 0.0
        if queue.deliveries:
            self._queues[delivery.subject] = SubjectQueue(queue.deliveries)
        else:
            del self._queues[delivery.subject]

    def failed(self, delivery: Delivery, started: float, now: float, problem: str, retry_after_s: float | None) -> None:
        """Schedules a retry. No delivery is ever given up, whatever the receiver answers."""
        queue = self._queues[delivery.subject]
        queue.due, queue.wait_s = now + queue.wait_s, min(2 * queue.wait_s, LONGEST_RETRY_S)
        queue.problem, queue.failing_since = problem, started if queue.failing_since is None else queue.failing_since
        if retry_after_s is not None:
            self._resting_until = now + min(retry_after_s, LONGEST_RETRY_AFTER_S)

    def withdraw(self, delivery: Delivery) -> bool:
        """Another station has delivered it. False while an attempt is under way, which has to be reported first."""
        queue = self._queues.get(delivery.subject)
        if queue and delivery in queue.deliveries:
            if queue.due == math.inf:
                return False
            queue.deliveries.remove(delivery)
            if not queue.deliveries:
                del self._queues[delivery.subject]
        return True

    def problem(self, now: float) -> str | None:
        failing = (
            q for q in self._queues.values() if q.failing_since is not None and now - q.failing_since >= FAILING_S
        )
        return next((queue.problem for queue in failing), None)


def _urgency(queue: SubjectQueue) -> tuple[bool, bool, float]:
    alarm = queue.deliveries[0].alarm
    return queue.failing_since is not None, not alarm or alarm.priority is not Priority.HIGH, queue.due
