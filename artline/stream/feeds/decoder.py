"""From an MQTT topic and payload to inputs for the ward, whichever format the gateway speaks."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from artline.errors import InputError
from artline.messages.inputs import MonitorAlarm, Samples
from artline.messages.vocabulary import BED_ID, Signal
from artline.settings import Feed
from artline.stream.channels import signal_of
from artline.stream.feeds.fhir import parse_fhir
from artline.stream.feeds.hl7 import parse_hl7
from artline.stream.feeds.native import parse_chunk, parse_report
from artline.stream.feeds.parsed import ParsedSignal, Refused, UnparsedSignal
from artline.stream.units import check_rate, mmhg_per

LARGEST_PAYLOAD = 8 << 20  # ten minutes at 1000 Hz fit in one message
LONGEST_CHUNK_S = 15 * 60
RETAINED = ("retained", "a retained message is old; publish without the retain flag")
BUILT_IN = (Feed(topic="artline/hl7"), Feed(topic="artline/fhir"), Feed(topic="artline/{bed}/{signal}"))

Decoded = Samples | MonitorAlarm | Refused


class TopicRoute(NamedTuple):
    feed: Feed
    bed: str | None
    signal: str | None


def format_of(payload: bytes) -> str:
    if payload[:16].lstrip(b"\xef\xbb\xbf\x0b\r\n ").startswith((b"MSH", b"FHS", b"BHS")):
        return "hl7"
    return "fhir" if b'"resourceType"' in payload else "json"


class MessageDecoder:
    def __init__(self, feeds: Sequence[Feed] = ()) -> None:
        self._feeds = (*feeds, *BUILT_IN)
        self._route = lru_cache(maxsize=8192)(self._find_route)
        filters = {feed.topic.format(bed="+", signal="+") for feed in feeds if not feed.topic.startswith("artline/")}
        self.topics = ["artline/#", *sorted(filters)]

    def decode(self, topic: str, payload: bytes, now: float) -> list[Decoded]:
        """Never raises. What is wrong with one bed's part of a message does not touch the other parts."""
        route = self._route(topic)
        try:
            if route is None:
                raise Refused("topic", "no feed has this topic; publish to artline/<bed>/abp, or add a [[feeds]] entry")
            if len(payload) > LARGEST_PAYLOAD:
                raise Refused("too_large", f"the payload is over {LARGEST_PAYLOAD >> 20} MB; send shorter chunks")
            match format_of(payload):
                case "json":
                    return self._json(route, payload, now)
                case "hl7":
                    return self._parts(route, parse_hl7(payload), now)
                case _:
                    return self._parts(route, parse_fhir(payload.removeprefix(b"\xef\xbb\xbf")), now)
        except RecursionError:
            return [Refused("malformed", "the JSON is nested too deeply")]
        except Refused as refusal:
            refusal.bed = route.feed.beds.get(route.bed, route.bed) if route and route.bed else None
            return [refusal.with_traceback(None)]

    def _find_route(self, topic: str) -> TopicRoute | None:
        levels = topic.split("/")
        for feed in self._feeds:
            pattern = feed.topic.split("/")
            if pattern[-1] == "#":
                pattern[-1:] = ["+"] * (len(levels) - len(pattern) + 1)
            pairs = list(zip(pattern, levels, strict=False))
            if len(pattern) == len(levels) and all(
                wanted in (level, "+", "{bed}", "{signal}") for wanted, level in pairs
            ):
                return TopicRoute(feed, dict(pairs).get("{bed}", feed.bed), dict(pairs).get("{signal}"))
        return None

    def _json(self, route: TopicRoute, payload: bytes, now: float) -> list[Decoded]:
        name = "abp" if route.signal is None else route.signal
        signal = route.feed.signals.get(name, name)
        if signal == "alarm":
            report = parse_report(payload)
            return [MonitorAlarm(_bed(route, None), now, _seconds(report.t), report.kind)]
        if signal == "ignore":
            return []
        if not (known := signal_of(signal)):
            mend = "publish to abp, ppg, icp or cuff, or map the name under the feed's signals"
            raise Refused("signal", f"unknown signal {name[:40]!r}; {mend}")
        any_unit = known == "ppg" or route.feed.scale is not None
        return [_samples(route, parse_chunk(payload, name, any_unit), known, now)]

    def _parts(self, route: TopicRoute, parsed: Iterable[ParsedSignal | UnparsedSignal], now: float) -> list[Decoded]:
        parts = list(parsed)
        if route.bed and len({part.bed for part in parts}) > 1:
            mend = "use artline/hl7 or artline/fhir"
            raise Refused("bed", f"the message holds several beds, and its topic is one bed's; {mend}")
        wanted = [(part, signal) for part in parts if (signal := _signal(route, part, alone=len(parts) == 1))]
        if parts and not wanted and not route.feed.signals:
            names = ", ".join(sorted({next(filter(None, part.names), "?")[:30] for part in parts})[:8])
            raise Refused("signal", f"no arterial waveform among {names}; map its name under the feed's signals")
        decoded = []
        for part, signal in wanted:
            doubled = any(
                like == signal and other.bed == part.bed and other.names != part.names for other, like in wanted
            )
            item = _one_of(route, part, signal, doubled, now)
            # Gateways send the PPG unasked, so one that cannot be used is no fault of a message that has more.
            if not (isinstance(item, Refused) and signal == "ppg" and len(wanted) > 1):
                decoded.append(item)
        return decoded


