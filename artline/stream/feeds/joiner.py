"""Join a large ward's short chunks, so that each bed's second passes through the ward once and not five times.

No alarm is decided before the line completes a second, and the chunk that does so releases all that its bed has held.
So does any other input for the line, a command for the bed, and a short silence. An ICP, whose alarm does not wait for
the line, is also released as it completes a second of its own.
"""

import math
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from artline.messages.inputs import FeedInput, JoinedSamples, Samples
from artline.messages.vocabulary import ALARMING_SIGNALS, FS, WITNESS_SIGNALS, Signal, Wave
from artline.stream.feeds.inbox import Inbox
from artline.stream.feeds.native import Repeat
from artline.stream.timeline import Awaited, fingerprint

WITH_THE_LINE: tuple[Signal, ...] = (*WITNESS_SIGNALS, "icp")
LONGEST_CHUNK_S = 0.34
LONGEST_WITNESS_S = 2
SILENT_S = 0.5
RETRY_S = 2.0  # after a chunk that did not follow on, so that an uneven feed is not tried with each one


@dataclass(slots=True)
class StepTime:
    """When the ward takes what comes between two steps. A wait for that is not a bed's silence."""

    now: float = math.inf  # until it does


@dataclass(slots=True, eq=False)
class Run:
    """The chunks of one bed's signal that have followed on."""

    topic: str
    repeat: Repeat
    fs: float
    chunk_s: float
    heard: StepTime  # of the last chunk
    next_t: float  # by the last chunk's time
    ahead: float = 0.0  # samples by which that is later than by the ward's count
    to_go: int = 0  # samples, until it is released
    chunks: list[Any] = field(default_factory=list)  # a time, its packed samples, the next time, and so on

    @property
    def values(self) -> Wave:
        return np.frombuffer(b"".join(self.chunks[1::2]), np.float32).copy()

    def pop(self, now: float) -> JoinedSamples:
        like, chunks, values, self.chunks = self.repeat.samples, self.chunks, self.values, []
        about = (like.unit, like.signal, like.source, like.label, like.patient, like.facility)
        fingerprints = list(map(fingerprint, chunks[::2], chunks[1::2]))
        return JoinedSamples(like.bed, now, chunks[0], self.fs, values, *about, fingerprints)


@lru_cache(256)
def _packer(count: int) -> Callable[..., bytes]:
    """Three times as quick as numpy or `array`, for so few values."""
    return struct.Struct(f"{count}f").pack


class EndedLine(NamedTuple):
    bed: str
    chunk_s: float
    held: list[JoinedSamples]  # for the ward, ahead of the commands and the inbox


