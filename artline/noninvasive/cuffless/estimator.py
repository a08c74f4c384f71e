"""One patient's pressure from the PPG, relative to the last trusted pressure."""

from typing import NamedTuple

import numpy as np

from artline.noninvasive.cuffless.calibration import EXPIRY_S, Calibration, Pressures
from artline.noninvasive.cuffless.coefficients import Coefficients, load_coefficients
from artline.noninvasive.cuffless.features import FEATURES, PulseFeatures, measure
from artline.noninvasive.cuffless.pulse import NoEstimateReason

# The formula reads a faster, smaller pulse as a higher pressure. That holds for the everyday changes it was fitted on,
# and is the wrong way round in a tachyarrhythmia or in shock, so past these ratios it gives no number.
WIDEST_RATIOS = {"rate": 1.3, "height": 2.5}
LARGEST_SHIFT = 0.3  # of a pressure at calibration
MOST_STRAYS = 6  # out of range for a minute: the patient or the probe has changed for good


class PressureEstimate(NamedTuple):
    """In mmHg. An uncertainty is the distance, either way, within which nine errors in ten are meant to lie."""

    systolic: float
    diastolic: float
    mean: float
    uncertainty: float  # of the mean
    age_s: float  # of the calibration
    systolic_uncertainty: float
    diastolic_uncertainty: float


class CufflessEstimator:
    """After each `add_window` of PPG, `calibrate` if its pressure is known, or ask for an `estimate` if not."""

    def __init__(self, coefficients: Coefficients | None = None, expiry_s: float = EXPIRY_S) -> None:
        self._coefficients, self._expiry_s = coefficients or load_coefficients(), expiry_s
        self._time_s = -np.inf
        self._seen: PulseFeatures | NoEstimateReason = NoEstimateReason.NO_PPG  # the last window
        self._calibration: Calibration | None = None
        self._strays = 0  # windows in a row that were out of range

    def add_window(self, ppg: np.ndarray, time_s: float) -> None:
        """`ppg` is 10 s at `FS`, NaN where missing, and `time_s` is when it ends."""
        self.add_features(measure(ppg), time_s)

    def add_features(self, seen: PulseFeatures | NoEstimateReason, time_s: float) -> None:
        """`look`, for a window that has been through `measure` already."""
        if time_s < self._time_s:  # the clock was set back, so the calibration's age is unknown
            self._calibration = None
        self._seen, self._time_s = seen, time_s
        if self._calibration and not isinstance(seen, NoEstimateReason) and self._strays < MOST_STRAYS:
            if _within_reach(seen.features - self._calibration.features):
                self._calibration.follow(time_s, seen)
                self._strays = 0 if self._apply(self._calibration) else self._strays + 1
            else:
                self._strays += 1

    def calibrate(self, systolic: float, diastolic: float, mean: float) -> bool:
        """Give the trusted pressure of the last window. False for no usable pulse or an impossible pressure."""
        pressures = Pressures(systolic, diastolic, mean)
        if isinstance(self._seen, NoEstimateReason) or not pressures.possible:
            return False
        if self._calibration and not self._strays:
            self._calibration.add(self._time_s, self._seen, pressures)
        else:  # readings from before a break in the pulse do not belong in one average with this one
            self._calibration, self._strays = Calibration(self._time_s, self._seen, pressures), 0
        return True

    def estimate(self) -> PressureEstimate | NoEstimateReason:
        """For the last window."""
        if isinstance(self._seen, NoEstimateReason):
            return self._seen
        if not self._calibration:
            return NoEstimateReason.UNCALIBRATED
        if self._time_s - self._calibration.time_s > self._expiry_s:
            return NoEstimateReason.EXPIRED
        if self._strays:
            return NoEstimateReason.LOST if self._strays >= MOST_STRAYS else NoEstimateReason.OUT_OF_RANGE
        return self._apply(self._calibration) or NoEstimateReason.OUT_OF_RANGE

    def _apply(self, calibration: Calibration) -> PressureEstimate | None:
        age_s = self._time_s - calibration.time_s
        shifts, doubts = self._coefficients.shifts(calibration.change, age_s)
        pressures = Pressures(*(calibration.pressures * (1 + calibration.credit * shifts)).tolist())
        if not pressures.possible or np.abs(shifts).max() > LARGEST_SHIFT:
            return None
        systolic_doubt, diastolic_doubt, mean_doubt = (calibration.pressures * doubts).tolist()
        return PressureEstimate(*pressures, mean_doubt, age_s, systolic_doubt, diastolic_doubt)


def _within_reach(change: np.ndarray) -> bool:
    return all(abs(change[FEATURES.index(name)]) <= np.log(ratio) for name, ratio in WIDEST_RATIOS.items())
