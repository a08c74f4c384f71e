"""One endpoint's undelivered events, and the one place that decides what is tried when. It has no clock or socket."""

import math
from collections import deque
from dataclasses import dataclass, field

from artline.messages.delivery import Delivery
from artline.notify.transport import Undelivered

FIRST_RETRY_S, LONGEST_RETRY_S, LONGEST_HIGH_RETRY_S = 0.5, 30.0, 5.0
LONGEST_RETRY_AFTER_S = 60.0
FAILING_S = 5.0  # a hiccup that is over sooner is no reason to disturb a nurse
FEWEST_REFUSALS = 4  # before an event is set aside


@dataclass
class SubjectQueue:
    """One alarm's events. They go out in order, and hold up no other alarm's."""

    deliveries: deque[Delivery] = field(default_factory=deque)
    is_high: bool = False  # an escalation also hurries the events before it
    under_way: bool = False
    due: float = 0.0
    wait_s: float = FIRST_RETRY_S
    failing_since: float | None = None
    problem: str = ""
    refusals: int = 0  # in a row, that were about the first event itself
    refused_since: float = 0.0


class Outbox:
    def __init__(self, set_aside_s: float = math.inf) -> None:
        self._queues: dict[str, SubjectQueue] = {}
        self._set_aside_s, self._resting_until, self._accepted_at = set_aside_s, 0.0, -math.inf

    def __len__(self) -> int:
        return sum(len(queue.deliveries) for queue in self._queues.values())

    def add(self, delivery: Delivery) -> None:
        self._queues.setdefault(delivery.subject, SubjectQueue()).deliveries.append(delivery)
        if delivery.is_high:
            self.hurry(delivery.subject)

    def hurry(self, subject: str) -> None:
        if (queue := self._queues.get(subject)) and not queue.is_high:
            queue.is_high, queue.due, queue.wait_s = True, 0.0, FIRST_RETRY_S

    def pop_due(self, now: float, most: int) -> list[Delivery]:
        """What to try now; report back on each. High priority goes first, and has `most` attempts to itself."""
        due = [queue for queue in self._startable(most) if self._due(queue) <= now]
        taken = []
        for is_high in (True, False):
            own = sorted((queue for queue in due if queue.is_high == is_high), key=_untried_first)
            taken += own[: self._room(is_high, most)]
        for queue in taken:
            queue.under_way = True
        return [queue.deliveries[0] for queue in taken]

    def next_due(self, most: int) -> float:
        return min(map(self._due, self._startable(most)), default=math.inf)

    def delivered(self, delivery: Delivery, now: float) -> None:
        self._accepted_at = now
        if self._queues[delivery.subject].failing_since is not None:  # the endpoint is back, so nothing need wait
            for other in self._queues.values():
                other.due = 0.0
        self._move_on(delivery.subject)

    def failed(self, delivery: Delivery, started: float, now: float, failure: Undelivered) -> bool:
        """Schedules a retry, or returns True if the event is set aside: the receiver works, and always refuses it."""
        queue = self._queues[delivery.subject]
        longest_s = LONGEST_HIGH_RETRY_S if queue.is_high else LONGEST_RETRY_S
        queue.under_way, queue.due, queue.wait_s = False, now + queue.wait_s, min(2 * queue.wait_s, longest_s)
        queue.problem = str(failure)
        queue.failing_since = started if queue.failing_since is None else queue.failing_since
        if failure.retry_after_s is not None:
            self._resting_until = now + min(failure.retry_after_s, LONGEST_RETRY_AFTER_S)
        queue.refused_since = queue.refused_since if queue.refusals else started
        queue.refusals = 0 if failure.blames == "endpoint" else queue.refusals + 1
        takes_others = failure.blames == "event" or queue.refused_since < self._accepted_at < started
        if takes_others and queue.refusals >= FEWEST_REFUSALS and now - queue.refused_since >= self._set_aside_s:
            self._move_on(delivery.subject)
            return True
        return False

    def withdraw(self, delivery: Delivery) -> bool:
        """False while an attempt is under way, which has to be reported first."""
        queue = self._queues.get(delivery.subject)
        if queue and queue.deliveries[0].id == delivery.id:
            if queue.under_way:
                return False
            self._move_on(delivery.subject)
        elif queue:
            queue.deliveries = deque(each for each in queue.deliveries if each.id != delivery.id)
        return True

    def problem(self, now: float) -> str | None:
        failing = (
            q for q in self._queues.values() if q.failing_since is not None and now - q.failing_since >= FAILING_S
        )
        return next((queue.problem for queue in failing), None)

    def _due(self, queue: SubjectQueue) -> float:
        return queue.due if queue.is_high else max(queue.due, self._resting_until)

    def _room(self, is_high: bool, most: int) -> int:
        return max(0, most - sum(queue.under_way and queue.is_high == is_high for queue in self._queues.values()))

    def _startable(self, most: int) -> list[SubjectQueue]:
        room = {is_high: self._room(is_high, most) for is_high in (True, False)}
        return [queue for queue in self._queues.values() if room[queue.is_high] and not queue.under_way]

    def _move_on(self, subject: str) -> None:
        (queue := self._queues[subject]).deliveries.popleft()
        if queue.deliveries:
            self._queues[subject] = SubjectQueue(queue.deliveries, queue.is_high)
        else:
            del self._queues[subject]


def _untried_first(queue: SubjectQueue) -> tuple[bool, float]:
    return queue.failing_since is not None, queue.due
