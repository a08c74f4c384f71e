"""artline's own JSON payloads."""

import re
from typing import Any, get_args

import msgspec
import numpy as np

from artline.messages.vocabulary import Claim, PressureMeasure
from artline.stream.feeds.parsed import Origin, ParsedClaim, ParsedSignal, Refused
from artline.stream.sentinels import without_end_codes
from artline.stream.units import plain

# JSON has no such numbers, but Python, MATLAB and others write them.
NOT_A_NUMBER = re.compile(rb'(?<=[,\[])\s*"?[+-]?(nan|inf|infinity)"?(?=\s*[,\]])', re.IGNORECASE)
ANYONE = Origin()


class SamplesPayload(msgspec.Struct):
    t: float
    fs: float
    values: list[float | None]
    unit: str | None = None
    line: Any = None  # any type, since a gateway may have sent these for its own use
    patient_id: Any = None


class AlarmPayload(msgspec.Struct):
    t: float
    kind: Claim
    limit: Any = None  # as above
    measure: Any = None
    id: Any = None


_chunks, _reports = msgspec.json.Decoder(SamplesPayload), msgspec.json.Decoder(AlarmPayload)


def parse_chunk(payload: bytes, signal: str, any_unit: bool) -> ParsedSignal:
    try:
        chunk = _decode_chunk(payload)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refused("malformed", f'{error}; send {{"t": seconds, "fs": Hz, "values": [mmHg or null, ...]}}') from None
    if chunk.unit not in (None, "mmHg") and not any_unit and plain(chunk.unit or "") != "mmhg":
        raise Refused(
            "unit", f"the unit is {(chunk.unit or '')[:20]!r}; send mmHg, or give the feed a scale in the settings"
        )
    origin = Origin(patient=str(chunk.patient_id)) if chunk.patient_id else ANYONE
    names, values = (
        (signal, chunk.line if isinstance(chunk.line, str) else signal),
        without_end_codes(np.array(chunk.values, float)),
    )
    return ParsedSignal(origin, names, chunk.t, chunk.fs, values, "mmHg" if chunk.unit else "", unit_is_implied=True)


def _decode_chunk(payload: bytes) -> SamplesPayload:
    try:
        return _chunks.decode(payload)
    except msgspec.DecodeError:
        return _chunks.decode(NOT_A_NUMBER.sub(b"null", payload))


def parse_report(payload: bytes) -> ParsedClaim:
    try:
        report = _reports.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refused("malformed", f'{error}; send {{"t": seconds, "kind": one of {", ".join(Claim)}}}') from None
    limit = float(report.limit) if type(report.limit) in (int, float) and 0 < report.limit < 1000 else None
    measure = report.measure if report.measure in get_args(PressureMeasure) else None
    if report.kind in (Claim.HYPOTENSION, Claim.HYPERTENSION) and (limit, measure) != (report.limit, report.measure):
        raise Refused("malformed", "limit has to be a number in mmHg, and measure systolic, diastolic or mean")
    return ParsedClaim(ANYONE, report.t, report.kind, limit, measure, None if report.id is None else str(report.id))
