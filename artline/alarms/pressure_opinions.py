"""A second opinion on a bedside monitor's pressure alarm. It refutes only what artline itself would hold back."""

from collections.abc import Sequence

from artline.alarms.causes import ADVICE
from artline.alarms.judgements import JudgedSecond
from artline.alarms.rhythm_opinions import Opinion
from artline.limits import Limits
from artline.measures.numbers import is_known
from artline.messages.inputs import MonitorAlarm
from artline.messages.vocabulary import CAUSES, Cause, Claim

LOOK_BACK_S, EVIDENCE_S, FEWEST_S = 10, 2, 5
MARGIN_MMHG = 3  # two monitors average differently
# Where a limit comes with no measure: those that it could be of.
LIMIT_RANGES = {-1: {"systolic": (60, 300), "mean": (0, 85)}, 1: {"systolic": (120, 400), "mean": (0, 140)}}
SPARE_THE_MEAN = (Cause.MOTION, Cause.RINGING, Cause.DAMPING, Cause.MISSING_DATA)


def pressure_opinion(claim: MonitorAlarm, seconds: Sequence[JudgedSecond], limits: Limits) -> Opinion:
    """`seconds` end at the claim's time."""
    sign, recent = 1 if claim.kind is Claim.HYPERTENSION else -1, seconds[-LOOK_BACK_S:]
    if len(recent) < FEWEST_S:
        return "unknown", "The line has not been watched for long enough."
    if sign < 0 and any(each.may_be_arrest for each in recent[-EVIDENCE_S:]):
        return "confirmed", "The pressure has fallen, and no pulse shows."
    opinions = [_of_measure(measure, limit, sign, seconds) for measure, limit in _limits_meant(claim, sign, limits)]
    confirmed = [each for each in (opinions if claim.limit is None else opinions[:1]) if each[0] == "confirmed"]
    if confirmed or all(verdict == "refuted" for verdict, _ in opinions):
        return (confirmed or opinions)[0]
    unknown = [each for each in opinions if each[0] == "unknown"]
    return unknown[0] if unknown else ("unknown", "It depends on which pressure the limit is for. Name the measure.")


def _limits_meant(claim: MonitorAlarm, sign: int, limits: Limits) -> list[tuple[str, float]]:
    """The likeliest first."""
    own = {name: getattr(limits, f"{name}_{'high' if sign > 0 else 'low'}") for name in ("systolic", "mean")}
    if (limit := claim.limit) is None:
        return [(name, value) for name, value in own.items() if claim.measure in (name, None, "diastolic")]
    if claim.measure:
        return [(claim.measure, limit)]
    possible = [name for name, (lowest, highest) in LIMIT_RANGES[sign].items() if lowest <= limit <= highest]
    return [(name, limit) for name in sorted(possible or own, key=lambda name: abs(own[name] - limit))]


def _of_measure(measure: str, limit: float, sign: int, seconds: Sequence[JudgedSecond]) -> Opinion:
    def value_in(second: JudgedSecond) -> float | None:
        if second.is_line_fault:
            return None
        trusted, bound = (
            getattr(each, measure) for each in (second.trusted, second.at_least if sign > 0 else second.at_most)
        )
        known = [each for each in (trusted, bound) if is_known(each)]
        return sign * max(sign * each for each in known) if known else None

    recent = seconds[-LOOK_BACK_S:]
    values = [value for second in recent if (value := value_in(second)) is not None]
    breaches = [value for value in values if sign * (value - limit) > 0]
    if len(breaches) >= EVIDENCE_S and not recent[-1].is_line_fault:
        return "confirmed", f"The {measure} pressure is {breaches[-1]:.0f}, past the limit of {limit:g}."
    if recent[-1].is_line_fault:
        values = []
    earlier = [getattr(each.trusted, measure) for each in seconds if not each.cause]
    last_seen = [each for each in earlier if is_known(each)][-FEWEST_S:]
    if any(sign * (value - limit) > -MARGIN_MMHG for value in (*values, *last_seen)):
        return "unknown", f"The {measure} pressure is near the limit of {limit:g}, or was when last seen."
    if sign > 0 and measure == "systolic" and any(each.clipped for each in recent):
        return "unknown", "The monitor's range cuts off the pulse."
    if len(values) >= len(recent) - 1:
        return "refuted", f"The {measure} pressure stayed inside the limit of {limit:g}, and is {values[-1]:.0f}."
    cause = CAUSES[recent[-1].recent_cause]
    has_mean = sum(is_known(each.trusted.mean) for each in recent) >= FEWEST_S
    explained = cause not in SPARE_THE_MEAN or recent[-1].is_line_fault or (has_mean and measure == "systolic")
    if cause and explained and not any(each.may_be_arrest for each in recent[-EVIDENCE_S:]):
        return "refuted", f"It is the line, not the patient. {ADVICE[cause]}"
    return "unknown", "The line can neither bear this out nor rule it out."
