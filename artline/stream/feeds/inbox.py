"""Inputs waiting for the ward, in a bounded queue for each bed, so that a flood starves no other."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from itertools import islice
from operator import attrgetter

from artline.limits import Limits
from artline.messages.inputs import FeedInput, PatientMove, Samples
from artline.messages.vocabulary import Status
from artline.stream.feeds.urgency import looks_critical

MOST_BEDS = 2000
MOST_QUEUED_S, MOST_QUEUED_MESSAGES = 20 * 60, 100_000  # for one bed: twice the longest backlog that is promised
MOST_MOVES = 10
STEP_S, STEP_MESSAGES = 400, 2000  # of backlog in one step, shared among the beds; about 0.1 s of work
OTHER_SIGNAL_SHARE = 0.2  # so that the promised backlog of all five signals fits
BEHIND_S, CRITICAL_S = 1.0, 20.0  # a bed that has looked critical goes first for the second
GLANCED_INPUTS = 150
LEFT_TO_LATER_TURNS = 0.25  # of a step, while a critical bed catches up; a few hundred beds keep up on that
LEAST_PACE = 0.23  # of backlog, for each second that a bed waits. With less, its ICP would be taken for silent
MESSAGE_RATE, MESSAGE_BURST = 2000, 100_000  # for one topic


def _seconds(item: FeedInput) -> float:
    """How many seconds of the bed's time an input covers. Side signals share them with the arterial line."""
    if not isinstance(item, Samples):
        return 0.0
    return len(item.values) / item.fs * (1 if item.signal == "abp" else OTHER_SIGNAL_SHARE)


class BedQueue:
    __slots__ = ("items", "owed_s", "seconds")

    def __init__(self) -> None:
        self.items, self.seconds = deque[FeedInput](), 0.0
        self.owed_s = 0.0  # by `LEAST_PACE`; under 0 once it has had more

    def pop(self) -> FeedInput:
        item = self.items.popleft()
        self.seconds -= _seconds(item)
        return item


class Inbox:
    def __init__(
        self,
        beds: Iterable[str] = (),
        limits_of: Callable[[str], Limits] = lambda _: Limits(),
        may_raise_first_high: Callable[[str, float], bool] = lambda bed, now: True,
    ) -> None:
        """The two functions are the ward's."""
        self._beds, self._limits_of, self._may_raise_first_high = set(beds), limits_of, may_raise_first_high
        self._removed: set[str] = set()  # off the screen, and so not counted
        self._queues: defaultdict[str, BedQueue] = defaultdict(BedQueue)
        self._waiting: dict[str, BedQueue] = {}
        self._critical_until, self._glanced_at = dict[str, float](), -math.inf
        self._critical_by_turn: tuple[list[str], list[str]] = ([], [])
        self._popped_at = -math.inf
        self._refilled_at: dict[str, float] = {}  # when each topic will have its whole burst again

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def within_rate(self, topic: str, now: float) -> bool:
        """A token bucket, asked before any time is spent on decoding."""
        if len(self._refilled_at) > 10 * MOST_BEDS:
            self._refilled_at.clear()
        refilled_at = max(self._refilled_at.get(topic, now), now) + 1 / MESSAGE_RATE
        if refilled_at - now > (MESSAGE_BURST + 0.5) / MESSAGE_RATE:
            return False
        self._refilled_at[topic] = refilled_at
        return True

    def has_room_for(self, bed: str) -> bool:
        return bed in self._beds or len(self._beds) - len(self._removed) < MOST_BEDS

    def note_status(self, bed: str, status: Status) -> None:
        self._beds.add(bed)
        (self._removed.add if status is Status.REMOVED else self._removed.discard)(bed)

    def is_waiting(self, bed: str) -> bool:
        return bed in self._waiting

    def add(self, item: FeedInput) -> int:
        """Returns how many messages were dropped to make room. The oldest go, since the newest show the patient now."""
        self._beds.add(item.bed)
        queue = self._waiting[item.bed] = self._queues[item.bed]
        queue.items.append(item)
        queue.seconds += _seconds(item)
        if queue.seconds <= MOST_QUEUED_S and len(queue.items) <= MOST_QUEUED_MESSAGES:
            return 0
        dropped, moves = 0, list[PatientMove]()
        while queue.seconds > MOST_QUEUED_S or len(queue.items) > MOST_QUEUED_MESSAGES:
            if isinstance(oldest := queue.pop(), PatientMove) and len(moves) < MOST_MOVES:
                moves.append(oldest)  # nothing later would make up for it
            else:
                dropped += 1
        queue.items.extendleft(reversed(moves))
        return dropped

    def pop_ready(self, now: float) -> list[FeedInput]:
        """At least one input of every waiting bed. Each is stamped anew: waiting here is not the bed's silence.

        Once beds fall behind, they take turns by urgency. The most urgent get most of each step until they catch up.
        """
        if abs(now - self._glanced_at) >= BEHIND_S:
            self._glance(now)
        taken, waiting, steps = list[FeedInput](), self._waiting, 1.0
        owed_s, self._popped_at = LEAST_PACE * min(now - self._popped_at, BEHIND_S), now
        rest = [bed for bed in waiting if bed not in self._critical_until]
        for beds in (*self._critical_by_turn, rest):
            _take_shares(queues := [waiting[bed] for bed in beds if bed in waiting], taken, steps, owed_s)
            steps = LEFT_TO_LATER_TURNS if any(queue.items for queue in queues) else steps
        for item in taken:
            item.now = now
        self._waiting = {bed: queue for bed, queue in waiting.items() if queue.items}
        return taken

    def _glance(self, now: float) -> None:
        self._critical_until = {bed: until for bed, until in self._critical_until.items() if now < until}
        self._glanced_at = now
        for bed, queue in self._waiting.items():
            newest_first = islice(reversed(queue.items), GLANCED_INPUTS)
            if now - queue.items[0].now >= BEHIND_S and looks_critical(newest_first, self._limits_of(bed)):
                self._critical_until[bed] = now + CRITICAL_S
        self._critical_by_turn = unannounced, known = list[str](), list[str]()
        for bed in self._critical_until:
            (unannounced if self._may_raise_first_high(bed, now) else known).append(bed)

    def lags(self, now: float) -> dict[str, float]:
        return {bed: now - queue.items[0].now for bed, queue in self._waiting.items()}


def _take_shares(queues: list[BedQueue], taken: list[FeedInput], steps: float, owed_s: float) -> None:
    """At least one input of each. Those with more share the room of so many steps, the shortest first.

    Each is also owed `owed_s`, whether there is room or not.
    """
    longer = []
    for queue in queues:
        if len(queue.items) == 1:
            taken.append(queue.items.pop())
            queue.seconds = 0.0
        else:
            longer.append(queue)
    room_s, room = steps * STEP_S, steps * STEP_MESSAGES
    for left, queue in zip(range(len(longer), 0, -1), sorted(longer, key=attrgetter("seconds")), strict=True):
        seconds, count = queue.seconds, len(queue.items)
        taken.append(queue.pop())
        while queue.items and seconds - queue.seconds < room_s / left and count - len(queue.items) < room / left:
            taken.append(queue.pop())
        queue.owed_s = max(queue.owed_s + owed_s - (seconds - queue.seconds), -LEAST_PACE)
        while queue.items and queue.owed_s > 0 and _seconds(queue.items[0]):
            queue.owed_s -= _seconds(queue.items[0])
            taken.append(queue.pop())
        room_s, room = room_s - (seconds - queue.seconds), room - (count - len(queue.items))
