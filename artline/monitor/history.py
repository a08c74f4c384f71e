"""The arterial line's last minutes of readings, which the bed's other signals are set against."""

import math
from bisect import bisect_left
from collections import deque
from itertools import islice
from operator import attrgetter

from msgspec.structs import replace

from artline.messages import FS, Reading, Vitals

CUFF_S, BACKLOG_S = 150, 1000  # enough for a first cuff measurement; for the longest chunk
PATIENCE_S = 10.0  # how long another signal waits for the line's samples of the same moment
WELL_SEEN = 0.7  # of a span's seconds have to be trusted for its average to stand for it


class LineHistory:
    """Its owner keeps `heard` and `skew_s` current."""

    def __init__(self, now: float) -> None:
        self.readings: deque[Reading] = deque(maxlen=CUFF_S)
        self.heard = now  # by artline's clock
        self._position = 0  # of the newest reading
        self.skew_s = 0.0

    def add(self, reading: Reading, position: int) -> None:
        if self.readings and reading.time < self.readings[-1].time:
            self.readings.clear()  # the monitor's clock was set back
        self.readings.append(reading)
        self._position = position

    def keep_more(self) -> None:
        if self.readings.maxlen != BACKLOG_S:
            self.readings = deque(self.readings, BACKLOG_S)

    @property
    def reached(self) -> float:
        return self.readings[-1].time if self.readings else -math.inf

    def is_due(self, time: float, arrived: float, now: float | None) -> bool:
        """Whether to stop waiting for the line's reading at `time`. Only a tick, which gives `now`, can give up."""
        return self.reached > time - 0.5 or (now is not None and now - min(arrived, self.heard) >= PATIENCE_S)

    def position_of(self, reading: Reading) -> int:
        return self._position - round((self.reached - reading.time) * FS)

    def between(self, start: float, end: float) -> list[Reading]:
        """Those whose second lies mostly within the span."""
        first, last = (bisect_left(self.readings, time + 0.499, key=attrgetter("time")) for time in (start, end))
        return list(islice(self.readings, first, last))

    def average(self, start: float, end: float, least_share: float = WELL_SEEN) -> Vitals:
        clean = [
            replace(reading.trusted, systolic=None) if reading.systolic_clipped else reading.trusted
            for reading in self.between(start, end)
            if not reading.cause
        ]
        columns = ([value for each in clean if (value := getattr(each, name))] for name in Vitals.__struct_fields__)
        least = max(1, round(least_share * (end - start)))
        return Vitals(*(round(sum(values) / len(values), 1) if len(values) >= least else None for values in columns))
