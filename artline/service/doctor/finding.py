"""What a check has found."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    result: Literal["ok", "warn", "FAIL"]
    part: str
    text: str  # with the mend, unless it is ok
