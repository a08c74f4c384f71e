"""The result of one recording, gathered from the ward's events. Times are seconds from its start."""

from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter
from typing import Any, BinaryIO

import numpy as np
from msgspec import Struct, json

from artline.alarms.causes import ADVICE
from artline.analysis.stretches import Stretch, named_stretches
from artline.measures.variability.catalogue import unavailable
from artline.measures.variability.compute import variability
from artline.messages.events import (
    Advice,
    Alarm,
    AlarmEvent,
    Beat,
    CuffReading,
    Estimate,
    Event,
    Minute,
    PerfusionMinute,
    Trace,
    Variation,
    Verdict,
)
from artline.messages.public_json import cuff_json, estimate_json
from artline.messages.totals import PerfusionTotals, Totals, trusted_intervals_ms

FORMAT_VERSION = 1
ALARM_FIELDS = (
    "kind",
    "start",
    "end",
    "suppressed",
    "reason",
    "cause",
    "priority",
    "measure",
    "value",
    "limit",
    "source",
)
VERDICT_FIELDS = ("kind", "time", "verdict", "reason", "limit", "measure", "strip")
ROWS_AT_ONCE = 10_000  # ten days hold over a million beats
Row = dict[str, Any]


class BeatRow(Struct, gc=False):
    onset: float
    peak: float
    systolic: float
    diastolic: float
    mean: float
    artifact: bool
    clipped: bool


class Analysis:
    def __init__(self, keep_trace: bool = False) -> None:
        self.duration_s = 0.0
        self.beats: list[Beat] = []  # pulses only
        self.minutes: list[Minute] = []
        self.verdicts: list[Verdict] = []
        self.advice: list[Advice] = []
        self.perfusion: list[PerfusionMinute] = []
        self.variations: list[Variation] = []
        self.estimates: list[Estimate] = []
        self.cuffs: list[CuffReading] = []
        self.trace: list[Trace] = []
        self._alarms: dict[str, Alarm] = {}
        self._spoilt: list[list[Stretch]] = []
        self._lists: dict[type, list[Any]] = {
            Minute: self.minutes,
            Verdict: self.verdicts,
            Advice: self.advice,
            PerfusionMinute: self.perfusion,
            Variation: self.variations,
            Estimate: self.estimates,
            CuffReading: self.cuffs,
        }
        if keep_trace:
            self._lists[Trace] = self.trace

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if type(event) is Beat:
                if event.peak is not None:
                    self.beats.append(event)
                if event.cause:
                    if not self._spoilt or event.onset - self._spoilt[-1][-1].end > 0.001:
                        self._spoilt.append([])
                    self._spoilt[-1].append(Stretch(event.onset, event.end, event.cause))
            elif type(event) in self._lists:
                self._lists[type(event)].append(event)
            elif type(event) is AlarmEvent:
                self._alarms[event.alarm.id] = event.alarm

    @property
    def alarms(self) -> list[Alarm]:
        return sorted(self._alarms.values(), key=attrgetter("start"))

    @property
    def artifacts(self) -> list[Stretch]:
        return [stretch for slices in self._spoilt for stretch in named_stretches(slices)]

    def as_json(self) -> Row:
        return self.findings() | {"beats": list(chain.from_iterable(self.beat_rows()))}

    def write_json(self, file: BinaryIO) -> Row:
        """As `as_json`, without ever holding all the beats' rows or their text. Returns the findings."""
        file.write(json.encode(findings := self.findings())[:-1] + b',"beats":[')
        for number, rows in enumerate(self.beat_rows()):
            file.write(b"," * bool(number) + json.encode(rows)[1:-1])
        file.write(b"]}")
        return findings

    def findings(self) -> Row:
        """All but the beats."""
        totals, measures = Totals.of(self.minutes), variability(trusted_intervals_ms(self.beats))
        return {
            "version": FORMAT_VERSION,
            "duration": round(self.duration_s, 3),
            "artifacts": [
                {"start": round(start, 3), "end": round(end, 3), "cause": cause, "advice": ADVICE[cause]}
                for start, end, cause in self.artifacts
            ],
            "alarms": [_row(alarm, *ALARM_FIELDS) for alarm in self.alarms],
            "verdicts": [_row(verdict, *VERDICT_FIELDS) for verdict in self.verdicts],
            "line_care": [_row(advice, "time", "finding", "text", "natural_hz", "damping") for advice in self.advice],
            "conditions": {
                kind: {
                    "before": _row(before, "count", "duration_s", "share"),
                    "after": _row(totals.after[kind], "count", "duration_s", "share"),
                }
                for kind, before in totals.before.items()
            },
            "variability": {name: _rounded(value) for name, value in measures.items()},
            "variability_unavailable": unavailable(measures),
            "pulse_pressure_variation": [_row(each, "time", "percent", "reason") for each in self.variations],
            "perfusion": self._perfusion() if self.perfusion else None,
            "estimates": [_row(each, "time") | estimate_json(each) for each in self.estimates if not each.line_trusted],
            "cuff": [_row(each, "time", "end") | cuff_json(each) for each in self.cuffs],
        }

    def beat_rows(self) -> Iterator[list[BeatRow]]:
        for first in range(0, len(self.beats), ROWS_AT_ONCE):
            beats = self.beats[first : first + ROWS_AT_ONCE]
            columns = [list(map(attrgetter(name), beats)) for name in BeatRow.__struct_fields__[:-2]]
            flags = [beat.cause is not None for beat in beats], [beat.clipped for beat in beats]
            yield list(map(BeatRow, *np.round(columns, 3).tolist(), *flags))

    def _perfusion(self) -> Row:
        before, after = PerfusionTotals.of(self.perfusion)
        names = ("mean_icp", "mean_cpp", "icp_high_s", "cpp_under_s")
        prx = [_row(minute, "time", "prx") for minute in self.perfusion if minute.prx is not None]
        return {"before": _row(before, *names), "after": _row(after, *names), "prx": prx}


def _rounded(value: Any) -> Any:
    return round(value, 3) if isinstance(value, float) else value


def _row(source: object, *names: str) -> Row:
    return {name: _rounded(getattr(source, name)) for name in names}
