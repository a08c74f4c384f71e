"""HL7 v2 ORU^R01 waveforms, as Vital Recorder and IHE WCM write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from artline.stream.feeds.parsed import ParsedSignal, Refused, UnparsedSignal, parse_samples

RATE = {"68320", "MDC_ATTR_SAMPLE_RATE", "MDC_ATTR_SAMP_RATE"}
SCALE = {"67945", "MDC_ATTR_NU_MSMT_RES"}
NO_VALUE = {"197376", "197378", "262196", "MDC_EVT_DATA_INVALID", "MDC_EVT_DATA_MISSING", "MDC_EVT_INOP"}
TIME = re.compile(r"(\d{14})(\.\d+)?([+-]\d{4})?")


class Hl7Segment:
    def __init__(self, line: str, separators: str) -> None:
        self._fields, self._component = line.split(separators[0]), separators[1]
        self.name = self._fields[0]

    def __getitem__(self, number: int) -> list[str]:
        """A field's components."""
        return (self._fields[number] if number < len(self._fields) else "").split(self._component)


@dataclass
class Hl7Waveform:
    bed: str | None
    request: Hl7Segment | None  # the OBR above it
    samples: Hl7Segment
    attributes: list[Hl7Segment] = field(default_factory=list)


def parse_hl7(payload: bytes) -> Iterator[ParsedSignal | UnparsedSignal]:
    for waveform in _waveforms(payload.decode(errors="replace")):
        code, label, *_ = [*waveform.samples[3], ""]
        names = [code, label.partition("@")[0]]
        try:
            yield _part(waveform, names, label.partition("@")[2])
        except (ValueError, OverflowError, OSError) as error:
            yield UnparsedSignal(waveform.bed, names, str(error))


def _waveforms(text: str) -> list[Hl7Waveform]:
    """A row that is not a waveform describes the waveform above it, or if there is none yet, all those of its OBR."""
    waveforms: list[Hl7Waveform] = []
    separators, bed, request = "|^", None, None
    shared: list[Hl7Segment] = []
    attributes = shared
    for line in re.split("[\r\n\x0b\x1c]+", text.lstrip("\ufeff ")):
        if line.startswith("MSH"):
            if len(line) < 8:
                raise Refused("malformed", "the HL7 header is cut short")
            separators = line[3:5]
        segment = Hl7Segment(line, separators)
        if segment.name in ("MSH", "PID", "PV1", "OBR"):
            request = segment if segment.name == "OBR" else None
            attributes = shared = []
            if segment.name != "OBR":  # one patient's samples must never fall to the bed before
                bed = "-".join(filter(None, segment[3][:3])) or None if segment.name == "PV1" else None
        elif segment.name == "OBX" and segment[2] == ["NA"]:
            attributes = list(shared)
            waveforms.append(Hl7Waveform(bed, request, segment, attributes))
        elif segment.name == "OBX":
            attributes.append(segment)
    return waveforms


def _part(waveform: Hl7Waveform, names: list[str], stated_rate: str) -> ParsedSignal:
    values, unit = parse_samples(waveform.samples[5], [""]), _unit(waveform.samples)
    start, end = (waveform.request[number][0] if waveform.request else "" for number in (7, 8))
    t = _time(start or waveform.samples[14][0])
    rate, scale = float(stated_rate) if stated_rate else None, None
    for row in waveform.attributes:
        if codes := set(row[3]) & (RATE | SCALE | NO_VALUE):
            number = float(row[5][0])
            if codes & RATE:
                rate = number
            elif codes & SCALE:
                scale, unit = number, _unit(row) or unit
            else:
                values[values == number] = np.nan
    if rate is None:
        if not end or _time(end) <= t:
            raise ValueError(
                "no sample rate; send it after @ in OBX-3, in an OBX 68320, or as the span of OBR-7 to OBR-8"
            )
        rate = len(values) / (_time(end) - t)
    with np.errstate(all="ignore"):
        return ParsedSignal(
            waveform.bed, names, t, rate, values * (scale or 1), unit, scaled=bool(stated_rate or scale)
        )


def _unit(row: Hl7Segment) -> str:
    return next(filter(None, row[6]), "")


def _time(text: str) -> float:
    if not (parts := TIME.fullmatch(text)):
        raise ValueError("OBR-7 has to give the first sample's time, as YYYYMMDDHHMMSS[.SSS][+ZZZZ]")
    moment = datetime.strptime(parts[1] + (parts[3] or ""), "%Y%m%d%H%M%S%z" if parts[3] else "%Y%m%d%H%M%S")
    return moment.timestamp() + float(parts[2] or 0)
