"""What is stored of one patient, who may have lain in several beds."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from artline.messages.events import Advice, Beat, CuffReading, Minute, PerfusionMinute, Trace, Verdict
from artline.messages.vocabulary import FS, Stay
from artline.store.reader import AlarmRecord, StoreReader

T = TypeVar("T")


class StayRecords:
    """Joins the records of `stays`, which come oldest first. Every list that it gives is oldest first too."""

    def __init__(self, store: StoreReader, stays: Sequence[Stay]) -> None:
        self._store, self.stays = store, stays

    def minutes(self) -> list[Minute]:
        return self._joined(self._store.minutes)

    def perfusion(self) -> list[PerfusionMinute]:
        return self._joined(self._store.perfusion)

    def cuffs(self) -> list[CuffReading]:
        return self._joined(self._store.cuffs)

    def notes(self) -> list[Verdict | Advice]:
        return self._joined(self._store.notes)

    def alarms(self) -> list[AlarmRecord]:
        return self._joined(lambda bed, start, end: self._store.alarms([bed], start, end)[::-1])

    def audit(self) -> list[dict[str, Any]]:
        return self._joined(lambda bed, start, end: self._store.audit(bed, start, end)[::-1])

    def waveform(self, bed: str, start: float, end: float) -> tuple[Trace, list[Beat]]:
        """Samples on an even grid from `start`, with NaN outside the stays, and the beats among them."""
        values, beats = np.full(max(0, round((end - start) * FS)), np.nan, np.float32), []
        for stay in self.stays:
            trace, own_beats = self._store.waveform(stay.bed, stay.start, stay.end)
            target = values[round((stay.start - start) * FS) :][: len(trace.values)]
            target[:] = trace.values[: len(target)]
            beats += own_beats
        return Trace(bed, start, values), beats

    def _joined(self, read: Callable[[str, float, float], list[T]]) -> list[T]:
        return [row for stay in self.stays for row in read(stay.bed, stay.start, stay.end)]
