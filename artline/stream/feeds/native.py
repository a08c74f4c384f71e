"""artline's own JSON payloads."""

import msgspec
import numpy as np

from artline.messages.vocabulary import Claim
from artline.stream.feeds.parsed import ParsedSignal, Refused
from artline.stream.units import plain


class SamplesPayload(msgspec.Struct):
    t: float
    fs: float
    values: list[float | None]
    unit: str | None = None


class AlarmPayload(msgspec.Struct):
    t: float
    kind: Claim


_chunks, _reports = msgspec.json.Decoder(SamplesPayload), msgspec.json.Decoder(AlarmPayload)


def parse_chunk(payload: bytes, signal: str, any_unit: bool) -> ParsedSignal:
    try:
        chunk = _chunks.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refused("malformed", f'{error}; send {{"t": seconds, "fs": Hz, "values": [mmHg or null, ...]}}') from None
    if chunk.unit not in (None, "mmHg") and not any_unit and plain(chunk.unit or "") != "mmhg":
        raise Refused(
            "unit", f"the unit is {(chunk.unit or '')[:20]!r}; send mmHg, or give the feed a scale in the settings"
        )
    return ParsedSignal(None, (signal,), chunk.t, chunk.fs, np.array(chunk.values, float), "mmHg")


def parse_report(payload: bytes) -> AlarmPayload:
    try:
        return _reports.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refused("malformed", f'{error}; send {{"t": seconds, "kind": one of {", ".join(Claim)}}}') from None
