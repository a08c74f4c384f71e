"""A bed's alarm limits. The defaults are for adults; nothing is validated on children."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from artline.errors import InputError

Pressure = Annotated[float, Field(ge=15, le=300)]
Rate = Annotated[float, Field(ge=20, le=280)]
Delay = Annotated[float, Field(ge=0, le=120)]
BlindDelay = Annotated[float, Field(ge=5, le=30)]  # no setting may leave a bed blind and silent for over 30 s

FAR_SHARE = 0.2  # a mean limit of 55 for 65 is a usual order; one of 50 is the ward's urgent limit
FAR_DELAY_TIMES = 2

ASCENDING = (
    ("systolic_low", "systolic_high", "systolic_urgent_high"),
    ("mean_urgent_low", "mean_low", "mean_high"),
    ("rate_urgent_low", "rate_low", "rate_high", "rate_urgent_high"),
)


class Limits(BaseModel):
    """Pressures in mmHg, rates in beats a minute. Past an `urgent` limit the alarm has high priority."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    systolic_low: Pressure = 90
    systolic_high: Pressure = 160
    systolic_urgent_high: Pressure = 200
    mean_urgent_low: Pressure = 50
    mean_low: Pressure = 65
    mean_high: Pressure = 110
    rate_urgent_low: Rate = 40
    rate_low: Rate = 50
    rate_high: Rate = 120
    rate_urgent_high: Rate = 150
    icp_high: Annotated[float, Field(ge=5, le=100)] = 22  # the Brain Trauma Foundation's thresholds
    cpp_low: Pressure = 60
    hypotension_delay_s: Delay = 10
    hypertension_delay_s: Delay = 10
    tachycardia_delay_s: Delay = 10
    bradycardia_delay_s: Delay = 10
    icp_high_delay_s: Delay = 10
    cpp_low_delay_s: Delay = 10
    pulseless_delay_s: Annotated[float, Field(ge=3, le=7)] = 4.5  # checked once a second, so 7 still meets 8 s
    line_open_delay_s: BlindDelay = 20
    check_line_delay_s: BlindDelay = 30
    no_signal_delay_s: BlindDelay = 10
    mean_only: bool = False  # ECMO or an assist device: the trace is flat and the patient alive
    ventilated: bool = False  # on controlled ventilation, without which pulse pressure variation means nothing

    @model_validator(mode="after")
    def _keep_order(self) -> Self:
        for names in ASCENDING:
            for lower, upper in pairwise(names):
                if getattr(self, lower) > getattr(self, upper):
                    raise ValueError(
                        f"{lower} ({getattr(self, lower):g}) must not be above {upper} ({getattr(self, upper):g})"
                    )
        return self

    def changed(self, changes: Mapping[str, Any]) -> "Limits":
        try:
            return Limits.model_validate(self.model_dump() | dict(changes))
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def differences(self, base: "Limits") -> dict[str, float | bool]:
        """The values that are not as in `base`, by name."""
        return {name: value for name, value in self if value != getattr(base, name)}

    def far_from(self, base: "Limits") -> list[str]:
        """The names of the values that differ from `base` by enough to be a slip of the finger, or a danger."""

        def is_far(name: str, value: float | bool) -> bool:
            usual = getattr(base, name)
            if isinstance(value, bool):
                return name == "mean_only" and value  # it turns off the pulse and pulseless alarms
            if name.endswith("_delay_s"):
                return value > FAR_DELAY_TIMES * usual
            return abs(value - usual) > FAR_SHARE * usual

        return [name for name, value in self.differences(base).items() if is_far(name, value)]


def explain(error: ValidationError) -> str:
    """Pydantic's first complaint as one line, without the value, which may be a secret."""
    first = error.errors()[0]
    problem = "no such setting; check its spelling" if first["type"] == "extra_forbidden" else first["msg"]
    place = ".".join(map(str, first["loc"]))
    return f"{place}: " * bool(place) + problem.removeprefix("Value error, ")
