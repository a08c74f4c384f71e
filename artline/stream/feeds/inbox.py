"""Inputs waiting for the ward, in a bounded queue for each bed, so that a flood starves no other."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from artline.messages.inputs import FeedInput, PatientMove, Samples
from artline.messages.vocabulary import Status

MOST_BEDS = 2000
MOST_QUEUED_S, MOST_QUEUED_MESSAGES = 20 * 60, 100_000  # for one bed: twice the longest backlog that is promised
MOST_MOVES = 10
STEP_S, STEP_MESSAGES = 400, 2000  # of backlog in one step, shared among the beds; about 0.1 s of work
OTHER_SIGNAL_SHARE = 0.2  # so that the promised backlog of all five signals fits
MESSAGE_RATE, MESSAGE_BURST = 2000, 100_000  # for one topic


def _seconds(item: FeedInput) -> float:
    """How many seconds of the bed's time an input covers. Side signals share them with the arterial line."""
    if not isinstance(item, Samples):
        return 0.0
    return len(item.values) / item.fs * (1 if item.signal == "abp" else OTHER_SIGNAL_SHARE)


@dataclass
class BedQueue:
    items: deque[FeedInput] = field(default_factory=deque)
    seconds: float = 0.0

    def pop(self) -> FeedInput:
        item = self.items.popleft()
        self.seconds -= _seconds(item)
        return item


class Inbox:
    def __init__(self, beds: Iterable[str] = ()) -> None:
        self._beds = set(beds)
        self._removed: set[str] = set()  # off the screen, and so not counted
        self._waiting: dict[str, BedQueue] = {}
        self._allowances: dict[str, tuple[float, float]] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def within_rate(self, topic: str, now: float) -> bool:
        """A token bucket, asked before any time is spent on decoding."""
        if len(self._allowances) > 10 * MOST_BEDS:
            self._allowances.clear()
        left, since = self._allowances.get(topic, (MESSAGE_BURST, now))
        left = min(MESSAGE_BURST, left + (now - since) * MESSAGE_RATE)
        self._allowances[topic] = (left - (left >= 1), now)
        return left >= 1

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
        queue = self._waiting.get(item.bed) or self._waiting.setdefault(item.bed, BedQueue())
        queue.items.append(item)
        queue.seconds += _seconds(item)
        dropped, moves = 0, list[PatientMove]()
        while queue.seconds > MOST_QUEUED_S or len(queue.items) > MOST_QUEUED_MESSAGES:
            if isinstance(oldest := queue.pop(), PatientMove) and len(moves) < MOST_MOVES:
                moves.append(oldest)  # nothing later would make up for it
            else:
                dropped += 1
        queue.items.extendleft(reversed(moves))
        return dropped

    def pop_ready(self, now: float) -> list[FeedInput]:
        """At least one input of every waiting bed. Each is stamped anew: waiting here is not the bed's silence."""
        taken, beds = [], len(self._waiting)
        for bed, queue in list(self._waiting.items()):
            until_s, until_count = queue.seconds - STEP_S / beds, max(0, len(queue.items) - STEP_MESSAGES // beds - 1)
            while len(queue.items) > until_count and queue.seconds > until_s:
                taken.append(item := queue.pop())
                item.now = now
            if not queue.items:
                del self._waiting[bed]
        return taken

    def lags(self, now: float) -> dict[str, float]:
        return {bed: now - queue.items[0].now for bed, queue in self._waiting.items()}
