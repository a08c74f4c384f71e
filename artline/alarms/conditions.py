"""The conditions that alarm, as comparisons of vitals with limits."""

from typing import NamedTuple

from artline.limits import Limits
from artline.messages.events import Perfusion, Vitals
from artline.messages.vocabulary import Kind

Numbers = Vitals | Perfusion


class Bound(NamedTuple):
    measure: str
    limit: float
    urgent: float | None  # past this, priority is high


class Condition(NamedTuple):
    kind: Kind
    sign: int  # +1 when too high is bad, -1 when too low is
    delay_s: float
    bounds: tuple[Bound, ...]

    def excess(self, vitals: Numbers) -> float | None:
        """How far past its limit the worst measure is, as a fraction; negative inside.

        None when that cannot be told: one measure is enough to breach, but it takes all to be inside.
        """
        worst, complete = -1.0, bool(self.bounds)
        for measure, limit, _ in self.bounds:
            if (value := getattr(vitals, measure)) is None:
                complete = False
            elif (excess := self.sign * (value - limit) / limit) > worst:
                worst = excess
        return worst if complete or worst > 0 else None

    def is_urgent(self, vitals: Numbers) -> bool:
        return any(self._past(vitals, bound.measure, bound.urgent) for bound in self.bounds)

    def evidence(self, vitals: Numbers) -> dict[str, str | float]:
        """The measure to show with the alarm: the one that makes it urgent, else the first past its limit."""
        breached = [bound for bound in self.bounds if self._past(vitals, bound.measure, bound.limit)]
        urgent = [bound for bound in breached if self._past(vitals, bound.measure, bound.urgent)]
        measure, limit, _ = (urgent or breached)[0]
        return {"measure": measure, "value": round(getattr(vitals, measure), 1), "limit": limit}

    def _past(self, vitals: Numbers, measure: str, limit: float | None) -> bool:
        value = getattr(vitals, measure)
        return value is not None and limit is not None and self.sign * (value - limit) > 0


def conditions_of(limits: Limits) -> tuple[Condition, ...]:
    def condition(kind: Kind, sign: int, *bounds: Bound) -> Condition:
        watched = tuple(bound for bound in bounds if bound.measure == "mean" or not limits.mean_only)
        return Condition(kind, sign, getattr(limits, f"{kind}_delay_s"), watched)

    return (
        condition(
            Kind.HYPOTENSION,
            -1,
            Bound("mean", limits.mean_low, limits.mean_urgent_low),
            Bound("systolic", limits.systolic_low, None),
        ),
        condition(
            Kind.HYPERTENSION,
            +1,
            Bound("systolic", limits.systolic_high, limits.systolic_urgent_high),
            Bound("mean", limits.mean_high, None),
        ),
        condition(Kind.TACHYCARDIA, +1, Bound("rate", limits.rate_high, limits.rate_urgent_high)),
        condition(Kind.BRADYCARDIA, -1, Bound("rate", limits.rate_low, limits.rate_urgent_low)),
    )


def icp_conditions_of(limits: Limits) -> tuple[Condition, Condition]:
    return (
        Condition(Kind.ICP_HIGH, +1, limits.icp_high_delay_s, (Bound("icp", limits.icp_high, None),)),
        Condition(Kind.CPP_LOW, -1, limits.cpp_low_delay_s, (Bound("cpp", limits.cpp_low, None),)),
    )
