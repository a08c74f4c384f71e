"""/api/v1/alarms and below."""

import io
import math
import sqlite3
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgspec

from artline.dashboard.bed_api import LONGEST_WAVEFORM_S, trace_json
from artline.dashboard.handlers import Guarded, Refusal
from artline.messages import FS, Acknowledge, Beat, Mark, Stay, Trace
from artline.store.accounts import Role
from artline.store.archive import Record
from artline.store.export import training_files
from artline.store.recorder import audited, marked
from artline.store.stays import StayRecords
from artline.wire import alarm_json, iso


class Judgement(msgspec.Struct, forbid_unknown_fields=True):
    right: bool
    note: Annotated[str, msgspec.Meta(max_length=500)] = ""


def record_json(record: Record) -> dict[str, Any]:
    mark = record.mark and msgspec.structs.asdict(record.mark) | {"time": iso(record.mark.time)}
    return alarm_json(record.alarm) | {"mark": mark}


class Alarms(Guarded):
    async def get(self) -> None:
        """What is on screen is listed even while the store is failing."""
        limit, suppressed = self.count_argument("limit", 1000, 10_000), self.flag_argument("suppressed")
        records, unstored = dict[str, Record](), False
        for beds, start, end in self._scopes():
            with suppress(sqlite3.Error):
                stored = await self.slowly(self.station.archive.alarms, beds, start, end, suppressed, False, limit)
                records |= {record.alarm.id: record for record in stored}
            for alarm in self.station.live.alarms.values():
                in_scope = (beds is None or alarm.bed in beds) and start <= alarm.start < end
                if in_scope and suppressed in (None, alarm.suppressed):
                    unstored |= alarm.id not in records
                    records[alarm.id] = Record(alarm, records[alarm.id].mark if alarm.id in records else None)
        if unstored:  # what a program has been told of must outlive a crash
            await self.station.act(None)
        self.reply([record_json(each) for each in sorted(records.values(), key=lambda each: -each.alarm.start)[:limit]])

    def _scopes(self) -> list[tuple[Sequence[str | None] | None, float, float]]:
        """The beds and times that were asked for. A unit's list includes the faults of the whole ward."""
        start, end = self.time_argument("start", -math.inf), self.time_argument("end", math.inf)
        bed, unit, patient_in = (self.get_query_argument(name, "") for name in ("bed", "unit", "patient_in"))
        if patient_in:
            return [([stay.bed], stay.start, stay.end) for stay in self.bed(patient_in).state.stays(start, end)]
        return [([bed] if bed else [*self.beds_of_unit(unit), None] if unit else None, start, end)]


class AlarmRoute(Guarded):
    async def record(self, alarm_id: str) -> Record:
        if not (record := await self.slowly(self.station.archive.alarm, alarm_id)):
            raise Refusal(404, "no such alarm; see /api/v1/alarms")
        return record


class OneAlarm(AlarmRoute):
    async def get(self, alarm_id: str) -> None:
        record, strip = await self.record(alarm_id), await self.slowly(self.station.archive.strip, alarm_id)
        beats = await self._beats(strip) if strip and record.alarm.measure != "icp" else []
        self.reply(record_json(record) | {"strip": strip and trace_json(strip) | {"beats": beats}})

    async def _beats(self, strip: Trace) -> list[Beat]:
        """How each was judged, for as long as the waveform is kept."""
        await self.station.store_waveform(strip.bed)
        end = strip.time + len(strip.values) / FS
        return (await self.slowly(self.station.archive.waveform, strip.bed, strip.time, end))[1]


class AlarmWaveform(AlarmRoute):
    async def get(self, alarm_id: str) -> None:
        """The stored waveform around an alarm, which may be an earlier patient's. It stops at the last admission."""
        alarm = (await self.record(alarm_id)).alarm
        start, end = self.time_argument("start", alarm.start - 30), self.time_argument("end", alarm.start + 30)
        if not alarm.start - LONGEST_WAVEFORM_S <= start < end <= alarm.start + LONGEST_WAVEFORM_S:
            raise Refusal(400, f"give a start before the end, both within {LONGEST_WAVEFORM_S} s of the alarm")
        if alarm.bed is None:
            raise Refusal(404, "a fault of the whole ward has no waveform")
        admitted = self.bed(alarm.bed).state.admitted
        first, last = (max(start, admitted), end) if alarm.start >= admitted else (start, min(end, admitted))
        await self.station.store_waveform(alarm.bed)
        records = StayRecords(self.station.archive, [Stay(alarm.bed, first, last)] if first < last else [])
        trace, beats = await self.slowly(records.waveform, alarm.bed, start, end)
        self.reply(trace_json(trace) | {"beats": beats})


class AlarmAcknowledge(AlarmRoute):
    async def post(self, alarm_id: str) -> None:
        """An alarm that has just ended needs no acknowledgement, and that is no error."""
        station, now = self.station, self.station.clock()
        if not (alarm := station.live.alarms.get(alarm_id)) or not alarm.showing:
            self.reply(alarm_json((await self.record(alarm_id)).alarm))
            return
        command = Acknowledge(alarm.bed, now, alarm_id, self.who, station.settings.reminder_s)
        await station.act(command, audited(now, self.who, "acknowledge", alarm.bed, alarm=alarm_id, kind=alarm.kind))
        gone = msgspec.structs.replace(alarm, acknowledged=now, acknowledged_by=self.who)
        self.reply(alarm_json(station.live.alarms.get(alarm_id, gone)))


class AlarmMark(AlarmRoute):
    async def put(self, alarm_id: str) -> None:
        judgement, alarm = self.body(Judgement), (await self.record(alarm_id)).alarm
        mark = Mark(judgement.right, judgement.note, self.who, self.station.clock())
        entry = audited(mark.time, self.who, "mark", alarm.bed, alarm=alarm_id, kind=alarm.kind, right=mark.right)
        await self.station.act(None, marked(alarm_id, mark), entry)
        self.reply(record_json(Record(alarm, mark)))


class Marks(Guarded):
    reading_role = Role.NURSE

    async def get(self) -> None:
        await self.station.act(None, audited(self.station.clock(), self.who, "export_marks"))
        self.download("marks.zip", "application/zip", await self.slowly(self._zipped))

    def _zipped(self) -> bytes:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as folder:
            for name, text in training_files(self.station.archive):
                folder.writestr(f"marks/{name}", text)
        return buffer.getvalue()
