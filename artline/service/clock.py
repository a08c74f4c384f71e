"""Wall time that never runs backward."""

import time
from collections.abc import Callable

SLEW = 0.1


class Clock:
    """If the system's time is set back, a silent bed would go unnoticed for that long. So this clock only slows by a
    tenth until the system's has caught up. A step forward is followed at once."""

    def __init__(self, wall: Callable[[], float] = time.time, steady: Callable[[], float] = time.monotonic) -> None:
        self._wall, self._steady = wall, steady
        self._last = (wall(), steady())
        self.ahead_s = 0.0  # of the system's time, at the last look

    def __call__(self) -> float:
        (last, last_steady), steady = self._last, self._steady()
        now = max(wall := self._wall(), last + (1 - SLEW) * (steady - last_steady))
        self._last, self.ahead_s = (now, steady), now - wall
        return now
