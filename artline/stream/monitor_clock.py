"""Tell a backlog from a wrong clock. Both give old times, but only a backlog catches up with the present."""

import math

from artline.messages.inputs import Samples

CLOCK_TRUST_S = 15 * 60  # a clock that is off by less is believed
OUTAGE_S = 10.0
PAUSE_S, LONGEST_HOLD_S = 1.5, 5.0  # old chunks wait while they keep catching up; alarms wait too
CAUGHT_UP_S = 2.0
STEADY_S = 30.0  # a lag that stays the same for this long is the clock
OLDEST_BACKLOG_S = 24 * 3600
ZONE_S, ZONE_SLACK_S = 3600, 10


class MonitorClock:
    """Chunks pass through it. `offset_s` is what to add to their times, and None where they have not shown it."""

    def __init__(self) -> None:
        self.held: list[Samples] = []
        self.offset_s: float | None = None
        self._arrived = -math.inf
        self._lag_s = self._first_lag_s = self._least_lag_s = self._shrank_at = 0.0

    def add(self, chunk: Samples) -> list[Samples]:
        lag_s, silence_s = chunk.now - chunk.t - len(chunk.values) / chunk.fs, chunk.now - self._arrived
        self._arrived = chunk.now
        if silence_s >= OUTAGE_S and lag_s > (self.offset_s or 0) + CLOCK_TRUST_S and lag_s > self._lag_s + STEADY_S:
            self.offset_s = None  # another outage, whose backlog is judged afresh
        shrunk_s, self._lag_s = self._lag_s - lag_s, lag_s
        if self.offset_s is None and not self.held:
            if lag_s <= CLOCK_TRUST_S or silence_s < OUTAGE_S:
                return [chunk]
            self._first_lag_s = self._least_lag_s = lag_s
            self._shrank_at = chunk.now
        elif lag_s < self._least_lag_s - 1:
            self._least_lag_s, self._shrank_at = lag_s, chunk.now
        if self.offset_s is None:
            self.held.append(chunk)
            return self.tick(chunk.now)
        if self._least_lag_s <= CLOCK_TRUST_S or self._least_lag_s < self.offset_s - STEADY_S:
            leapt = self._lag_s > CLOCK_TRUST_S and len(chunk.values) / chunk.fs + STEADY_S < shrunk_s
            self.offset_s = None if leapt or lag_s < -CLOCK_TRUST_S else 0.0  # a backlog after all, unless it leaps
        elif not self.offset_s and chunk.now - self._shrank_at >= STEADY_S and lag_s < self._least_lag_s + STEADY_S:
            self.offset_s = self._least_lag_s
        return [chunk]

    def tick(self, now: float) -> list[Samples]:
        if not self.held:
            return []
        lag_s, paused = self._least_lag_s, now - self._shrank_at >= PAUSE_S
        if lag_s > CLOCK_TRUST_S and not paused and now - self.held[0].now < LONGEST_HOLD_S:
            return []
        goes_on_live = paused and self._arrived - self._shrank_at >= PAUSE_S / 2 and self.held[-1].t > self.held[0].t
        in_other_zone = abs((lag_s + ZONE_SLACK_S) % ZONE_S - ZONE_SLACK_S) < ZONE_SLACK_S
        catching_up = self._first_lag_s - lag_s > CAUGHT_UP_S and not (goes_on_live or in_other_zone)
        self.offset_s = 0.0 if lag_s <= CLOCK_TRUST_S or (catching_up and lag_s < OLDEST_BACKLOG_S) else lag_s
        released, self.held = self.held, []
        return released

    def forget(self) -> None:
        """The clock has stepped."""
        self.offset_s = None
