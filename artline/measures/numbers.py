"""A bed's four numbers as compiled code has them, with NaN for one that is not known."""

import math
from typing import NamedTuple

from artline.compiled import compilable
from artline.compiled.state import State
from artline.messages.events import Vitals


class Numbers(NamedTuple):
    systolic: float
    diastolic: float
    mean: float
    rate: float


UNKNOWN = Numbers(math.nan, math.nan, math.nan, math.nan)
SYSTOLIC, DIASTOLIC, MEAN, RATE = range(len(UNKNOWN))


class StoredNumbers(State):
    systolic = diastolic = mean = rate = math.nan

    def get(self) -> Numbers:
        return Numbers(self.systolic, self.diastolic, self.mean, self.rate)

    def set(self, numbers: Numbers) -> None:
        self.systolic, self.diastolic, self.mean, self.rate = numbers


@compilable
def is_known(value: float) -> bool:
    return not math.isnan(value)


@compilable
def known_or(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


@compilable
def only_rate(rate: float) -> Numbers:
    return Numbers(math.nan, math.nan, math.nan, rate)


@compilable
def or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


@compilable
def with_none(numbers: Numbers) -> tuple[float | None, ...]:
    """The fields of `Vitals`."""
    return or_none(numbers.systolic), or_none(numbers.diastolic), or_none(numbers.mean), or_none(numbers.rate)


def as_vitals(numbers: Numbers) -> Vitals:
    return Vitals(*with_none(numbers))
