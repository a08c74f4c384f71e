"""FHIR Observations with `valueSampledData`, R4 or R5, alone or in a Bundle."""

from collections.abc import Iterator
from datetime import datetime

import msgspec
import numpy as np
from msgspec import Struct

from artline.stream.feeds.parsed import ParsedSignal, Refused, UnparsedSignal, parse_samples

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


class Element(Struct, rename="camel"):
    """The few members that we read from FHIR's small types: Quantity, Coding, Reference, Identifier and Period."""

    value: float | str | None = None
    unit: str = ""
    code: str = ""
    display: str = ""
    reference: str = ""
    identifier: "Element | None" = None
    start: str = ""


class Concept(Struct):
    coding: list[Element] = []
    text: str = ""


class SampledData(Struct, rename="camel"):
    origin: Element
    data: str = ""
    factor: float = 1.0
    dimensions: int = 1
    period: float | None = None
    interval: float | None = None
    interval_unit: str = ""


class Observation(Struct, rename="camel"):
    status: str = ""
    code: Concept = msgspec.field(default_factory=Concept)
    subject: Element | None = None
    device: Element | None = None
    effective_date_time: str = ""
    effective_instant: str = ""
    effective_period: Element | None = None
    value_sampled_data: SampledData | None = None
    component: list["Observation"] = []


class Resource(Struct, rename="camel"):
    resource_type: str
    entry: list[dict[str, msgspec.Raw]] = []


def parse_fhir(payload: bytes | msgspec.Raw) -> Iterator[ParsedSignal | UnparsedSignal]:
    try:
        resource = msgspec.json.decode(payload, type=Resource)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refused("malformed", f"not a FHIR resource: {error}") from None
    if resource.resource_type == "Observation":
        yield from _observation(payload)
    for entry in resource.entry if resource.resource_type == "Bundle" else ():
        try:
            yield from parse_fhir(entry["resource"]) if "resource" in entry else ()
        except Refused as error:
            yield UnparsedSignal(None, ["abp"], str(error))


def _observation(payload: bytes | msgspec.Raw) -> Iterator[ParsedSignal | UnparsedSignal]:
    try:
        observation = msgspec.json.decode(payload, type=Observation)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refused("malformed", f"not a FHIR Observation: {error}") from None
    bed = _bed(observation)
    for signal in (observation, *observation.component):
        if signal.value_sampled_data and observation.status not in ("entered-in-error", "cancelled"):
            names = [
                *(name for coding in signal.code.coding for name in (coding.code, coding.display)),
                signal.code.text,
            ]
            try:
                yield _part(bed, names, _time(observation), signal.value_sampled_data)
            except (ValueError, OverflowError, OSError) as error:
                yield UnparsedSignal(bed, names, str(error))


def _bed(observation: Observation) -> str | None:
    """A Location if the subject is one, else the device, else the subject."""
    subject, device = observation.subject, observation.device
    if not (source := subject if subject and "Location/" in subject.reference else device or subject):
        return None
    return source.reference.rsplit("/", 1)[-1] or str((source.identifier or source).value or source.display) or None


def _time(observation: Observation) -> float:
    period = observation.effective_period
    try:
        return datetime.fromisoformat(
            observation.effective_date_time or observation.effective_instant or (period.start if period else "")
        ).timestamp()
    except ValueError:
        raise ValueError(
            "effectiveDateTime, effectiveInstant or effectivePeriod has to give the first sample's time"
        ) from None


def _part(bed: str | None, names: list[str], t: float, sampled: SampledData) -> ParsedSignal:
    step_s = (sampled.period or 0) * 1e-3 or (sampled.interval or 0) * SECONDS_PER.get(sampled.interval_unit, 0)
    if step_s <= 0:
        raise ValueError("no sample spacing; give period in ms, or interval with intervalUnit s, ms or us")
    if sampled.dimensions != 1:
        raise ValueError("dimensions has to be 1; send each signal as an Observation or component of its own")
    with np.errstate(all="ignore"):
        values = float(sampled.origin.value or 0) + sampled.factor * parse_samples(
            sampled.data.split(), ["E", "L", "U"]
        )
    return ParsedSignal(bed, names, t, 1 / step_s, values, sampled.origin.code or sampled.origin.unit)
