"""The conditions that alarm, as comparisons of vitals with limits."""

import math
from typing import Any, NamedTuple

from artline.alarms.access import KINDS, NUMBERS
from artline.compiled.state import State, repeated
from artline.limits import Limits
from artline.measures.numbers import MEAN, Numbers, is_known
from artline.messages.vocabulary import Kind

TOO_LOW, TOO_HIGH = -1, 1


class Watched(NamedTuple):
    """A measure, and the names of its limits in `Limits`."""

    measure: str
    limit: str
    urgent: str | None = None  # past this, priority is high


CONDITIONS = {
    Kind.HYPOTENSION: (TOO_LOW, [Watched("mean", "mean_low", "mean_urgent_low"), Watched("systolic", "systolic_low")]),
    Kind.HYPERTENSION: (
        TOO_HIGH,
        [Watched("systolic", "systolic_high", "systolic_urgent_high"), Watched("mean", "mean_high")],
    ),
    Kind.TACHYCARDIA: (TOO_HIGH, [Watched("rate", "rate_high", "rate_urgent_high")]),
    Kind.BRADYCARDIA: (TOO_LOW, [Watched("rate", "rate_low", "rate_urgent_low")]),
    Kind.ICP_HIGH: (TOO_HIGH, [Watched("icp", "icp_high")]),
    Kind.CPP_LOW: (TOO_LOW, [Watched("cpp", "cpp_low")]),
}
PLACES = {name: place for place, name in enumerate(Numbers._fields)} | {"icp": MEAN, "cpp": MEAN}  # both are means


def _watched(kind: Kind, limits: Limits) -> list[Watched]:
    return [each for each in CONDITIONS[kind][1] if PLACES[each.measure] == MEAN or not limits.mean_only]


class Bound(State):
    measure = 0  # its place in `Numbers`
    limit = urgent = math.nan


class Condition(State):
    kind, sign = 0, TOO_LOW
    delay_s = 0.0
    count = 0  # of the bounds that this bed watches
    bounds = repeated(Bound(), 2)

    def set_limits(self, kind: Kind, limits: Limits) -> None:
        watched, self.delay_s = _watched(kind, limits), getattr(limits, f"{kind}_delay_s")
        self.kind, self.sign, self.count = NUMBERS[kind], CONDITIONS[kind][0], len(watched)
        for bound, (measure, limit, urgent) in zip(self.bounds, watched, strict=False):
            bound.measure, bound.limit = PLACES[measure], getattr(limits, limit)
            bound.urgent = getattr(limits, urgent) if urgent else math.nan

    def excess(self, numbers: Numbers) -> float:
        """How far past its limit the worst measure is, as a fraction; negative inside.

        NaN when that cannot be told: one measure is enough to breach, but it takes all to be inside.
        """
        worst, complete = -1.0, self.count > 0
        for place in range(self.count):
            value, limit = numbers[self.bounds[place].measure], self.bounds[place].limit
            if is_known(value):
                worst = max(worst, self.sign * (value - limit) / limit)
            else:
                complete = False
        return worst if complete or worst > 0 else math.nan

    def is_urgent(self, numbers: Numbers) -> bool:
        bound = self.bounds[self.breached_bound(numbers)]
        return self.sign * (numbers[bound.measure] - bound.urgent) > 0

    def breached_bound(self, numbers: Numbers) -> int:
        """The place of the first that is past its limit, for numbers in breach. Only the first has an urgent limit."""
        first = self.bounds[0]
        return 0 if self.sign * (numbers[first.measure] - first.limit) > 0 else 1

    def evidence(self, numbers: Numbers, limits: Limits) -> dict[str, Any]:
        """The measure to show with the alarm."""
        measure, limit, _ = _watched(KINDS[self.kind], limits)[self.breached_bound(numbers)]
        return {"measure": measure, "value": round(numbers[PLACES[measure]], 1), "limit": getattr(limits, limit)}
