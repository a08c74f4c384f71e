"""What each format's reader gives."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

BLOCK_S = 600
LONGEST_GAP_S = 86400  # a longer one is more likely a wrong time than a day of nothing


class ChannelSource(NamedTuple):
    fs: float
    unit: str
    seconds: float | None  # for a progress bar; may be a guess
    read: Callable[[], Iterator[np.ndarray]]
    channels: Sequence[str] = ()  # the names of all that the file has
