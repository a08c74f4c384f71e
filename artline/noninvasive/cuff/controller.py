"""Stepwise inflation, which stops just past systolic: a state machine from pressure samples to pump and valve."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from artline.errors import InputError
from artline.noninvasive.cuff.pulses import HOLD_HZ, upstrokes
from artline.noninvasive.cuff.reading import SYSTOLIC_RATIO, measure
from artline.noninvasive.cuff.sweeps import SETTLING_S
from artline.noninvasive.cuff.trace import CUFF_FS, low_pass

DUTY = 0.38
STARTUP_OVER_S = 1.2  # the slack cuff's transient is larger than any oscillation
FIRST_PULSE_S = (1.3, 3.0)
FIRST_PULSE_MMHG = 0.15
STEP_MMHG, STEP_S = 8.0, 2.0
LONGEST_HOLD_S = 4.0  # long enough to see two beats at 40/min
CEILING_MMHG = 280.0  # under the 300 that adult cuffs are built for
TIMEOUT_S = 120.0  # a limb should not go longer without blood
SILENCE_S = 0.25  # without a sample, or with one frozen value under a running pump, the sensor is lost
LONGEST_BURST_S = 3.0  # a pump that gains no step in this time has a leak, or a sensor that does not see it


class PumpCommand(NamedTuple):
    pump_duty: float
    valve_open: bool


PUMP, HOLD, VENT = PumpCommand(DUTY, False), PumpCommand(0, False), PumpCommand(0, True)


class MeasurementEnd(StrEnum):
    MEASURED = "measured"
    CEILING = "pressure ceiling"
    TIMEOUT = "time-out"
    SENSOR_LOST = "sensor lost"
    NO_RISE = "pressure does not rise"


class StepwiseController:
    """One measurement. Once `ending` is set, every command vents."""

    def __init__(self, ceiling_mmhg: float = CEILING_MMHG, timeout_s: float = TIMEOUT_S) -> None:
        if not (0 < ceiling_mmhg <= CEILING_MMHG and 0 < timeout_s <= TIMEOUT_S):
            raise InputError(f"the ceiling can be at most {CEILING_MMHG:g} mmHg, and the time-out {TIMEOUT_S:g} s")
        self.ending: MeasurementEnd | None = None
        self._ceiling_mmhg, self._timeout_s = ceiling_mmhg, timeout_s
        self._times: list[float] = []
        self._mmhg: list[float] = []
        self._heights: list[float] = []  # of the oscillations in each hold so far
        self._state = self._filling
        self._command = HOLD
        self._alive_s = self._step_s = self._hold_s = self._look_s = self._target_mmhg = 0.0

    def step(self, now_s: float, mmhg: float | None) -> PumpCommand:
        """Call at about 100 Hz with the seconds since the start, and with None when no sample has come."""
        sample = mmhg if mmhg is not None and math.isfinite(mmhg) else None
        self.ending = self.ending or self._danger(now_s, sample)
        if not self.ending and sample is not None:
            self._times.append(now_s)
            self._mmhg.append(sample)
            self._command = self._state(now_s, sample)
        return VENT if self.ending else HOLD if sample is None else self._command

    def trace(self, since_s: float = 0) -> np.ndarray:
        """What the sensor has read, at `CUFF_FS`, for `measure`."""
        if not self._times:
            return np.empty(0)
        return np.interp(np.arange(since_s, self._times[-1], 1 / CUFF_FS), self._times, self._mmhg)

    def _danger(self, now_s: float, mmhg: float | None) -> MeasurementEnd | None:
        if mmhg is not None and mmhg >= self._ceiling_mmhg:
            return MeasurementEnd.CEILING
        if not (self._times[-1] if self._times else 0) <= now_s < self._timeout_s:  # a wrong clock times nothing out
            return MeasurementEnd.TIMEOUT
        if now_s - self._alive_s > SILENCE_S:
            return MeasurementEnd.SENSOR_LOST
        if mmhg is not None and not (self._command == PUMP and mmhg == self._mmhg[-1]):
            self._alive_s = now_s
        return None

    def _filling(self, now_s: float, mmhg: float) -> PumpCommand:
        earliest_s, latest_s = FIRST_PULSE_S
        if now_s >= latest_s or (now_s >= earliest_s and _bends(self.trace(STARTUP_OVER_S))):
            return self._hold(now_s)
        return PUMP

    def _bursting(self, now_s: float, mmhg: float) -> PumpCommand:
        if now_s - self._step_s > LONGEST_BURST_S:
            self.ending = MeasurementEnd.NO_RISE
        return self._hold(now_s) if mmhg >= self._target_mmhg else PUMP

    def _hold(self, now_s: float) -> PumpCommand:
        self._state, self._hold_s = self._holding, now_s
        self._look_s = max(self._step_s + STEP_S, now_s + SETTLING_S[True] + 0.8)
        return HOLD

    def _holding(self, now_s: float, mmhg: float) -> PumpCommand:
        if now_s < self._look_s:
            return HOLD
        held = low_pass(self.trace(self._hold_s + SETTLING_S[True]), HOLD_HZ)
        height = max((height for _, height in upstrokes(held)), default=0.0)
        small = height <= SYSTOLIC_RATIO * max(self._heights, default=0)
        # A hold may fall between two beats, or on a weak one, so a drop is believed only after a longer look.
        if (small or height < 0.8 * sum(self._heights[-1:])) and now_s - self._hold_s < LONGEST_HOLD_S:
            self._look_s = now_s + 0.3
            return HOLD
        self._heights.append(height)
        if small and self._is_measurable():
            self.ending = MeasurementEnd.MEASURED
        self._state, self._step_s, self._target_mmhg = self._bursting, now_s, float(held.mean()) + STEP_MMHG
        return PUMP

    def _is_measurable(self) -> bool:
        try:
            return "systolic" not in measure(self.trace(), CUFF_FS).extrapolated
        except InputError:
            return False


def _bends(ramp: np.ndarray) -> bool:
    """Whether an oscillation rides on the pump's smooth rise."""
    if len(ramp) < 0.4 * CUFF_FS:
        return False
    time = np.linspace(-1, 1, len(ramp))
    rest = low_pass(ramp - np.polyval(np.polyfit(time, ramp, 2), time), HOLD_HZ)
    return bool(np.ptp(rest[10:-10]) > FIRST_PULSE_MMHG)
