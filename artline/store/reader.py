"""Reading back what was stored. Each call opens a connection of its own, so any thread may make it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec import json
from msgspec.structs import replace

from artline.messages.delivery import Delivery
from artline.messages.events import Advice, Alarm, Beat, BedState, CuffReading, Minute, PerfusionMinute, Trace, Verdict
from artline.messages.vocabulary import FS
from artline.store.database import connect
from artline.store.packing import unpack_beats, unpack_cuff, unpack_wave
from artline.store.recorder import Mark

LONGEST_BLOCK_S = 16 * 60  # a block ends with a whole chunk, however long


class AlarmRecord(NamedTuple):
    alarm: Alarm
    mark: Mark | None


class StoreReader:
    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir

    def identity(self) -> str:
        return self._rows("SELECT id FROM identity")[0][0]

    def beds(self) -> list[BedState]:
        rows = self._rows("SELECT body, position FROM beds ORDER BY seq")
        return [replace(json.decode(body, type=BedState), position=position + FS) for body, position in rows]

    def open_alarms(self) -> list[Alarm]:
        return [
            json.decode(body, type=Alarm) for (body,) in self._rows("SELECT body FROM alarms WHERE open ORDER BY seq")
        ]

    def undelivered(self) -> list[Delivery]:
        return [
            json.decode(body, type=Delivery)
            for (body,) in self._rows("SELECT body FROM outbox WHERE sent IS NULL ORDER BY seq")
        ]

    def notified(self) -> list[tuple[str, str]]:
        """(alarm, endpoint) for each endpoint that knows of an open alarm."""
        return self._rows(
            "SELECT DISTINCT subject, endpoint FROM outbox WHERE subject IN (SELECT id FROM alarms WHERE open)"
        )

    def alarms(
        self,
        beds: Sequence[str | None] | None = None,
        start: float = -math.inf,
        end: float = math.inf,
        suppressed: bool | None = None,
        marked_only: bool = False,
        limit: int = -1,
    ) -> list[AlarmRecord]:
        """Newest first. None among `beds` stands for the ward's own alarms."""
        filters, values = "start >= ? AND start < ?" + " AND mark IS NOT NULL" * marked_only, list[Any]([start, end])
        if beds is not None:
            filters += " AND (bed IN (SELECT value FROM json_each(?))" + " OR bed IS NULL" * (None in beds) + ")"
            values.append(json.encode(beds).decode())
        if suppressed is not None:
            filters += " AND suppressed = ?"
            values.append(suppressed)
        rows = self._rows(
            f"SELECT body, mark FROM alarms WHERE {filters} ORDER BY start DESC, seq DESC LIMIT ?", *values, limit
        )
        return [_record(*row) for row in rows]

    def alarm(self, alarm_id: str) -> AlarmRecord | None:
        return next((_record(*row) for row in self._rows("SELECT body, mark FROM alarms WHERE id = ?", alarm_id)), None)

    def strip(self, alarm_id: str) -> Trace | None:
        rows = self._rows("SELECT bed, strip_start, strip FROM alarms WHERE id = ? AND strip IS NOT NULL", alarm_id)
        return next((Trace(bed, start, unpack_wave(blob)) for bed, start, blob in rows), None)

    def minutes(self, bed: str, start: float, end: float) -> list[Minute]:
        rows = self._rows(
            "SELECT body FROM minutes WHERE bed = ? AND start >= ? AND start < ? ORDER BY start", bed, start, end
        )
        return [json.decode(body, type=Minute) for (body,) in rows]

    def perfusion(self, bed: str, start: float, end: float) -> list[PerfusionMinute]:
        sql = "SELECT body FROM perfusion WHERE bed = ? AND start >= ? AND start < ? ORDER BY start"
        return [json.decode(body, type=PerfusionMinute) for (body,) in self._rows(sql, bed, start, end)]

    def cuffs(self, bed: str, start: float, end: float) -> list[CuffReading]:
        sql = "SELECT body FROM cuffs WHERE bed = ? AND start >= ? AND start < ? ORDER BY start"
        return [json.decode(body, type=CuffReading) for (body,) in self._rows(sql, bed, start, end)]

    def cuff_traces(self) -> Iterator[tuple[CuffReading, float]]:
        """Each reading with its trace, and when its patient was admitted."""
        with closing(connect(self._data_dir)) as connection:
            for body, blob, admitted in connection.execute(
                "SELECT body, trace, admitted FROM cuffs WHERE trace != x''"
            ):
                reading = json.decode(body, type=CuffReading)
                yield replace(reading, trace=Trace(reading.bed, 0, unpack_cuff(blob))), admitted

    def notes(self, bed: str, start: float, end: float) -> list[Verdict | Advice]:
        rows = self._rows(
            "SELECT type, body FROM notes WHERE bed = ? AND start >= ? AND start < ? ORDER BY start", bed, start, end
        )
        return [json.decode(body, type=Verdict if kind == "verdict" else Advice) for kind, body in rows]

    def waveform(self, bed: str, start: float, end: float) -> tuple[Trace, list[Beat]]:
        """Samples on an even grid from `start`, NaN where none are stored, and the beats among them."""
        values, beats = np.full(max(0, round((end - start) * FS)), np.nan, np.float32), []
        sql = "SELECT start, samples, beats FROM waves WHERE bed = ? AND start > ? AND start < ? ORDER BY rowid"
        for first, samples, packed in self._rows(sql, bed, start - LONGEST_BLOCK_S, end + 5):
            block, offset = unpack_wave(samples), round((first - start) * FS)
            target = values[max(0, offset) : max(0, offset + len(block))]
            target[:] = block[max(0, -offset) :][: len(target)]
            beats += [beat for beat in unpack_beats(packed, bed, first) if beat.end > start and beat.onset < end]
        return Trace(bed, start, values), beats

    def audit(
        self, bed: str | None, start: float = -math.inf, end: float = math.inf, limit: int = -1
    ) -> list[dict[str, Any]]:
        """Newest first."""
        sql = (
            "SELECT time, who, action, bed, detail FROM audit"
            " WHERE (?1 IS NULL OR bed = ?1) AND time >= ?2 AND time < ?3 ORDER BY seq DESC LIMIT ?4"
        )
        return [
            {"time": time, "who": who, "action": action, "bed": name, "detail": json.decode(detail)}
            for time, who, action, name, detail in self._rows(sql, bed, start, end, limit)
        ]

    def _rows(self, sql: str, *values: Any) -> list[Any]:
        with closing(connect(self._data_dir)) as connection:
            return connection.execute(sql, values).fetchall()


def _record(body: str, mark: str | None) -> AlarmRecord:
    return AlarmRecord(json.decode(body, type=Alarm), json.decode(mark, type=Mark) if mark else None)
