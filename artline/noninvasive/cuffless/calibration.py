"""What the pulse looked like at a known pressure, and how it has changed since."""

from typing import NamedTuple

import numpy as np

from artline.noninvasive.cuffless.features import PulseFeatures

CALIBRATION_S = 60  # the newest minute of readings is averaged: several breaths and slow waves
HALF_LIFE_S = 10  # of the average over windows; one window alone is noisy, and more would lag a real fall
EXPIRY_S = 30 * 60  # vascular tone drifts unseen, and by then a cuff is due anyway
DOUBTFUL_NOISE = 0.08  # of the pulse's height; about here, following the pulse stops being better than holding


class Pressures(NamedTuple):
    """In mmHg."""

    systolic: float
    diastolic: float
    mean: float

    @property
    def possible(self) -> bool:
        return 0 < self.diastolic < self.mean < self.systolic < np.inf


class Calibration:
    def __init__(self, time_s: float, seen: PulseFeatures, pressures: Pressures) -> None:
        self._readings: list[tuple[float, PulseFeatures, Pressures]] = []
        self.add(time_s, seen, pressures)

    def add(self, time_s: float, seen: PulseFeatures, pressures: Pressures) -> None:
        """A second reading for one time replaces the first."""
        self._readings = [each for each in self._readings if 0 < time_s - each[0] < CALIBRATION_S]
        self._readings.append((time_s, seen, pressures))
        self.features = np.mean([each[1].features for each in self._readings], axis=0)
        self._noise = self._noise_now = float(np.mean([each[1].noise for each in self._readings]))
        self.pressures = np.mean([each[2] for each in self._readings], axis=0)
        self.time_s = self._followed_s = time_s
        self.change = np.zeros_like(self.features)

    def follow(self, time_s: float, seen: PulseFeatures) -> None:
        """Move `change` toward that of a later pulse."""
        kept = 0.5 ** ((time_s - self._followed_s) / HALF_LIFE_S)
        self.change = kept * self.change + (1 - kept) * (seen.features - self.features)
        self._noise_now = kept * self._noise_now + (1 - kept) * seen.noise
        self._followed_s = time_s

    @property
    def credit(self) -> float:
        """How much of `change` to believe, from 0 to 1. Between two noisy pulses, most of it is the noise."""
        return 1 / (1 + (float(np.hypot(self._noise, self._noise_now)) / DOUBTFUL_NOISE) ** 4)