class Joiner:
    """`queue` takes what is released, with its topic. `awaited` is the ward's."""

    def __init__(
        self,
        inbox: Inbox,
        queue: Callable[[FeedInput, str], None],
        awaited: Callable[[Samples], Awaited | None],
        clock: Callable[[], float],
    ) -> None:
        self._inbox, self._queue, self._awaited, self._clock = inbox, queue, awaited, clock
        self._by_bed: dict[str, dict[Signal, Run]] = {}
        self._open: dict[str, Run] = {}  # by topic: those that the ward has confirmed
        self._unconfirmed: dict[Run, None] = {}  # new, or released since the last step
        self._retry_at: dict[tuple[str, Signal], float] = {}
        self._next_step = StepTime()

    def add(self, topic: str, payload: bytes) -> bool:
        """Whether it has taken the message."""
        if (run := self._open.get(topic)) is None or (chunk := run.repeat.read(payload)) is None:
            return False
        t, count = chunk.t, len(chunk.values)
        ahead = (t - run.next_t) * run.fs
        if not (-0.5 < ahead < 0.5 and run.ahead + ahead < 0.5):
            return False
        run.chunks += t, _packer(count)(*chunk.values)
        run.next_t, run.ahead, run.heard = t + count / run.fs, run.ahead + ahead, self._next_step
        run.to_go -= count
        if run.to_go <= 0:
            self._release_second(run)
        return True

    def release_before(self, item: FeedInput) -> None:
        """For each input that it has not taken, before that is queued."""
        if not (runs := self._by_bed.get(item.bed)):
            return
        if not isinstance(item, Samples):
            for each in runs.values():
                self._release(each)
                self._unconfirmed[each] = None
        elif run := runs.get(item.signal):
            if self._open.get(run.topic) is run:
                self._retry_at[item.bed, item.signal] = item.now + RETRY_S
            self._end(run)

    def start_run(self, topic: str, repeat: Repeat, last: Samples) -> None:
        """After a chunk that came on this topic, and has been queued."""
        chunk_s, like = len(last.values) / last.fs, repeat.samples
        if (
            chunk_s > LONGEST_CHUNK_S
            or last.fs % 1
            or last.now < self._retry_at.get((last.bed, last.signal), -math.inf)
        ):
            return
        runs = self._by_bed.setdefault(last.bed, {})
        goes_with_line = last.signal in WITH_THE_LINE and "abp" in runs
        is_same = (like.bed, like.signal, like.source, like.fs) == (last.bed, last.signal, last.source, last.fs)
        if is_same and (last.signal == "abp" or goes_with_line):
            runs[last.signal] = run = Run(topic, repeat, last.fs, chunk_s, self._next_step, last.t + chunk_s)
            self._unconfirmed[run] = None

    def confirm(self, now: float) -> None:
        """After each step of the ward, which alone knows when a signal's second ends."""
        runs, self._unconfirmed = self._unconfirmed, {}
        for run in runs:
            like, held = run.repeat.samples, len(run.values) if run.chunks else 0
            if self._by_bed[like.bed].get(like.signal) is not run:
                continue
            if self._inbox.is_waiting(like.bed):
                self._unconfirmed[run] = None
            elif (awaited := self._awaited(like)) is None or run.next_t <= awaited.newest_t:
                self._retry_at[like.bed, like.signal] = now + RETRY_S
                self._end(run)
            else:
                self._open[run.topic], run.ahead = run, (run.next_t - awaited.t) * run.fs - held
                run.to_go = (
                    awaited.to_go if like.signal in ALARMING_SIGNALS else LONGEST_WITNESS_S * int(run.fs)
                ) - held
                if run.to_go <= 0:
                    self._release_second(run)

    def before_step(self, now: float, commanded: Iterable[str | None], is_tick: bool) -> list[EndedLine]:
        """Ends the runs of the beds that have a command, and at a tick, of those whose line has fallen silent."""
        self._next_step.now, self._next_step = now, StepTime()
        beds = [bed for bed in commanded if bed]
        if is_tick:
            silent = [run.repeat.samples for run in self._open.values() if now - run.heard.now > SILENT_S]
            beds += [like.bed for like in silent if like.signal == "abp"]
        return [self._end_ahead(bed) for bed in beds if "abp" in self._by_bed.get(bed, ())]

    def release_all(self) -> None:
        for run in self._open.values():
            self._release(run)

    def held(self, bed: str, signal: Signal) -> Wave | None:
        """Roughly at `FS`, for a screen. They go on from the last that the ward has given."""
        run = self._by_bed.get(bed, {}).get(signal)
        if not run or not run.chunks or self._inbox.is_waiting(bed):
            return None
        values = run.values
        return values if run.fs == FS else values[np.arange(0, len(values) - 0.5, run.fs / FS).astype(int)]

    def _release_second(self, run: Run) -> None:
        """The other signals go first, so that they are there when the line is judged."""
        run.to_go = run.to_go % int(run.fs) or int(run.fs)
        if (like := run.repeat.samples).signal == "abp":
            for each in self._by_bed[like.bed].values():
                if each is not run:
                    self._release(each)
        self._release(run)

    def _release(self, run: Run) -> None:
        if run.chunks:
            self._queue(run.pop(self._clock()), run.topic)
            self._unconfirmed[run] = None

    def _end(self, run: Run) -> None:
        """A line takes the other signals with it, since they would be late with no line to release them."""
        runs = self._by_bed[(like := run.repeat.samples).bed]
        for signal in (*WITH_THE_LINE, "abp") if like.signal == "abp" else (like.signal,):
            if each := runs.pop(signal, None):
                self._release(each)
                self._open.pop(each.topic, None)

    def _end_ahead(self, bed: str) -> EndedLine:
        """What it holds keeps its time, from which the silence counts. Behind earlier inputs, it is queued."""
        runs = self._by_bed[bed]
        held = [run.pop(run.heard.now) for run in runs.values() if run.chunks and run not in self._unconfirmed]
        self._end(line := runs["abp"])
        return EndedLine(bed, line.chunk_s, held)