def _signal(route: TopicRoute, part: ParsedSignal | UnparsedSignal, alone: bool) -> Signal | None:
    """By the feed's mapping, else by the part's own names, else by the topic."""
    mapping = route.feed.signals
    if mapped := {mapping[name] for name in part.names if name in mapping}:
        return signal_of(mapped.pop()) if len(mapped) == 1 else None
    if named := next(filter(None, map(signal_of, part.names)), None):
        return named if named == "abp" or route.feed.scale is None else None  # that scale is the arterial line's
    return signal_of(route.signal) if alone and route.signal and not any(part.names) else None


def _one_of(
    route: TopicRoute, part: ParsedSignal | UnparsedSignal, signal: Signal, doubled: bool, now: float
) -> Decoded:
    try:
        bed = _bed(route, part.bed)
    except Refused as refusal:
        return refusal
    try:
        if isinstance(part, UnparsedSignal):
            raise Refused("malformed", part.problem)
        if doubled:
            raise Refused(
                "signal", f'the bed has two {signal} waveforms; map one to "ignore" under the feed\'s signals'
            )
        return _samples(route, part, signal, now)
    except Refused as refusal:
        refusal.bed = bed
        return refusal


def _bed(route: TopicRoute, named: str | None) -> str:
    name = route.bed or named or ""
    if not BED_ID.fullmatch(bed := route.feed.beds.get(name, name)):
        mend = "rename it, or map it under the feed's beds"
        raise Refused("bed", f"the bed id {name[:70]!r} is not 1 to 64 letters, digits, - or _; {mend}")
    return bed


def _seconds(t: float) -> float:
    """Unix seconds pass 1e11 in the year 5138, so a larger time is in milliseconds, or a finer unit still."""
    while 1e11 < abs(t) < math.inf:
        t /= 1000
    return t


def _samples(route: TopicRoute, part: ParsedSignal, signal: Signal, now: float) -> Samples:
    feed, bed = route.feed, _bed(route, part.bed)
    try:
        check_rate(part.fs)
    except InputError as error:
        raise Refused("rate", str(error)) from None
    if not 0 < len(part.values) <= LONGEST_CHUNK_S * part.fs:
        raise Refused("malformed", f"a chunk has to hold from one sample to {LONGEST_CHUNK_S // 60} minutes of them")
    values = np.minimum(np.maximum(part.values, -1e9), 1e9)  # as clip does, at a third of its cost
    if signal != "ppg":
        factor = _mmhg_per_step(feed, part)
        if factor != 1 or feed.offset:
            values = values * factor + feed.offset
    unit = "counts" if feed.scale or signal == "ppg" else part.unit
    return Samples(bed, now, _seconds(part.t), part.fs, values.astype(np.float32), unit, signal)


def _mmhg_per_step(feed: Feed, part: ParsedSignal) -> float:
    try:
        factor = feed.scale or (1.0 if part.unit == "mmHg" else mmhg_per(part.unit))
    except InputError as error:
        raise Refused("unit", str(error)) from None
    if factor is None or not (part.scaled or feed.scale):
        mend = "send them, or give the feed a scale in the settings"
        raise Refused("unit", f"the samples come with no unit or no scale; {mend}")
    return factor
