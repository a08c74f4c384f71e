"""What the parser of any feed format gives."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from artline.errors import InputError


class Refused(InputError):
    """`cause` is one of a few fixed words, fit for a metric's label."""

    def __init__(self, cause: str, text: str, bed: str | None = None) -> None:
        super().__init__(text)
        self.cause, self.bed = cause, bed


class ParsedSignal(Struct):
    """One signal of one bed, still under the feed's own names and in its own units."""

    bed: str | None
    names: Sequence[str]  # codes and labels of the signal
    t: float
    fs: float
    values: np.ndarray
    unit: str
    scaled: bool = True  # False for counts that came with no scale


class UnparsedSignal(Struct):
    """A signal that could not be parsed. It matters only if it is one that artline uses."""

    bed: str | None
    names: Sequence[str]
    problem: str


def parse_samples(words: Sequence[str], missing: Sequence[str]) -> np.ndarray:
    try:
        return np.array([word if word not in missing else "nan" for word in words], float)
    except ValueError:
        raise ValueError("a sample is not a number") from None
